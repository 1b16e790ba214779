"""Transport cost by road: one number for each place on a road, plus the last stretch from there to the site."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from semihpc.model.enclosure import MARGIN
from semihpc.model.segments import X0, X1, Y0, Y1, Segments, closest_point, closest_share, nearest_of_all, next_within
from semihpc.model.terms import Cell
from semihpc.native import Floats, inline, routine

# A piece of road is a segment with two more columns: Σ w⁺ × the way from each point to its two ends.
AT_START, AT_END = 5, 6
FIRST_SEARCH = 0.05  # km; most sites are farther from a road


class RoadCosts(NamedTuple):
    """The pieces of road that a site may be reached from. Along each, the cost is linear."""

    pieces: Segments
    weight: float  # Σ w⁺, which all travels the last stretch


@inline
def value_along(rows: Floats, i: int, share: float) -> float:
    return rows[i, AT_START] + share * (rows[i, AT_END] - rows[i, AT_START])


@inline
def _cost_from_piece(roads: RoadCosts, i: int, share: float, last_stretch: float) -> float:
    return value_along(roads.pieces.rows, i, share) + roads.weight * last_stretch


@routine
def cost_by_road(roads: RoadCosts, x: float, y: float) -> float:
    i, last_stretch = nearest_of_all(roads.pieces, x, y, FIRST_SEARCH)
    return _cost_from_piece(roads, i, closest_share(roads.pieces.rows, i, x, y), last_stretch)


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
def _facing(rows: Floats, i: int, cell: Cell) -> tuple[float, float]:
    """The part of a piece that is closest to some site of the cell, from share to share."""
    dx, dy = rows[i, X1] - rows[i, X0], rows[i, Y1] - rows[i, Y0]
    along = (cell.x - rows[i, X0]) * dx + (cell.y - rows[i, Y0]) * dy
    swing, square = abs(dx) * cell.half_width + abs(dy) * cell.half_height, max(dx * dx + dy * dy, 1e-300)
    return min(max((along - swing) / square, 0.0), 1.0), min(max((along + swing) / square, 0.0), 1.0)


def over_nearest_pieces(cost_from_piece: Callable[[Any, int, float, float], float]) -> Callable[..., float]:
    """A compiled bound over a cell, for a cost that is concave along a piece and rises with the last stretch.

    Cost jumps where the nearest road changes, so it takes the least over every piece that can be the nearest.
    """

    @routine
    def least_cost(own: Any, pieces: Segments, cell: Cell) -> float:
        rows, radius = pieces.rows, math.hypot(cell.half_width, cell.half_height)
        first, nearest = nearest_of_all(pieces, cell.x, cell.y, FIRST_SEARCH)
        d0, gx0, gy0 = _away_from(rows, first, cell)
        rounding = 1e-5 * radius + MARGIN * (abs(cell.x) + abs(cell.y) + nearest)
        # No site of the cell is farther from the first piece than that piece's tangent plane and this.
        bend = min(0.5 * radius * radius / d0, 2.0 * radius) if d0 else radius
        least, within = math.inf, nearest + 2.0 * radius + rounding
        i, node = next_within(pieces, cell.x, cell.y, within, 1)
        while i >= 0:
            d, gx, gy = _away_from(rows, i, cell)
            if d - d0 - abs(gx - gx0) * cell.half_width - abs(gy - gy0) * cell.half_height <= bend + rounding:
                last_stretch = max(d - abs(gx) * cell.half_width - abs(gy) * cell.half_height - rounding, 0.0)
                for share in _facing(rows, i, cell):
                    least = min(least, cost_from_piece(own, i, share, last_stretch))
            i, node = next_within(pieces, cell.x, cell.y, within, node)
        return least * (1 - MARGIN)

    return least_cost


_least_cost = over_nearest_pieces(_cost_from_piece)


@inline
def least_by_road(roads: RoadCosts, cell: Cell) -> float:
    return _least_cost(roads, roads.pieces, cell)
