"""The treecode's bounds, compared with exact sums over the points."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import semihpc
from semihpc import InputError, Problem, Region
from semihpc.model.treecode import tree
from semihpc.pareto.dominance import DominanceTree
from semihpc.solvers.certified.cells import BOUNDS, CELL_COLUMNS, SITE, SITE_COLUMNS, VALUES, ClusteredSums, Tolerances
from tests.helpers import SEMIHPC, assert_same_front, mpiexec, on_square, run
from tests.proofs import assert_certificate_holds

PEOPLE = "cost,repulsion,gini-people"


def towns(seed, count, beta=1.5, tail=0.0, **columns):
    """Homes around a few centres, some at the very same place. The greater `tail`, the more their weights differ."""
    rng = np.random.default_rng(seed)
    town = rng.integers(5, size=count)
    xy = rng.uniform(0, 10, (5, 2))[town] + rng.normal(size=(count, 2)) * np.array([0, 0.01, 0.1, 0.5, 2])[town, None]
    weights = np.exp(tail * rng.standard_exponential(count))
    served = weights * ((rng.random(count) < 0.8) | (np.arange(count) == 0))
    curve = {"alpha": -beta * rng.uniform(0, 3), "beta": beta}
    return on_square(x=xy[:, 0], y=xy[:, 1], w_plus=served, w_minus=weights, **curve | columns)


def enclosed(sums, low, size, accuracy):
    """A cell's lower bounds, its site, and that site's upper bounds."""
    margin = accuracy * sums.rough_scale()
    tolerances = Tolerances.even(DominanceTree.of(np.full((1, 3), 1e300)), margin)
    cells, sites = np.empty((1, CELL_COLUMNS)), np.empty((1, SITE_COLUMNS))
    assert sums.examine(tolerances, np.array([[*low, *(low + size)]]), np.array([True]), cells, sites) == (1, 1, 1)
    return cells[0, BOUNDS], sites[0, SITE], sites[0, VALUES]


def broken_bounds(seed, count, beta, tail, width, accuracy, inside, objectives, spoil=None):
    rng = np.random.default_rng(seed)
    norm = {"b1": 0.5, "b2": 3, "theta": 25, "theta_minus": -50} if seed % 3 == 0 else {}
    instance = towns(seed, count, beta, tail, **norm)
    instance = replace(instance, region=Region((-1000, -1000, 1000, 1000)), aversion=rng.choice([0.1, 3, 100]))
    problem, size = Problem(instance, objectives), width * rng.uniform(0.3, 1, 2)
    home = rng.choice(instance.points.xy)
    low = home - size * rng.choice([0.5, rng.random()]) if inside else rng.uniform(-3, 13, 2)
    sums = ClusteredSums(problem)
    if spoil:
        for cut in (sums.clusters.served, sums.clusters.objection.cut):
            cut.tree.blocks[:, spoil] *= 0.1
    lower, site, upper = enclosed(sums, low, size, accuracy)
    sites = np.vstack([low + size * rng.uniform(-0.3, 1.3, (60, 2)), home, site]).clip(low, low + size)
    return int((lower > problem.evaluate(sites)).any()) + int((upper < problem.evaluate(site)).any())


@settings(max_examples=1500)
@given(
    seed=st.integers(0, 10**6),
    count=st.sampled_from([1, 2, 9, 100, 1500]),
    beta=st.sampled_from([0.01, 0.3, 1.5, 10, 300]),
    tail=st.sampled_from([0, 3]),
    width=st.sampled_from([1e-7, 1e-3, 0.03, 0.3, 3]),
    accuracy=st.sampled_from([1e-5, 1e-3, 0.1, 100]),
    inside=st.booleans(),
    objectives=st.sampled_from([PEOPLE, "kolm-pollak,gini-people,cost"]),
)
def test_bounds_lie_under_the_exact_values_and_upper_bounds_over_them(**case):
    assert not broken_bounds(**case)


@pytest.mark.parametrize("spoil", [[tree.CUBE], [tree.UU, tree.UV, tree.VV], [tree.RADIUS]])
def test_a_weakened_bound_is_caught(spoil):
    assert any(broken_bounds(seed, 1500, 1.5, 0, 1e-3, 0.1, seed % 2, PEOPLE, spoil) for seed in range(200))


@pytest.mark.parametrize("objectives", [PEOPLE, "cost,repulsion,kolm-pollak"])
def test_bounds_are_as_close_as_was_asked_with_few_clusters(objectives):
    problem = Problem(towns(1, 60_000), objectives)
    sums = ClusteredSums(problem)
    for low in np.random.default_rng(0).uniform(0, 10, (20, 2)):
        lower, _, upper = enclosed(sums, low, np.full(2, 1e-7), 0.003)
        assert (upper - lower <= 0.26 * 0.003 * sums.rough_scale()).all()
        assert 8 * sums.clusters.objection.cut.sizes[0] < 15_000


@pytest.mark.parametrize(
    ("instance", "objectives"),
    [
        (towns(1, 1000), PEOPLE),
        (towns(2, 1000, beta=12, tail=2), PEOPLE),
        (towns(3, 1000, beta=30), "cost,gini-people"),
        (replace(towns(4, 1000, tail=2), region=Region((0, 0, 9, 9), buffers=[(3, 3, 6, 6, 1)])), "cost,kolm-pollak"),
    ],
)
def test_no_sampled_site_violates_a_clustered_certificate(instance, objectives, tmp_path):
    front = semihpc.solve(instance, objectives=objectives, epsilon=0.01, sums="clustered", size=30)
    assert (front.stop_reason, front.certificate.epsilon) == ("certified", 0.01)
    assert_certificate_holds(instance, front)
    np.testing.assert_array_equal(front.f, semihpc.evaluate(instance, front.x, objectives=objectives))
    proof = front.certificate
    excess = (proof.dense_f - semihpc.evaluate(instance, proof.dense_x, objectives=objectives)) / proof.scale
    assert 0 <= excess.min() < excess.max() < 0.01
    semihpc.save_front(front, tmp_path / "front.h5")
    assert semihpc.load_front(tmp_path / "front.h5").certificate.upper_bounds


@pytest.mark.long
def test_who_gets_clusters(caplog):
    def is_clustered(instance, objectives=PEOPLE, **options):
        return semihpc.solve(instance, objectives=objectives, epsilon=0.5, **options).certificate.upper_bounds

    assert is_clustered(towns(1, 10_000))
    assert not is_clustered(towns(1, 9_999))
    assert not is_clustered(towns(1, 10_000), sums="exact")
    assert not is_clustered(towns(1, 10_001), "cost,maximin")
    assert "maximin needs every point" in caplog.text
    with pytest.raises(InputError, match="the points differ in b1"):
        is_clustered(towns(1, 50, b1=np.linspace(1, 2, 50)), sums="clustered")


@pytest.fixture(scope="module")
def homes(tmp_path_factory):
    points, path = towns(5, 12_000).points, tmp_path_factory.mktemp("homes") / "homes.csv"
    np.savetxt(path, np.column_stack([points.xy, points.w_minus]), delimiter=",", header="x,y,population", comments="")
    return path


def test_ranks_give_the_same_bits(homes, tmp_path):
    solve = ["solve", homes, "--objection-km", 1, 4, "--objectives", PEOPLE, "--epsilon", 0.02]
    run(*mpiexec(3), *SEMIHPC, *solve, "--out", tmp_path / "front.h5")
    alone = semihpc.solve(semihpc.load_instance(homes, objection_km=(1, 4)), objectives=PEOPLE, epsilon=0.02)
    assert alone.certificate.upper_bounds
    assert_same_front(semihpc.load_front(tmp_path / "front.h5"), alone)


def test_a_planner_is_shown_exact_values(homes):
    plan = semihpc.site(homes, objection_km=(1, 4), objectives=PEOPLE, epsilon=0.02, compare=[(5, 5), (9, 1)])
    assert plan.front.certificate.upper_bounds
    for shown in (plan.sites, plan.comparison):
        exact = semihpc.evaluate(plan.instance, shown[["x", "y"]], objectives=PEOPLE)
        np.testing.assert_array_equal(shown[PEOPLE.split(",")], exact)
    assert plan.comparison["dominated"].any()
    assert len(plan.areas) >= 3
