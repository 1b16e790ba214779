import time

import moocore
import numpy as np
import pygmo
import pytest
from scipy import stats

import semihpc
from semihpc.native import kernel
from semihpc.pareto.indicators import ReferenceFront
from semihpc.pareto.thinning import best_by_crowding, crowding_distances
from semihpc.solvers import streams
from semihpc.solvers.moead import weight_vectors
from tests import naive
from tests.helpers import BENCHMARK, assert_same_front, irregular, on_square

ALGORITHMS = ["femoea", "moead", "moead-normalised", "certified", "nsga2", "sms-emoa"]
QUICK = {"size": 30, "max_evaluations": 2500}


def grid_yardstick(instance, objectives="cost,repulsion,gini"):
    grid = np.stack(np.meshgrid(*[np.linspace(0, 10, 501)] * 2), axis=-1).reshape(-1, 2)
    front = moocore.filter_dominated(semihpc.evaluate(instance, grid, objectives=objectives))
    return ReferenceFront(front, np.ptp(front, axis=0))


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("objectives", ["cost,repulsion,gini", "maximin,cost", "gini,inverse-power,cost"])
def test_every_solver_keeps_the_rules_of_a_front(algorithm, objectives):
    instance = irregular(3)
    front = semihpc.solve(instance, algorithm, objectives=objectives, **QUICK)
    assert 1 < len(front.x) == len(np.unique(front.x, axis=0)) <= 30
    assert ((front.x >= 0) & (front.x <= 10)).all()
    assert not naive.dominated(front.f, front.f).any()
    assert front.evaluations <= 2500
    np.testing.assert_array_equal(front.f, semihpc.evaluate(instance, front.x, objectives=objectives))
    assert_same_front(front, semihpc.solve(instance, algorithm, objectives=objectives, **QUICK))


@pytest.mark.parametrize("algorithm", ["femoea", "moead", "nsga2"])
def test_the_seed_matters(small, algorithm):
    first, second = (semihpc.solve(small, algorithm, seed=seed, **QUICK) for seed in (1, 2))
    assert not np.array_equal(first.x, second.x)


@pytest.mark.parametrize("name", ["n025-01", "n025-08", "n100-08", "n500-02"])
def test_femoea_nears_the_front_of_a_dense_grid(name):
    instance = semihpc.load_instance(BENCHMARK / f"{name}.yaml")
    front = semihpc.solve(instance, "femoea")
    assert (len(front.x), front.stop_reason) == (300, "levels")
    assert grid_yardstick(instance).share(front.f) > 0.98


@pytest.mark.parametrize("algorithm", ["femoea", "moead-normalised", "certified"])
def test_two_objectives_near_the_grid(small, algorithm):
    front = semihpc.solve(small, algorithm, objectives="cost,maximin")
    assert grid_yardstick(small, "cost,maximin").share(front.f) > 0.995


def test_the_stopping_rule_needs_three_quiet_levels(small):
    reports = []
    front = semihpc.solve(small, "femoea", tolerance=0.5, progress=lambda done, _: reports.append(done))
    assert (front.stop_reason, reports) == ("converged", [0, 1 / 30, 2 / 30, 3 / 30])


@pytest.mark.parametrize("algorithm", ["femoea", "moead", "moead-normalised", "certified"])
def test_a_front_of_one_site(algorithm):
    # The corner (0, 0) is the nearest site to the point served, and the farthest from the one repelled.
    front = semihpc.solve(on_square(x=[-1, 11], y=[-1, 11], w_plus=[1, 0], w_minus=[0, 1]), algorithm, size=30)
    assert front.x.tolist() == [[0, 0]]
    assert front.stop_reason == {"femoea": "converged", "certified": "certified"}.get(algorithm, "budget")


@pytest.mark.parametrize("budget", [300, 301, 12_345])
def test_budgets(small, budget):
    assert semihpc.solve(small, "moead", max_evaluations=budget).evaluations == budget
    front = semihpc.solve(small, "femoea", max_evaluations=budget)
    assert front.stop_reason == "budget"
    assert budget - 600 < front.evaluations <= budget


def test_moead_does_as_well_as_its_plain_twin(small):
    """Other random numbers, so compare what both minimise: the mean over subproblems of the best fitness."""
    weights, ideal = weight_vectors(40, 3), grid_yardstick(small).scale.low

    def fitness(f):
        return (np.maximum(weights, 1e-4)[:, None] * (f - ideal)).max(axis=2).min(axis=1).mean()

    ours = [fitness(semihpc.solve(small, "moead", size=40, max_evaluations=400, seed=s).f) for s in range(40)]
    twins = [fitness(naive.moead(semihpc.Problem(small).evaluate, weights, 400, s)) for s in range(40)]
    start = [fitness(semihpc.solve(small, "moead", size=40, max_evaluations=120, seed=s).f) for s in range(40)]
    assert stats.mannwhitneyu(ours, twins).pvalue > 0.01 > stats.mannwhitneyu(start, twins).pvalue


@pytest.mark.parametrize(("count", "objectives"), [(3, 3), (300, 3), (301, 2)])
def test_weights(count, objectives):
    weights = weight_vectors(count, objectives)
    np.testing.assert_array_equal(weights[:objectives], np.eye(objectives))
    np.testing.assert_allclose(weights.sum(axis=1), 1)
    assert len(np.unique(weights, axis=0)) == count


@kernel
def _first_normals(stream, draws):
    for i in range(len(draws)):
        streams.restart(stream, (1, 2, i))
        draws[i, 0], draws[i, 1] = streams.normal_pair(stream)


def test_streams_with_neighbouring_keys_are_independent_and_normal():
    draws = np.empty((20_000, 2))
    _first_normals(streams.new_stream(), draws)
    assert stats.kstest(draws.ravel(), "norm").pvalue > 0.01
    assert abs(np.corrcoef(draws[1:, 0], draws[:-1, 0])[0, 1]) < 0.03


@pytest.mark.parametrize(
    ("algorithm", "settings", "cause"),
    [
        ("moead", {"size": 10}, "size is 10, too small for a neighbourhood of 20"),
        ("femoea", {"level": 3}, "unknown key 'level' .did you mean 'levels'"),
        ("femoea", {"max_evaluations": 5}, "at least size"),
        ("femoea", {"epsilon": 0.1}, "unknown key 'epsilon'"),
        ("certified", {"epsilon": 0}, "epsilon is 0; it should be greater"),
        ("femoea", {"seed": -1}, "seed is -1"),
        ("femoa", {}, "unknown algorithm 'femoa' .did you mean 'femoea'"),
    ],
)
def test_refusals(small, algorithm, settings, cause):
    with pytest.raises(semihpc.InputError, match=cause):
        semihpc.solve(small, algorithm, **settings)


@pytest.mark.parametrize(
    ("shift", "factor", "size", "cause"), [(20, 1, 300, "infeasible"), (0, 2, 300, "not problem"), (0, 1, 3, "size")]
)
def test_a_plugins_front_is_checked(small, shift, factor, size, cause):
    def search(problem, settings, run):
        x = problem.region.sample(100, np.random.default_rng(0)) + shift
        return semihpc.Front(x, factor * problem.evaluate(x), 100)

    semihpc.register_solver("careless", semihpc.Solver(search))
    with pytest.raises(semihpc.InputError, match=cause):
        semihpc.solve(small, "careless", size=size)


def test_crowding_distances_are_pygmos_and_select_another_front(small):
    values = np.random.default_rng(2).dirichlet([1, 1, 1], 60)
    theirs = pygmo.crowding_distance(values)
    assert crowding_distances(values) == pytest.approx(theirs)
    assert set(best_by_crowding(np.vstack([values, values + 1]), 20)) == set(np.argsort(-theirs)[:20])
    fronts = [
        semihpc.solve(small, "femoea", levels=5, size=50, selection=selection).f
        for selection in ("farthest", "crowding")
    ]
    farthest, crowding = semihpc.compare_fronts(fronts)
    assert farthest["spread"] < crowding["spread"]
    assert crowding["hypervolume"] > 0.8 * farthest["hypervolume"]


def test_cpu_time_leaves_out_waiting(small):
    naps = []
    front = semihpc.solve(small, "femoea", levels=3, size=20, progress=lambda *_: naps.append(time.sleep(0.05)))
    assert 0 < front.cpu_seconds < front.seconds - 0.045 * len(naps)
