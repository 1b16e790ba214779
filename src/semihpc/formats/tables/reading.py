"""From rows of cells to a table: find the header, and keep the wanted columns of the wanted rows."""

import contextlib
import itertools
from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np

from semihpc.errors import InputError, unknown
from semihpc.formats import selection
from semihpc.formats.files import File, Given, Input, split_part
from semihpc.formats.memory import MemoryTable
from semihpc.formats.tables.columns import Column
from semihpc.formats.tables.headers import SYNONYM, Match, match_headers
from semihpc.formats.tables.numerals import CellValue, as_text
from semihpc.formats.tables.options import TableOptions
from semihpc.formats.tables.sheets import HEADER_WITHIN, Fit, HeaderlessReader, Rows, Sheet, open_sheet
from semihpc.formats.tables.table import Table
from semihpc.native import Ints
from semihpc.progress import step

BULK_FROM = 500_000  # letters; a smaller table is read before Arrow is imported
EXAMPLES = 10_000  # rows, whose values are shown if none matches


def read_table(
    path: Input,
    wanted: Collection[str],
    options: TableOptions | None = None,
    headerless: tuple[HeaderlessReader, ...] = (),
) -> Table:
    """Read delimited text, a spreadsheet or a DataFrame. Raises InputError, which says how to settle what was unclear.

    The header is the row that names the most `wanted` columns. What is above it, empty rows and other columns are
    passed over. `headerless` are tried on text first.
    """
    file, options = with_sheet(path, options or TableOptions())
    with step(f"Reading {file}"):
        if isinstance(file, MemoryTable):
            return table_of(str(file), Sheet(file.rows()), wanted, options)
        return table_of(
            str(file), open_sheet(File(file), fit_of(wanted, options), options, headerless), wanted, options
        )


def with_sheet(path: Given, options: TableOptions) -> tuple[Given | Path, TableOptions]:
    """A path may end in :SHEET."""
    file, sheet = split_part(path)
    return file, options if sheet is None else options.model_copy(update={"sheet": sheet})


def fit_of(wanted: Collection[str], options: TableOptions) -> Fit:
    def fit(row: list[CellValue]) -> int:
        """A far-fetched header counts half, so that a title's words do not outweigh the header."""
        matches = match_headers(list(map(as_text, row)), wanted, options.named)
        doubts = {match.places[0]: match.doubt for match in matches.values()}
        return sum(1 if doubt > SYNONYM else 2 for doubt in doubts.values())

    return fit


def table_of(path: str, sheet: Sheet, wanted: Collection[str], options: TableOptions) -> Table:
    header_row, header, rows = _find_header(path, sheet, fit_of(wanted, options))
    matches = checked_matches(path, header, wanted, options)
    remarks = [f"sheet {sheet.name!r}" if sheet.name else "", sheet.remark]
    if options.where:
        remarks.append(f"only where {selection.describe(options.where)}")
    places = [match.places[0] for match in matches.values()]
    found: tuple[Ints, Sequence[Column]] | None = None
    if places and len(sheet.text) >= BULK_FROM:
        with contextlib.suppress(ImportError):
            from semihpc.formats.tables.bulk import read_columns

            found = read_columns(sheet, header, header_row, places, options, path)
    numbers, columns = found or _row_by_row(path, sheet.delimiter, header, rows, places, options)
    by_name = dict(zip(matches, columns, strict=True))
    return Table(path, options, header, matches, numbers, by_name, sheet.delimiter, sheet.hides_errors, remarks)


def _row_by_row(
    path: str, delimiter: str, header: list[str], rows: Rows, places: list[int], options: TableOptions
) -> tuple[Ints, Sequence[Column]]:
    if options.where:
        rows = _matching(path, header, rows, options.where)
    numbers: list[int] = []
    columns: list[list[CellValue]] = [[] for _ in places]
    skipped, width = set(options.skip_rows), len(header)
    for number, row in rows:
        if number in skipped or row == header or _is_comment(row):
            continue
        if places and delimiter and len(row) > width and any(row[width:]):
            raise InputError(
                f"{path}, row {number}: has {len(row)} cells, but the header has {width}; "
                f"a name or number that holds {delimiter!r} needs quotation marks"
            )
        cells = [row[place] if place < len(row) else "" for place in places]
        if cells.count("") < len(cells):
            numbers.append(number)
            for column, cell in zip(columns, cells, strict=True):
                column.append(cell)
    if places and not numbers:
        raise InputError(f"{path}: has a header but no rows")
    return np.array(numbers, dtype=int), columns


def checked_matches(path: str, header: list[str], wanted: Collection[str], options: TableOptions) -> dict[str, Match]:
    """Raises InputError if `columns` names a column that we do not have, or a header that the file does not."""
    matches = match_headers(header, wanted, options.named)
    for column, name in options.named.items():
        if column not in wanted:
            raise InputError(f"{path}: in `columns`, {unknown('column', column, wanted)}")
        if name and column not in matches:
            kind = "group" if column.startswith("group ") else "header"
            raise InputError(f"{path}: {unknown(kind, name, filter(None, header)):.500}")
    return matches


def _find_header(path: str, sheet: Sheet, fit: Fit) -> tuple[int, list[str], Rows]:
    """The header's number, the header, and the rows under it."""
    filled = ((number, row) for number, row in sheet.rows if row.count("") < len(row))
    top = list(itertools.islice(filled, HEADER_WITHIN))
    if not top:
        raise InputError(f"{path}: is empty")
    place = max(range(len(top)), key=lambda i: fit(top[i][1]))
    header = list(map(as_text, top[place][1]))
    if sheet.delimiter == " " and header[0] == "#":  # NumPy puts `# ` before a header
        header = header[1:]
    return top[place][0], header, itertools.chain(top[place + 1 :], filled)


def _matching(path: str, header: list[str], rows: Rows, wanted: selection.Where) -> Rows:
    places = [selection.find_header(name, header, path) for name in wanted]
    tests = list(map(selection.matcher, wanted.values()))
    seen: list[list[CellValue]] = []
    found = False
    for number, row in rows:
        cells = [row[place] if place < len(row) else "" for place in places]
        if all(test(cell) for test, cell in zip(tests, cells, strict=True)):
            found = True
            yield number, row
        elif len(seen) < EXAMPLES:
            seen.append(cells)
    if seen and not found:
        raise selection.nothing_matches(path, wanted, zip(*seen, strict=True))


def _is_comment(row: list[CellValue]) -> bool:
    """`# Old,3,4` is one, but `#1 Depot,3,4` is not."""
    first = row[0]
    if not isinstance(first, str) or not first.startswith("#"):
        return False
    return first == "#" or first.startswith("# ") or not any(row[1:])
