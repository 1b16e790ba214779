"""A column of cells. Most are lists; those of a large table can answer for all their cells at once.

Deciding a table's decimal mark. It is never guessed where the guess would change a number.
"""

import re
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from semihpc.formats.tables.numerals import MARKS, CellValue, as_text, read_angles, read_numbers
from semihpc.formats.tables.options import TableOptions
from semihpc.native import Floats, Ints

Column = Sequence[CellValue]


class BulkColumn(Sequence[CellValue]):
    """Of text only."""

    @abstractmethod
    def only(self, kept: NDArray[np.bool_]) -> "BulkColumn": ...

    @abstractmethod
    def are_empty(self) -> NDArray[np.bool_]: ...

    @abstractmethod
    def may_match(self, pattern: str) -> Ints:
        """At least the rows in which this regular expression is found."""

    @abstractmethod
    def hold(self, mark: str) -> bool: ...

    @abstractmethod
    def plain_numbers(self, mark: str) -> Floats | None:
        """None unless each cell is empty, or a number with this decimal mark and no other."""


def only(cells: Column, kept: NDArray[np.bool_]) -> Column:
    return cells.only(kept) if isinstance(cells, BulkColumn) else [cells[row] for row in np.flatnonzero(kept).tolist()]


def are_empty(cells: Column) -> NDArray[np.bool_]:
    return cells.are_empty() if isinstance(cells, BulkColumn) else np.array([cell == "" for cell in cells], dtype=bool)


def begin_with(cells: Column, pattern: re.Pattern[str]) -> NDArray[np.bool_]:
    rows = cells.may_match(pattern.pattern).tolist() if isinstance(cells, BulkColumn) else range(len(cells))
    found = np.zeros(len(cells), dtype=bool)
    found[[row for row in rows if pattern.match(as_text(cells[row]))]] = True
    return found


def any_holds(cells: Column, mark: str) -> bool:
    if isinstance(cells, BulkColumn):
        return cells.hold(mark)
    return any(mark in cell for cell in cells if isinstance(cell, str))


def as_numbers(cells: Column, mark: str) -> Floats:
    """With `mark` as the decimal mark; NaN for what is no number then."""
    plain = cells.plain_numbers(mark) if isinstance(cells, BulkColumn) else None
    return np.array(read_numbers(list(cells), mark)) if plain is None else plain


def as_angles(cells: Column) -> Floats:
    for mark in ".,":
        if isinstance(cells, BulkColumn) and (plain := cells.plain_numbers(mark)) is not None:
            return plain
    return np.array(read_angles(list(cells)))


ANGLE = re.compile(r"(lon|lat)\d*")  # numbered in a layout
COUNTS = ("population", "people")
WORDS = ("name", "layout", "geometry")
SAMPLE = 500  # cells
_GROUPED = re.compile(r"\d{1,3}[.,]\d{3}")


class Ambiguous(Exception):
    """The mark in this row's cell may group thousands or begin decimals."""

    def __init__(self, row: int) -> None:
        self.row = row


def _has_no_mark(cells: Column) -> bool:
    """Only where that is quick to tell."""
    return isinstance(cells, BulkColumn) and not any(map(cells.hold, MARKS))


class Numbers:
    """Reads the columns of one table as numbers, each of them once."""

    def __init__(self, cells: Mapping[str, Column], delimiter: str, options: TableOptions) -> None:
        self._cells, self._delimiter, self._options = cells, delimiter, options
        self._readings: dict[tuple[str, str], Floats] = {}

    def of(self, column: str) -> Floats:
        """NaN for what is no number. Raises Ambiguous."""
        if ANGLE.fullmatch(column):
            return as_angles(self._cells[column])
        mark = self._better_mark(column)
        values = self._reading(column, mark) if mark else self._either_way(column)
        if column in COUNTS and not self._options.decimal:
            self._check_whole(column, values)
        return values

    def _reading(self, column: str, mark: str) -> Floats:
        cells = self._cells[column]
        if _has_no_mark(cells):
            mark = "."  # either gives the same
        if (column, mark) not in self._readings:
            self._readings[column, mark] = as_numbers(cells, mark)
        return self._readings[column, mark]

    def _better_mark(self, column: str) -> str | None:
        """The one with which more cells are numbers."""
        cells = self._cells[column]
        if _has_no_mark(cells):
            return None
        sample = [cells[row] for row in range(0, len(cells), 1 + len(cells) // SAMPLE)]
        by_point, by_comma = (np.isnan(as_numbers(sample, mark)).sum() for mark in MARKS)
        if by_point != by_comma:
            # If it then fails only on empty cells, the other cannot do as well, and need not be tried on them all.
            mark = "." if by_point < by_comma else ","
            if np.count_nonzero(np.isnan(self._reading(column, mark))) == np.count_nonzero(are_empty(cells)):
                return mark
        by_point, by_comma = (np.isnan(self._reading(column, mark)).sum() for mark in MARKS)
        return None if by_point == by_comma else "." if by_point < by_comma else ","

    def _either_way(self, column: str) -> Floats:
        point, comma = (self._reading(column, mark) for mark in MARKS)
        if point is comma or np.array_equal(point, comma, equal_nan=True):
            return point
        if mark := self._likely_mark(column):
            return self._reading(column, mark)
        raise Ambiguous(int(np.argmax((point != comma) & ~np.isnan(point))))

    def _check_whole(self, column: str, values: Floats) -> None:
        """People come whole: 1.138 may be 1138, even in a table whose other numbers have decimal points.

        But where another cell has four decimals or more, they are an estimate that was never rounded.
        """
        cells = self._cells[column]
        if _has_no_mark(cells):
            return
        with np.errstate(all="ignore"):  # an infinite value is refused later, with its row
            if (np.abs(values - values.round(3)) > 1e-9).any():
                return
        small = (values >= 1) & (values < 1000)
        if isinstance(cells, BulkColumn):
            small &= begin_with(cells, _GROUPED)
        for row in np.flatnonzero(small).tolist():
            cell = cells[row]
            looks_grouped = _GROUPED.fullmatch(cell) if isinstance(cell, str) else not cell.is_integer()
            if looks_grouped:
                raise Ambiguous(row)

    def _likely_mark(self, column: str) -> str | None:
        """The decimal mark of a column that can be read with either."""
        decimal, thousands = self._options.decimal, self._options.thousands
        not_thousands = next(mark for mark in MARKS if mark != thousands) if thousands else None
        if column in COUNTS and not_thousands:
            return not_thousands
        plain_csv = self._delimiter == "," and not any_holds(self._cells[column], ",")
        return decimal or self._proved_mark or not_thousands or ("." if plain_csv else None)

    @cached_property
    def _proved_mark(self) -> str | None:
        """The mark that the table's other numbers prove, if they agree."""
        proved = set()
        for column, cells in self._cells.items():
            if ANGLE.fullmatch(column):
                proved |= {mark for mark in MARKS if any_holds(cells, mark)}
            elif column not in WORDS and (better := self._better_mark(column)):
                proved.add(better)
        return proved.pop() if len(proved) == 1 else None
