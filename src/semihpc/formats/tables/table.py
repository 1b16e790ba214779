"""The wanted columns of a table, as text or as checked numbers. Its errors name the file, the row and the column."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from semihpc import account
from semihpc.account import note
from semihpc.errors import InputError
from semihpc.formats.tables.amounts import currency_of, without_unit
from semihpc.formats.tables.columns import Ambiguous, BulkColumn, Column, Numbers, are_empty, begin_with, only
from semihpc.formats.tables.headers import SYNONYM, Match, misleading_unit
from semihpc.formats.tables.numerals import CellValue, as_text
from semihpc.formats.tables.options import TableOptions
from semihpc.native import Floats, Ints, Mask
from semihpc.ranges import ANY, ValueRange

NOT_DATA = "left out as empty, comments, repeated headers or `skip_rows`"
_ERROR_CELL = re.compile(r"#[A-ZÄÖÜ¡¿/0_ ]+[!?]?|Err:\d+")


@dataclass
class Table:
    """The columns that were found, by their canonical names, such as "population" for the header "Einwohner"."""

    path: str
    options: TableOptions
    all_headers: list[str]
    matches: dict[str, Match]
    row_numbers: Ints
    cells: dict[str, Column]
    delimiter: str = ""
    hides_errors: bool = False
    remarks: list[str] = field(default_factory=list)  # one for each guess made in reading it
    of_features: bool = False  # the rows are features of a layer, numbered from 2 as if under a header

    def __post_init__(self) -> None:
        self._numbers: Numbers | None = None
        self._values: dict[str, Floats] = {}
        self._used: dict[str, None] = {}  # an ordered set

    def __len__(self) -> int:
        return len(self.row_numbers)

    def has(self, *columns: str) -> bool:
        return all(column in self.cells for column in columns)

    def header(self, column: str) -> str:
        return self.all_headers[self.matches[column].indices[0]]

    def require(self, *choices: Sequence[str]) -> Sequence[str]:
        """Return the first choice of columns that is all present, preferring strong header matches to weak ones."""
        present = [choice for choice in choices if self.has(*choice)]
        if present:
            return min(present, key=lambda choice: any(self.matches[column].rank > SYNONYM for column in choice))
        nearest = max(choices, key=lambda choice: (sum(map(self.has, choice)), -len(choice)))
        missing = next(column for column in nearest if not self.has(column))
        raise InputError(
            f"{self.path}: the column {missing!r} is missing; needs {' or '.join(map(','.join, choices))}, and has "
            f"{', '.join(filter(None, self.all_headers)):.300}. To name a column: {self.options.how_to_name(missing)}"
        )

    def error(self, row: int, column: str, complaint: str) -> InputError:
        cell = self.cells[column][row]
        if cell == "":
            value = "the cell is empty, or holds an error" if self.hides_errors else "the cell is empty"
        elif _ERROR_CELL.fullmatch(str(cell)):
            value = f"the cell holds an error, {cell}"
        else:
            value = f"the value is {cell!r:.80}"
        return InputError(f"{self.name_row(row)}, column {self.header(column)!r}: {value}; {complaint}")

    def name_row(self, row: int) -> str:
        number = self.row_numbers[row]
        return f"{self.path}, feature {number - 1} (row {number})" if self.of_features else f"{self.path}, row {number}"

    def text(self, column: str) -> list[str]:
        """Return a column as text. An absent column gives empty strings."""
        if not self.has(column):
            return [""] * len(self)
        self._used[column] = None
        cells = self.cells[column]
        return list(cells if isinstance(cells, BulkColumn) else map(as_text, cells))  # type: ignore[arg-type]

    def begins_with(self, column: str, pattern: re.Pattern[str]) -> Mask:
        if not self.has(column):
            return np.zeros(len(self), dtype=bool)
        self._used[column] = None
        return begin_with(self.cells[column], pattern)

    def cell_text(self, row: int, column: str) -> str:
        return as_text(self.cells[column][row]) if self.has(column) else ""

    def is_empty(self, column: str) -> Mask:
        return are_empty(self.cells[column])

    def keep_rows(self, mask: Mask, reason: str = "") -> None:
        """Drop the other rows, and account for them if a reason is given."""
        if mask.all():
            return
        if reason:
            self.count(~mask, reason)
        self.row_numbers = self.row_numbers[mask]
        self.cells = {column: only(cells, mask) for column, cells in self.cells.items()}
        self._values = {column: values[mask] for column, values in self._values.items()}
        self._numbers = None

    def count(self, rows: int | Mask, outcome: str) -> None:
        account.count(self.path, rows, "features" if self.of_features else "rows", outcome)

    def replace_columns(self, dropped: Sequence[str], added: Mapping[str, Floats]) -> None:
        """Drop some columns and add numeric ones, in which NaN becomes an empty cell."""
        for column in dropped:
            self.cells.pop(column, None)
        for column, values in added.items():
            self.matches[column] = Match([len(self.all_headers)])
            self.all_headers.append(column)
            self.cells[column] = ["" if math.isnan(value) else value for value in values.tolist()]
        self._forget_numbers()

    def replace_cells(self, column: str, test: Callable[[CellValue], bool], value: float) -> int:
        """Give a value to the cells of a column that pass a test, and return how many they are."""
        cells = list(self.cells[column])
        matching = set(filter(test, set(cells)))
        self.set_cells(column, [float(value) if cell in matching else cell for cell in cells])
        return sum(cell in matching for cell in cells)

    def set_cells(self, column: str, cells: list[CellValue]) -> None:
        self.cells[column] = cells
        self._forget_numbers()

    def strip_units(self, column: str) -> set[str]:
        """Leave only the numbers in a column of money or tonnes, if it is there. Return the currencies in it."""
        cells = list(self.cells.get(column, []))
        if (stripped := list(map(without_unit, cells))) != cells:
            self.set_cells(column, stripped)
        return set(filter(None, map(currency_of, cells)))

    def _forget_numbers(self) -> None:
        """Discard what was parsed, after cells have changed."""
        self._numbers, self._values = None, {}

    def numbers(self, column: str, allowed: ValueRange = ANY, default: Floats | float | None = None) -> Floats:
        """Parse and range-check a column. `default` fills an absent column and empty cells. Raises InputError."""
        values = self.numbers_or_nan(column, default)
        wrong = allowed.violations(values)
        if len(wrong):
            complaint = f"it must be {allowed.words}"
            if self.cells[column][wrong[0]] == "" or np.isnan(values[wrong[0]]):
                complaint += f". If the row is not data, {self.options.how_to_skip(self.row_numbers[wrong[0]])}"
            if column == "population" and not _ERROR_CELL.fullmatch(cell := self.cell_text(wrong[0], column)):
                complaint += f". If it marks a withheld count, set no_data: [{cell!r:.20}]"
            raise self.error(wrong[0], column, complaint)
        if default is not None and self.has(column) and (empty := int(self.is_empty(column).sum())):
            what = "is empty, or holds an error," if self.hides_errors else "is empty"
            self.remarks.append(f"{self.header(column)!r} {what} in {empty:,} of the rows, which take the default")
        return values

    def numbers_or_nan(self, column: str, default: Floats | float | None = None) -> Floats:
        if not self.has(column) and default is not None:
            return np.broadcast_to(default, len(self))
        if column not in self._values:
            self._check_header(column)
            self._numbers = self._numbers or Numbers(self.cells, self.delimiter, self.options)
            try:
                self._values[column] = self._numbers.parse(column)
            except Ambiguous as error:
                raise self._ambiguous(error.row, column) from None
            self._used[column] = None
        values = self._values[column]
        return values if default is None else np.where(self.is_empty(column), default, values)

    def log_summary(self, found: str) -> None:
        """Log one line on what was guessed in reading the table, if anything. `found` is text such as "3 sites"."""
        guessed = [
            name
            for name in self._used
            if self.has(name) and self.header(name) not in (name, self.options.named.get(name))
        ]
        taken = ", ".join(f"{column} from {self.header(column)!r}" for column in guessed)
        if guessed or any(self.remarks):
            note(f"{self.path}: {'; '.join(filter(None, [found, *self.remarks, taken]))}.")

    def _check_header(self, column: str) -> None:
        self.require([column])
        indices, how_to_name = self.matches[column].indices, self.options.how_to_name(column)
        if len(indices) > 1:
            candidates = " and ".join(repr(self.all_headers[index]) for index in indices)
            if len({self.all_headers[index] for index in indices}) == 1:
                raise InputError(f"{self.path}: both {candidates} could be {column}; rename or remove one")
            raise InputError(f"{self.path}: both {candidates} could be {column}; choose with {how_to_name}")
        unit = misleading_unit(self.header(column), column)
        if unit and column not in self.options.named:
            raise InputError(
                f"{self.path}: the column {self.header(column)!r} is in {unit!r}, which is the wrong unit for "
                f"{column}. Convert it, or to take its numbers as they are: {how_to_name}"
            )

    def _ambiguous(self, row: int, column: str) -> InputError:
        cell = self.cells[column][row]
        mark = "," if "," in str(cell) else "."
        as_thousands = (
            f'set thousands: "{mark}" or --thousands {mark}' if isinstance(cell, str) else "correct the cells"
        )
        question = f"does {mark!r} group thousands or mark decimals? If thousands, {as_thousands}"
        return self.error(row, column, f'{question} ; if decimals, set decimal: "{mark}" or --decimal {mark}')
