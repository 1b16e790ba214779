"""`gini-people` from clusters, with no sort: everyone has the same curve, so shares fall as distances grow.

The index is 1 − Q / T, where T is the mean share, and Q the mean of the lesser share of two people. People are dealt
onto knots, which are shares at even steps of distance. Dealing a cluster out more widely than it is, or lower, can
only lower Q.
"""

import math
from typing import NamedTuple

import numpy as np

from semihpc.model.clusters.cut import column, slots
from semihpc.model.clusters.objection import DISTANCE, HIGH, LOW, SHARE, SPREAD, Objection
from semihpc.model.clusters.tree import RADIUS, WEIGHT
from semihpc.model.enclosure import CLIPPED, MARGIN, TINY
from semihpc.model.packing import ALPHA, BETA
from semihpc.native import Floats, Ints, inline, lanes, routine
from semihpc.native.lanes import WIDTH, Lanes, aligned, load, maximum, minimum, splat, store, total, where

FEWEST_ROWS, MOST_ROWS = 16, 4096  # of eight knots each; between these, one for every two clusters
NEGLIGIBLE = 1e-7  # of the mean share: all who object less are taken as not objecting
KNOT, SPREAD_OUT, AT_CENTROID = range(3)  # rows of `knots`: the share, and two ways to deal the weight
MIDDLE, NEARER, FARTHER = range(3)  # the knots of a cluster


class Fairness(NamedTuple):
    knots: Floats
    counting: Floats  # 0, 1, 2, …
    places: Ints  # of each cluster's knots
    dealt: Floats  # the weights of one block
    coefficients: Floats  # of each cluster in the lower bound
    everyone: float

    @classmethod
    def of(cls, slots: int, everyone: float) -> "Fairness":
        counting, places = aligned(MOST_ROWS), np.zeros((3 * slots, WIDTH), dtype=np.int64)
        counting.flat[:] = np.arange(counting.size)
        return cls(aligned(3, MOST_ROWS), counting, places, aligned(3), aligned(slots), everyone)


@inline
def _span(objection: Objection, least_mean: float) -> tuple[float, float]:
    """The distances that the knots must cover."""
    cut, nearest, farthest = objection.cut, splat(math.inf), splat(0.0)
    for slot in range(slots(cut)):
        d, radius = load(objection.at_site, (slot, DISTANCE)), column(cut, slot, RADIUS)
        nearest, farthest = minimum(nearest, d - radius), maximum(farthest, d + radius)
    first, last = max(lanes.least(nearest), 0.0), -lanes.least(0.0 - farthest)
    faded = (-math.log(NEGLIGIBLE * least_mean + TINY) - cut.points[0, ALPHA, 0]) / cut.points[0, BETA, 0]
    return first, max(min(last, faded), first * (1 + 1e-6) + 1e-100)


@inline
def _lay_knots(fairness: Fairness, objection: Objection, rows: int, start: float, step: float) -> None:
    """The last knot is 0, for all who are beyond the others."""
    alpha, beta = objection.cut.points[0, ALPHA, 0], objection.cut.points[0, BETA, 0]
    for row in range(rows):
        d = start + step * load(fairness.counting, row)
        store(fairness.knots, (KNOT, row), lanes.logistic(splat(1.0), 1.0, alpha + beta * d))
        store(fairness.knots, (SPREAD_OUT, row), splat(0.0))
        store(fairness.knots, (AT_CENTROID, row), splat(0.0))
    fairness.knots[KNOT, rows - 1, WIDTH - 1] = 0.0


@inline
def _at(fairness: Fairness, row: int, slot: int, which: int) -> Lanes:
    return lanes.gather(fairness.knots[row], fairness.places, 3 * slot + which, -1)


@inline
def _deal(fairness: Fairness, objection: Objection, slot: int, start: float, per_step: float, last: float) -> None:
    """A cluster goes to the knots on either side of all its members, and to the one by its centroid."""
    cut, table, places = objection.cut, objection.at_site, fairness.places
    place = (load(table, (slot, DISTANCE)) - start) * per_step
    radius, weight = column(cut, slot, RADIUS) * per_step + 1e-6, column(cut, slot, WEIGHT)
    middle = minimum(place + 0.5, last)
    lanes.store_whole(places, 3 * slot + MIDDLE, middle)
    lanes.store_whole(places, 3 * slot + NEARER, maximum(minimum(place - radius, middle - 1.0), 0.0))
    lanes.store_whole(places, 3 * slot + FARTHER, minimum(maximum(place + radius, middle) + 1.0, last))
    centre = _at(fairness, KNOT, slot, MIDDLE)
    top, bottom = _at(fairness, KNOT, slot, NEARER), _at(fairness, KNOT, slot, FARTHER)

    # The mean of (centre − s)⁺ is half of: the mean of |s − centre|, plus that of centre − s.
    mean, off = minimum(maximum(load(table, (slot, LOW)), bottom), top), load(table, (slot, SHARE)) - centre
    apart = load(table, (slot, SPREAD)) + lanes.absolute(off)
    shortfall = 0.5 * (maximum(apart, lanes.absolute(centre - mean)) + centre - mean)
    down = minimum(shortfall / maximum(centre - bottom, TINY), (top - mean) / maximum(top - bottom, TINY))
    up = minimum(maximum((mean - centre + down * (centre - bottom)) / maximum(top - centre, TINY), 0.0), 1.0 - down)
    up = where(middle < last, up, 0.0)
    store(fairness.dealt, MIDDLE, weight * (1.0 - down - up))
    store(fairness.dealt, NEARER, weight * up)
    store(fairness.dealt, FARTHER, weight * down)
    for which in range(3):
        lanes.scatter_add(fairness.knots[SPREAD_OUT], places, 3 * slot + which, load(fairness.dealt, which))
    lanes.scatter_add(fairness.knots[AT_CENTROID], places, 3 * slot + MIDDLE, weight)


@inline
def _sum_knots(fairness: Fairness, rows: int) -> float:
    """Returns Q × W. Each knot's weight at centroids becomes its coefficient: that of its people, ranked as one."""
    knots, per_person = fairness.knots, 1.0 / fairness.everyone
    lesser = spread_before = before = 0.0
    for row in range(rows):
        for lane in range(WIDTH):
            spread, weight = knots[SPREAD_OUT, row, lane], knots[AT_CENTROID, row, lane]
            lesser += knots[KNOT, row, lane] * spread * ((2.0 * spread_before + spread) * per_person)
            knots[AT_CENTROID, row, lane] = 1.0 - (2.0 * before + weight) * per_person
            spread_before, before = spread_before + spread, before + weight
    return lesser


@routine
def gini_between(fairness: Fairness, objection: Objection, least: float, most: float) -> tuple[float, float, float]:
    """At the site, given bounds on Σ w s: a lower bound, a guess and an upper bound. It sets the coefficients."""
    cut, table = objection.cut, objection.at_site
    rows = min(max(slots(cut) // 2, FEWEST_ROWS), MOST_ROWS)
    first, end = _span(objection, least / fairness.everyone)
    step = (end - first) / (rows * WIDTH - 5)
    _lay_knots(fairness, objection, rows, first - 2 * step, step)
    for slot in range(slots(cut)):
        _deal(fairness, objection, slot, first - 2 * step, 1.0 / step, rows * WIDTH - 1.0)
    slack = CLIPPED * fairness.everyone
    upper = min(1.0 - (_sum_knots(fairness, rows) - slack) / most + 10 * MARGIN, 1.0)

    ranked = splat(0.0)
    for slot in range(slots(cut)):
        store(fairness.coefficients, slot, _at(fairness, AT_CENTROID, slot, MIDDLE))
        both = load(table, (slot, LOW)) + load(table, (slot, HIGH))
        ranked += load(fairness.coefficients, slot) * column(cut, slot, WEIGHT) * both
    guess, below = total(ranked) / (least + most), splat(0.0)
    for slot in range(slots(cut)):
        c = (load(fairness.coefficients, slot) - guess) * column(cut, slot, WEIGHT)
        below += minimum(c * load(table, (slot, LOW)), c * load(table, (slot, HIGH)))
    lower = guess + (total(below) - 3 * slack) / (least - slack) if least > slack else 0.0
    return max(lower, 0.0), guess, upper
