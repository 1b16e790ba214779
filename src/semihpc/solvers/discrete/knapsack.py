"""The knapsack problems within the Lagrangian relaxation. Items are the first `count` entries of a `Knapsack`."""

from typing import NamedTuple

import numpy as np

from semihpc.native import Floats, Ints, by_reference, inline, routine

MOST_BRANCHES = 2000
DEEPEST = 64


@by_reference
class Knapsack(NamedTuple):
    ratios: Floats  # of an item's value to its weight
    weights: Floats
    items: Ints  # the caller's number for each; the routines reorder these three arrays together
    taken: Floats  # the solution, from 0 to 1
    frames: Ints  # the stack of the search: the next item to remove, the next to add, and the one that was flipped
    sums: Floats  # and the value and weight at each depth
    best_flips: Ints

    @classmethod
    def of(cls, size: int) -> "Knapsack":
        items, frames = np.zeros(size, dtype=np.int64), np.zeros((DEEPEST + 1, 3), dtype=np.int64)
        stack = frames, np.zeros((DEEPEST + 1, 2)), np.zeros(DEEPEST + 1, dtype=np.int64)
        return cls(np.zeros(size), np.zeros(size), items, np.zeros(size), *stack)


@inline
def put(sack: Knapsack, position: int, ratio: float, weight: float, item: int) -> None:
    sack.ratios[position], sack.weights[position], sack.items[position] = ratio, weight, item


@inline
def _swap(sack: Knapsack, a: int, b: int) -> None:
    ratio, weight, item = sack.ratios[a], sack.weights[a], sack.items[a]
    put(sack, a, sack.ratios[b], sack.weights[b], sack.items[b])
    put(sack, b, ratio, weight, item)


@routine
def critical_ratio(sack: Knapsack, count: int, capacity: float) -> tuple[float, float]:
    """Solve the continuous problem, whose items weigh at least `capacity` in all, by quickselect.

    Items above the returned ratio are taken whole. Of those that equal it, the returned share is taken.
    """
    first, end = 0, count
    while True:
        pivot = sack.ratios[(first + end) // 2]
        above, position, below, weight_above, weight_equal = first, first, end, 0.0, 0.0
        while position < below:
            if sack.ratios[position] > pivot:
                weight_above += sack.weights[position]
                _swap(sack, position, above)
                above, position = above + 1, position + 1
            elif sack.ratios[position] < pivot:
                below -= 1
                _swap(sack, position, below)
            else:
                weight_equal += sack.weights[position]
                position += 1
        if weight_above >= capacity and above > first:
            end = above
        elif weight_above + weight_equal >= capacity or below == end:
            return pivot, min(1.0, (capacity - weight_above) / weight_equal)
        else:
            first, capacity = below, capacity - weight_above - weight_equal


@routine
def _sort_by_ratio(sack: Knapsack, count: int) -> None:
    """Shell sort, with the greatest ratio first."""
    gap = 1
    while gap < count // 4:
        gap = 3 * gap + 1
    while gap:
        for end in range(gap, count):
            ratio, weight, item, position = sack.ratios[end], sack.weights[end], sack.items[end], end
            while position >= gap and sack.ratios[position - gap] < ratio:
                put(
                    sack,
                    position,
                    sack.ratios[position - gap],
                    sack.weights[position - gap],
                    sack.items[position - gap],
                )
                position -= gap
            put(sack, position, ratio, weight, item)
        gap //= 3


@routine
def best_packing(sack: Knapsack, count: int, capacity: float) -> tuple[float, float]:
    """Solve the 0-1 problem into `taken`. Return its value, and the critical ratio of the continuous problem.

    If the search is too long, the continuous solution is returned instead. The value is thus never too low.
    """
    _sort_by_ratio(sack, count)
    critical, value, weight = 0, 0.0, 0.0
    while critical < count and weight + sack.weights[critical] <= capacity:
        value, weight = value + sack.ratios[critical] * sack.weights[critical], weight + sack.weights[critical]
        critical += 1
    for position in range(count):
        sack.taken[position] = 1.0 if position < critical else 0.0
    if critical == count:
        return value, 0.0
    best, flips = _search(sack, count, capacity, critical, value, weight)
    if flips < 0:
        sack.taken[critical] = (capacity - weight) / sack.weights[critical]
        return value + (capacity - weight) * sack.ratios[critical], sack.ratios[critical]
    for flip in range(flips):
        sack.taken[sack.best_flips[flip]] = 1.0 - sack.taken[sack.best_flips[flip]]
    return best, sack.ratios[critical]


@routine
def _search(
    sack: Knapsack, count: int, capacity: float, critical: int, value: float, weight: float
) -> tuple[float, int]:
    """Improve the greedy solution by an expanding core (Pisinger, 1995). Return the value, and the flips or −1.

    A packing that fits tries to add later items, and one that does not tries to remove earlier ones.
    """
    frames, sums = sack.frames, sack.sums
    frames[0, 0], frames[0, 1], sums[0, 0], sums[0, 1] = critical - 1, critical, value, weight
    best, flips, depth = value, 0, 0
    for _ in range(MOST_BRANCHES):
        value, room = sums[depth, 0], capacity - sums[depth, 1]
        side, sign = (1, 1) if room >= 0 else (0, -1)
        position = frames[depth, side]
        if not 0 <= position < count or value + room * sack.ratios[position] <= best:
            if depth == 0:
                return best, flips
            depth -= 1
            continue
        if depth == DEEPEST:
            break
        frames[depth, side] += sign
        depth += 1
        frames[depth, 0], frames[depth, 1], frames[depth, 2] = frames[depth - 1, 0], frames[depth - 1, 1], position
        sums[depth, 0] = value + sign * sack.ratios[position] * sack.weights[position]
        sums[depth, 1] = sums[depth - 1, 1] + sign * sack.weights[position]
        if sums[depth, 1] <= capacity and sums[depth, 0] > best:
            best, flips = sums[depth, 0], depth
            for flip in range(depth):
                sack.best_flips[flip] = frames[flip + 1, 2]
    return best, -1
