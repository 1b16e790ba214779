"""Choosing the candidates to open in the Lagrangian relaxation, and fixing those whose other choice is too dear."""

import math
from typing import NamedTuple

import numpy as np

from semihpc.model.discrete.objectors import CLOSED, FREE, OPEN
from semihpc.native import Floats, Ints, inline, routine
from semihpc.solvers.discrete.knapsack import Knapsack, best_packing, critical_ratio, put

SLACK = 1e-9  # of the total amount, so that rounding never rules out a layout whose capacity just suffices


class Choice(NamedTuple):
    """The arrays have an entry for each candidate."""

    status: np.ndarray  # CLOSED, FREE or OPEN
    net_costs: Floats  # of opening a candidate, less its gain
    capacities: Floats
    openness: Floats  # the solution, from 0 to 1
    free: Ints  # a list of the free candidates


class Needs(NamedTuple):
    """What the free candidates of a subproblem must provide."""

    free: int  # the length of `Choice.free`
    fewest: int
    most: int  # less than `fewest` if the subproblem has no solution
    capacity: float
    is_uneven: bool  # their capacities differ, so that the number does not settle whether they suffice


@routine
def needs_of(choice: Choice, sack: Knapsack, fewest: int, most: int, capacity: float, total: float) -> Needs:
    """List the free candidates. `capacity` is what all new facilities must have, of a `total` amount."""
    free, offered, smallest, largest = 0, 0.0, math.inf, 0.0
    capacity -= SLACK * total
    for candidate, size in enumerate(choice.capacities):
        choice.openness[candidate] = 1.0 if choice.status[candidate] == OPEN else 0.0
        if choice.status[candidate] == OPEN:
            fewest, most, capacity = fewest - 1, most - 1, capacity - size
        elif choice.status[candidate] == FREE:
            choice.free[free] = candidate
            put(sack, free, size, size, candidate)
            free, offered, smallest, largest = free + 1, offered + size, min(smallest, size), max(largest, size)
    if capacity > offered:
        return Needs(free, 0, -1, capacity, False)
    if capacity > 0:
        last_size, _ = critical_ratio(sack, free, capacity)
        larger, rest = 0, capacity
        for position in range(free):
            if sack.ratios[position] > last_size:
                larger, rest = larger + 1, rest - sack.ratios[position]
        fewest = max(fewest, larger + math.ceil(rest / last_size))
    return Needs(free, max(fewest, 0), min(most, free), capacity, capacity > 0 and smallest < largest)


@inline
def _priced(choice: Choice, candidate: int, price: float) -> float:
    return choice.net_costs[candidate] - price * choice.capacities[candidate]


@routine
def _choose_by_number(choice: Choice, needs: Needs, sack: Knapsack, price: float) -> tuple[float, int]:
    """Open the cheapest free candidates, with a `price` in place of the need for capacity. Return cost and number."""
    worthwhile = 0
    for position in range(needs.free):
        cost = _priced(choice, choice.free[position], price)
        put(sack, position, -cost, 1.0, choice.free[position])
        worthwhile += cost < 0
    number, threshold = min(max(worthwhile, needs.fewest), needs.most), 0.0
    if number != worthwhile:
        threshold = critical_ratio(sack, needs.free, float(number))[0] if number else math.inf
    summed, ties = price * needs.capacity, number
    for position in range(needs.free):
        ties -= sack.ratios[position] > threshold
    for position in range(needs.free):
        is_tie = sack.ratios[position] == threshold and ties > 0
        is_chosen = is_tie or sack.ratios[position] > threshold
        choice.openness[sack.items[position]] = 1.0 if is_chosen else 0.0
        ties -= is_tie
        summed -= sack.ratios[position] if is_chosen else 0.0
    return summed, number


@routine
def choose(choice: Choice, needs: Needs, sack: Knapsack) -> tuple[float, float]:
    """Set `openness`. Return a lower bound on the net cost of the free candidates, and a price of capacity.

    The limits on their number and the need for capacity are each solved without the other, and the dearer is taken.
    """
    by_number, _ = _choose_by_number(choice, needs, sack, 0.0)
    provided = 0.0
    for candidate in choice.free[: needs.free]:
        provided += choice.openness[candidate] * choice.capacities[candidate]
    if provided >= needs.capacity or not needs.is_uneven:
        return by_number, 0.0
    # Open them all, and pack those to close again into the surplus of capacity.
    count, of_all, surplus = 0, 0.0, -needs.capacity
    for candidate in choice.free[: needs.free]:
        cost, size = choice.net_costs[candidate], choice.capacities[candidate]
        if size > 0 or cost <= 0:
            of_all, surplus = of_all + cost, surplus + size
        if size > 0 and cost > 0:
            put(sack, count, cost / size, size, candidate)
            count += 1
    saved, price = best_packing(sack, count, surplus)
    if of_all - saved <= by_number:
        return by_number, price
    for candidate in choice.free[: needs.free]:
        choice.openness[candidate] = 1.0 if choice.net_costs[candidate] <= 0 else 0.0
    for position in range(count):
        choice.openness[sack.items[position]] = 1.0 - sack.taken[position]
    return of_all - saved, price


@routine
def fix(choice: Choice, needs: Needs, sack: Knapsack, price: float, limit: float) -> int:
    """Fix free candidates whose other choice brings the net cost to `limit`. Return how many. It changes `openness`."""
    cost, number = _choose_by_number(choice, needs, sack, price)
    dearest_open, cheapest_closed, fixed = -math.inf, math.inf, 0
    for candidate in choice.free[: needs.free]:
        if choice.openness[candidate]:
            dearest_open = max(dearest_open, _priced(choice, candidate, price))
        else:
            cheapest_closed = min(cheapest_closed, _priced(choice, candidate, price))
    saved_by_making_room = dearest_open if number == needs.most else max(dearest_open, 0.0)
    cost_of_replacing = cheapest_closed if number == needs.fewest else min(cheapest_closed, 0.0)
    for candidate in choice.free[: needs.free]:
        if choice.openness[candidate]:
            status, extra = OPEN, cost_of_replacing - _priced(choice, candidate, price)
        else:
            status, extra = CLOSED, _priced(choice, candidate, price) - saved_by_making_room
        if cost + extra >= limit and choice.status[candidate] == FREE:
            choice.status[candidate] = status
            fixed += 1
    return fixed
