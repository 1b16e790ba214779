"""Σ w⁺ d⁺ from clusters.

A cluster's mean distance is its centroid's, plus half its variance across the line over that distance, to third order.

The chosen objectives from clusters: at most so much at a site, and at least so much over a cell around it.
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
from semihpc.model.terms import Cell, distance, reach, tangent
from semihpc.model.treecode.objection import (
    EXCESS,
    HIGH,
    LOW,
    OF_EXCESS,
    Fairness,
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
    all_stale,
    column,
    halve_worst,
    score,
    slots,
    stale_slots,
    to_root,
    variances,
)
from semihpc.native import Floats, inline, lanes, routine
from semihpc.native.lanes import Lanes, aligned, load, maximum, minimum, splat, store, total, where

GAP = 0  # the one kind of error


@inline
def _excess(cut: Cut, slot: int, x: float, y: float, d: Lanes, moved: Lanes) -> tuple[Lanes, Lanes]:
    """Bounds on the mean distance less the centroid's, at any site within `moved` of (x, y)."""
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
    """At the site that was measured; and how much less the truth may be."""
    at_most = gap = 0.0
    for slot in range(slots(cut)):
        at_most, gap = at_most + cut.at_most[slot], gap + cut.errors[slot, GAP]
    return at_most * (1 + MARGIN), gap


@routine
def cost_lower_bound(cut: Cut, cell: Cell) -> float:
    """Each centroid's distance lies above its tangent plane."""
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


OBJECTIVES = ("cost", "repulsion", "gini-people", "kolm-pollak")
COST, REPULSION, GINI, KOLM_POLLAK, NOTHING = range(5)
SHARED_BY_OBJECTORS = ("alpha", "beta", "b1_minus", "b2_minus", "theta_minus")
SHARED_BY_THE_SERVED = ("b1", "b2", "theta")
OVERSHOOT, LONGEST_STRIDE = 1.25, 20.0  # a cut is refined by a little more than seems needed, but not blindly far


def obstacle(points: Points, objectives: Sequence[str], by_road: bool, beside_others: bool = False) -> str:
    """Why clusters cannot stand for these points. Empty if they can."""
    if beside_others:
        return "beside existing facilities, each point has a burden of its own already"
    if others := [name for name in objectives if name not in OBJECTIVES]:
        return f"{others[0]} needs every point, unlike {', '.join(OBJECTIVES)}"
    shared = [(name, points.w_minus > 0) for name in SHARED_BY_OBJECTORS]
    if "cost" in objectives and not by_road:
        shared += [(name, points.w_plus > 0) for name in SHARED_BY_THE_SERVED]
    differing = [name for name, members in shared if np.ptp(getattr(points, name)[members])]
    return f"the points differ in {differing[0]}" if differing else ""


class Accuracy(NamedTuple):
    """How far a value's bounds may be apart, for each of OBJECTIVES.

    That is `usual`, but less near the `best` so far, and more beyond the `worst` of the front.
    """

    usual: Floats
    best: Floats
    at_best: Floats
    worst: Floats


class Treecode(NamedTuple):
    served: Cut
    roads: RoadCosts | None  # with them, cost is exact and needs no clusters
    objection: Objection
    fairness: Fairness
    per_weight: Floats  # for Kolm-Pollak's bound
    chosen: tuple[int, int, int]
    found: Floats  # for each of OBJECTIVES, and then a 0
    guess: Floats  # of the Gini index at the last site

    @classmethod
    def of(cls, instance: Instance, objectives: Sequence[str]) -> "Treecode":
        """There must be no `obstacle`."""
        points = instance.points
        norm = _norm(points, points.w_minus, *SHARED_BY_OBJECTORS[2:])
        objectors = served = _tree(points, points.w_minus, norm)
        if "cost" in objectives and instance.roads is None:
            own_norm = _norm(points, points.w_plus, *SHARED_BY_THE_SERVED)
            if own_norm != norm or not np.array_equal(points.w_plus, points.w_minus):
                served = _tree(points, points.w_plus, own_norm)
        one = points.w_minus.argmax()
        cut = Cut.of(objectors, points.alpha[one], points.beta[one])
        objection = Objection.of(cut, float(instance.aversion) if "kolm-pollak" in objectives else 0.0)
        fairness = Fairness.of(len(cut.blocks), float(objectors.blocks[1, WEIGHT].sum()))
        first, second, third = [*map(OBJECTIVES.index, objectives), NOTHING][:3]
        scratch = aligned(len(cut.blocks)), (first, second, third), np.zeros(NOTHING + 1), np.zeros(1)
        return cls(Cut.of(served), instance.road_costs, objection, fairness, *scratch)


def _norm(points: Points, weights: Floats, *names: str) -> Norm:
    one = [int(weights.argmax())]
    xx, xy, yy = norm_coefficients(*(getattr(points, name)[one] for name in names)).ravel().tolist()
    return xx, xy, yy


def _tree(points: Points, weights: Floats, norm: Norm) -> ClusterTree:
    members = weights > 0
    return ClusterTree.of(points.x[members], points.y[members], weights[members], norm)


@inline
def _wants(clusters: Treecode, objective: int) -> bool:
    return objective in clusters.chosen


@inline
def _chosen(clusters: Treecode) -> Values:
    found, chosen = clusters.found, clusters.chosen
    return found[chosen[0]], found[chosen[1]], found[chosen[2]]


@inline
def _too_wide(accuracy: Accuracy, objective: int, upper: float, gap: float) -> float:
    """By what factor."""
    above_best = max(upper - gap - accuracy.best[objective], 0.0)
    above_worst = max(upper - gap - accuracy.worst[objective], 0.0)
    allowed = min(accuracy.usual[objective], accuracy.at_best[objective] + 0.5 * above_best)
    return gap / (allowed + 0.1 * above_worst)


@inline
def _cost_at_most(roads: RoadCosts | None, cut: Cut, accuracy: Accuracy, x: float, y: float) -> tuple[float, bool]:
    if roads is not None:
        return cost_by_road(roads, x, y), True
    urgency = (1.0, 0.0, 0.0)
    while True:
        measure_cost(cut, x, y)
        upper, gap = cost_upper_bound(cut)
        excess = _too_wide(accuracy, COST, upper, gap)
        if excess <= 1.0 or not halve_worst(cut, urgency, score(cut, urgency) / (OVERSHOOT * excess)):
            return upper, excess <= 1.0


@inline
def _judge_objection(clusters: Treecode, accuracy: Accuracy) -> tuple[float, float, float, float]:
    """Note the upper bounds. Returns by what factor the widest gap is too wide, and each kind of error's part in it."""
    objection, found, everyone = clusters.objection, clusters.found, clusters.fairness.everyone
    least = weighted_sum(objection, LOW)
    most = weighted_sum(objection, HIGH) * (1 + MARGIN) + CLIPPED * everyone
    found[REPULSION] = most
    widest = of_mean = _too_wide(accuracy, REPULSION, most, most - least)
    of_ranks = of_excess = 0.0
    if _wants(clusters, GINI):
        lower, clusters.guess[0], upper = gini_between(clusters.fairness, objection, least, most)
        found[GINI], excess = upper, _too_wide(accuracy, GINI, upper, upper - lower)
        by_mean = min((1.0 - lower) * (most - least) / most / max(upper - lower, 1e-300), 1.0)
        widest, of_mean, of_ranks = max(widest, excess), max(of_mean, excess * by_mean), excess * (1.0 - by_mean)
    if _wants(clusters, KOLM_POLLAK):
        summed, doubt = weighted_sum(objection, EXCESS), 0.0
        for slot in range(slots(objection.cut)):
            doubt += objection.cut.errors[slot, OF_EXCESS]
        upper = math.log1p(summed / everyone) / objection.kappa * (1 + MARGIN) + CLIPPED
        lower = math.log1p(max(summed - doubt, 0.0) / everyone) / objection.kappa
        found[KOLM_POLLAK], of_excess = upper, _too_wide(accuracy, KOLM_POLLAK, upper, upper - lower)
    return max(widest, of_excess), of_mean, of_ranks, of_excess


@inline
def _objection_at_most(clusters: Treecode, accuracy: Accuracy, x: float, y: float) -> bool:
    objection, cut = clusters.objection, clusters.objection.cut
    measure_objection(objection, x, y)
    while True:
        excess, of_mean, of_ranks, of_excess = _judge_objection(clusters, accuracy)
        if excess <= 1.0:
            return True
        urgency = (
            _per_unit(of_mean, score(cut, (1.0, 0.0, 0.0))),
            _per_unit(of_ranks, score(cut, (0.0, 1.0, 0.0))),
            _per_unit(of_excess, score(cut, (0.0, 0.0, 1.0))),
        )
        target, before = score(cut, urgency) / min(OVERSHOOT * excess, LONGEST_STRIDE), slots(cut)
        while halve_worst(cut, urgency, target):
            measure_objection(objection, x, y)
        if slots(cut) == before:
            return False


@inline
def _per_unit(part: float, error: float) -> float:
    return min(part, 1e6) / error if error > 1e-290 else 0.0


@inline
def start_afresh(clusters: Treecode) -> None:
    """Cuts only ever get finer, which suits a site close to the last. Call this first, and for any other."""
    to_root(clusters.served)
    to_root(clusters.objection.cut)


@routine
def upper_bounds_at(clusters: Treecode, accuracy: Accuracy, x: float, y: float) -> tuple[Values, bool]:
    """No value of the site is greater; and whether clusters could be made fine enough."""
    cost_is_close = True
    if _wants(clusters, COST):
        all_stale(clusters.served)
        clusters.found[COST], cost_is_close = _cost_at_most(clusters.roads, clusters.served, accuracy, x, y)
    all_stale(clusters.objection.cut)
    objection_is_close = _objection_at_most(clusters, accuracy, x, y)
    return _chosen(clusters), cost_is_close and objection_is_close


@inline
def _least_cost(roads: RoadCosts | None, cut: Cut, cell: Cell) -> float:
    if roads is not None:
        return least_by_road(roads, cell)
    return cost_lower_bound(cut, cell)


@routine
def lower_bounds_over(clusters: Treecode, cell: Cell) -> Values:
    """Lower bounds over a cell. Call `upper_bounds_at` first: they are tight if its site was in or near the cell."""
    objection, found, count = clusters.objection, clusters.found, slots(clusters.objection.cut)
    enclosure, points = enclose_clusters(objection, cell), objection.cut.points[:count]
    centroids = Packed(points, points[:0])
    found[REPULSION] = repulsion.bound((), centroids, enclosure)
    if _wants(clusters, COST):
        found[COST] = _least_cost(clusters.roads, clusters.served, cell)
    if _wants(clusters, GINI):
        found[GINI] = max(0.0, least_ratio(enclosure, clusters.fairness.coefficients, clusters.guess[0]))
    if _wants(clusters, KOLM_POLLAK):  # exp is convex, so a cluster's mean share understates it
        for slot in range(count):
            store(clusters.per_weight, slot, objection.kappa / maximum(load(points, (slot, W_MINUS)), 1e-100))
        aversion = kolm_pollak.Aversion(objection.kappa, clusters.per_weight, clusters.fairness.everyone)
        found[KOLM_POLLAK] = kolm_pollak.bound(aversion, centroids, enclosure)
    return _chosen(clusters)
