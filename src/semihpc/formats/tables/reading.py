"""Reading a table: find the header row, then collect the wanted columns of the selected rows."""

import contextlib
import itertools
import operator
from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np

from semihpc.account import count
from semihpc.errors import InputError, unknown
from semihpc.formats import selection
from semihpc.formats.files import File, Given, Input, split_part
from semihpc.formats.memory import MemoryTable
from semihpc.formats.tables.columns import Column
from semihpc.formats.tables.headers import SYNONYM, Match, match_headers
from semihpc.formats.tables.numerals import CellValue, as_text
from semihpc.formats.tables.options import TableOptions
from semihpc.formats.tables.rows import Rows, Sheet, filled_rows
from semihpc.formats.tables.sheets import HEADER_WITHIN, HeaderlessReader, HeaderScorer, open_sheet
from semihpc.formats.tables.table import NOT_DATA, Table
from semihpc.native import Ints
from semihpc.progress import step

BULK_FROM = 500_000  # characters; a smaller table is read in less time than importing Arrow takes


def read_table(
    path: Input,
    wanted: Collection[str],
    options: TableOptions | None = None,
    headerless: tuple[HeaderlessReader, ...] = (),
) -> Table:
    """Read delimited text, a spreadsheet or a DataFrame. Raises InputError, which says how to resolve any ambiguity.

    The header is the row that names the most `wanted` columns. Rows above it, empty rows and other columns are ignored.
    The `headerless` readers are tried first on text.
    """
    file, options = with_sheet(path, options or TableOptions())
    with step(f"Reading {file}"):
        return parse_table(file if isinstance(file, MemoryTable) else File(file), wanted, options, headerless)


def parse_table(
    file: File | MemoryTable,
    wanted: Collection[str],
    options: TableOptions,
    headerless: tuple[HeaderlessReader, ...] = (),
) -> Table:
    """Like `read_table`, for a file that is already resolved, such as a member of a zip archive."""
    if isinstance(file, MemoryTable):
        return table_from_sheet(str(file), Sheet(file.rows()), wanted, options)
    return table_from_sheet(
        str(file), open_sheet(file, _header_scorer(wanted, options), options, headerless), wanted, options
    )


def with_sheet(path: Given, options: TableOptions) -> tuple[Given | Path, TableOptions]:
    """Move the sheet name of a path FILE:SHEET into the options."""
    file, sheet = split_part(path)
    return file, options if sheet is None else options.model_copy(update={"sheet": sheet})


def _header_scorer(wanted: Collection[str], options: TableOptions) -> HeaderScorer:
    def score(row: list[CellValue]) -> int:
        """Score a row as a header. A weak match counts half, so that words in a title do not outweigh the header."""
        matches = match_headers(list(map(as_text, row)), wanted, options.named)
        ranks = {match.indices[0]: match.rank for match in matches.values()}
        return sum(1 if rank > SYNONYM else 2 for rank in ranks.values())

    return score


def table_from_sheet(path: str, sheet: Sheet, wanted: Collection[str], options: TableOptions) -> Table:
    header_row, header, rows = _find_header(path, sheet, _header_scorer(wanted, options))
    matches = checked_matches(path, header, wanted, options)
    remarks = [f"sheet {sheet.name!r}" if sheet.name else "", sheet.remark]
    if options.where:
        remarks.append(f"only where {selection.describe(options.where)}")
    indices = [match.indices[0] for match in matches.values()]
    found: tuple[Ints, Sequence[Column]] | None = None
    if indices and len(sheet.text) >= BULK_FROM:
        with contextlib.suppress(ImportError):
            from semihpc.formats.tables.bulk import read_columns

            found = read_columns(sheet, header, header_row, indices, options, path)
    numbers, columns = found or _row_by_row(path, sheet.delimiter, header, rows, indices, options)
    by_name = dict(zip(matches, columns, strict=True))
    return Table(path, options, header, matches, numbers, by_name, sheet.delimiter, sheet.hides_errors, remarks)


def _row_by_row(
    path: str, delimiter: str, header: list[str], rows: Rows, indices: list[int], options: TableOptions
) -> tuple[Ints, Sequence[Column]]:
    if options.where:
        rows = _matching(path, header, rows, options.where)
    numbers: list[int] = []
    columns: list[list[CellValue]] = [[] for _ in indices]
    skipped, width, left_out = set(options.skip_rows), len(header), 0
    for number, row in rows:
        if number in skipped or row == header or _is_comment(row):
            left_out += 1
            continue
        if indices and delimiter and len(row) > width and any(row[width:]):
            raise InputError(
                f"{path}, row {number}: has {len(row)} cells, but the header has {width}; "
                f"a name or number that holds {delimiter!r} needs quotation marks"
            )
        cells = [row[index] if index < len(row) else "" for index in indices]
        if cells.count("") < len(cells):
            numbers.append(number)
            for column, cell in zip(columns, cells, strict=True):
                column.append(cell)
        else:
            left_out += 1
    count(path, left_out if indices else 0, "rows", NOT_DATA)
    if indices and not numbers:
        raise InputError(f"{path}: has a header but no rows")
    return np.array(numbers, dtype=int), columns


def checked_matches(path: str, header: list[str], wanted: Collection[str], options: TableOptions) -> dict[str, Match]:
    """Match the headers. Raises InputError if `columns` names an unknown column or a header that is missing."""
    matches = match_headers(header, wanted, options.named)
    for column, name in options.named.items():
        if column not in wanted:
            raise InputError(f"{path}: in `columns`, {unknown('column', column, wanted)}")
        if name and column not in matches:
            kind = "group" if column.startswith("group ") else "header"
            raise InputError(f"{path}: {unknown(kind, name, filter(None, header)):.500}")
    return matches


def _find_header(path: str, sheet: Sheet, score: HeaderScorer) -> tuple[int, list[str], Rows]:
    """Return the header's row number, the header, and the rows below it."""
    filled = filled_rows(sheet.rows)
    top = list(itertools.islice(filled, HEADER_WITHIN))
    if not top:
        raise InputError(f"{path}: is empty")
    index = max(range(len(top)), key=lambda i: score(top[i][1]))
    header = list(map(as_text, top[index][1]))
    if sheet.delimiter == " " and header[0] == "#":  # NumPy puts `# ` before a header
        header = header[1:]
    return top[index][0], header, itertools.chain(top[index + 1 :], filled)


def _matching(path: str, header: list[str], rows: Rows, wanted: selection.Where) -> Rows:
    indices = [selection.find_header(name, header, path) for name in wanted]
    tests = list(map(selection.matcher, wanted.values()))
    seen: list[dict[CellValue, None]] = [{} for _ in indices]
    likely, total = [], 0
    for number, row in rows:
        cells = [row[index] if index < len(row) else "" for index in indices]
        for values, cell in zip(seen, cells, strict=True):
            values[cell] = None
        if all(test(cell) for test, cell in zip(tests, cells, strict=True)):
            likely.append((number, row, cells))
        total += 1
    matched = selection.MatchedValues(path, wanted, seen)
    matching = [(number, row) for number, row, cells in likely if all(map(operator.contains, matched.selected, cells))]
    if total and not matching:
        raise selection.nothing_matches(path, wanted, seen)
    matched.warn_of_unmatched(path)
    count(path, total - len(matching), "rows", selection.NOT_SELECTED)
    return iter(matching)


def _is_comment(row: list[CellValue]) -> bool:
    """Test whether a row is a comment: `# Old,3,4` is one, but `#1 Depot,3,4` is not."""
    first = row[0]
    if not isinstance(first, str) or not first.startswith("#"):
        return False
    return first == "#" or first.startswith("# ") or not any(row[1:])
