"""A bitonic sorting network on lanes.

The values lie in a table of shape (rows, 8), with `rows` a power of two and at least 4, and come out
ascending down the first column, then down the second, and so on. In that order all but six stages
compare whole rows and need no shuffle. A network has no branch that depends on the data, so equal
and clustered values cost the same as any.
"""

from semihpc.native import Floats, inline, kernel, lanes
from semihpc.native.lanes import WIDTH, Lanes, load, maximum, minimum, store


def rows_for(count: int) -> int:
    """The height of the smallest table that holds `count` values."""
    return max(4, 1 << (-(-count // WIDTH) - 1).bit_length())


@inline
def _ordered(a: Lanes, b: Lanes) -> tuple[Lanes, Lanes]:
    return minimum(a, b), maximum(a, b)


@inline
def _four_rows(table: Floats, row: int, step: int, finish_sort: bool) -> None:
    """Two stages at once, which halves the stores. One more comparison sorts any four rows."""
    a, c = _ordered(load(table, row), load(table, row + 2 * step))
    b, d = _ordered(load(table, row + step), load(table, row + 3 * step))
    a, b = _ordered(a, b)
    c, d = _ordered(c, d)
    if finish_sort:
        b, c = _ordered(b, c)
    store(table, row, a)
    store(table, row + step, b)
    store(table, row + 2 * step, c)
    store(table, row + 3 * step, d)


@inline
def _two_rows(table: Floats, upper: int, lower: int) -> None:
    a, b = _ordered(load(table, upper), load(table, lower))
    store(table, upper, a)
    store(table, lower, b)


@inline
def _sort_bitonic_runs(table: Floats, run: int) -> None:
    """Sort each run of `run` rows in each column, given that it rises and falls at most once."""
    while run >= 4:
        step = run >> 2
        for group in range(len(table) >> 2):
            offset = group & (step - 1)
            _four_rows(table, 4 * (group - offset) + offset, step, False)
        run = step
    if run == 2:
        for pair in range(len(table) >> 1):
            _two_rows(table, 2 * pair, 2 * pair + 1)


@inline
def _order_neighbours(a: Lanes) -> Lanes:
    low, high = _ordered(a, lanes.exchange_1(a))
    return lanes.blend_1(low, high)


@inline
def _order_second_neighbours(a: Lanes) -> Lanes:
    low, high = _ordered(a, lanes.exchange_2(a))
    return lanes.blend_2(low, high)


@inline
def _fold_columns(table: Floats, columns: int) -> None:
    """Start to merge groups of `columns` columns whose halves are sorted: leave each column bitonic."""
    for row in range(len(table) >> 1):
        mirror = len(table) - 1 - row
        a, b = load(table, row), load(table, mirror)
        if columns == 2:
            low, high = _ordered(a, lanes.exchange_1(b))
            a, b = lanes.blend_1(low, high), lanes.exchange_1(lanes.blend_1(high, low))
        elif columns == 4:
            low, high = _ordered(a, lanes.exchange_3(b))
            a = _order_neighbours(lanes.blend_2(low, high))
            b = _order_neighbours(lanes.exchange_3(lanes.blend_2(high, low)))
        else:
            low, high = _ordered(a, lanes.exchange_7(b))
            a = _order_neighbours(_order_second_neighbours(lanes.blend_4(low, high)))
            b = _order_neighbours(_order_second_neighbours(lanes.exchange_7(lanes.blend_4(high, low))))
        store(table, row, a)
        store(table, mirror, b)


@kernel
def sort_table(table: Floats) -> None:
    """Sort in place, column after column."""
    rows = len(table)
    for group in range(rows >> 2):
        _four_rows(table, 4 * group, 1, True)
    half = 4
    while half < rows:
        for pair in range(rows >> 1):
            offset = pair & (half - 1)
            start = 2 * (pair - offset)
            _two_rows(table, start + offset, start + 2 * half - 1 - offset)
        _sort_bitonic_runs(table, half)
        half *= 2
    for doubling in range(3):
        _fold_columns(table, 2 << doubling)
        _sort_bitonic_runs(table, rows)
