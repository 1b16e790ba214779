"""Deciding a table's decimal mark. It is never guessed where the guess would change a number."""

import re
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from semihpc.io.tables.numerals import MARKS, Cell, read_angles, read_numbers
from semihpc.io.tables.options import TableOptions
from semihpc.native import Floats

ANGLES = ("lon", "lat")
COUNTS = ("population", "people")
WORDS = ("name", "geometry")
_GROUPED = re.compile(r"\d{1,3}[.,]\d{3}")


class Ambiguous(Exception):
    """The mark in this row's cell may group thousands or begin decimals."""

    def __init__(self, row: int) -> None:
        self.row = row


class Numbers:
    """Reads the columns of one table as numbers, each of them once."""

    def __init__(self, cells: Mapping[str, Sequence[Cell]], delimiter: str, options: TableOptions) -> None:
        self._cells, self._delimiter, self._options = cells, delimiter, options
        self._readings: dict[str, tuple[Floats, Floats]] = {}

    def of(self, column: str) -> Floats:
        """NaN for what is no number. Raises Ambiguous."""
        if column in ANGLES:
            return np.array(read_angles(self._cells[column]))
        point, comma = self._both_ways(column)
        if np.isnan(point).sum() != np.isnan(comma).sum() or np.array_equal(point, comma, equal_nan=True):
            values = min(point, comma, key=lambda reading: np.isnan(reading).sum())
        elif mark := self._likely_mark(column):
            values = point if mark == "." else comma
        else:
            raise Ambiguous(int(np.argmax((point != comma) & ~np.isnan(point))))
        if column in COUNTS and not self._options.decimal:
            self._check_whole(column, values)
        return values

    def _both_ways(self, column: str) -> tuple[Floats, Floats]:
        if column not in self._readings:
            point, comma = (np.array(read_numbers(self._cells[column], mark)) for mark in MARKS)
            self._readings[column] = point, comma
        return self._readings[column]

    def _check_whole(self, column: str, values: Floats) -> None:
        """People come whole: 1.138 may be 1138, even in a table whose other numbers have decimal points.

        But where another cell has four decimals or more, they are an estimate that was never rounded.
        """
        cells, small = self._cells[column], np.flatnonzero((values >= 1) & (values < 1000)).tolist()
        if (np.abs(values - values.round(3)) > 1e-9).any():
            return
        for row in small:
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
        plain_csv = self._delimiter == "," and not any("," in str(cell) for cell in self._cells[column])
        return decimal or self._proved_mark or not_thousands or ("." if plain_csv else None)

    @cached_property
    def _proved_mark(self) -> str | None:
        """The mark that the table's other numbers prove, if they agree."""
        proved = set()
        for column, cells in self._cells.items():
            if column in ANGLES:
                proved |= {mark for mark in MARKS if any(mark in cell for cell in cells if isinstance(cell, str))}
            elif column not in WORDS:
                by_point, by_comma = (np.isnan(reading).sum() for reading in self._both_ways(column))
                if by_point != by_comma:
                    proved.add("." if by_point < by_comma else ",")
        return proved.pop() if len(proved) == 1 else None
