"""Lower bounds over a cell for one new facility beside existing ones. docs/certificate.md proves them."""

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
    sum_enclosures,
)
from semihpc.model.evaluation import Model, Values, Workspace, bounds_from
from semihpc.model.layouts.evaluation import LayoutCache, existing_column, unit_of
from semihpc.model.network.cost import compile_road_bound
from semihpc.model.network.trips import TripTables, trips_via_segment
from semihpc.model.objective import BY_TRIPS, SUMMED
from semihpc.model.packing import W_MINUS, W_PLUS
from semihpc.model.terms import Cell, tangent
from semihpc.native import Floats, inline
from semihpc.native.lanes import load, maximum, minimum, splat, store, total


@inline
def _with_existing(model: Model, cache: LayoutCache, parts: Floats, cell: Cell) -> Enclosure:
    """Enclose the repulsions where a share e objects already: t and its enclosure map to w e + (1 − e) t."""
    existing, new_shift = existing_column(cache), least_shift(model.points.repelled, cell)
    enclose(model.points, parts, cell)
    shift = min(new_shift, cache.shifts[existing])
    unit, of_new, of_old = unit_of(shift), unit_of(new_shift - shift), unit_of(cache.shifts[existing] - shift)
    for block in range(len(parts)):
        weight, share = load(model.points.repelled, (block, W_MINUS)), of_old * load(cache.shares, (existing, block))
        already, left = weight * share, of_new * maximum(1.0 - unit * share, 0.0)
        slack = of_new * load(parts, (block, SLACK)) + MARGIN * already + CLIPPED * weight
        for part in (FLOOR, CEILING, LEAST, MOST, CENTRE):
            store(parts, (block, part), already + left * load(parts, (block, part)))
        for part in (SLOPE_X, SLOPE_Y):
            store(parts, (block, part), left * load(parts, (block, part)))
        store(parts, (block, SLACK), slack)
    return sum_enclosures(cell, parts, unit)


@inline
def _least_straight(cache: LayoutCache, cell: Cell) -> float:
    """Bound the cost without roads. min(current trip, tangent plane) is concave, so its sum is least at a corner."""
    served, least = cache.served, math.inf
    for u, v in ((-1.0, -1.0), (-1.0, 1.0), (1.0, -1.0), (1.0, 1.0)):
        summed = splat(0.0)
        for block in range(len(served)):
            d, _, rise_x, rise_y = tangent(served, block, cell)
            plane = d * (1 - MARGIN) + u * rise_x + v * rise_y
            summed += load(served, (block, W_PLUS)) * minimum(plane, load(cache.trips, (existing_column(cache), block)))
        least = min(least, total(summed))
    return max(0.0, least * (1 - MARGIN))


@inline
def _cost_via_segment(tables: tuple[TripTables, LayoutCache], segment: int, share: float, off_road: float) -> float:
    trip_tables, cache = tables
    current, trips, summed = cache.trips[existing_column(cache)], cache.trips[-1], splat(0.0)
    trips_via_segment(trip_tables, segment, share, off_road, trips)
    for block in range(len(trips)):
        summed += load(cache.served, (block, W_PLUS)) * minimum(load(trips, block), load(current, block))
    return total(summed)


_least_by_road = compile_road_bound(_cost_via_segment)


@inline
def _least_cost(trip_tables: TripTables | None, cache: LayoutCache, cell: Cell) -> float:
    if trip_tables is None:
        return _least_straight(cache, cell)
    return _least_by_road((trip_tables, cache), trip_tables.segments, cell, 0.0)


@inline
def _combine(cache: LayoutCache, k: int, bound: float, cost: float) -> float:
    if cache.joins[k] == SUMMED:
        return bound + cache.facility_values[existing_column(cache), k] * (1 - MARGIN)
    return cost if cache.joins[k] == BY_TRIPS else bound


@inline
def bounds_beside(model: Model, work: Workspace, cache: LayoutCache, cell: Cell) -> Values:
    """Return a lower bound of each objective over the cell, given the existing facilities."""
    enclosure = _with_existing(model, cache, work.parts, cell)
    first, second, third = bounds_from(work.constants, model, enclosure, (0.0, 0.0, 0.0))
    cost = _least_cost(cache.trip_tables, cache, cell) if BY_TRIPS in cache.joins else 0.0
    return _combine(cache, 0, first, cost), _combine(cache, 1, second, cost), _combine(cache, 2, third, cost)
