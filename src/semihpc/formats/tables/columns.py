"""Operations on a column of cells, and detection of a table's decimal mark.

A column is a list, or for a large table a vectorised `BulkColumn`. The decimal mark is never guessed where the guess
would change a number.
"""

import re
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from semihpc.formats.tables.numerals import MARKS, CellValue, as_text, read_angles, read_numbers
from semihpc.formats.tables.options import TableOptions
from semihpc.native import Floats, Ints, Mask

Column = Sequence[CellValue]


class BulkColumn(Sequence[CellValue]):
    """A column of text with vectorised operations. It is abstract so that small tables need not import Arrow."""

    @abstractmethod
    def only(self, mask: Mask) -> "BulkColumn": ...

    @abstractmethod
    def are_empty(self) -> Mask: ...

    @abstractmethod
    def may_match(self, pattern: str) -> Ints:
        """Return a superset of the rows in which this regular expression is found."""

    @abstractmethod
    def contains(self, mark: str) -> bool: ...

    @abstractmethod
    def plain_numbers(self, mark: str) -> Floats | None:
        """Parse the cells, or return None unless each is empty or a number with this mark and no other."""


def only(cells: Column, mask: Mask) -> Column:
    return cells.only(mask) if isinstance(cells, BulkColumn) else [cells[row] for row in np.flatnonzero(mask).tolist()]


def are_empty(cells: Column) -> Mask:
    return cells.are_empty() if isinstance(cells, BulkColumn) else np.array([cell == "" for cell in cells], dtype=bool)


def begin_with(cells: Column, pattern: re.Pattern[str]) -> Mask:
    rows = cells.may_match(pattern.pattern).tolist() if isinstance(cells, BulkColumn) else range(len(cells))
    found = np.zeros(len(cells), dtype=bool)
    found[[row for row in rows if pattern.match(as_text(cells[row]))]] = True
    return found


def any_contains(cells: Column, mark: str) -> bool:
    if isinstance(cells, BulkColumn):
        return cells.contains(mark)
    return any(mark in cell for cell in cells if isinstance(cell, str))


def as_numbers(cells: Column, mark: str) -> Floats:
    """Parse a column with `mark` as the decimal mark. A cell that is not a number gives NaN."""
    plain = cells.plain_numbers(mark) if isinstance(cells, BulkColumn) else None
    return np.array(read_numbers(list(cells), mark)) if plain is None else plain


def as_angles(cells: Column) -> Floats:
    for mark in ".,":
        if isinstance(cells, BulkColumn) and (plain := cells.plain_numbers(mark)) is not None:
            return plain
    return np.array(read_angles(list(cells)))


ANGLE = re.compile(r"(lon|lat)\d*")  # a layout has lon1, lat1, lon2, ...
PEOPLE_COLUMNS = ("population", "people")
LARGE_AMOUNTS = ("capacity", "fixed_cost")  # nobody gives these to three decimals
TEXT_COLUMNS = ("name", "layout", "geometry", "cell_id", "id", "from", "to", "open")
SAMPLE = 500  # cells
_GROUPED = re.compile(r"\d{1,3}[.,]\d{3}")


class Ambiguous(Exception):
    """The mark in this row's cell could be a thousands separator or a decimal mark."""

    def __init__(self, row: int) -> None:
        self.row = row


def _has_no_mark(cells: Column) -> bool:
    """Return True if no cell has a point or comma. Only a BulkColumn is checked, since there it is quick."""
    return isinstance(cells, BulkColumn) and not any(map(cells.contains, MARKS))


class Numbers:
    """Parses the columns of one table as numbers, and caches each result."""

    def __init__(self, cells: Mapping[str, Column], delimiter: str, options: TableOptions) -> None:
        self._cells, self._delimiter, self._options = cells, delimiter, options
        self._cache: dict[tuple[str, str], Floats] = {}

    def parse(self, column: str) -> Floats:
        """Parse a column, with NaN for cells that are not numbers. Raises Ambiguous."""
        if ANGLE.fullmatch(column):
            return as_angles(self._cells[column])
        if column in LARGE_AMOUNTS and not self._options.decimal:
            return self._with_grouped_thousands(column)
        mark = self._better_mark(column)
        values = self._parse(column, mark) if mark else self._parse_with_either_mark(column)
        if column in PEOPLE_COLUMNS and not self._options.decimal:
            self._check_whole(column, values)
        return values

    def _with_grouped_thousands(self, column: str) -> Floats:
        """Parse each cell with the mark that fits it, and take one such as 450.000 for thousands."""
        point, comma = (self._parse(column, mark) for mark in MARKS)
        if mark := self._better_mark(column):
            return self._parse(column, mark)
        return np.where(np.isnan(point) | (np.abs(comma) > np.abs(point)), comma, point)

    def _parse(self, column: str, mark: str) -> Floats:
        cells = self._cells[column]
        if _has_no_mark(cells):
            mark = "."  # either gives the same
        if (column, mark) not in self._cache:
            self._cache[column, mark] = as_numbers(cells, mark)
        return self._cache[column, mark]

    def _better_mark(self, column: str) -> str | None:
        """Return the decimal mark under which more cells parse, or None for a tie."""
        cells = self._cells[column]
        if _has_no_mark(cells):
            return None
        sample = [cells[row] for row in range(0, len(cells), 1 + len(cells) // SAMPLE)]
        by_point, by_comma = (np.isnan(as_numbers(sample, mark)).sum() for mark in MARKS)
        if by_point != by_comma:
            # If this mark fails only on empty cells, the other cannot tie, so skip parsing the column with it.
            mark = "." if by_point < by_comma else ","
            if np.count_nonzero(np.isnan(self._parse(column, mark))) == np.count_nonzero(are_empty(cells)):
                return mark
        by_point, by_comma = (np.isnan(self._parse(column, mark)).sum() for mark in MARKS)
        return None if by_point == by_comma else "." if by_point < by_comma else ","

    def _parse_with_either_mark(self, column: str) -> Floats:
        point, comma = (self._parse(column, mark) for mark in MARKS)
        if point is comma or np.array_equal(point, comma, equal_nan=True):
            return point
        if mark := self._likely_mark(column):
            return self._parse(column, mark)
        raise Ambiguous(int(np.argmax((point != comma) & ~np.isnan(point))))

    def _check_whole(self, column: str, values: Floats) -> None:
        """Raise Ambiguous for a number of people such as 1.138, which may mean 1138.

        That holds even if other columns have decimal points. But if any cell has four or more decimals, the column is
        an unrounded estimate, and is accepted.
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
        """Choose the decimal mark for a column that parses with either, or return None if nothing decides it."""
        decimal, thousands = self._options.decimal, self._options.thousands
        not_thousands = next(mark for mark in MARKS if mark != thousands) if thousands else None
        if column in PEOPLE_COLUMNS and not_thousands:
            return not_thousands
        plain_csv = self._delimiter == "," and not any_contains(self._cells[column], ",")
        return decimal or self._proved_mark or not_thousands or ("." if plain_csv else None)

    @cached_property
    def _proved_mark(self) -> str | None:
        """The decimal mark that the table's unambiguous columns use, if they all agree."""
        proved = set()
        for column, cells in self._cells.items():
            if ANGLE.fullmatch(column):
                proved |= {mark for mark in MARKS if any_contains(cells, mark)}
            elif column not in TEXT_COLUMNS and (better := self._better_mark(column)):
                proved.add(better)
        return proved.pop() if len(proved) == 1 else None
