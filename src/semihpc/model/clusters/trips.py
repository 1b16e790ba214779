"""Σ w⁺ d⁺ from clusters.

A cluster's mean distance is its centroid's, plus half its variance across the line over that distance, to third order.
"""

from semihpc.model.clusters.cut import THIRD_DERIVATIVE, Cut, column, slots, stale_slots, variances
from semihpc.model.clusters.tree import CUBE, RADIUS, SIGMA, WEIGHT
from semihpc.model.distances import Cell, distance, reach, tangent
from semihpc.model.enclosure import MARGIN
from semihpc.native import inline, lanes, routine
from semihpc.native.lanes import Lanes, maximum, minimum, splat, total, where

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
def measure_trips(cut: Cut, x: float, y: float) -> None:
    for slot in stale_slots(cut):
        d, weight, sigma = distance(cut.points, slot, x, y), column(cut, slot, WEIGHT), column(cut, slot, SIGMA)
        least, most = _excess(cut, slot, x, y, d, splat(0.0))
        at_most = minimum(d + most, lanes.sqrt(d * d + sigma * sigma))
        cut.errors[slot, GAP] = total(weight * maximum(at_most - d - least, 0.0))
        cut.at_most[slot] = total(weight * (at_most + cut.rounding))


@inline
def trips_at_most(cut: Cut) -> tuple[float, float]:
    """At the site that was measured; and how much less the truth may be."""
    at_most = gap = 0.0
    for slot in range(slots(cut)):
        at_most, gap = at_most + cut.at_most[slot], gap + cut.errors[slot, GAP]
    return at_most * (1 + MARGIN), gap


@routine
def least_trips(cut: Cut, cell: Cell) -> float:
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
