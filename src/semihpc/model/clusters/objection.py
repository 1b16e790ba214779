"""The share who object in each cluster: at a site, and over a cell of sites.

A cluster's mean share is its centroid's plus a term in its covariance, to third order. About the centroid the first
order cancels.
"""

import math
from typing import NamedTuple

from semihpc.model.burden import exponent
from semihpc.model.clusters.cut import THIRD_DERIVATIVE, Cut, column, slots, stale_slots, variances
from semihpc.model.clusters.tree import CUBE, RADIUS, SIGMA, WEIGHT
from semihpc.model.distances import Cell, distance, reach, tangent
from semihpc.model.enclosure import CLIPPED, MARGIN, PARTS, Enclosure, Plane, around_tangent, note, summed_up
from semihpc.model.packing import BETA
from semihpc.native import Floats, inline, lanes, routine
from semihpc.native.lanes import Lanes, aligned, expm1, load, maximum, minimum, splat, store, total, where

# Of each cluster at the site: LOW ≤ its mean share ≤ HIGH. Its members' shares differ from the centroid's SHARE by
# SPREAD at most, in root mean square. EXCESS bounds their mean of exp(κ s) − 1.
DISTANCE, SHARE, LOW, HIGH, SPREAD, EXCESS = range(6)
# A slot's errors: of the mean; from ranking a cluster as one, but for a factor; and of the mean of exp(κ s).
OF_MEAN, OF_RANKS, OF_EXCESS = range(3)
ROUNDING = 1e-14  # of a share
STEEPEST = 0.25  # s (1 − s) is never more


class Objection(NamedTuple):
    cut: Cut
    at_site: Floats
    parts: Floats  # of an `Enclosure`
    kappa: float  # 0 unless Kolm-Pollak is wanted

    @classmethod
    def of(cls, cut: Cut, kappa: float) -> "Objection":
        return cls(cut, aligned(len(cut.blocks), EXCESS + 1), aligned(len(cut.blocks), PARTS), kappa)


class _Shares(NamedTuple):
    """At any site within some way of one place."""

    centre: Lanes  # the centroid's, at that place
    near: Lanes  # no member's is more
    far: Lanes  # or less
    shift: Lanes  # the mean less the centroid's ...
    doubt: Lanes  # ... give or take this
    spread: Lanes


@inline
def _shares(cut: Cut, slot: int, x: float, y: float, d: Lanes, inverse: Lanes, moved: float, growth: float) -> _Shares:
    """`growth` is exp(β × moved). The odds of objecting change by such factors, which spares two exponentials."""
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
    # On top of a cluster, distance has no such derivatives. Then no member is more than its offset farther or nearer.
    is_sharper = (remainder < slope * sigma) & (splat(1e-50) < nearest)
    doubt = where(is_sharper, remainder, slope * sigma) + slope * cut.rounding
    spread = slope * minimum(lanes.sqrt(along) + 0.5 * radius * sigma * bend, sigma)
    return _Shares(centre, near, far, where(is_sharper, shift, 0.0), doubt, spread)


@routine
def measure_objection(objection: Objection, x: float, y: float) -> None:
    cut, table, kappa = objection.cut, objection.at_site, objection.kappa
    for slot in stale_slots(cut):
        d, weight = distance(cut.points, slot, x, y), column(cut, slot, WEIGHT)
        shares = _shares(cut, slot, x, y, d, 1.0 / maximum(d, 1e-150), 0.0, 1.0)
        mean = shares.centre + shares.shift
        low, high = maximum(mean - shares.doubt, shares.far), minimum(mean + shares.doubt, shares.near)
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
    """As `enclose`, with a cluster's summed repulsion in place of a point's."""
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
        floor += weight * (shares.shift - shares.doubt)
        ceiling += weight * (shares.shift + shares.doubt)
        most, swing = weight * shares.near, beta * (radius + column(cut, slot, RADIUS))
        slack = (MARGIN * most + CLIPPED * weight) * (1.0 + swing)
        plane = Plane(floor, ceiling, slope * rise_x, slope * rise_y)
        note(parts, slot, plane, weight * shares.far, most, slack, weight * (shares.centre + shares.shift))
    return summed_up(cell, parts, 1.0)
