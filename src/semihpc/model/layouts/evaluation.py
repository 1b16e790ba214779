"""Evaluate the objectives of a layout, incrementally.

Each facility has a column: its own trips and objecting shares for every point. Columns are cached between layouts, so
moving one facility recomputes one column. They are combined from west to east, so that the result does not depend on
the order of the facilities, even in its last bit.
"""

import math
from typing import NamedTuple

import numpy as np

from semihpc.model.callbacks import registered_of_layout
from semihpc.model.evaluation import CODES, NOT_CHOSEN, Model, after_sorting, compile_values
from semihpc.model.instance import Instance
from semihpc.model.network.trips import TripTables, trips_to
from semihpc.model.objective import BY_SHARES, BY_TRIPS, SUM_OF_THE_NEW, WORST_OF_THE_NEW
from semihpc.model.objectives import OBJECTIVES
from semihpc.model.packing import W_MINUS, W_PLUS, served_points
from semihpc.model.terms import SHIFT_FROM, SiteTerms, distance, exponent
from semihpc.native import Floats, Ints, by_reference, inline, kernel, lanes, routine
from semihpc.native.lanes import aligned, load, minimum, splat, store, total
from semihpc.native.sorting import sort_table
from semihpc.pareto.dominance import Values

LAST_MOVED, REST_IS_KNOWN = range(2)


@by_reference
class LayoutCache(NamedTuple):
    """The columns: one for each new facility, then one for all existing facilities, then one for combined results."""

    served: Floats  # as `Packed.attracted`
    trip_tables: TripTables | None
    joins: tuple[int, int, int]  # `Objective.with_several` of each chosen objective that is built in
    has_existing: bool
    places: Floats  # the site for which each new facility's column was computed
    order: Ints  # of those sites, from west to east
    state: Ints  # LAST_MOVED and REST_IS_KNOWN
    trips: Floats  # the trip length of each point of A+
    shares: Floats  # of each point of A− that objects, in units of exp(−shift)
    shifts: Floats
    facility_values: Floats  # for the objectives that are made of the facilities' own values

    @classmethod
    def of(cls, instance: Instance, model: Model) -> "LayoutCache":
        count, served = instance.facilities, served_points(instance.points)
        joins = {CODES[name]: objective.with_several for name, objective in OBJECTIVES.items()}
        first, second, third = (joins.get(code, NOT_CHOSEN) for code in model.chosen)
        cache = cls(
            served=served,
            trip_tables=instance.new_trip_tables(),
            joins=(first, second, third),
            has_existing=len(instance.existing) > 0,
            places=np.full((count, 2), np.nan),
            order=np.arange(count),
            state=np.zeros(2, dtype=np.int64),
            trips=aligned(count + 3, len(served)),  # one more as scratch for the bounds
            shares=aligned(count + 2, len(model.points.repelled)),
            shifts=np.zeros(count + 2),
            facility_values=np.zeros((count + 2, 3)),
        )
        cache.trips[count] = np.inf
        if cache.has_existing:
            _measure_existing(model, cache, instance.existing[np.lexsort(instance.existing.T)])
        return cache


_of_one = compile_values(lambda objective: objective.with_several not in (BY_TRIPS, BY_SHARES))
_of_all = compile_values(lambda objective: objective.with_several in (BY_TRIPS, BY_SHARES) and not objective.sorts)


@inline
def existing_column(cache: LayoutCache) -> int:
    return len(cache.order)


@inline
def unit_of(shift: float) -> float:
    """Return exp(−shift), skipping the exponential in the usual case of no shift."""
    return math.exp(-shift) if shift else 1.0


@inline
def _measure_trips(trip_tables: TripTables | None, served: Floats, x: float, y: float, trips: Floats) -> None:
    if trip_tables is None:
        for block in range(len(served)):
            store(trips, block, distance(served, block, x, y))
    else:
        trips_to(trip_tables, x, y, trips)


@inline
def _measure_shares(repelled: Floats, x: float, y: float, shares: Floats) -> float:
    """Write the objecting shares, and return their shift. As in `site_terms`, it is 0 unless all would underflow."""
    lowest = splat(math.inf)
    for block in range(len(repelled)):
        z = exponent(repelled, block, distance(repelled, block, x, y))
        store(shares, block, z)
        lowest = minimum(lowest, z)
    shift = 0.0 if lanes.bits(lowest < SHIFT_FROM) else lanes.least(lowest)
    unit = unit_of(shift)
    for block in range(len(repelled)):
        store(shares, block, lanes.logistic(splat(1.0), unit, load(shares, block) - shift))
    return shift


@routine
def measure_column(model: Model, cache: LayoutCache, column: int, x: float, y: float) -> None:
    """Fill a column with the trips, shares and own values of a facility at (x, y)."""
    if BY_TRIPS in cache.joins:
        _measure_trips(cache.trip_tables, cache.served, x, y, cache.trips[column])
    if BY_SHARES in cache.joins:
        cache.shifts[column] = _measure_shares(model.points.repelled, x, y, cache.shares[column])
    terms, values = SiteTerms(x, y, 0.0, model.scratch, 0.0, 1.0), cache.facility_values
    values[column, 0], values[column, 1], values[column, 2] = _of_one(model.constants, model, terms, (0.0, 0.0, 0.0))


@inline
def _join_trips(trips: Floats, a: int, b: int, both: int) -> None:
    for block in range(trips.shape[1]):
        store(trips, (both, block), minimum(load(trips, (a, block)), load(trips, (b, block))))


@inline
def _join_repulsions(cache: LayoutCache, a: int, b: int, both: int) -> None:
    """Combine columns `a` and `b` into `both`. A person objects to the pair if they object to either."""
    shares, values = cache.shares, cache.facility_values
    if BY_SHARES in cache.joins:
        shift = min(cache.shifts[a], cache.shifts[b])
        unit, of_a, of_b = unit_of(shift), unit_of(cache.shifts[a] - shift), unit_of(cache.shifts[b] - shift)
        for block in range(shares.shape[1]):
            share = of_a * load(shares, (a, block))
            # Unlike 1 − (1 − a)(1 − b), this has no cancellation where hardly anyone objects.
            store(shares, (both, block), share + of_b * load(shares, (b, block)) * (1.0 - unit * share))
        cache.shifts[both] = shift
    for k in range(3):
        takes_worst = cache.joins[k] == WORST_OF_THE_NEW
        values[both, k] = max(values[a, k], values[b, k]) if takes_worst else values[a, k] + values[b, k]


@kernel
def _measure_existing(model: Model, cache: LayoutCache, existing: Floats) -> None:
    column = existing_column(cache)
    for i in range(len(existing)):
        measure_column(model, cache, 0 if i else column, existing[i, 0], existing[i, 1])
        if i:
            _join_trips(cache.trips, column, 0, column)
            _join_repulsions(cache, column, 0, column)
    for k in range(3):
        if cache.joins[k] == WORST_OF_THE_NEW:
            cache.facility_values[column, k] = -math.inf
        elif cache.joins[k] == SUM_OF_THE_NEW:
            cache.facility_values[column, k] = 0.0


@inline
def move_column(model: Model, cache: LayoutCache, facility: int, x: float, y: float) -> None:
    if x != cache.places[facility, 0] or y != cache.places[facility, 1]:
        cache.places[facility, 0], cache.places[facility, 1] = x, y
        measure_column(model, cache, facility, x, y)
        if facility != cache.state[LAST_MOVED]:
            cache.state[LAST_MOVED], cache.state[REST_IS_KNOWN] = facility, False


@inline
def _sort_west_to_east(cache: LayoutCache) -> None:
    """Sort the facilities from west to east, by insertion because few have moved."""
    places, order = cache.places, cache.order
    for k in range(1, len(order)):
        inserted = order[k]
        while k > 0 and (places[inserted, 0], places[inserted, 1]) < (places[order[k - 1], 0], places[order[k - 1], 1]):
            order[k] = order[k - 1]
            k -= 1
        order[k] = inserted


@inline
def _cost(cache: LayoutCache) -> float:
    """Return Σ w⁺ × the trip to the nearest facility. The minimum over all but the last one moved is cached."""
    trips, moved, rest = cache.trips, cache.state[LAST_MOVED], existing_column(cache) + 1
    if not cache.state[REST_IS_KNOWN]:
        _join_trips(trips, existing_column(cache), existing_column(cache), rest)
        for facility in range(len(cache.order)):
            if facility != moved:
                _join_trips(trips, rest, facility, rest)
        cache.state[REST_IS_KNOWN] = True
    summed = splat(0.0)
    for block in range(len(cache.served)):
        trip = minimum(load(trips, (rest, block)), load(trips, (moved, block)))
        summed += load(cache.served, (block, W_PLUS)) * trip
    return total(summed)


@inline
def _terms_of(model: Model, cache: LayoutCache, column: int) -> SiteTerms:
    summed, repelled, table = splat(0.0), model.points.repelled, model.scratch
    trips = _cost(cache) if BY_TRIPS in cache.joins else 0.0
    if BY_SHARES in cache.joins:
        for block in range(len(repelled)):
            repulsion = load(repelled, (block, W_MINUS)) * load(cache.shares, (column, block))
            store(table, block, repulsion)
            summed += repulsion
        for row in range(len(repelled), len(table)):
            store(table, row, splat(0.0))
    return SiteTerms(math.nan, math.nan, trips, table, total(summed), unit_of(cache.shifts[column]))


@routine
def values_of_columns(model: Model, cache: LayoutCache) -> Values:
    _sort_west_to_east(cache)
    whole = existing_column(cache) + 1
    so_far, first = (existing_column(cache), 0) if cache.has_existing else (cache.order[0], 1)
    for k in range(first, len(cache.order)):
        _join_repulsions(cache, so_far, cache.order[k], whole)
        so_far = whole
    terms, joined = _terms_of(model, cache, so_far), cache.facility_values
    values = _of_all(model.constants, model, terms, (joined[so_far, 0], joined[so_far, 1], joined[so_far, 2]))
    values = registered_of_layout(model.callbacks, model.chosen, cache.places, cache.order, values)
    if model.sorts:
        sort_table(model.scratch, len(model.points.repelled), model.sort_space)
    return after_sorting(model.constants, model, terms, values)


@routine
def values_of_layout(model: Model, cache: LayoutCache, layout: Floats) -> Values:
    for facility in range(len(cache.order)):
        move_column(model, cache, facility, layout[2 * facility], layout[2 * facility + 1])
    return values_of_columns(model, cache)


@kernel
def evaluate_layouts(model: Model, cache: LayoutCache, layouts: Floats, values: Floats) -> None:
    for i in range(len(layouts)):
        values[i, 0], values[i, 1], values[i, 2] = values_of_layout(model, cache, layouts[i])


@kernel
def measure_trips(trip_tables: TripTables | None, served: Floats, x: float, y: float, trips: Floats) -> None:
    """Write the length of the trip from each point of A+ to one site."""
    _measure_trips(trip_tables, served, x, y, trips)
