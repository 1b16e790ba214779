"""Sort and argsort tables of lanes, with a bitonic sorting network.

A table has the shape (rows, 8), where `rows` is a power of two and at least 4. It is sorted in column-major order: down
the first column, then down the second, and so on. In that order all but six stages compare whole rows and need no
shuffle. A network has no data-dependent branch, so equal and clustered values cost no more than others.

A network's work grows with n log² n, and doubles past each power of two. So the values of a tall table are first
distributed into buckets by their leading bits. That leaves each near its place, and short merges finish the sort.

Without AVX-512 a row of floats takes two registers. The network then sorts 32-bit keys, which take one and compare
faster, and the few values whose keys tie are put in order afterwards. Every way gives the same table.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from semihpc.native import Floats, Ints, by_reference, inline, lanes, networks, routine
from semihpc.native.lanes import WIDTH, Lanes, aligned, gather, load, maximum, minimum, splat, store, where
from semihpc.native.networks import on_rows

ROWS_IN_CACHE = 256  # 16 kB
_sort_4, _sort_8, _sort_16 = (on_rows(count, networks.sort_column_major) for count in (4, 8, 16))
_bitonic_2, _bitonic_4, _bitonic_8 = (on_rows(count, networks.sort_bitonic) for count in (2, 4, 8))
_sort_columns_8, _sort_columns_16 = (on_rows(count, networks.sort_columns) for count in (8, 16))
_merge_halves = on_rows(16, networks.merge_halves)
_merge_2, _merge_4, _merge_8 = (on_rows(16, networks.merge_columns(columns, 2)) for columns in (2, 4, 8))

KEYED_FROM, BUCKETED_FROM = 32, 1024  # rows
BUBBLE_PASSES = 8  # after sorting by keys; if more are needed, the network is faster
BLOCK = 8  # rows that are sorted, and then merged with their neighbours, in registers
SMALL_BUCKET = 8 * BLOCK  # values; a larger bucket is sorted by itself
NEGLIGIBLE = 1e-300  # a smaller value goes in the first bucket, and does not widen the range of the buckets


def rows_for(count: int) -> int:
    """Return the height of the smallest table that holds `count` values."""
    return max(4, 1 << (-(-count // WIDTH) - 1).bit_length())


@routine
def _sort_bitonic_runs(table: Floats, first: int, end: int, run: int) -> None:
    """Finish a merge that has left each run of `run` rows bitonic, three stages to a pass."""
    while run >= 8:
        step = run >> 3
        for start in range(first, end, run):
            for row in range(start, start + step):
                _bitonic_8(table, row, row + 4 * step, step)
        run = step
    for row in range(first, end if run > 1 else first, run):
        if run == 4:
            _bitonic_4(table, row, row + 2, 1)
        else:
            _bitonic_2(table, row, row + 1, 1)


@inline
def _finish_merge(table: Floats, first: int, end: int, run: int) -> None:
    """Run `_sort_bitonic_runs` on cache-sized chunks, so that each is fetched once for all its passes."""
    chunk = max(run, ROWS_IN_CACHE)
    for start in range(first, end, chunk):
        _sort_bitonic_runs(table, start, min(start + chunk, end), run)


@routine
def _merge_runs(table: Floats, first: int, end: int, run: int) -> None:
    """Sort each run of `run` rows, whose halves are sorted."""
    step = run >> 4
    for start in range(first, end, run):
        for offset in range(step):
            _merge_halves(table, start + offset, start + 9 * step - 1 - offset, step)
    _finish_merge(table, first, end, step)


@inline
def _sort_each_column(table: Floats, filled: int) -> None:
    """Sort each column by itself. Runs that begin in the padding are sorted already, and are skipped."""
    chunk = min(len(table), ROWS_IN_CACHE)
    for first in range(0, filled, chunk):
        end = min(first + chunk, filled)
        for row in range(first, end, 16):
            _sort_columns_16(table, row, row + 8, 1)
        run = 32
        while run <= chunk:
            _merge_runs(table, first, (end + run - 1) & -run, run)
            run *= 2
    run = 2 * chunk
    while run <= len(table):
        for first in range(0, filled, run):
            _merge_runs(table, first, first + run, run)
        run *= 2


@inline
def _sort_tall(table: Floats, filled: int) -> None:
    _sort_each_column(table, filled)
    step = len(table) >> 3
    for doubling in range(3):
        for row in range(step >> 1):
            if doubling == 0:
                _merge_2(table, row, step - 1 - row, step)
            elif doubling == 1:
                _merge_4(table, row, step - 1 - row, step)
            else:
                _merge_8(table, row, step - 1 - row, step)
        _finish_merge(table, 0, len(table), step)


@routine
def sort_by_network(table: Floats, filled: int) -> None:
    """Sort in place, in column-major order. From row `filled` on, each column must be ascending already."""
    if len(table) == 4:
        _sort_4(table, 0, 2, 1)
    elif len(table) == 8:
        _sort_8(table, 0, 4, 1)
    elif len(table) == 16:
        _sort_16(table, 0, 8, 1)
    else:
        _sort_tall(table, filled)


class Buckets(NamedTuple):
    numbers: NDArray[np.uint32]  # the bucket of each value in the table
    line: Floats  # the values, one bucket after another
    words: Ints  # the same memory
    ends: NDArray[np.uint32]  # unsigned, like the numbers, so that numba skips its test for a negative index

    @classmethod
    def of(cls, rows: int) -> "Buckets":
        line = aligned(rows).ravel()
        return cls(aligned(rows, dtype=np.uint32), line, line.view(np.int64), np.zeros(2 * rows, dtype=np.uint32))


@inline
def _extent(table: Floats, filled: int, line: Floats, words: Ints, count: int) -> int:
    """Write the least value to `line[0]`. Return the right shift that leaves `count` steps up to the greatest."""
    low, high = splat(math.inf), splat(NEGLIGIBLE)
    for row in range(filled):
        values = load(table, row)
        low, high = minimum(low, where(values < NEGLIGIBLE, math.inf, values)), maximum(high, values)
    line[1] = -lanes.least(0.0 - high)
    line[0] = min(lanes.least(low), line[1])
    shift = max(lanes.leading_zeros(count) - lanes.leading_zeros(words[1] - words[0]), 0)
    return shift + ((words[1] - words[0]) >> shift >= count)


@inline
def _distribute(table: Floats, filled: int, buckets: Buckets) -> None:
    """Copy the table into `buckets.line` by a counting sort on buckets. The padding goes first, unchanged."""
    numbers, line, words, ends = buckets
    shift = _extent(table, filled, line, words, 2 * filled)
    least = line[0]
    for row in range(filled):
        lanes.store_keys(numbers, row, maximum(load(table, row), least), least, shift, 0)
    for bucket in range(2 * filled):
        ends[bucket] = 0
    for row in range(filled):
        for lane in range(WIDTH):
            ends[numbers[row, lane]] += 1
    start = (len(table) - filled) * WIDTH
    for bucket in range(2 * filled):
        start, ends[bucket] = start + ends[bucket], start
    for row in range(filled):
        for lane in range(WIDTH):
            bucket = numbers[row, lane]
            place = ends[bucket]
            ends[bucket], line[place] = place + 1, table[row, lane]
    for row in range(filled, len(table)):
        store(line, row - filled, load(table, row))


@routine
def _sort_bucket(line: Floats, first: int, end: int, scratch: Floats) -> None:
    """Sort `line[first:end]` by the network."""
    rows = 4
    while rows * WIDTH < end - first:
        rows *= 2
    for index in range(rows * WIDTH):
        scratch[index >> 3, index & 7] = line[first + index] if index < end - first else math.inf
    sort_by_network(scratch[:rows], (end - first + WIDTH - 1) >> 3)
    for lane in range(WIDTH):
        for row in range(min(rows, end - first - lane * rows)):
            line[first + lane * rows + row] = scratch[row, lane]


@inline
def _sort_small_buckets(table: Floats) -> None:
    """Sort columns that are in order except within small buckets, by odd-even transposition of blocks.

    That takes a pass for each block that a bucket touches, and one more if the first pass pairs the wrong ones.
    """
    for row in range(0, len(table), BLOCK):
        _sort_columns_8(table, row, row + BLOCK // 2, 1)
    for done in range(SMALL_BUCKET // BLOCK + 2):
        has_merged = False
        for row in range(BLOCK << (done & 1), len(table), 2 * BLOCK):
            if lanes.bits(load(table, row) < load(table, row - 1)):
                _merge_halves(table, row - BLOCK, row, 1)
                has_merged = True
        if done and not has_merged:
            return


@routine
def _sort_by_buckets(table: Floats, filled: int, buckets: Buckets) -> None:
    """Distribute the values into buckets, and sort those of all columns side by side."""
    _distribute(table, filled, buckets)
    rows = len(table)
    first = (rows - filled) * WIDTH
    for bucket in range(2 * filled):
        end = buckets.ends[bucket]
        if (end - first > SMALL_BUCKET) | ((first ^ end) >= rows):  # too large, or in two columns
            _sort_bucket(buckets.line, first, end, table)
        first = end
    for row in range(0, rows, WIDTH):
        lanes.copy_transposed(buckets.line, row >> 3, rows >> 3, table, row)
    _sort_small_buckets(table)


class Keys(NamedTuple):
    keys: NDArray  # a table of 32 bits: each value's leading bits, followed by its index
    line: Floats  # a copy of the unsorted table
    words: Ints  # the same memory
    index_bits: int

    @classmethod
    def of(cls, rows: int) -> "Keys":
        line = aligned(rows).ravel()
        return cls(aligned(rows, dtype=np.uint32), line, line.view(np.int64), len(line).bit_length() - 1)


@inline
def _join_columns(table: Floats) -> bool:
    """Put the end of each column and the start of the next in order, and return whether they were already."""
    was_in_order = True
    for lane in range(1, WIDTH):
        if table[0, lane] < table[-1, lane - 1]:
            table[0, lane], table[-1, lane - 1], was_in_order = table[-1, lane - 1], table[0, lane], False
    return was_in_order


@inline
def _exchange_neighbours(table: Floats) -> bool:
    """Run one pass of bubble sort, and return whether the table is then sorted."""
    carried, previous, is_wrong = load(table, 0), splat(0.0), splat(1.0) < 0.0
    for row in range(1, len(table)):
        values = load(table, row)
        lesser, carried = minimum(carried, values), maximum(carried, values)
        is_wrong, previous = is_wrong | (lesser < previous), lesser
        store(table, row - 1, lesser)
    store(table, len(table) - 1, carried)
    return _join_columns(table) and not lanes.bits(is_wrong)


@routine
def _sort_by_keys(table: Floats, filled: int, space: Keys) -> None:
    keys, line, words, index_bits = space
    shift = _extent(table, filled, line, words, (1 << (32 - index_bits)) - 1)
    words[0] = max(words[0] - (1 << shift), 0)  # the first key is left to negligible values, such as the padding
    least = line[0]
    for row in range(len(table)):
        values = load(table, row)
        store(line, row, values)
        lanes.store_keys(keys, row, maximum(values, least), least, shift, index_bits)
    _sort_tall(keys, filled)
    previous, is_wrong = splat(0.0), splat(1.0) < 0.0
    for row in range(len(table)):
        values = gather(line, keys, row, len(line) - 1)
        store(table, row, values)
        is_wrong, previous = is_wrong | (values < previous), values
    if _join_columns(table) and not lanes.bits(is_wrong):
        return
    for _ in range(BUBBLE_PASSES):
        if _exchange_neighbours(table):
            return
    sort_by_network(table, len(table))  # many values are nearly equal


@by_reference
class SortSpace(NamedTuple):
    """The scratch arrays of the sort that suits a table. The others are None, so that their code is not compiled."""

    keys: Keys | None
    buckets: Buckets | None

    @classmethod
    def of(cls, rows: int) -> "SortSpace":
        if rows >= BUCKETED_FROM:
            return cls(None, Buckets.of(rows))
        return cls(None if networks.has_avx_512() else Keys.of(rows), None)


@inline
def _sort(table: Floats, filled: int, keys: Keys | None, buckets: Buckets | None) -> None:
    if keys is not None:
        if len(table) >= KEYED_FROM:  # decided here, so that short and tall tables share their kernels
            _sort_by_keys(table, filled, keys)
        else:
            sort_by_network(table, filled)
    elif buckets is not None:
        _sort_by_buckets(table, filled, buckets)
    else:
        sort_by_network(table, filled)


@inline
def sort_table(table: Floats, filled: int, space: SortSpace | None) -> None:
    """Sort non-negative values in place. From row `filled` on they must be ascending already, and close to 0."""
    if space is not None:
        _sort(table, filled, space.keys, space.buckets)


class ArgSort(NamedTuple):
    """A table to sort that records the original index of each value.

    The index is stored in the value's lowest bits, so values that differ only in those bits may be swapped.
    """

    table: Floats
    words: Ints  # the same memory
    mask: int
    space: SortSpace

    @classmethod
    def of(cls, rows: int, bits: int) -> "ArgSort":
        table = aligned(rows)
        return cls(table, table.view(np.int64), (1 << bits) - 1, SortSpace.of(rows))


@inline
def rank(ranking: ArgSort, filled: int) -> None:
    """Sort the table. Its first `filled` rows hold values, none negative, and the rest count as 0."""
    table, words, mask, space = ranking
    for row in range(filled, len(table)):
        store(table, row, splat(0.0))
    for row in range(len(table)):
        for lane in range(WIDTH):
            words[row, lane] = words[row, lane] & ~mask | row * WIDTH + lane
    sort_table(table, filled, space)


@inline
def origin(ranking: ArgSort, row: int, lane: int) -> tuple[int, int]:
    """Return the row and lane that a sorted value had before the sort."""
    index = ranking.words[row, lane] & ranking.mask
    return index >> 3, index & 7


@inline
def in_ranked_order(values: Floats, ranking: ArgSort, row: int) -> Lanes:
    """Return a row of `values` under the permutation that sorted the table."""
    return gather(values, ranking.words, row, ranking.mask)
