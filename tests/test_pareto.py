import itertools

import moocore
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from semihpc.pareto import indicators
from semihpc.pareto.dominance import DominanceTree, non_dominated
from semihpc.pareto.scaling import Scale, distinct_in_order, extremes
from semihpc.pareto.subset import hypervolume_subset
from semihpc.pareto.thinning import best_by_rank, farthest_first, grid_winners, modified_hausdorff
from tests import naive

SEEDS, OBJECTIVES = st.integers(0, 10**6), st.sampled_from([2, 3])


def tied(seed, count, objectives):
    return np.random.default_rng(seed).integers(0, 9, (count, objectives)).astype(float)


def on_sphere(seed, count, objectives):
    points = np.abs(np.random.default_rng(seed).normal(size=(count, objectives)))
    return 1 - points / np.linalg.norm(points, axis=1, keepdims=True)


@given(SEEDS, st.integers(1, 700), OBJECTIVES, st.sampled_from([tied, on_sphere]))
def test_the_tree_answers_like_a_scan(seed, count, objectives, draw):
    points, queries = draw(seed, count, objectives), draw(seed + 1, 50, objectives) * 1.01
    tree = DominanceTree.of(points)
    assert (non_dominated(points) == ~naive.dominated(points, points)).all()
    assert (tree.dominates(queries) == naive.dominated(queries, points)).all()
    assert tree.dominates(points, weakly=True).all()
    assert tree.shortfalls(queries).tolist() == [max(0, naive.epsilon(points, [query])) for query in queries]


@given(SEEDS, st.integers(1, 60), OBJECTIVES)
def test_orders_and_extremes_among_ties(seed, count, objectives):
    points = tied(seed, count, objectives)
    np.testing.assert_array_equal(points[distinct_in_order(points)], np.unique(points, axis=0))
    best = points[extremes(points)]
    assert (best.diagonal() == points.min(axis=0)).all()
    assert not naive.dominated(best, points).any()


@given(SEEDS, OBJECTIVES)
def test_farthest_first(seed, objectives):
    points = on_sphere(seed, 90, objectives)
    normalised, picks = Scale.of(points).apply(points), list(dict.fromkeys(points.argmin(axis=0)))
    while len(picks) < 20:
        picks.append(cdist(normalised, normalised[picks]).min(axis=1).argmax())
    assert farthest_first(points, 20).tolist() == picks


@given(SEEDS)
def test_selection_takes_whole_fronts_first(seed):
    points = np.random.default_rng(seed).random((200, 3))
    ranks, chosen = moocore.pareto_rank(points), best_by_rank(points, 60)
    assert len(set(chosen)) == 60
    assert ranks[chosen].max() <= np.delete(ranks, chosen).min()


@given(SEEDS, st.integers(2, 5))
def test_grid_thinning_does_not_depend_on_the_split(seed, parts):
    rows = tied(seed, 300, 5)
    scale = Scale.of(rows[:, :3])

    def thin(rows):
        return rows[grid_winners(np.ascontiguousarray(rows), scale, 0.3)]

    np.testing.assert_array_equal(thin(np.vstack([thin(rows[i::parts]) for i in range(parts)])), thin(rows))
    assert len(thin(rows)) <= 4**3 + 3


def test_modified_hausdorff_on_paper():
    # Normalised, the sets are {(0, 1), (1, 0)} and {(0, 1)}: the directed means are √2 / 2 and 0.
    assert modified_hausdorff(np.array([[0.0, 8], [2, 0]]), np.array([[0.0, 8]])) == pytest.approx(2**0.5 / 4)


@given(SEEDS, OBJECTIVES)
def test_the_subset_is_greedy_and_exchanges_only_help(seed, objectives):
    points = on_sphere(seed, 40, objectives)
    normalised, picks = Scale.of(points).apply(points), list(dict.fromkeys(points.argmin(axis=0)))

    def volume(rows):
        return indicators.hypervolume(normalised[rows])

    while len(picks) < 12:
        picks.append(max(range(40), key=lambda row: volume([*picks, row])))
    assert hypervolume_subset(points, 12, exchange_passes=0).tolist() == picks
    assert volume(hypervolume_subset(points, 12)) >= volume(picks) - 1e-15


def test_the_subset_among_ties():
    lattice = np.array([p for p in itertools.product(range(8), repeat=3) if sum(p) == 7], dtype=float)
    chosen = hypervolume_subset(np.vstack([lattice, lattice]), len(lattice))
    assert len(np.unique(chosen % len(lattice))) == len(lattice)


@given(SEEDS, OBJECTIVES)
def test_indicators_match_their_twins(seed, objectives):
    fronts = [on_sphere(seed + i, 7, objectives) * [1, 50, 0.1][:objectives] * (1 + 0.1 * i) for i in range(3)]
    union = np.vstack(fronts)
    normalised = (union - union.min(axis=0)) / np.ptp(union, axis=0)
    reference = normalised[~naive.dominated(normalised, normalised)]
    for front, measured in zip(np.split(normalised, 3), indicators.compare_fronts(fronts), strict=True):
        expected = {
            "hypervolume": naive.hypervolume(front, 1.1),
            "hypervolume_nadir": naive.hypervolume(front, 1.0),
            "epsilon": naive.epsilon(front, reference),
            "epsilon_reversed": naive.epsilon(reference, front),
            "epsilon_closeness": max(min(a - z) for a in front for z in reference),
            "spread": naive.spread(front, reference),
        }
        assert measured == pytest.approx(expected, abs=1e-12)
        assert indicators.igd_plus(front, reference) == pytest.approx(naive.igd_plus(front, reference))


def test_hypervolume_matches_pygmo():
    pygmo = pytest.importorskip("pygmo")
    front = on_sphere(1, 300, 3)
    assert indicators.hypervolume(front) == pytest.approx(pygmo.hypervolume(front).compute([1.1] * 3), rel=1e-12)


def test_spread_on_paper():
    even = np.array([[0, 1], [0.5, 0.5], [1, 0]])
    assert indicators.spread(even, even) == 0
    # One end is missed by a gap g, and the two points are g apart: g / (g + 2g).
    assert indicators.spread(even[:2], even) == pytest.approx(1 / 3)


def test_a_front_of_one_site_and_no_range():
    (measured,) = indicators.compare_fronts([np.array([[3.0, 2.0, 0.0]])])
    assert (measured["hypervolume"], measured["epsilon"], measured["spread"]) == (pytest.approx(1.1**3), 0, 0)
