"""Bound the chosen objectives from clusters: from above at a site, and from below over a cell around it.

For the cost Σ w⁺ d⁺, a cluster's mean distance is, to third order, its centroid's distance d plus its variance across
the line of sight divided by 2d.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from semihpc.model.enclosure import CLIPPED, MARGIN, least_ratio
from semihpc.model.evaluation import Values
from semihpc.model.instance import Instance
from semihpc.model.network.cost import RoadCosts, cost_by_road, least_by_road
from semihpc.model.objectives import kolm_pollak, repulsion
from semihpc.model.packing import W_MINUS, Packed, norm_coefficients
from semihpc.model.points import Points
from semihpc.model.suitability import UnsuitabilityTable, least_unsuitability, unsuitability_at
from semihpc.model.terms import Cell, distance, reach, tangent
from semihpc.model.treecode.objection import (
    EXCESS,
    HIGH,
    LOW,
    OF_EXCESS,
    GiniKnots,
    Objection,
    enclose_clusters,
    gini_between,
    measure_objection,
    weighted_sum,
)
from semihpc.model.treecode.tree import (
    CUBE,
    RADIUS,
    SIGMA,
    THIRD_DERIVATIVE,
    WEIGHT,
    ClusterTree,
    Cut,
    Norm,
    column,
    mark_all_stale,
    refine_cut,
    reset_to_root,
    score,
    slots,
    stale_slots,
    variances,
)
from semihpc.native import Floats, by_reference, inline, lanes, routine
from semihpc.native.lanes import Lanes, aligned, load, maximum, minimum, splat, store, total, where

GAP = 0  # the only column of `Cut.errors` that the cost uses

OBJECTIVES = ("cost", "repulsion", "gini-people", "kolm-pollak", "unsuitability")
COST, REPULSION, GINI, KOLM_POLLAK, UNSUITABILITY, NOT_CHOSEN = range(6)
SHARED_BY_OBJECTORS = ("alpha", "beta", "b1_minus", "b2_minus", "theta_minus")
SHARED_BY_SERVED = ("b1", "b2", "theta")
OVERSHOOT, LONGEST_STRIDE = 1.25, 20.0  # refine a little more than seems needed, but limit each round


@inline
def _excess(cut: Cut, slot: int, x: float, y: float, d: Lanes, moved: Lanes) -> tuple[Lanes, Lanes]:
    """Bound the mean distance minus the centroid's from both sides, at any site within `moved` of (x, y)."""
    inverse, sigma = 1.0 / maximum(d, 1e-150), column(cut, slot, SIGMA)
    nearest = d - column(cut, slot, RADIUS) - moved
    second = 0.5 * variances(cut, slot, x, y, inverse)[1] * inverse
    third = (column(cut, slot, CUBE) * (1 / 6) + 0.5 * sigma * sigma * moved) * THIRD_DERIVATIVE / (nearest * nearest)
    is_apart = splat(1e-100) < nearest
    return where(is_apart, maximum(second - third, 0.0), 0.0), where(is_apart, minimum(second + third, sigma), sigma)


@routine
def measure_cost(cut: Cut, x: float, y: float) -> None:
    for slot in stale_slots(cut):
        d, weight, sigma = distance(cut.points, slot, x, y), column(cut, slot, WEIGHT), column(cut, slot, SIGMA)
        least, most = _excess(cut, slot, x, y, d, splat(0.0))
        at_most = minimum(d + most, lanes.sqrt(d * d + sigma * sigma))
        cut.errors[slot, GAP] = total(weight * maximum(at_most - d - least, 0.0))
        cut.at_most[slot] = total(weight * (at_most + cut.rounding))


@inline
def cost_upper_bound(cut: Cut) -> tuple[float, float]:
    """Return an upper bound of the cost at the measured site, and how far below it the true cost may be."""
    at_most = gap = 0.0
    for slot in range(slots(cut)):
        at_most, gap = at_most + cut.at_most[slot], gap + cut.errors[slot, GAP]
    return at_most * (1 + MARGIN), gap


@routine
def cost_lower_bound(cut: Cut, cell: Cell) -> float:
    """Bound the cost over a cell from below. Each centroid's distance lies above its tangent plane."""
    centre, slope_x, slope_y = splat(0.0), splat(0.0), splat(0.0)
    for slot in range(slots(cut)):
        d, _, rise_x, rise_y = tangent(cut.points, slot, cell)
        weight = column(cut, slot, WEIGHT)
        least = _excess(cut, slot, cell.x, cell.y, d, reach(cut.points, slot, cell))[0]
        centre += weight * (d + least - cut.rounding)
        slope_x += weight * rise_x
        slope_y += weight * rise_y
    drop = abs(total(slope_x)) + abs(total(slope_y))
    return max(0.0, total(centre) * (1 - MARGIN) - drop * (1 + MARGIN))


def why_unsupported(points: Points, objectives: Sequence[str], by_road: bool, beside_others: bool = False) -> str:
    """Return the reason why the treecode cannot be used for this problem, or "" if it can."""
    if beside_others:
        return "beside existing facilities, each point has a burden of its own already"
    if others := [name for name in objectives if name not in OBJECTIVES]:
        return f"{others[0]} needs every point, unlike {', '.join(OBJECTIVES)}"
    shared = [(name, points.w_minus > 0) for name in SHARED_BY_OBJECTORS]
    if "cost" in objectives and not by_road:
        shared += [(name, points.w_plus > 0) for name in SHARED_BY_SERVED]
    differing = [name for name, members in shared if np.ptp(getattr(points, name)[members])]
    return f"the points differ in {differing[0]}" if differing else ""


@by_reference
class Accuracy(NamedTuple):
    """The allowed gap between a value's lower and upper bound, for each of OBJECTIVES.

    It is `usual`, but shrinks to `at_best` near the `best` value so far, and grows beyond the `worst` on the front.
    """

    usual: Floats
    best: Floats
    at_best: Floats
    worst: Floats


@by_reference
class Treecode(NamedTuple):
    served: Cut
    roads: RoadCosts | None  # with them, cost is exact and needs no clusters
    land: UnsuitabilityTable | None  # exact too
    objection: Objection
    gini: GiniKnots
    per_weight: Floats  # for Kolm-Pollak's bound
    chosen: tuple[int, int, int]
    found: Floats  # for each of OBJECTIVES, and then a 0
    guess: Floats  # of the Gini index at the last site

    @classmethod
    def of(cls, instance: Instance, objectives: Sequence[str]) -> "Treecode":
        """Cluster the points of an instance. `why_unsupported` must have no objection."""
        points = instance.points
        norm = _norm(points, points.w_minus, *SHARED_BY_OBJECTORS[2:])
        objectors = served = _tree(points, points.w_minus, norm)
        if "cost" in objectives and instance.roads is None:
            own_norm = _norm(points, points.w_plus, *SHARED_BY_SERVED)
            if own_norm != norm or not np.array_equal(points.w_plus, points.w_minus):
                served = _tree(points, points.w_plus, own_norm)
        one = points.w_minus.argmax()
        cut = Cut.of(objectors, points.alpha[one], points.beta[one])
        objection = Objection.of(cut, float(instance.aversion) if "kolm-pollak" in objectives else 0.0)
        gini = GiniKnots.of(len(cut.blocks), float(objectors.blocks[1, WEIGHT].sum()))
        first, second, third = [*map(OBJECTIVES.index, objectives), NOT_CHOSEN, NOT_CHOSEN][:3]
        scratch = aligned(len(cut.blocks)), (first, second, third), np.zeros(NOT_CHOSEN + 1), np.zeros(1)
        land = instance.suitability.table if instance.suitability else None
        return cls(Cut.of(served), instance.road_costs, land, objection, gini, *scratch)


def _norm(points: Points, weights: Floats, *names: str) -> Norm:
    one = [int(weights.argmax())]
    xx, xy, yy = norm_coefficients(*(getattr(points, name)[one] for name in names)).ravel().tolist()
    return xx, xy, yy


def _tree(points: Points, weights: Floats, norm: Norm) -> ClusterTree:
    members = weights > 0
    return ClusterTree.of(points.x[members], points.y[members], weights[members], norm)


@inline
def _chosen(clusters: Treecode) -> Values:
    found, chosen = clusters.found, clusters.chosen
    return found[chosen[0]], found[chosen[1]], found[chosen[2]]


@inline
def _gap_ratio(accuracy: Accuracy, objective: int, upper: float, gap: float) -> float:
    """Return the ratio of a gap to the allowed gap."""
    above_best = max(upper - gap - accuracy.best[objective], 0.0)
    above_worst = max(upper - gap - accuracy.worst[objective], 0.0)
    allowed = min(accuracy.usual[objective], accuracy.at_best[objective] + 0.5 * above_best)
    return gap / (allowed + 0.1 * above_worst)


@inline
def _refine_cost(roads: RoadCosts | None, cut: Cut, accuracy: Accuracy, x: float, y: float) -> tuple[float, bool]:
    if roads is not None:
        return cost_by_road(roads, x, y), True
    error_weights = (1.0, 0.0, 0.0)
    while True:
        measure_cost(cut, x, y)
        upper, gap = cost_upper_bound(cut)
        excess = _gap_ratio(accuracy, COST, upper, gap)
        if excess <= 1.0 or not refine_cut(cut, error_weights, score(cut, error_weights) / (OVERSHOOT * excess)):
            return upper, excess <= 1.0


@inline
def _bound_objection(clusters: Treecode, accuracy: Accuracy) -> tuple[float, float, float, float]:
    """Store the upper bounds. Returns the worst `_gap_ratio`, and the part of it due to each kind of error."""
    objection, found, total_weight = clusters.objection, clusters.found, clusters.gini.total_weight
    least = weighted_sum(objection, LOW)
    most = weighted_sum(objection, HIGH) * (1 + MARGIN) + CLIPPED * total_weight
    found[REPULSION] = most
    widest = of_mean = _gap_ratio(accuracy, REPULSION, most, most - least)
    of_ranks = of_excess = 0.0
    if GINI in clusters.chosen:
        lower, clusters.guess[0], upper = gini_between(clusters.gini, objection, least, most)
        found[GINI], excess = upper, _gap_ratio(accuracy, GINI, upper, upper - lower)
        by_mean = min((1.0 - lower) * (most - least) / most / max(upper - lower, 1e-300), 1.0)
        widest, of_mean, of_ranks = max(widest, excess), max(of_mean, excess * by_mean), excess * (1.0 - by_mean)
    if KOLM_POLLAK in clusters.chosen:
        summed, error = weighted_sum(objection, EXCESS), 0.0
        for slot in range(slots(objection.cut)):
            error += objection.cut.errors[slot, OF_EXCESS]
        upper = math.log1p(summed / total_weight) / objection.kappa * (1 + MARGIN) + CLIPPED
        lower = math.log1p(max(summed - error, 0.0) / total_weight) / objection.kappa
        found[KOLM_POLLAK], of_excess = upper, _gap_ratio(accuracy, KOLM_POLLAK, upper, upper - lower)
    return max(widest, of_excess), of_mean, of_ranks, of_excess


@inline
def _refine_objection(clusters: Treecode, accuracy: Accuracy, x: float, y: float) -> bool:
    objection, cut = clusters.objection, clusters.objection.cut
    measure_objection(objection, x, y)
    while True:
        excess, of_mean, of_ranks, of_excess = _bound_objection(clusters, accuracy)
        if excess <= 1.0:
            return True
        error_weights = (
            _per_unit(of_mean, score(cut, (1.0, 0.0, 0.0))),
            _per_unit(of_ranks, score(cut, (0.0, 1.0, 0.0))),
            _per_unit(of_excess, score(cut, (0.0, 0.0, 1.0))),
        )
        target, before = score(cut, error_weights) / min(OVERSHOOT * excess, LONGEST_STRIDE), slots(cut)
        while refine_cut(cut, error_weights, target):
            measure_objection(objection, x, y)
        if slots(cut) == before:
            return False


@inline
def _per_unit(part: float, error: float) -> float:
    return min(part, 1e6) / error if error > 1e-290 else 0.0


@inline
def reset_cuts(clusters: Treecode) -> None:
    """Reset the cuts to the root. Cuts only get finer, so call this first, and for a site far from the last one."""
    reset_to_root(clusters.served)
    reset_to_root(clusters.objection.cut)


@inline
def cut_sizes(clusters: Treecode) -> tuple[int, int]:
    return slots(clusters.served), slots(clusters.objection.cut)


@inline
def _land_at(land: UnsuitabilityTable | None, x: float, y: float) -> float:
    if land is None:
        return 0.0
    return unsuitability_at(land, x, y)


@inline
def _land_over(land: UnsuitabilityTable | None, cell: Cell) -> float:
    if land is None:
        return 0.0
    return least_unsuitability(land, cell)


@routine
def upper_bounds_at(clusters: Treecode, accuracy: Accuracy, x: float, y: float) -> tuple[Values, bool]:
    """Return upper bounds of the values at a site, and whether the clusters could be refined to the accuracy."""
    cost_is_close = True
    if COST in clusters.chosen:
        mark_all_stale(clusters.served)
        clusters.found[COST], cost_is_close = _refine_cost(clusters.roads, clusters.served, accuracy, x, y)
    clusters.found[UNSUITABILITY] = _land_at(clusters.land, x, y)
    mark_all_stale(clusters.objection.cut)
    objection_is_close = _refine_objection(clusters, accuracy, x, y)
    return _chosen(clusters), cost_is_close and objection_is_close


@inline
def _least_cost(roads: RoadCosts | None, cut: Cut, cell: Cell) -> float:
    if roads is not None:
        return least_by_road(roads, cell)
    return cost_lower_bound(cut, cell)


@routine
def lower_bounds_over(clusters: Treecode, cell: Cell) -> Values:
    """Return lower bounds over a cell. They are tight if `upper_bounds_at` was just called in or near the cell."""
    objection, found, count = clusters.objection, clusters.found, slots(clusters.objection.cut)
    enclosure, points = enclose_clusters(objection, cell), objection.cut.points[:count]
    centroids = Packed(points, points[:0])
    found[REPULSION] = repulsion.bound((), centroids, enclosure)
    found[UNSUITABILITY] = _land_over(clusters.land, cell)
    if COST in clusters.chosen:
        found[COST] = _least_cost(clusters.roads, clusters.served, cell)
    if GINI in clusters.chosen:
        found[GINI] = max(0.0, least_ratio(enclosure, clusters.gini.coefficients, clusters.guess[0]))
    if KOLM_POLLAK in clusters.chosen:  # exp is convex, so a cluster's mean share understates it
        for slot in range(count):
            store(clusters.per_weight, slot, objection.kappa / maximum(load(points, (slot, W_MINUS)), 1e-100))
        aversion = kolm_pollak.Aversion(objection.kappa, clusters.per_weight, clusters.gini.total_weight)
        found[KOLM_POLLAK] = kolm_pollak.bound(aversion, centroids, enclosure)
    return _chosen(clusters)
