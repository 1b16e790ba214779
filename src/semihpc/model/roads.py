"""Transport cost by road: one number for each place on a road, plus the last stretch from there to the site."""

import math
from typing import NamedTuple

from semihpc.model.distances import Cell
from semihpc.model.enclosure import MARGIN
from semihpc.model.segments import X0, X1, Y0, Y1, Segments, closest_point, closest_share, nearest_of_all, next_within
from semihpc.native import Floats, inline, routine

# A piece of road is a segment with two more columns: Σ w⁺ × the way from each point to its two ends.
COST_AT_START, COST_AT_END = 5, 6
FIRST_SEARCH = 0.05  # km; most sites are farther from a road


class Roads(NamedTuple):
    """The pieces of road that a site may be reached from. Along each, the cost is linear."""

    pieces: Segments
    weight: float  # Σ w⁺, which all travels the last stretch


@inline
def _cost_along(rows: Floats, i: int, share: float) -> float:
    return rows[i, COST_AT_START] + share * (rows[i, COST_AT_END] - rows[i, COST_AT_START])


@routine
def cost_by_road(roads: Roads, x: float, y: float) -> float:
    rows = roads.pieces.rows
    i, stretch = nearest_of_all(roads.pieces, x, y, FIRST_SEARCH)
    return _cost_along(rows, i, closest_share(rows, i, x, y)) + roads.weight * stretch


@inline
def _away_from(rows: Floats, i: int, cell: Cell) -> tuple[float, float, float]:
    """The distance from a piece to the cell's centre, and its gradient there."""
    px, py = closest_point(rows, i, cell.x, cell.y)
    dx, dy = cell.x - px, cell.y - py
    d = math.sqrt(dx * dx + dy * dy)
    # So near, rounding hides the direction. A gradient of 0 errs by no more than d.
    inverse = 1.0 / d if d > 1e-6 * (cell.half_width + cell.half_height) else 0.0
    return d if inverse else 0.0, dx * inverse, dy * inverse


@inline
def _least_along(rows: Floats, i: int, cell: Cell) -> float:
    """The least cost on the part of a piece that is closest to some site of the cell."""
    dx, dy = rows[i, X1] - rows[i, X0], rows[i, Y1] - rows[i, Y0]
    along = (cell.x - rows[i, X0]) * dx + (cell.y - rows[i, Y0]) * dy
    swing, square = abs(dx) * cell.half_width + abs(dy) * cell.half_height, max(dx * dx + dy * dy, 1e-300)
    first, last = min(max((along - swing) / square, 0.0), 1.0), min(max((along + swing) / square, 0.0), 1.0)
    return min(_cost_along(rows, i, first), _cost_along(rows, i, last))


@routine
def least_by_road(roads: Roads, cell: Cell) -> float:
    """Cost jumps where the nearest road changes, so take the least over every piece that can be the nearest."""
    rows, radius = roads.pieces.rows, math.hypot(cell.half_width, cell.half_height)
    first, nearest = nearest_of_all(roads.pieces, cell.x, cell.y, FIRST_SEARCH)
    d0, gx0, gy0 = _away_from(rows, first, cell)
    rounding = 1e-5 * radius + MARGIN * (abs(cell.x) + abs(cell.y) + nearest)
    # No site of the cell is farther from the first piece than that piece's tangent plane and this.
    bend = min(0.5 * radius * radius / d0, 2.0 * radius) if d0 else radius
    least, within = math.inf, nearest + 2.0 * radius + rounding
    i, node = next_within(roads.pieces, cell.x, cell.y, within, 1)
    while i >= 0:
        d, gx, gy = _away_from(rows, i, cell)
        if d - d0 - abs(gx - gx0) * cell.half_width - abs(gy - gy0) * cell.half_height <= bend + rounding:
            stretch = max(d - abs(gx) * cell.half_width - abs(gy) * cell.half_height - rounding, 0.0)
            least = min(least, _least_along(rows, i, cell) + roads.weight * stretch)
        i, node = next_within(roads.pieces, cell.x, cell.y, within, node)
    return least * (1 - MARGIN)
