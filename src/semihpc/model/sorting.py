"""Sorting a table of lanes, column after column, as `bitonic` leaves it.

A network's work grows with n log² n, and doubles past each power of two. So the values of a tall table are first dealt
into buckets by their leading bits, and the network sorts a few buckets at a time.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from semihpc.model.bitonic import sort_by_network
from semihpc.native import Floats, Ints, inline, lanes, networks, routine
from semihpc.native.lanes import WIDTH, Lanes, aligned, gather, load, maximum, minimum, splat, store, where

DEALT_FROM = 1024  # rows
WINDOW = 16 * WIDTH  # values that are sorted in registers
NOTHING = 1e-300  # a value under this goes in the first bucket, and stretches none
_sort_window = networks.on_rows(16, networks.sort_in_line)


class Buckets(NamedTuple):
    line: Floats  # the values, one bucket after another
    words: Ints  # the same memory
    ends: NDArray[np.int32]

    @classmethod
    def for_table(cls, rows: int) -> "Buckets | None":
        """None for a short table, so that nothing is compiled for it."""
        if rows < DEALT_FROM:
            return None
        line = aligned(rows + WINDOW // WIDTH).ravel()
        return cls(line, line.view(np.int64), np.zeros(2 * rows, dtype=np.int32))


@inline
def _extent(table: Floats, filled: int, buckets: Buckets) -> tuple[int, int]:
    """The bits of the least value, and how many to drop so that there is a bucket for the greatest."""
    low, high = splat(math.inf), splat(NOTHING)
    for row in range(filled):
        values = load(table, row)
        low, high = minimum(low, where(values < NOTHING, math.inf, values)), maximum(high, values)
    buckets.line[1] = -lanes.least(0.0 - high)
    buckets.line[0] = min(lanes.least(low), buckets.line[1])
    shift = 0
    while (buckets.words[1] - buckets.words[0]) >> shift >= 2 * filled:
        shift += 1
    return buckets.words[0], shift


@inline
def _bucket_of(word: int, least: int, shift: int) -> np.uint64:
    """Unsigned, so that numba skips its test for an index under 0."""
    return np.uint64(max(word - least, 0) >> shift)


@inline
def _deal(table: Floats, filled: int, buckets: Buckets) -> None:
    """The padding goes first, as it is."""
    line, ends, words = buckets.line, buckets.ends, table.view(np.int64)
    least, shift = _extent(table, filled, buckets)
    for bucket in range(2 * filled):
        ends[bucket] = 0
    for row in range(filled):
        for lane in range(WIDTH):
            ends[_bucket_of(words[row, lane], least, shift)] += 1
    start = (len(table) - filled) * WIDTH
    for bucket in range(2 * filled):
        start, ends[bucket] = start + ends[bucket], start
    for row in range(filled):
        for lane in range(WIDTH):
            own = _bucket_of(words[row, lane], least, shift)
            buckets.words[np.uint32(ends[own])] = words[row, lane]
            ends[own] += 1
    for row in range(filled, len(table)):
        store(line, row - filled, load(table, row))
    for row in range(len(table), len(line) // WIDTH):
        store(line, row, splat(math.inf))


@inline
def _sort_crowd(line: Floats, first: int, end: int, scratch: Floats) -> None:
    """A bucket that no window holds, as when many values are equal."""
    rows = 2 * WINDOW // WIDTH
    while rows * WIDTH < end - first:
        rows *= 2
    for place in range(rows * WIDTH):
        scratch[place >> 3, place & 7] = line[first + place] if place < end - first else math.inf
    sort_by_network(scratch[:rows], (end - first + WIDTH - 1) >> 3)
    for lane in range(WIDTH):
        for row in range(min(rows, end - first - lane * rows)):
            line[first + lane * rows + row] = scratch[row, lane]


@routine
def _sort_by_buckets(table: Floats, filled: int, buckets: Buckets) -> None:
    """A window reaches into later buckets. Their values are greater, so sorting leaves each in its own bucket."""
    _deal(table, filled, buckets)
    line, rows = buckets.line, len(table)
    first = previous = (rows - filled) * WIDTH
    for bucket in range(2 * filled):
        end = buckets.ends[bucket]
        if end - first > WINDOW:
            _sort_window(line[first:], 0, 8, 1)
            first = previous
            if end - first > WINDOW:
                _sort_crowd(line, first, end, table)
                first = end
        previous = end
    _sort_window(line[first:], 0, 8, 1)
    for row in range(rows):
        for lane in range(WIDTH):
            table[row, lane] = line[np.uint64(lane * rows + row)]


@inline
def sort_table(table: Floats, filled: int, buckets: Buckets | None) -> None:
    """In place. No value may be negative, and from row `filled` on they must be ascending and next to 0."""
    if buckets is None:
        sort_by_network(table, filled)
    else:
        _sort_by_buckets(table, filled, buckets)


class Ranking(NamedTuple):
    """A table to sort that remembers where each value came from.

    A value's place rides through the sort in its own lowest bits, so values that differ only there may be swapped.
    """

    table: Floats
    words: Ints  # the same memory
    mask: int
    buckets: Buckets | None

    @classmethod
    def of(cls, rows: int, bits: int) -> "Ranking":
        table = aligned(rows)
        return cls(table, table.view(np.int64), (1 << bits) - 1, Buckets.for_table(rows))


@inline
def rank(ranking: Ranking, filled: int) -> None:
    """Sort the table. Its first `filled` rows hold values, none negative, and the rest count as 0."""
    table, words, mask, buckets = ranking
    for row in range(filled, len(table)):
        store(table, row, splat(0.0))
    for row in range(len(table)):
        for lane in range(WIDTH):
            words[row, lane] = words[row, lane] & ~mask | row * WIDTH + lane
    sort_table(table, filled, buckets)


@inline
def origin(ranking: Ranking, row: int, lane: int) -> tuple[int, int]:
    """The row and lane in which this value stood before the sort."""
    place = ranking.words[row, lane] & ranking.mask
    return place >> 3, place & 7


@inline
def in_ranked_order(values: Floats, ranking: Ranking, row: int) -> Lanes:
    """The row that `values` would have, had they been moved as the sort moved the table."""
    return gather(values, ranking.words, row, ranking.mask)
