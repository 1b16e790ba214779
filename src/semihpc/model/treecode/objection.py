"""Bound the share who object in each cluster, at a site and over a cell, and the Gini index of those shares.

To third order, a cluster's mean share is its centroid's plus a term in its covariance. The first order cancels.

`gini-people` needs no sort, because everyone has the same curve and so shares fall as distances grow. The index is 1 −
Q / T, where T is the mean share and Q the mean of the lesser share of two people. Weight is distributed onto knots,
which are the shares at even steps of distance. Spreading a cluster more widely than it is, or onto lower shares, can
only lower Q.
"""

import math
from typing import NamedTuple

import numpy as np

from semihpc.model.enclosure import (
    CLIPPED,
    MARGIN,
    PARTS,
    TINY,
    Enclosure,
    Plane,
    around_tangent,
    store_enclosure,
    sum_enclosures,
)
from semihpc.model.packing import ALPHA, BETA
from semihpc.model.terms import Cell, distance, exponent, reach, tangent
from semihpc.model.treecode.tree import (
    CUBE,
    RADIUS,
    SIGMA,
    THIRD_DERIVATIVE,
    WEIGHT,
    Cut,
    column,
    slots,
    stale_slots,
    variances,
)
from semihpc.native import Floats, Ints, by_reference, inline, lanes, routine
from semihpc.native.lanes import WIDTH, Lanes, aligned, expm1, load, maximum, minimum, splat, store, total, where

# Of each cluster at the site: LOW ≤ its mean share ≤ HIGH. Its members' shares differ from the centroid's SHARE by
# SPREAD at most, in root mean square. EXCESS bounds their mean of exp(κ s) − 1.
DISTANCE, SHARE, LOW, HIGH, SPREAD, EXCESS = range(6)
# A slot's errors: of the mean; from giving a whole cluster one rank (up to a factor); of the mean of exp(κ s).
OF_MEAN, OF_RANKS, OF_EXCESS = range(3)
ROUNDING = 1e-14  # of a share
STEEPEST = 0.25  # the maximum of s (1 − s)

FEWEST_ROWS, MOST_ROWS = 16, 4096  # of eight knots each; between these, one for every two clusters
NEGLIGIBLE = 1e-7  # relative to the mean share: smaller shares are treated as 0
KNOT, SPREAD_OUT, AT_CENTROID = range(3)  # rows of `knots`: the share, and two distributions of the weight
MIDDLE, NEARER, FARTHER = range(3)  # the knots of a cluster


@by_reference
class Objection(NamedTuple):
    cut: Cut
    at_site: Floats
    parts: Floats  # of an `Enclosure`
    kappa: float  # 0 unless Kolm-Pollak is wanted

    @classmethod
    def of(cls, cut: Cut, kappa: float) -> "Objection":
        return cls(cut, aligned(len(cut.blocks), EXCESS + 1), aligned(len(cut.blocks), PARTS), kappa)


class _Shares(NamedTuple):
    """Bounds on a cluster's shares, which hold for any site within some distance of a reference site."""

    centre: Lanes  # the centroid's share, at the reference site
    near: Lanes  # an upper bound of every member's share
    far: Lanes  # and a lower bound
    shift: Lanes  # the mean share minus the centroid's
    error: Lanes  # the error bound of `shift`
    spread: Lanes


@inline
def _shares(cut: Cut, slot: int, x: float, y: float, d: Lanes, inverse: Lanes, moved: float, growth: float) -> _Shares:
    """Bound the shares within `moved` of (x, y). `growth` = exp(β × moved) scales the odds, saving two exponentials."""
    beta, sigma, radius = load(cut.points, (slot, BETA)), column(cut, slot, SIGMA), column(cut, slot, RADIUS)
    nearest, centre = d - radius - moved, lanes.logistic(splat(1.0), 1.0, exponent(cut.points, slot, d))
    near = centre / (centre + maximum(1.0 - ROUNDING - centre, 0.0) * load(cut.growth, (slot, 1)) * (1.0 / growth))
    far = centre / (centre + (1.0 + ROUNDING - centre) * load(cut.growth, (slot, 0)) * growth)
    along, across = variances(cut, slot, x, y, inverse)

    # With q = s (1 − s), s′ = −β q and s″ = β² q (1 − 2s), and neither |s″| nor |s‴| is more than β² q and β³ q.
    shift = 0.5 * beta * centre * (1.0 - centre) * (beta * (1.0 - 2.0 * centre) * along - across * inverse)
    slope = beta * minimum(near * (1.0 + MARGIN - far), STEEPEST)
    bend = 1.0 / maximum(nearest, 1e-50)
    third = slope * (beta * beta + THIRD_DERIVATIVE * (beta + bend) * bend)
    remainder = third * (column(cut, slot, CUBE) * (1 / 6) + 0.5 * sigma * sigma * moved)
    # Within a cluster the distance is not smooth. There, a member's distance differs by at most its offset.
    is_sharper = (remainder < slope * sigma) & (splat(1e-50) < nearest)
    error = where(is_sharper, remainder, slope * sigma) + slope * cut.rounding
    spread = slope * minimum(lanes.sqrt(along) + 0.5 * radius * sigma * bend, sigma)
    return _Shares(centre, near, far, where(is_sharper, shift, 0.0), error, spread)


@routine
def measure_objection(objection: Objection, x: float, y: float) -> None:
    cut, table, kappa = objection.cut, objection.at_site, objection.kappa
    for slot in stale_slots(cut):
        d, weight = distance(cut.points, slot, x, y), column(cut, slot, WEIGHT)
        shares = _shares(cut, slot, x, y, d, 1.0 / maximum(d, 1e-150), 0.0, 1.0)
        mean = shares.centre + shares.shift
        low, high = maximum(mean - shares.error, shares.far), minimum(mean + shares.error, shares.near)
        store(table, (slot, DISTANCE), d)
        store(table, (slot, SHARE), shares.centre)
        store(table, (slot, LOW), low)
        store(table, (slot, HIGH), high)
        store(table, (slot, SPREAD), shares.spread)
        cut.errors[slot, OF_MEAN] = total(weight * (high - low))
        cut.errors[slot, OF_RANKS] = total(weight * shares.spread * column(cut, slot, RADIUS))
        if kappa:
            worst, swing = expm1(kappa * shares.near), kappa * shares.spread
            excess = minimum(expm1(kappa * high) + 0.5 * swing * swing * (worst + 1.0), worst)
            store(table, (slot, EXCESS), excess)
            cut.errors[slot, OF_EXCESS] = total(weight * (excess - expm1(kappa * low)))


@inline
def weighted_sum(objection: Objection, name: int) -> float:
    summed = splat(0.0)
    for slot in range(slots(objection.cut)):
        summed += column(objection.cut, slot, WEIGHT) * load(objection.at_site, (slot, name))
    return total(summed)


@inline
def enclose_clusters(objection: Objection, cell: Cell) -> Enclosure:
    """Enclose each cluster's total repulsion over a cell, as `enclose` does for single points."""
    cut, parts = objection.cut, objection.parts[: slots(objection.cut)]
    radius, beta = reach(cut.points, 0, cell), load(cut.points, (0, BETA))
    moved, growth = lanes.first(radius), math.exp(lanes.first(beta * radius))
    for slot in range(len(parts)):
        d, inverse, rise_x, rise_y = tangent(cut.points, slot, cell)
        weight = column(cut, slot, WEIGHT)
        shares = _shares(cut, slot, cell.x, cell.y, d, inverse, moved, growth)
        floor, ceiling, slope = around_tangent(
            weight, beta, radius, inverse, 1.0, shares.centre, shares.near, shares.far
        )
        floor += weight * (shares.shift - shares.error)
        ceiling += weight * (shares.shift + shares.error)
        most, swing = weight * shares.near, beta * (radius + column(cut, slot, RADIUS))
        slack = (MARGIN * most + CLIPPED * weight) * (1.0 + swing)
        plane = Plane(floor, ceiling, slope * rise_x, slope * rise_y)
        store_enclosure(parts, slot, plane, weight * shares.far, most, slack, weight * (shares.centre + shares.shift))
    return sum_enclosures(cell, parts, 1.0)


@by_reference
class GiniKnots(NamedTuple):
    """Scratch arrays for bounding the Gini index on knots."""

    knots: Floats
    numbers: Floats  # 0, 1, 2, …
    indices: Ints  # the indices of each cluster's knots
    portions: Floats  # the weights of one block
    coefficients: Floats  # of each cluster in the lower bound
    total_weight: float

    @classmethod
    def of(cls, slots: int, total_weight: float) -> "GiniKnots":
        numbers, indices = aligned(MOST_ROWS), np.zeros((3 * slots, WIDTH), dtype=np.int64)
        numbers.flat[:] = np.arange(numbers.size)
        return cls(aligned(3, MOST_ROWS), numbers, indices, aligned(3), aligned(slots), total_weight)


@inline
def _span(objection: Objection, least_mean: float) -> tuple[float, float]:
    """Return the range of distances that the knots must cover."""
    cut, nearest, farthest = objection.cut, splat(math.inf), splat(0.0)
    for slot in range(slots(cut)):
        d, radius = load(objection.at_site, (slot, DISTANCE)), column(cut, slot, RADIUS)
        nearest, farthest = minimum(nearest, d - radius), maximum(farthest, d + radius)
    first, last = max(lanes.least(nearest), 0.0), -lanes.least(0.0 - farthest)
    cutoff = (-math.log(NEGLIGIBLE * least_mean + TINY) - cut.points[0, ALPHA, 0]) / cut.points[0, BETA, 0]
    return first, max(min(last, cutoff), first * (1 + 1e-6) + 1e-100)


@inline
def _lay_knots(gini: GiniKnots, objection: Objection, rows: int, start: float, step: float) -> None:
    """Compute the knots' shares and clear their weights. The last knot has share 0, for all who are farther away."""
    alpha, beta = objection.cut.points[0, ALPHA, 0], objection.cut.points[0, BETA, 0]
    for row in range(rows):
        d = start + step * load(gini.numbers, row)
        store(gini.knots, (KNOT, row), lanes.logistic(splat(1.0), 1.0, alpha + beta * d))
        store(gini.knots, (SPREAD_OUT, row), splat(0.0))
        store(gini.knots, (AT_CENTROID, row), splat(0.0))
    gini.knots[KNOT, rows - 1, WIDTH - 1] = 0.0


@inline
def _at(gini: GiniKnots, row: int, slot: int, which: int) -> Lanes:
    return lanes.gather(gini.knots[row], gini.indices, 3 * slot + which, -1)


@inline
def _distribute(gini: GiniKnots, objection: Objection, slot: int, start: float, per_step: float, last: float) -> None:
    """Distribute a cluster's weight to the knot by its centroid and to the two knots that bracket all its members."""
    cut, table, indices = objection.cut, objection.at_site, gini.indices
    place = (load(table, (slot, DISTANCE)) - start) * per_step
    radius, weight = column(cut, slot, RADIUS) * per_step + 1e-6, column(cut, slot, WEIGHT)
    middle = minimum(place + 0.5, last)
    lanes.store_integers(indices, 3 * slot + MIDDLE, middle)
    lanes.store_integers(indices, 3 * slot + NEARER, maximum(minimum(place - radius, middle - 1.0), 0.0))
    lanes.store_integers(indices, 3 * slot + FARTHER, minimum(maximum(place + radius, middle) + 1.0, last))
    centre = _at(gini, KNOT, slot, MIDDLE)
    top, bottom = _at(gini, KNOT, slot, NEARER), _at(gini, KNOT, slot, FARTHER)

    # The mean of (centre − s)⁺ is half of: the mean of |s − centre|, plus that of centre − s.
    mean, off = minimum(maximum(load(table, (slot, LOW)), bottom), top), load(table, (slot, SHARE)) - centre
    apart = load(table, (slot, SPREAD)) + lanes.absolute(off)
    shortfall = 0.5 * (maximum(apart, lanes.absolute(centre - mean)) + centre - mean)
    down = minimum(shortfall / maximum(centre - bottom, TINY), (top - mean) / maximum(top - bottom, TINY))
    up = minimum(maximum((mean - centre + down * (centre - bottom)) / maximum(top - centre, TINY), 0.0), 1.0 - down)
    up = where(middle < last, up, 0.0)
    store(gini.portions, MIDDLE, weight * (1.0 - down - up))
    store(gini.portions, NEARER, weight * up)
    store(gini.portions, FARTHER, weight * down)
    for which in range(3):
        lanes.scatter_add(gini.knots[SPREAD_OUT], indices, 3 * slot + which, load(gini.portions, which))
    lanes.scatter_add(gini.knots[AT_CENTROID], indices, 3 * slot + MIDDLE, weight)


@inline
def _sum_knots(gini: GiniKnots, rows: int) -> float:
    """Return Q × W, and replace each knot's AT_CENTROID weight by the coefficient that its rank has in the index."""
    knots, per_person = gini.knots, 1.0 / gini.total_weight
    lesser = spread_before = before = 0.0
    for row in range(rows):
        for lane in range(WIDTH):
            spread, weight = knots[SPREAD_OUT, row, lane], knots[AT_CENTROID, row, lane]
            lesser += knots[KNOT, row, lane] * spread * ((2.0 * spread_before + spread) * per_person)
            knots[AT_CENTROID, row, lane] = 1.0 - (2.0 * before + weight) * per_person
            spread_before, before = spread_before + spread, before + weight
    return lesser


@routine
def gini_between(gini: GiniKnots, objection: Objection, least: float, most: float) -> tuple[float, float, float]:
    """Return a lower bound, an estimate and an upper bound of the index at the site, and set the coefficients.

    `least` and `most` are bounds on Σ w s.
    """
    cut, table = objection.cut, objection.at_site
    rows = min(max(slots(cut) // 2, FEWEST_ROWS), MOST_ROWS)
    first, end = _span(objection, least / gini.total_weight)
    step = (end - first) / (rows * WIDTH - 5)
    _lay_knots(gini, objection, rows, first - 2 * step, step)
    for slot in range(slots(cut)):
        _distribute(gini, objection, slot, first - 2 * step, 1.0 / step, rows * WIDTH - 1.0)
    slack = CLIPPED * gini.total_weight
    upper = min(1.0 - (_sum_knots(gini, rows) - slack) / most + 10 * MARGIN, 1.0)

    ranked = splat(0.0)
    for slot in range(slots(cut)):
        store(gini.coefficients, slot, _at(gini, AT_CENTROID, slot, MIDDLE))
        both = load(table, (slot, LOW)) + load(table, (slot, HIGH))
        ranked += load(gini.coefficients, slot) * column(cut, slot, WEIGHT) * both
    guess, below = total(ranked) / (least + most), splat(0.0)
    for slot in range(slots(cut)):
        c = (load(gini.coefficients, slot) - guess) * column(cut, slot, WEIGHT)
        below += minimum(c * load(table, (slot, LOW)), c * load(table, (slot, HIGH)))
    lower = guess + (total(below) - 3 * slack) / (least - slack) if least > slack else 0.0
    return max(lower, 0.0), guess, upper
