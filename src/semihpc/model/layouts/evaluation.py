"""The objectives of a layout.

Each facility has a column: what it alone does to every point. Columns are kept from one layout to the next, so a move
of one facility measures one. They are joined from west to east, so that a layout's order changes no bit.
"""

import math
from typing import NamedTuple

import numpy as np

from semihpc.model.evaluation import Model, Values, after_sorting, in_turn
from semihpc.model.instance import Instance
from semihpc.model.network.trips import TripTables, ways_to
from semihpc.model.objective import BY_SHARES, BY_TRIPS, SUMMED, WORST_OF_THE_NEW
from semihpc.model.objectives import OBJECTIVES
from semihpc.model.packing import W_MINUS, W_PLUS, served_points
from semihpc.model.terms import SHIFT_FROM, SiteTerms, distance, exponent
from semihpc.native import Floats, Ints, inline, kernel, lanes, routine
from semihpc.native.lanes import aligned, load, minimum, splat, store, total
from semihpc.native.sorting import sort_table

NOT_CHOSEN = -1
LAST_MOVED, REST_IS_KNOWN = range(2)


class LayoutCache(NamedTuple):
    """The new facilities' come first. Then one stands for all that exist, and the next for several joined."""

    served: Floats  # as `Packed.attracted`
    ways: TripTables | None
    joins: tuple[int, int, int]  # how each chosen objective follows from several facilities
    has_existing: bool
    places: Floats  # where each new facility's column was measured
    order: Ints  # of those places
    notes: Ints  # LAST_MOVED and REST_IS_KNOWN
    trips: Floats  # of each who is served
    shares: Floats  # of each point of A− that objects, in units of exp(−shift)
    shifts: Floats
    own_values: Floats  # in the objectives that are made of each facility's own

    @classmethod
    def of(cls, instance: Instance, model: Model) -> "LayoutCache":
        count, served, objectives = instance.facilities, served_points(instance.points), list(OBJECTIVES.values())
        first, second, third = (objectives[code].with_several if code >= 0 else NOT_CHOSEN for code in model.chosen)
        columns = cls(
            served=served,
            ways=instance.new_trip_tables(),
            joins=(first, second, third),
            has_existing=len(instance.existing) > 0,
            places=np.full((count, 2), np.nan),
            order=np.arange(count),
            notes=np.zeros(2, dtype=np.int64),
            trips=aligned(count + 3, len(served)),  # and one to spare
            shares=aligned(count + 2, len(model.points.repelled)),
            shifts=np.zeros(count + 2),
            own_values=np.zeros((count + 2, 3)),
        )
        columns.trips[count] = np.inf
        if columns.has_existing:
            _measure_existing(model, columns, instance.existing[np.lexsort(instance.existing.T)])
        return columns


_of_one = in_turn(lambda objective: objective.with_several in (SUMMED, WORST_OF_THE_NEW))
_of_all = in_turn(lambda objective: objective.with_several in (BY_TRIPS, BY_SHARES) and not objective.sorts)


@inline
def of_existing(columns: LayoutCache) -> int:
    return len(columns.order)


@inline
def faded(shift: float) -> float:
    """exp(−shift), which is nearly always 1."""
    return math.exp(-shift) if shift else 1.0


@inline
def _measure_trips(ways: TripTables | None, served: Floats, x: float, y: float, trips: Floats) -> None:
    if ways is None:
        for block in range(len(served)):
            store(trips, block, distance(served, block, x, y))
    else:
        ways_to(ways, x, y, trips)


@inline
def _measure_shares(repelled: Floats, x: float, y: float, shares: Floats) -> float:
    """Returns their shift, which as in `site_terms` is 0 unless all would underflow."""
    lowest = splat(math.inf)
    for block in range(len(repelled)):
        z = exponent(repelled, block, distance(repelled, block, x, y))
        store(shares, block, z)
        lowest = minimum(lowest, z)
    shift = 0.0 if lanes.bits(lowest < SHIFT_FROM) else lanes.least(lowest)
    unit = faded(shift)
    for block in range(len(repelled)):
        store(shares, block, lanes.logistic(splat(1.0), unit, load(shares, block) - shift))
    return shift


@routine
def _measure(model: Model, columns: LayoutCache, column: int, x: float, y: float) -> None:
    if BY_TRIPS in columns.joins:
        _measure_trips(columns.ways, columns.served, x, y, columns.trips[column])
    if BY_SHARES in columns.joins:
        columns.shifts[column] = _measure_shares(model.points.repelled, x, y, columns.shares[column])
    own = _of_one(model.own, model, SiteTerms(x, y, 0.0, model.scratch, 0.0, 1.0), (0.0, 0.0, 0.0))
    columns.own_values[column, 0], columns.own_values[column, 1], columns.own_values[column, 2] = own


@inline
def _join_trips(trips: Floats, a: int, b: int, both: int) -> None:
    for block in range(trips.shape[1]):
        store(trips, (both, block), minimum(load(trips, (a, block)), load(trips, (b, block))))


@inline
def _join_repulsions(columns: LayoutCache, a: int, b: int, both: int) -> None:
    """A person objects who objects to either."""
    shares, own = columns.shares, columns.own_values
    if BY_SHARES in columns.joins:
        shift = min(columns.shifts[a], columns.shifts[b])
        unit, of_a, of_b = faded(shift), faded(columns.shifts[a] - shift), faded(columns.shifts[b] - shift)
        for block in range(shares.shape[1]):
            share = of_a * load(shares, (a, block))
            # Unlike 1 − (1 − a)(1 − b), this keeps its digits where hardly anyone objects.
            store(shares, (both, block), share + of_b * load(shares, (b, block)) * (1.0 - unit * share))
        columns.shifts[both] = shift
    for k in range(3):
        own[both, k] = max(own[a, k], own[b, k]) if columns.joins[k] == WORST_OF_THE_NEW else own[a, k] + own[b, k]


@kernel
def _measure_existing(model: Model, columns: LayoutCache, existing: Floats) -> None:
    column = of_existing(columns)
    for i in range(len(existing)):
        _measure(model, columns, 0 if i else column, existing[i, 0], existing[i, 1])
        if i:
            _join_trips(columns.trips, column, 0, column)
            _join_repulsions(columns, column, 0, column)
    for k in range(3):
        if columns.joins[k] == WORST_OF_THE_NEW:
            columns.own_values[column, k] = -math.inf


@inline
def move_column(model: Model, columns: LayoutCache, facility: int, x: float, y: float) -> None:
    if x != columns.places[facility, 0] or y != columns.places[facility, 1]:
        columns.places[facility, 0], columns.places[facility, 1] = x, y
        _measure(model, columns, facility, x, y)
        if facility != columns.notes[LAST_MOVED]:
            columns.notes[LAST_MOVED], columns.notes[REST_IS_KNOWN] = facility, False


@inline
def _put_in_order(columns: LayoutCache) -> None:
    """By insertion, since few have moved."""
    places, order = columns.places, columns.order
    for k in range(1, len(order)):
        own = order[k]
        while k > 0 and (places[own, 0], places[own, 1]) < (places[order[k - 1], 0], places[order[k - 1], 1]):
            order[k] = order[k - 1]
            k -= 1
        order[k] = own


@inline
def _cost(columns: LayoutCache) -> float:
    """While one facility moves, the shortest trips to all the others stay as they are."""
    trips, moved, rest = columns.trips, columns.notes[LAST_MOVED], of_existing(columns) + 1
    if not columns.notes[REST_IS_KNOWN]:
        _join_trips(trips, of_existing(columns), of_existing(columns), rest)
        for facility in range(len(columns.order)):
            if facility != moved:
                _join_trips(trips, rest, facility, rest)
        columns.notes[REST_IS_KNOWN] = True
    summed = splat(0.0)
    for block in range(len(columns.served)):
        trip = minimum(load(trips, (rest, block)), load(trips, (moved, block)))
        summed += load(columns.served, (block, W_PLUS)) * trip
    return total(summed)


@inline
def _terms_of(model: Model, columns: LayoutCache, column: int) -> SiteTerms:
    summed, repelled, table = splat(0.0), model.points.repelled, model.scratch
    trips = _cost(columns) if BY_TRIPS in columns.joins else 0.0
    if BY_SHARES in columns.joins:
        for block in range(len(repelled)):
            repulsion = load(repelled, (block, W_MINUS)) * load(columns.shares, (column, block))
            store(table, block, repulsion)
            summed += repulsion
        for row in range(len(repelled), len(table)):
            store(table, row, splat(0.0))
    return SiteTerms(math.nan, math.nan, trips, table, total(summed), faded(columns.shifts[column]))


@routine
def values_of_columns(model: Model, columns: LayoutCache) -> Values:
    _put_in_order(columns)
    whole = of_existing(columns) + 1
    so_far, first = (of_existing(columns), 0) if columns.has_existing else (columns.order[0], 1)
    for k in range(first, len(columns.order)):
        _join_repulsions(columns, so_far, columns.order[k], whole)
        so_far = whole
    terms, own = _terms_of(model, columns, so_far), columns.own_values
    values = _of_all(model.own, model, terms, (own[so_far, 0], own[so_far, 1], own[so_far, 2]))
    if model.sorts:
        sort_table(model.scratch, len(model.points.repelled), model.buckets)
    return after_sorting(model.own, model, terms, values)


@routine
def values_of_layout(model: Model, columns: LayoutCache, layout: Floats) -> Values:
    for facility in range(len(columns.order)):
        move_column(model, columns, facility, layout[2 * facility], layout[2 * facility + 1])
    return values_of_columns(model, columns)


@kernel
def evaluate_layouts(model: Model, columns: LayoutCache, layouts: Floats, values: Floats) -> None:
    for i in range(len(layouts)):
        values[i, 0], values[i, 1], values[i, 2] = values_of_layout(model, columns, layouts[i])


@kernel
def measure_trips(ways: TripTables | None, served: Floats, x: float, y: float, trips: Floats) -> None:
    """Of each who is served, to this one site."""
    _measure_trips(ways, served, x, y, trips)
