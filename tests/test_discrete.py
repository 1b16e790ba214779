"""The solver `discrete` against enumeration and HiGHS."""

import itertools
import math
import signal
import subprocess

import numpy as np
import pytest

import semihpc
from benchmarks.candidates import Generated, by_highs
from semihpc.model.discrete.objectors import FREE, OPEN, Objectors, linear_bound
from semihpc.model.discrete.of_instance import CandidateProblem
from semihpc.model.discrete.problem import DiscreteProblem
from semihpc.solvers.discrete import branching
from semihpc.solvers.discrete.goal import Goal, Restriction
from semihpc.solvers.discrete.search import DiscreteSettings, LayoutSearch
from tests import naive
from tests.choices import RandomChoice, cheapest_flows, seeds
from tests.helpers import SEMIHPC, mpiexec, run, start


@pytest.mark.parametrize("single_source", [False, True])
def test_flows_are_the_cheapest_also_with_ties_missing_pairs_and_no_slack(single_source):
    rng = np.random.default_rng(3)
    outcomes = set()
    for _ in range(40 if single_source else 150):
        k, n = rng.integers(2, 7), rng.integers(2, 16 if single_source else 70)
        costs = np.where(
            rng.random((k, n)) < rng.choice([0, 0.3]), np.inf, rng.integers(0, rng.choice([4, 1000]), (k, n)) / 7
        )
        amounts, sizes = rng.integers(1, 30, n) / 10, rng.uniform(1, 3, k)
        capacities = sizes / sizes.sum() * amounts.sum() * rng.choice([0.95, 1, 1.1, 1.4])
        problem, layout = (
            DiscreteProblem(costs, amounts, capacities, np.zeros(k), range(k, k + 1), single_source=single_source),
            tuple(range(k)),
        )
        expected = cheapest_flows(costs, amounts, capacities, single_source)
        assert problem.costing(layout).value == pytest.approx(expected, rel=1e-8, abs=1e-9)
        outcomes.add(expected < math.inf)
        if expected < math.inf:
            points, facilities, tonnes = problem.flows(layout)
            assert np.bincount(points, tonnes) == pytest.approx(amounts)
            assert (np.bincount(facilities, tonnes, k) <= capacities * (1 + 1e-9)).all()
            assert tonnes @ costs[facilities, points] == pytest.approx(expected, rel=1e-8, abs=1e-9)
            assert len(points) == n or not single_source
    assert outcomes == {False, True}


def test_the_charges_for_objectors_never_exceed_what_a_set_adds():
    rng = np.random.default_rng(5)
    for _ in range(30):
        shares, weights, before = rng.random((7, 5)) ** rng.choice([0.3, 4]), rng.random(5), rng.random(5) / 2
        status, charges = np.array([OPEN, *[FREE] * 6], dtype=np.int8), np.zeros(7)
        for further in (1, 2, 4):
            opened = linear_bound(Objectors.of(weights, before, shares), status, further, charges)
            for added in (rows for size in range(further + 1) for rows in itertools.combinations(range(1, 7), size)):
                exact = weights @ (1 - (1 - before) * np.prod(1 - shares[[0, *added]], axis=0))
                bound = opened + charges[list(added)].sum()
                assert bound <= exact + 1e-12 and (further > 1 or bound == pytest.approx(exact))


@pytest.mark.parametrize("seed", seeds(quick=12, long=24))
def test_searches_and_fronts_agree_with_enumeration(seed, monkeypatch):
    monkeypatch.setattr(branching, "CROWDED_FROM", 2 if seed % 2 else 1000)
    objectives = ["cost", "repulsion", *[[], ["maximin"], ["inverse-power"], ["gini"]][seed // 2 % 4]]
    choice, rng = RandomChoice(seed), np.random.default_rng(seed)
    instance, exact = choice.load(objectives=objectives), choice.feasible_values(objectives)
    if not exact:
        with pytest.raises(semihpc.InputError, match="no layout is feasible"):
            semihpc.solve(instance)
        return
    values, front = np.array(list(exact.values())), semihpc.solve(instance)
    pareto = values[~np.array(naive.dominated(values.round(7), values.round(7)))]
    assert front.is_complete and np.unique(front.f.round(5), axis=0) == pytest.approx(
        np.unique(pareto.round(5), axis=0)
    )
    assert front.lower_bound == pytest.approx(values[:, 0].min())
    assert np.array_equal(semihpc.evaluate(instance, front.layouts), front.f)
    assert np.array_equal(semihpc.evaluate(instance, front.x), front.f)

    problem = CandidateProblem(instance)
    allowed, counts = np.flatnonzero(problem.allowed).tolist(), problem.counts
    restrictions = [Restriction(counts), Restriction(counts[-1:]), Restriction(counts, opened=(allowed[0],))]
    for restriction, nodes in itertools.product([*restrictions, Restriction(counts, closed=(allowed[-1],))], (None, 1)):
        weights = rng.random(len(objectives)) * (rng.random(len(objectives)) < 0.75)
        slopes = (weights if weights.any() else np.ones(len(weights))) / (np.ptp(values, axis=0) + 1e-3)
        least = min((row @ slopes for layout, row in exact.items() if restriction.admits(layout)), default=math.inf)
        search = LayoutSearch(problem, DiscreteSettings(max_evaluations=nodes))
        optimum = search.minimise(Goal(problem, slopes), restriction)
        assert optimum.bound <= least + 1e-9 and optimum.value >= least - 1e-9
        if nodes is None:
            assert (
                optimum.value == pytest.approx(least, abs=1e-7) == optimum.bound or least == optimum.bound == math.inf
            )


@pytest.mark.parametrize("crowded_from", [2, 1000])
@pytest.mark.parametrize("ratio", [1.3, 3, 8])
def test_a_tree_of_many_nodes_ends_at_the_optimum_of_highs(ratio, crowded_from, monkeypatch):
    monkeypatch.setattr(branching, "CROWDED_FROM", crowded_from)
    for seed in (1, 2):
        case = Generated.of(40, 18, ratio, seed)
        ours = case.solve("any", has_terms=True)
        assert ours * (1 - 1e-9) <= by_highs(case) <= ours * (1 + 1e-4)


@pytest.mark.parametrize("seed", [1, 3, pytest.param(2, marks=pytest.mark.long)])
def test_overlapping_objectors_are_bounded_among_more_candidates_than_the_core(seed, monkeypatch):
    monkeypatch.setattr(branching, "CROWDED_FROM", 20)
    rng = np.random.default_rng(seed)
    towns, sites, amounts = rng.random((40, 2)), rng.random((90, 2)), rng.integers(1, 50, 40).astype(float)
    km = np.linalg.norm(sites[:, None] - towns, axis=2)
    shares, fixed_costs, slopes = (
        1 / (1 + np.exp(-3 + km * (8, 25)[seed % 2])),
        rng.uniform(10, 30, 90),
        np.array([1, 0.4]),
    )
    objectors = Objectors.of(amounts, np.zeros(40), shares)
    options = {"objectives": ("cost", "repulsion"), "objectors": objectors}
    problem = DiscreteProblem(km, amounts, np.full(90, np.inf), fixed_costs, range(3, 4), **options)
    layouts = np.array(list(itertools.combinations(range(90), 3)))
    costs = km[layouts].min(axis=1) @ amounts + fixed_costs[layouts].sum(axis=1)
    least = (costs + slopes[1] * (1 - (1 - shares[layouts]).prod(axis=1)) @ amounts).min()
    optimum = LayoutSearch(problem, DiscreteSettings()).minimise(Goal(problem, slopes))
    assert optimum.value == pytest.approx(least) == optimum.bound


def test_whole_numbers_are_proved_exactly():
    rng = np.random.default_rng(2)
    xy = rng.integers(0, 30, (24, 2))
    km = np.abs(xy[:, None] - xy).sum(axis=2).astype(float)
    problem = DiscreteProblem(km, np.ones(24), np.full(24, np.inf), np.zeros(24), range(4, 5))
    optimum = LayoutSearch(problem, DiscreteSettings()).minimise(Goal(problem, np.ones(1)))
    assert (
        optimum.value == optimum.bound == km[list(itertools.combinations(range(24), 4))].min(axis=1).sum(axis=1).min()
    )


@pytest.fixture
def hard(tmp_path):
    def written(points, candidates):
        case = Generated.of(points, candidates, 3)
        np.savetxt(
            tmp_path / "towns.csv",
            np.c_[case.points, case.amounts, 10 * case.amounts.round()],
            "%.4f",
            ",",
            header="x,y,t,population",
            comments="",
        )
        np.savetxt(
            tmp_path / "plots.csv",
            np.c_[case.sites, case.capacities, case.fixed_costs],
            "%.4f",
            ",",
            header="x,y,capacity,fixed_cost",
            comments="",
        )
        (tmp_path / "hard.yaml").write_text(
            "points: towns.csv\ntonnes: t\ncandidates: plots.csv\n"
            "facilities: any\nobjection_km: [0.1, 1]\nvary: [1.5]\n"
        )
        return tmp_path / "hard.yaml"

    return written


def test_a_limit_leaves_a_gap_that_holds(hard):
    instance = semihpc.load_instance(hard(200, 50), objectives="cost")
    proved, stopped = semihpc.solve(instance), semihpc.solve(instance, max_evaluations=2)
    assert proved.is_complete and proved.evaluations > 10 and "proved optimal" in proved.describe()
    assert not stopped.is_complete and stopped.evaluations <= 2 and "gap" in stopped.describe()
    assert 0.95 * proved.f[0, 0] < stopped.lower_bound < proved.lower_bound <= proved.f[0, 0] <= stopped.f[0, 0]
    loose = semihpc.solve(instance, gap=0.01)
    assert loose.evaluations < proved.evaluations and 0.99 * loose.f[0, 0] - 1e-6 <= loose.lower_bound <= proved.f[0, 0]


def test_a_front_that_is_not_enumerated_holds_the_cheapest_layout_and_true_values(hard):
    instance = semihpc.load_instance(hard(60, 25))
    front, cheapest = semihpc.solve(instance, effort=0.05), semihpc.solve(instance, objectives="cost")
    assert not front.is_complete and len(front.x) > 5 and not any(naive.dominated(front.f, front.f))
    assert front.f[0, 0] == pytest.approx(cheapest.f[0, 0]) == front.lower_bound
    assert np.array_equal(semihpc.evaluate(instance, front.layouts), front.f)
    assert len(semihpc.solve(instance, effort=0.05, size=4).x) == 4


@pytest.mark.long
def test_ranks_share_the_work_and_give_the_same_bits(hard, tmp_path):
    file = hard(80, 24)
    for ranks in (1, 3):
        launcher = mpiexec(ranks) if ranks > 1 else []
        run(*launcher, *SEMIHPC, "solve", file, "--objectives", "cost", "--out", tmp_path / f"{ranks}.h5")
        run(*launcher, *SEMIHPC, "site", file, "--effort", 0.01, "--out", tmp_path / f"plan{ranks}")
    alone, shared = (semihpc.load_front(tmp_path / f"{ranks}.h5") for ranks in (1, 3))
    assert shared.ranks == 3 and shared.evaluations == alone.evaluations > 5
    assert (shared.layouts, shared.lower_bound, shared.f.tolist()) == (
        alone.layouts,
        alone.lower_bound,
        alone.f.tolist(),
    )
    for table in (tmp_path / "plan1").glob("*.csv"):
        assert table.read_bytes() == (tmp_path / "plan3" / table.name).read_bytes(), table.name


@pytest.mark.long
def test_it_shows_its_gap_and_can_be_interrupted(hard):
    def with_default_signals():  # a test run in the background has SIGINT ignored
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    arguments = "solve", hard(1500, 400), "--objectives", "cost", "--effort", 100
    process = start(*SEMIHPC, *arguments, stderr=subprocess.PIPE, text=True, preexec_fn=with_default_signals)
    try:
        assert any("gap" in line for line in process.stderr)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == -signal.SIGINT and "Traceback" not in process.stderr.read()
    finally:
        process.kill()
