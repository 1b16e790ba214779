"""A bitonic sorting network on lanes.

The values lie in a table of shape (rows, 8), with `rows` a power of two and at least 4, and come out
ascending down the first column, then down the second, and so on. In that order all but six stages
compare whole rows and need no shuffle. A network has no branch that depends on the data, so equal
and clustered values cost the same as any.
"""

from typing import NamedTuple

import numpy as np

from semihpc.native import Floats, Ints, inline, networks, routine
from semihpc.native.lanes import WIDTH, Lanes, aligned, gather, splat, store
from semihpc.native.networks import on_rows

_sort_4, _sort_8, _sort_16 = (on_rows(count, networks.sort_whole) for count in (4, 8, 16))
_bitonic_2, _bitonic_4, _bitonic_8 = (on_rows(count, networks.sort_bitonic) for count in (2, 4, 8))
_sort_columns = on_rows(16, networks.sort_columns)
_merge_halves = on_rows(16, networks.merge_halves)
_merge_2, _merge_4, _merge_8 = (on_rows(16, networks.merge_columns(columns, 2)) for columns in (2, 4, 8))


def rows_for(count: int) -> int:
    """The height of the smallest table that holds `count` values."""
    return max(4, 1 << (-(-count // WIDTH) - 1).bit_length())


@inline
def _sort_bitonic_runs(table: Floats, run: int) -> None:
    """Finish a merge that has left each run of `run` rows bitonic, three stages to a pass."""
    while run >= 8:
        step = run >> 3
        for start in range(0, len(table), run):
            for row in range(start, start + step):
                _bitonic_8(table, row, row + 4 * step, step)
        run = step
    for row in range(0, len(table) if run > 1 else 0, run):
        if run == 4:
            _bitonic_4(table, row, row + 2, 1)
        else:
            _bitonic_2(table, row, row + 1, 1)


@inline
def _sort_tall(table: Floats) -> None:
    rows = len(table)
    for row in range(0, rows, 16):
        _sort_columns(table, row, row + 8, 1)
    run = 32
    while run <= rows:
        step = run >> 4
        for start in range(0, rows, run):
            for offset in range(step):
                _merge_halves(table, start + offset, start + 9 * step - 1 - offset, step)
        _sort_bitonic_runs(table, step)
        run *= 2
    step = rows >> 3
    for doubling in range(3):
        for row in range(step >> 1):
            if doubling == 0:
                _merge_2(table, row, step - 1 - row, step)
            elif doubling == 1:
                _merge_4(table, row, step - 1 - row, step)
            else:
                _merge_8(table, row, step - 1 - row, step)
        _sort_bitonic_runs(table, step)


@routine
def sort_table(table: Floats) -> None:
    """Sort in place, column after column."""
    if len(table) == 4:
        _sort_4(table, 0, 2, 1)
    elif len(table) == 8:
        _sort_8(table, 0, 4, 1)
    elif len(table) == 16:
        _sort_16(table, 0, 8, 1)
    else:
        _sort_tall(table)


class Ranking(NamedTuple):
    """A table to sort that remembers where each value came from.

    A value's place rides through the sort in its own lowest bits, so values that differ only there may be swapped.
    """

    table: Floats
    words: Ints  # the same memory
    mask: int

    @classmethod
    def of(cls, rows: int, bits: int) -> "Ranking":
        table = aligned(rows)
        return cls(table, table.view(np.int64), (1 << bits) - 1)


@inline
def rank(ranking: Ranking, filled: int) -> None:
    """Sort the table. Its first `filled` rows hold values, none negative, and the rest count as 0."""
    table, words, mask = ranking
    for row in range(filled, len(table)):
        store(table, row, splat(0.0))
    for row in range(len(table)):
        for lane in range(WIDTH):
            words[row, lane] = words[row, lane] & ~mask | row * WIDTH + lane
    sort_table(table)


@inline
def origin(ranking: Ranking, row: int, lane: int) -> tuple[int, int]:
    """The row and lane in which this value stood before the sort."""
    place = ranking.words[row, lane] & ranking.mask
    return place >> 3, place & 7


@inline
def in_ranked_order(values: Floats, ranking: Ranking, row: int) -> Lanes:
    """The row that `values` would have, had they been moved as the sort moved the table."""
    return gather(values, ranking.words, row, ranking.mask)
