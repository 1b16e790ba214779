"""The cost and one partner objective of a layout in which one facility is replaced by a candidate site.

What the other facilities contribute is kept, so a candidate takes one pass over the points. The same pass prices it
against the removal of every facility, as in FasterPAM (Schubert and Rousseeuw, 2021). The values agree with
`values_of_layout` only up to rounding.
"""

import math
from typing import NamedTuple

import numpy as np

from semihpc.model.evaluation import Model
from semihpc.model.instance import Instance
from semihpc.model.layouts.evaluation import LayoutCache, existing_column, measure_column, move_column, unit_of
from semihpc.model.objective import BY_SHARES, SUM_OF_THE_NEW, SUMMED
from semihpc.model.objectives import OBJECTIVES
from semihpc.model.packing import W_MINUS, W_PLUS
from semihpc.native import Floats, by_reference, inline, lanes, routine
from semihpc.native.lanes import Lanes, aligned, load, maximum, minimum, splat, store, total, where

NEAREST, SECOND, OWNER = range(3)
COST, PARTNER = range(2)


def can_partner(objective: str) -> bool:
    """Test whether an objective is a sum over the points, or is made of the facilities' own values."""
    if objective == "cost" or objective not in OBJECTIVES:
        return False
    return objective == "repulsion" or OBJECTIVES[objective].with_several != BY_SHARES


@by_reference
class Swaps(NamedTuple):
    """Row k of `quiet` and `without` is for the layout without facility k, and the last row for the whole layout."""

    model: Model  # of the cost, and perhaps a partner
    cache: LayoutCache  # its `places` are the layout, and its spare column is the candidate's
    near: Floats  # each served point's shortest and second shortest trip, and the facility of the first
    quiet: Floats  # each point's weight that does not object
    without: Floats  # the cost and the partner; for repulsion, less a constant
    costs: Floats  # with the candidate in the place of each facility

    @classmethod
    def of(cls, instance: Instance, model: Model) -> "Swaps":
        cache, rows = LayoutCache.of(instance, model), instance.facilities + 1
        quiet = aligned(rows, len(model.points.repelled) if BY_SHARES in cache.joins else 0)
        return cls(model, cache, aligned(len(cache.served), 3), quiet, np.zeros((rows, 2)), np.zeros(rows))


@inline
def _candidate(cache: LayoutCache) -> int:
    return existing_column(cache) + 1


@inline
def _spared(cache: LayoutCache, column: int, unit: float, block: int) -> Lanes:
    """Return the share of each point that does not object to a column's facility."""
    return 1.0 - unit * load(cache.shares, (column, block))


@inline
def _update_trips(swaps: Swaps) -> None:
    cache, count, summed = swaps.cache, existing_column(swaps.cache), splat(0.0)
    for block in range(len(cache.served)):
        nearest, second, owner = load(cache.trips, (count, block)), splat(math.inf), splat(float(count))
        for facility in range(count):
            trip = load(cache.trips, (facility, block))
            second, owner = minimum(second, maximum(nearest, trip)), where(trip < nearest, float(facility), owner)
            nearest = minimum(nearest, trip)
        store(swaps.near, (block, NEAREST), nearest)
        store(swaps.near, (block, SECOND), second)
        store(swaps.near, (block, OWNER), owner)
        summed += load(cache.served, (block, W_PLUS)) * nearest
    swaps.without[count, COST] = total(summed)


@inline
def _update_quiet(swaps: Swaps) -> None:
    """Multiply all factors but one, by products from the left and from the right: a factor may be 0."""
    cache, quiet, count, blocks = swaps.cache, swaps.quiet, existing_column(swaps.cache), swaps.quiet.shape[1]
    unit = unit_of(cache.shifts[count])
    for block in range(blocks):
        store(
            quiet, (0, block), load(swaps.model.points.repelled, (block, W_MINUS)) * _spared(cache, count, unit, block)
        )
        store(cache.shares, (count + 1, block), splat(1.0))
    for facility in range(count):
        unit = unit_of(cache.shifts[facility])
        for block in range(blocks):
            store(quiet, (facility + 1, block), load(quiet, (facility, block)) * _spared(cache, facility, unit, block))
    for facility in range(count, -1, -1):
        unit, summed = unit_of(cache.shifts[facility]) if facility < count else 0.0, splat(0.0)
        for block in range(blocks):
            from_the_right = load(cache.shares, (count + 1, block))
            weight = load(quiet, (facility, block)) * from_the_right
            store(quiet, (facility, block), weight)
            store(cache.shares, (count + 1, block), from_the_right * _spared(cache, facility, unit, block))
            summed += weight
        swaps.without[facility, PARTNER] = -total(summed)


@routine
def set_layout(swaps: Swaps, layout: Floats) -> tuple[float, float]:
    """Make this the current layout, and return its cost and partner."""
    cache, count = swaps.cache, existing_column(swaps.cache)
    for facility in range(count):
        move_column(swaps.model, cache, facility, layout[2 * facility], layout[2 * facility + 1])
    _update_trips(swaps)
    if cache.joins[PARTNER] == BY_SHARES:
        _update_quiet(swaps)
    elif cache.joins[PARTNER] in (SUMMED, SUM_OF_THE_NEW):
        summed = 0.0
        for column in range(count + 1):
            summed += cache.facility_values[column, PARTNER]
        for facility in range(count + 1):
            swaps.without[facility, PARTNER] = summed - (
                cache.facility_values[facility, PARTNER] if facility < count else 0
            )
    return swaps.without[count, COST], swaps.without[count, PARTNER]


@inline
def set_candidate(swaps: Swaps, x: float, y: float) -> None:
    measure_column(swaps.model, swaps.cache, _candidate(swaps.cache), x, y)


@inline
def cost_instead_of(swaps: Swaps, facility: int) -> float:
    """Return the cost with the candidate in the place of one facility."""
    cache, near, summed = swaps.cache, swaps.near, splat(0.0)
    for block in range(len(near)):
        is_own = lanes.absolute(load(near, (block, OWNER)) - float(facility)) < 0.5
        others = where(is_own, load(near, (block, SECOND)), load(near, (block, NEAREST)))
        summed += load(cache.served, (block, W_PLUS)) * minimum(others, load(cache.trips, (_candidate(cache), block)))
    return total(summed)


@routine
def added_to_partner(swaps: Swaps, facility: int) -> float:
    """Return what the candidate adds to the partner without this facility. It is least for the whole layout."""
    cache, column, summed = swaps.cache, _candidate(swaps.cache), splat(0.0)
    if cache.joins[PARTNER] != BY_SHARES:
        return cache.facility_values[column, PARTNER]
    for block in range(swaps.quiet.shape[1]):
        summed += load(swaps.quiet, (facility, block)) * load(cache.shares, (column, block))
    return total(summed) * unit_of(cache.shifts[column])


@inline
def price_removals(swaps: Swaps) -> None:
    """Compute the cost without each facility, which `price_swaps` needs."""
    near, without, count = swaps.near, swaps.without, existing_column(swaps.cache)
    whole = without[count, COST]
    for facility in range(count):
        without[facility, COST] = whole
    for block in range(len(near)):
        for lane in range(lanes.WIDTH):
            longer = near[block, SECOND, lane] - near[block, NEAREST, lane]
            without[int(near[block, OWNER, lane]), COST] += swaps.cache.served[block, W_PLUS, lane] * longer
    without[count, COST] = whole


@inline
def price_swaps(swaps: Swaps) -> None:
    """Write `costs`. The removal matters only to the few points whose second shortest trip is shortened."""
    cache, near, costs, column, saved = swaps.cache, swaps.near, swaps.costs, _candidate(swaps.cache), splat(0.0)
    for facility in range(len(costs)):
        costs[facility] = swaps.without[facility, COST]
    for block in range(len(near)):
        trip = load(cache.trips, (column, block))
        saved += load(cache.served, (block, W_PLUS)) * maximum(load(near, (block, NEAREST)) - trip, 0.0)
        affected = lanes.bits(trip < load(near, (block, SECOND)))
        while affected:
            lane = lanes.first_lane(affected)
            affected &= affected - 1
            shorter = near[block, SECOND, lane] - max(cache.trips[column, block, lane], near[block, NEAREST, lane])
            costs[int(near[block, OWNER, lane])] -= cache.served[block, W_PLUS, lane] * shorter
    for facility in range(len(costs)):
        costs[facility] -= total(saved)
