from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import semihpc
from semihpc import Problem, Region
from semihpc.pareto.indicators import ReferenceFront
from semihpc.solvers.certified import cells
from tests.helpers import BENCHMARK, irregular, on_square
from tests.proofs import assert_certificate_holds, lower_bounds

ANGLES = 2 * np.pi * np.arange(7) / 7
HOLED = Region(
    (0, 0, 10, 10),
    rings=[[(1, 0), (9, 1), (10, 9), (4, 10), (0, 5)], [(4, 4), (6, 4), (5, 7)]],
    buffers=[(3, 3, 3, 3, 1.2), (4, 2.5, 4, 2.5, 0.8), (6, 8, 9, 3, 0.4)],
)
AWKWARD = {
    "needle": on_square(x=4.7 + 3 * np.cos(ANGLES), y=5.1 + 3 * np.sin(ANGLES), beta=40),
    "underflow": on_square(x=[300, 310, 5], y=[0, 40, 5], w_minus=[1, 2, 0], beta=4),
    "one repelled": on_square(x=[2, 8], y=[2, 7], w_minus=[1, 0]),
    "coincident": on_square(x=[5, 5, 5], y=[5, 5, 5], w_minus=[1, 2, 7]),
    "flat cost": on_square(x=[1, 9], y=[5, 5]),
    "saturated": on_square(x=[1, 9, 4], y=[5, 5, 2], w_minus=[1, 2, 3], alpha=-60, beta=1),
    "one served": on_square(x=[3.3, 20], y=[3.3, 20], w_plus=[1, 0], w_minus=[0, 1]),
    "thin": replace(irregular(5), region=Region((0, 4, 10, 4.01))),
    "holed": replace(irregular(6), region=HOLED),
    **{f"random {seed}": irregular(seed, 25) for seed in range(3)},
}


@settings(max_examples=1500)
@given(
    seed=st.integers(0, 10**6),
    count=st.integers(1, 40),
    steepest=st.sampled_from([1, 6, 60, 2000]),
    width=st.sampled_from([1e-7, 1e-3, 0.03, 0.3, 3, 30]),
    place=st.sampled_from(["anywhere", "around a point", "centred on a point", "far away"]),
    objectives=st.sampled_from(["cost,repulsion,gini", "gini,inverse-power,maximin", "cost,gini-people,kolm-pollak"]),
)
def test_bounds_lie_under_the_values_throughout_a_cell(seed, count, steepest, width, place, objectives):
    rng = np.random.default_rng(seed)
    problem = Problem(replace(irregular(seed, count, steepest), aversion=rng.choice([0.1, 3, 100])), objectives)
    size, point = width * rng.uniform(0.3, 1, 2), problem.instance.points.xy[0]
    low = {
        "anywhere": rng.uniform(0, 10, 2),
        "around a point": point - size * rng.random(2),
        "centred on a point": point - size / 2,
        "far away": rng.uniform(-900, 900, 2),
    }[place]
    sites = np.vstack([low + size * rng.uniform(-0.3, 1.3, (300, 2)), point]).clip(low, low + size)
    assert (lower_bounds(problem, [*low, *(low + size)]) <= problem.evaluate(sites)).all()


def test_bounds_tighten_with_the_square_of_the_cell(small):
    problem, corners = Problem(small), np.array([(0, 0), (0, 1), (1, 0), (1, 1)])
    wide, narrow = (
        problem.evaluate(4 + h * corners).min(axis=0) - lower_bounds(problem, [4, 4, 4 + h, 4 + h])
        for h in (1e-2, 1e-3)
    )
    assert (narrow < wide / 50).all()


@pytest.mark.parametrize("name", AWKWARD)
def test_no_sampled_site_violates_the_certificate(name):
    front = semihpc.solve(AWKWARD[name], epsilon=0.005)
    assert (front.stop_reason, front.certificate.epsilon) == ("certified", 0.005)
    assert_certificate_holds(AWKWARD[name], front)


@pytest.mark.parametrize("objectives", ["repulsion,gini", "cost,inverse-power", "maximin,cost", "maximin,gini,cost"])
def test_other_objectives(objectives):
    assert_certificate_holds(AWKWARD["holed"], semihpc.solve(AWKWARD["holed"], objectives=objectives, epsilon=0.005))


@pytest.mark.parametrize("name", ["needle", "underflow", "coincident", "saturated", "holed"])
def test_fairness_over_people(name):
    front = semihpc.solve(AWKWARD[name], objectives="cost,gini-people,kolm-pollak", epsilon=0.01)
    assert front.stop_reason == "certified"
    assert_certificate_holds(AWKWARD[name], front)


def test_the_needle_is_found():
    front = semihpc.solve(AWKWARD["needle"])
    assert front.f[:, 2].min() < 0.003
    np.testing.assert_allclose(front.x[front.f[:, 2].argmin()], (4.7, 5.1), atol=1e-3)


@pytest.mark.parametrize(("name", "broken"), [("needle", [2]), ("random 0", [1]), ("random 0", [0, 1, 2])])
def test_a_broken_bound_is_caught(monkeypatch, name, broken):
    problem, examine = Problem(AWKWARD[name]), cells.examine

    def with_the_centre_as_bound(*arguments):
        counts = examine(*arguments)
        found = arguments[-2][: counts[0]]
        found[:, cells.BOUNDS][:, broken] = problem.evaluate((found[:, :2] + found[:, 2:4]) / 2)[:, broken]
        return counts

    monkeypatch.setattr(cells, "examine", with_the_centre_as_bound)
    with pytest.raises(AssertionError):
        assert_certificate_holds(AWKWARD[name], semihpc.solve(AWKWARD[name], epsilon=0.005))


@pytest.mark.parametrize(
    ("limit", "reason"),
    [({"max_evaluations": 1}, "budget"), ({"max_evaluations": 2000}, "budget"), ({"max_memory_mb": 1}, "memory")],
)
def test_a_limit_gives_a_weaker_claim_that_holds(small, limit, reason):
    front = semihpc.solve(small, epsilon=0.001, **limit)
    assert front.stop_reason == reason
    assert front.certificate.epsilon > 0.001
    assert front.evaluations <= limit.get("max_evaluations", np.inf)
    assert_certificate_holds(small, front)


def test_subsets():
    instance = semihpc.load_instance(BENCHMARK / "n100-01.yaml")
    by_volume, by_coverage = (semihpc.solve(instance, subset=subset) for subset in ("hypervolume", "coverage"))
    proof = by_volume.certificate
    np.testing.assert_array_equal(proof.scale, np.ptp(proof.dense_f, axis=0))
    for front in (by_volume, by_coverage):
        assert len(front.x) == 300
        np.testing.assert_array_equal(front.f.min(axis=0), proof.dense_f.min(axis=0))
    share = ReferenceFront(proof.dense_f, proof.scale).share
    assert share(by_volume.f) > max(0.996, share(by_coverage.f), share(semihpc.solve(instance, "femoea").f))
    assert by_coverage.certificate.subset_epsilon < proof.subset_epsilon
