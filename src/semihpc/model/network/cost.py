"""Transport cost by road: a precomputed sum at the nearest point of a road, plus the off-road leg to the site."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from semihpc.model.enclosure import MARGIN
from semihpc.model.segments import (
    X0,
    X1,
    Y0,
    Y1,
    Segments,
    closest_point,
    closest_share,
    gap_to,
    nearest_of_all,
    next_within,
)
from semihpc.model.terms import Cell
from semihpc.native import Floats, by_reference, inline, routine

# A road segment has two extra columns: Σ w⁺ × shortest path from each point, at its start and at its end.
AT_START, AT_END = 5, 6
CHEAPER = 2e-4  # a smaller relative saving is not worth another road
TIE_IN_CLEARANCES = 5  # solvers keep a site 2 clearances from a boundary, which changes a difference of distances by 4
FIRST_SEARCH = 0.05  # km; most sites are farther from a road


@by_reference
class RoadCosts(NamedTuple):
    """The road segments from which a site may be reached. The cost is linear along each."""

    segments: Segments
    weight: float  # Σ w⁺, all of which travels the off-road leg
    tie: float  # roads whose distances from a site differ by less are equally near


@inline
def value_along(rows: Floats, i: int, share: float) -> float:
    return rows[i, AT_START] + share * (rows[i, AT_END] - rows[i, AT_START])


@inline
def _cost_via_segment(roads: RoadCosts, i: int, share: float, off_road: float) -> float:
    return value_along(roads.segments.rows, i, share) + roads.weight * off_road


@inline
def _surcharge(nearest: float, excess: float) -> float:
    """Return the length that is added for a segment that is `excess` farther than the nearest.

    It is what driving there along a straight road would take, so the next segment of the same road never wins.
    """
    return math.sqrt(2.0 * max(nearest, 0.0) * max(excess, 0.0))


@routine
def cost_by_road(roads: RoadCosts, x: float, y: float) -> float:
    """Return the cost by way of the nearest road, or of a cheaper one that is as near, to within `roads.tie`.

    Without that choice, the certificate could not close where eligible land ends midway between two roads.
    """
    rows = roads.segments.rows
    i, nearest = nearest_of_all(roads.segments, x, y, FIRST_SEARCH)
    least = _cost_via_segment(roads, i, closest_share(rows, i, x, y), nearest)
    i, node = next_within(roads.segments, x, y, nearest + roads.tie, 1)
    while i >= 0:
        gap = gap_to(rows, i, x, y)
        cost = _cost_via_segment(roads, i, closest_share(rows, i, x, y), gap + _surcharge(nearest, gap - nearest))
        least = cost if cost < least * (1 - CHEAPER) else least
        i, node = next_within(roads.segments, x, y, nearest + roads.tie, node)
    return least


@inline
def _away_from(rows: Floats, i: int, cell: Cell) -> tuple[float, float, float]:
    """Return the distance from a segment to the cell's centre, and its gradient there."""
    px, py = closest_point(rows, i, cell.x, cell.y)
    dx, dy = cell.x - px, cell.y - py
    d = math.sqrt(dx * dx + dy * dy)
    # Very near the segment, rounding hides the direction. A gradient of 0 errs by no more than d.
    inverse = 1.0 / d if d > 1e-6 * (cell.half_width + cell.half_height) else 0.0
    return d if inverse else 0.0, dx * inverse, dy * inverse


@inline
def _facing(rows: Floats, i: int, cell: Cell) -> tuple[float, float]:
    """Return the interval of positions, within [0, 1], onto which the cell's sites project on a segment."""
    dx, dy = rows[i, X1] - rows[i, X0], rows[i, Y1] - rows[i, Y0]
    along = (cell.x - rows[i, X0]) * dx + (cell.y - rows[i, Y0]) * dy
    swing, square = abs(dx) * cell.half_width + abs(dy) * cell.half_height, max(dx * dx + dy * dy, 1e-300)
    return min(max((along - swing) / square, 0.0), 1.0), min(max((along + swing) / square, 0.0), 1.0)


def compile_road_bound(cost_via_segment: Callable[[Any, int, float, float], float]) -> Callable[..., float]:
    """Build a lower bound over a cell, for a cost that is concave along a segment and rises with the off-road leg.

    The cost jumps where the nearest road changes, so the bound is the minimum over all segments that can be nearest.
    """

    @routine
    def least_cost(tables: Any, segments: Segments, cell: Cell, tie: float) -> float:
        rows, radius = segments.rows, math.hypot(cell.half_width, cell.half_height)
        first, nearest = nearest_of_all(segments, cell.x, cell.y, FIRST_SEARCH)
        d0, gx0, gy0 = _away_from(rows, first, cell)
        rounding = 1e-5 * radius + MARGIN * (abs(cell.x) + abs(cell.y) + nearest)
        # Within the cell, the distance to the first segment exceeds its tangent plane by at most this.
        bend = min(0.5 * radius * radius / d0, 2.0 * radius) if d0 else radius
        least, within = math.inf, nearest + 2.0 * radius + rounding + tie
        i, node = next_within(segments, cell.x, cell.y, within, 1)
        while i >= 0:
            d, gx, gy = _away_from(rows, i, cell)
            excess = d - d0 - abs(gx - gx0) * cell.half_width - abs(gy - gy0) * cell.half_height - bend - rounding
            if excess <= tie:
                off_road = max(d - abs(gx) * cell.half_width - abs(gy) * cell.half_height - rounding, 0.0)
                off_road += _surcharge(nearest - radius, excess)
                for share in _facing(rows, i, cell):
                    least = min(least, cost_via_segment(tables, i, share, off_road))
            i, node = next_within(segments, cell.x, cell.y, within, node)
        return least * (1 - MARGIN)

    return least_cost


_least_cost = compile_road_bound(_cost_via_segment)


@inline
def least_by_road(roads: RoadCosts, cell: Cell) -> float:
    return _least_cost(roads, roads.segments, cell, roads.tie)
