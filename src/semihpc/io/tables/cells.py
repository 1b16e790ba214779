"""A table file as rows of cells: delimited text, a spreadsheet, or the attributes of a GIS layer."""

import csv
import io
import itertools
from collections.abc import Callable, Iterator
from pathlib import Path

from semihpc.errors import InputError, needs_gis, unknown
from semihpc.io.tables.numerals import Cell, as_cell
from semihpc.io.text import LAYERS, check_file, read_text

SPREADSHEETS = (".xlsx", ".xlsm", ".xls", ".ods")
DELIMITERS = ",;\t| "
HEADER_WITHIN = 50  # rows
Rows = Iterator[list[Cell]]
Fit = Callable[[list[Cell]], int]  # how many wanted columns a row names


def read_grid(path: Path, fit: Fit, encoding: str | None, sheet: str | None) -> tuple[Rows, str]:
    """The rows, and the delimiter if there is one. It and the sheet are those that give the best header."""
    if path.suffix.lower() in SPREADSHEETS:
        return _spreadsheet(path, fit, sheet), ""
    if path.suffix.lower() in LAYERS:
        with needs_gis(f"reading {path}"):
            from semihpc.ground.layers import attribute_rows
        return iter(attribute_rows(path, sheet, encoding)), ""
    text = read_text(path, encoding)
    delimiter = max(DELIMITERS, key=lambda delimiter: _best_fit(_delimited(path, text[:100_000], delimiter), fit))
    return _delimited(path, text, delimiter), delimiter


def _best_fit(rows: Rows, fit: Fit) -> int:
    best = 0
    try:
        for row in itertools.islice(rows, HEADER_WITHIN):
            best = max(best, fit(row))
    except InputError:
        pass  # the wrong delimiter; or a fault that the real reading will report
    return best


def _delimited(path: Path, text: str, delimiter: str) -> Rows:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    width = 0
    try:
        for row in reader:
            # A quote left open would silently swallow the rows after it: then a cell holds a whole row.
            later_lines = (line for cell in row if "\n" in cell for line in cell.splitlines()[1:])
            if width > 1 and any(line.count(delimiter) >= width - 1 for line in later_lines):
                raise csv.Error("a quotation mark is not closed")
            width = max(width, len(row))
            yield [cell.strip() for cell in row]
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}") from None


def _spreadsheet(path: Path, fit: Fit, sheet: str | None) -> Rows:
    with needs_gis(f"reading {path}"):
        from python_calamine import CalamineError, CalamineWorkbook
    check_file(path)
    try:
        book = CalamineWorkbook.from_path(path)
        if sheet is not None and sheet not in book.sheet_names:
            raise InputError(f"{path}: {unknown('sheet', sheet, book.sheet_names)}")
        names = book.sheet_names if sheet is None else [sheet]
        sheets = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}
    except (CalamineError, OSError) as error:
        raise InputError(f"{path}: is not a readable spreadsheet ({error})") from None

    def rows(name: str) -> Rows:
        return ([as_cell(value) for value in row] for row in sheets[name])

    fits = {name: _best_fit(rows(name), fit) for name in names}
    best = [name for name in names if fits[name] == max(fits.values())]
    if len(best) > 1 and fits[best[0]] > 1:
        raise InputError(
            f"{path}: the sheets {', '.join(map(repr, best))} all fit; choose one with `sheet`, or keep only one"
        )
    return rows(best[0])
