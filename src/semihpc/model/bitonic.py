"""A bitonic sorting network on lanes.

The values lie in a table of shape (rows, 8), with `rows` a power of two and at least 4, and come out
ascending down the first column, then down the second, and so on. In that order all but six stages
compare whole rows and need no shuffle. A network has no branch that depends on the data, so equal
and clustered values cost the same as any.
"""

from semihpc.native import Floats, inline, networks, routine
from semihpc.native.lanes import WIDTH
from semihpc.native.networks import on_rows

ROWS_IN_CACHE = 256  # 16 kB
_sort_4, _sort_8, _sort_16 = (on_rows(count, networks.sort_whole) for count in (4, 8, 16))
_bitonic_2, _bitonic_4, _bitonic_8 = (on_rows(count, networks.sort_bitonic) for count in (2, 4, 8))
_sort_columns = on_rows(16, networks.sort_columns)
_merge_halves = on_rows(16, networks.merge_halves)
_merge_2, _merge_4, _merge_8 = (on_rows(16, networks.merge_columns(columns, 2)) for columns in (2, 4, 8))


def rows_for(count: int) -> int:
    """The height of the smallest table that holds `count` values."""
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
    """A piece at a time, so that each is fetched once for all its passes."""
    piece = max(run, ROWS_IN_CACHE)
    for start in range(first, end, piece):
        _sort_bitonic_runs(table, start, min(start + piece, end), run)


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
    """A run that begins in the padding is sorted as it is."""
    piece = min(len(table), ROWS_IN_CACHE)
    for first in range(0, filled, piece):
        end = min(first + piece, filled)
        for row in range(first, end, 16):
            _sort_columns(table, row, row + 8, 1)
        run = 32
        while run <= piece:
            _merge_runs(table, first, (end + run - 1) & -run, run)
            run *= 2
    run = 2 * piece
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
    """Sort in place, column after column. From row `filled` on, each column must be ascending already."""
    if len(table) == 4:
        _sort_4(table, 0, 2, 1)
    elif len(table) == 8:
        _sort_8(table, 0, 4, 1)
    elif len(table) == 16:
        _sort_16(table, 0, 8, 1)
    else:
        _sort_tall(table, filled)
