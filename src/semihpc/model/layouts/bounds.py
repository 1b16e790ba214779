"""Bounds for one new facility beside those that exist, over a cell of sites. docs/certificate.md proves them."""

import math

from semihpc.model.enclosure import (
    CEILING,
    CENTRE,
    CLIPPED,
    FLOOR,
    LEAST,
    MARGIN,
    MOST,
    SLACK,
    SLOPE_X,
    SLOPE_Y,
    Enclosure,
    enclose,
    least_shift,
    summed_up,
)
from semihpc.model.evaluation import Model, Values, Workspace, bounds_from
from semihpc.model.layouts.evaluation import LayoutCache, faded, of_existing
from semihpc.model.network.cost import over_nearest_pieces
from semihpc.model.network.trips import TripTables, ways_from_piece
from semihpc.model.objective import BY_TRIPS, SUMMED
from semihpc.model.packing import W_MINUS, W_PLUS
from semihpc.model.terms import Cell, cell_of, tangent
from semihpc.native import Floats, inline
from semihpc.native.lanes import load, maximum, minimum, splat, store, total


@inline
def _with_existing(model: Model, columns: LayoutCache, parts: Floats, cell: Cell) -> Enclosure:
    """Where a share e objects already, a repulsion t becomes w e + (1 − e) t, and so does all that encloses it."""
    existing, new_shift = of_existing(columns), least_shift(model.points.repelled, cell)
    enclose(model.points, parts, cell)
    shift = min(new_shift, columns.shifts[existing])
    unit, of_new, of_old = faded(shift), faded(new_shift - shift), faded(columns.shifts[existing] - shift)
    for block in range(len(parts)):
        weight, share = load(model.points.repelled, (block, W_MINUS)), of_old * load(columns.shares, (existing, block))
        already, left = weight * share, of_new * maximum(1.0 - unit * share, 0.0)
        slack = of_new * load(parts, (block, SLACK)) + MARGIN * already + CLIPPED * weight
        for part in (FLOOR, CEILING, LEAST, MOST, CENTRE):
            store(parts, (block, part), already + left * load(parts, (block, part)))
        for part in (SLOPE_X, SLOPE_Y):
            store(parts, (block, part), left * load(parts, (block, part)))
        store(parts, (block, SLACK), slack)
    return summed_up(cell, parts, unit)


@inline
def _least_straight(columns: LayoutCache, cell: Cell) -> float:
    """The lesser of a person's trip today and their tangent plane is concave, so the sum is least at a corner."""
    served, least = columns.served, math.inf
    for u, v in ((-1.0, -1.0), (-1.0, 1.0), (1.0, -1.0), (1.0, 1.0)):
        summed = splat(0.0)
        for block in range(len(served)):
            d, _, rise_x, rise_y = tangent(served, block, cell)
            plane = d * (1 - MARGIN) + u * rise_x + v * rise_y
            summed += load(served, (block, W_PLUS)) * minimum(plane, load(columns.trips, (of_existing(columns), block)))
        least = min(least, total(summed))
    return max(0.0, least * (1 - MARGIN))


@inline
def _cost_from_piece(own: tuple[TripTables, LayoutCache], piece: int, share: float, last_stretch: float) -> float:
    ways, columns = own
    today, trips, summed = columns.trips[of_existing(columns)], columns.trips[-1], splat(0.0)
    ways_from_piece(ways, piece, share, last_stretch, trips)
    for block in range(len(trips)):
        summed += load(columns.served, (block, W_PLUS)) * minimum(load(trips, block), load(today, block))
    return total(summed)


_least_by_road = over_nearest_pieces(_cost_from_piece)


@inline
def _least_cost(ways: TripTables | None, columns: LayoutCache, cell: Cell) -> float:
    if ways is None:
        return _least_straight(columns, cell)
    return _least_by_road((ways, columns), ways.pieces, cell)


@inline
def _beside(columns: LayoutCache, k: int, bound: float, cost: float) -> float:
    if columns.joins[k] == SUMMED:
        return bound + columns.own_values[of_existing(columns), k] * (1 - MARGIN)
    return cost if columns.joins[k] == BY_TRIPS else bound


@inline
def bounds_beside(
    model: Model, work: Workspace, columns: LayoutCache, x0: float, y0: float, x1: float, y1: float
) -> Values:
    """As `bounds_over`."""
    cell = cell_of(x0, y0, x1, y1)
    first, second, third = bounds_from(
        work.own, model, _with_existing(model, columns, work.parts, cell), (0.0, 0.0, 0.0)
    )
    cost = _least_cost(columns.ways, columns, cell) if BY_TRIPS in columns.joins else 0.0
    return _beside(columns, 0, first, cost), _beside(columns, 1, second, cost), _beside(columns, 2, third, cost)
