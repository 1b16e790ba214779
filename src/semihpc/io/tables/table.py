"""Tables as people save them. Every reader of tables goes through here."""

import itertools
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from semihpc.errors import InputError, unknown
from semihpc.io.tables.cells import HEADER_WITHIN, read_grid
from semihpc.io.tables.headers import match_headers, misleading_unit
from semihpc.io.tables.numerals import MARKS, Cell, read_angle, read_numbers
from semihpc.limits import MAX_POINTS
from semihpc.model.points import ANY, Allowed
from semihpc.native import Floats
from semihpc.settings import Settings

ANGLES = ("lon", "lat")
COUNTS = ("population", "people")
TOTAL = re.compile(r"(?i)(grand |sub)?(total[ei]?|totals|sum|suma|summe|somme|(ins)?gesamt|totaal|razem|celkem)\b")
_GROUPED = re.compile(r"\d{1,3}[.,]\d{3}")
OTHER_TABLES = ("sites.", "survey.")


class TableOptions(Settings):
    """What settles a table that could be read in two ways."""

    columns: dict[str, str] = Field({}, description="our name: the table's header")
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    thousands: Literal[".", ","] | None = None
    sheet: str | None = Field(
        None, description="of a spreadsheet, or the layer of a GeoPackage", coerce_numbers_to_str=True
    )
    skip_rows: list[int] = Field([], description="as a spreadsheet numbers them")
    _role: str = ""

    @model_validator(mode="after")
    def _marks_differ(self) -> Self:
        if self.decimal and self.decimal == self.thousands:
            raise ValueError(f"decimal and thousands are both {self.decimal!r}; they must differ")
        return self

    def for_other_table(self, role: str) -> "TableOptions":
        """How a user writes numbers and letters holds for all their tables. Headers are named as `role.column`."""
        columns = {
            key.removeprefix(f"{role}."): text for key, text in self.columns.items() if key.startswith(f"{role}.")
        }
        options = TableOptions(columns=columns, encoding=self.encoding, decimal=self.decimal, thousands=self.thousands)
        options._role = role
        return options

    def how_to_name(self, column: str) -> str:
        return f"--column {self._role}{'.' * bool(self._role)}{column}=HEADER"

    def how_to_skip(self, row: int) -> str:
        return "remove it" if self._role else f"leave it out with skip_rows: [{row}] or --skip-row {row}"


@dataclass
class Table:
    """The wanted columns of a file, by our names for them."""

    path: Path
    options: TableOptions
    delimiter: str
    all_headers: list[str]
    places: dict[str, list[int]]
    row_numbers: list[int]
    cells: dict[str, list[Cell]]

    def __len__(self) -> int:
        return len(self.row_numbers)

    def has(self, *columns: str) -> bool:
        return all(column in self.cells for column in columns)

    def require(self, *choices: Sequence[str]) -> Sequence[str]:
        """The first set of columns that is all there."""
        for choice in choices:
            if self.has(*choice):
                return choice
        nearest = max(choices, key=lambda choice: sum(map(self.has, choice)))
        missing = next(column for column in nearest if not self.has(column))
        raise InputError(
            f"{self.path}: the column {missing!r} is missing; needs {' or '.join(map(','.join, choices))}, and has "
            f"{', '.join(filter(None, self.all_headers)):.300}. To name a column: {self.options.how_to_name(missing)}"
        )

    def error(self, row: int, column: str, complaint: str) -> InputError:
        header, cell = self.all_headers[self.places[column][0]], self.cells[column][row]
        value = "the cell is empty" if cell == "" else f"the value is {cell!r:.80}"
        return InputError(f"{self.path}, row {self.row_numbers[row]}, column {header!r}: {value}; {complaint}")

    def text(self, column: str) -> list[str]:
        return _as_text(self.cells[column])

    def drop_rows(self, dropped: Collection[int]) -> None:
        kept = sorted(set(range(len(self))) - set(dropped))
        self.row_numbers = [self.row_numbers[i] for i in kept]
        self.cells = {column: [cells[i] for i in kept] for column, cells in self.cells.items()}

    def numbers(self, column: str, allowed: Allowed = ANY, default: Floats | float | None = None) -> Floats:
        """`default` stands in for an absent column and for empty cells."""
        if not self.has(column) and default is not None:
            return np.broadcast_to(default, len(self))
        self.require([column])
        if len(self.places[column]) > 1:
            rivals = " and ".join(repr(self.all_headers[place]) for place in self.places[column])
            raise InputError(
                f"{self.path}: both {rivals} could be {column}; choose with {self.options.how_to_name(column)}"
            )
        header = self.all_headers[self.places[column][0]]
        if column not in self.options.columns and (unit := misleading_unit(header, column)):
            raise InputError(
                f"{self.path}: the column {header!r} is in {unit!r}, which is not how {column} is counted. Convert it, "
                f"or to take its numbers as they are: {self.options.how_to_name(column)}"
            )
        values = self.numbers_or_nan(column)
        if default is not None:
            values = np.where([cell == "" for cell in self.cells[column]], default, values)
        for row in allowed.violations(values)[:1]:
            hint = f". If the row is no data, {self.options.how_to_skip(self.row_numbers[row])}"
            raise self.error(row, column, f"it must be {allowed.words}{hint * (self.cells[column][row] == '')}")
        return values

    def numbers_or_nan(self, column: str) -> Floats:
        cells, options = self.cells[column], self.options
        if column in ANGLES:
            return np.array([read_angle(cell) for cell in cells])
        point, comma = self._readings(column)
        if np.isnan(point).sum() != np.isnan(comma).sum() or np.array_equal(point, comma, equal_nan=True):
            values = min(point, comma, key=lambda reading: np.isnan(reading).sum())
        elif mark := self._likely_mark(column):
            values = point if mark == "." else comma
        else:
            raise self._ambiguous(int(np.argmax((point != comma) & ~np.isnan(point))), column)
        # People come whole: 1.138 may be 1138, even in a table whose other numbers have decimal points.
        if column in COUNTS and not options.decimal:
            for row in np.flatnonzero((values >= 1) & (values < 1000)).tolist():
                cell = cells[row]
                if cell % 1 and cell == round(cell, 3) if isinstance(cell, float) else _GROUPED.fullmatch(cell):
                    raise self._ambiguous(row, column)
        return values

    def _likely_mark(self, column: str) -> str | None:
        """The decimal mark of a column that can be read with either."""
        decimal, thousands = self.options.decimal, self.options.thousands
        not_thousands = next(mark for mark in MARKS if mark != thousands) if thousands else None
        if column in COUNTS and not_thousands:
            return not_thousands
        plain_csv = self.delimiter == "," and not any("," in str(cell) for cell in self.cells[column])
        return decimal or self._decimal_mark or not_thousands or ("." if plain_csv else None)

    def _readings(self, column: str) -> list[Floats]:
        return [np.array(read_numbers(self.cells[column], mark)) for mark in MARKS]

    @cached_property
    def _decimal_mark(self) -> str | None:
        """The mark that the table's other numbers prove, if they agree."""
        proved = set()
        for column in self.cells.keys() - {"name"}:
            if column in ANGLES:
                proved |= {mark for mark in MARKS if any(mark in c for c in self.cells[column] if isinstance(c, str))}
            else:
                point, comma = (np.isnan(reading).sum() for reading in self._readings(column))
                proved |= {"."} if point < comma else {","} if comma < point else set()
        return proved.pop() if len(proved) == 1 else None

    def _ambiguous(self, row: int, column: str) -> InputError:
        cell = self.cells[column][row]
        mark = "," if "," in str(cell) else "."
        as_thousands = f'set thousands: "{mark}"' if isinstance(cell, str) else "correct the cells"
        question = f"does {mark!r} group thousands or mark decimals? If thousands, {as_thousands}"
        return self.error(row, column, f'{question}; if decimals, set decimal: "{mark}"')


def read_table(
    path: Path, wanted: Collection[str], options: TableOptions | None = None, bare_as: Sequence[str] = ()
) -> Table:
    """The header is the row that names the most wanted columns. What is above it, and empty rows, are passed over.

    A table of nothing but numbers has the columns `bare_as`, or the first of them.
    """
    options = options or TableOptions()
    named = {column: header for column, header in options.columns.items() if not column.startswith(OTHER_TABLES)}
    for column in named.keys() - set(wanted):
        raise InputError(f"{path}: in `columns`, {unknown('column', column, wanted)}")

    def match(row: list[Cell]) -> dict[str, list[int]]:
        return match_headers(_as_text(row), wanted, named)

    def is_bare(row: list[Cell]) -> bool:
        cells = [cell for cell in row if cell != ""]
        return 2 <= len(cells) <= len(bare_as) and any(np.isfinite(read_numbers(cells, mark)).all() for mark in MARKS)

    rows, delimiter = read_grid(path, lambda row: len(match(row)) or is_bare(row), options.encoding, options.sheet)
    numbered = ((number, row) for number, row in enumerate(rows, start=1) if any(cell != "" for cell in row))
    top = list(itertools.islice(numbered, HEADER_WITHIN))
    if not top:
        raise InputError(f"{path}: is empty")
    if is_bare(top[0][1]):
        top.insert(0, (0, list(bare_as[: sum(cell != "" for cell in top[0][1])])))
    header_at = max(range(len(top)), key=lambda i: len(match(top[i][1])))
    header, places = _as_text(top[header_at][1]), match(top[header_at][1])
    for column in named.keys() - places.keys():
        raise InputError(f"{path}: {unknown('header', named[column], filter(None, header))}")

    table = Table(path, options, delimiter, header, places, [], {column: [] for column in places})
    skipped = set(options.skip_rows)
    for number, row in itertools.chain(top[header_at + 1 :], numbered):
        if number in skipped or row == header or _is_comment(row):
            continue
        if places and any(row[len(header) :]):
            raise InputError(
                f"{path}, row {number}: has {len(row)} cells, but the header has {len(header)}; "
                f"a name or number that holds {delimiter!r} needs quotation marks"
            )
        if len(table) == MAX_POINTS:
            raise InputError(f"{path}: has more than {MAX_POINTS:,} rows, which is the most allowed")
        table.row_numbers.append(number)
        for column, (place, *_) in places.items():
            table.cells[column].append(row[place] if place < len(row) else "")
    if places and not len(table):
        raise InputError(f"{path}: has a header but no rows")
    return table


def _is_comment(row: list[Cell]) -> bool:
    """`# Old,3,4` is one, but `#1 Depot,3,4` is not."""
    first = str(row[0])
    return first.startswith("# ") or (first.startswith("#") and not any(row[1:]))


def _as_text(row: list[Cell]) -> list[str]:
    return [cell if isinstance(cell, str) else f"{cell:.15g}" for cell in row]
