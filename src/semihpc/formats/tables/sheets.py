"""A table file as rows of cells: delimited text, a sheet of a spreadsheet, or either in a zip archive."""

import csv
import io
import itertools
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from semihpc.errors import InputError, unknown
from semihpc.formats.files import File
from semihpc.formats.tables.numerals import CellValue
from semihpc.formats.tables.options import TableOptions

SPREADSHEETS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
TEXTS = (".csv", ".tsv", ".txt", ".dat", ".tab", ".tsp", ".vrp")
DELIMITERS = ",;\t| "
HEADER_WITHIN = 50  # rows
PIECE = 1 << 16  # letters
Rows = Iterator[tuple[int, list[CellValue]]]  # each with its number, from 1
Fit = Callable[[list[CellValue]], int]  # how many wanted columns a row names


class Sheet(NamedTuple):
    rows: Rows
    delimiter: str = ""
    name: str = ""  # if it was chosen among several
    remark: str = ""  # on how it was read, if that took a guess
    hides_errors: bool = False  # an error cell looks like an empty one
    text: str = ""  # all of it, if the rows are simply that, split at the delimiter


HeaderlessReader = Callable[[str, TableOptions], Sheet | None]  # reads text that has no header, if it is of its kind


def open_sheet(file: File, fit: Fit, options: TableOptions, headerless: tuple[HeaderlessReader, ...] = ()) -> Sheet:
    """The sheet, and the delimiter, are those that give the best header."""
    if file.suffix == ".zip" and not file.member:
        return _from_archive(file, fit, options, headerless)
    if file.suffix in SPREADSHEETS:
        from semihpc.formats.tables.spreadsheets import open_book

        return _best_sheet(file, open_book(file), fit, options)
    text = file.read_text(options.encoding)
    for reader in headerless:
        if sheet := reader(text, options):
            return sheet
    return delimited(file, text, fit)


def _from_archive(file: File, fit: Fit, options: TableOptions, headerless: tuple[HeaderlessReader, ...]) -> Sheet:
    tables = [member for member in file.members() if member.suffix in (*TEXTS, *SPREADSHEETS)]
    if not tables:
        raise InputError(f"{file}: holds no table or GIS layer")
    if len(tables) == 1 and options.sheet != tables[0].member:
        return open_sheet(tables[0], fit, options, headerless)
    inner = options.model_copy(update={"sheet": None})
    openers = {table.member: lambda table=table: open_sheet(table, fit, inner, headerless) for table in tables}
    return _best_sheet(file, openers, fit, options)


def _best_sheet(file: File, openers: Mapping[str, Callable[..., Sheet]], fit: Fit, options: TableOptions) -> Sheet:
    """Only the top of each sheet is read to choose."""
    if options.sheet is not None:
        if options.sheet not in openers:
            raise InputError(f"{file}: {unknown('sheet', options.sheet, openers)}")
        return openers[options.sheet]()
    if len(openers) == 1:
        return next(iter(openers.values()))()
    fits = {name: _best_fit(opener, fit) for name, opener in openers.items()}
    best = [name for name in fits if fits[name] == max(fits.values())]
    if len(best) > 1 and fits[best[0]] > 1:
        raise InputError(f"{file}: the sheets {', '.join(map(repr, best))} all fit; {options.how_to_choose(file)}")
    return openers[best[0]]()._replace(name=best[0])


def _best_fit(opener: Callable[..., Sheet], fit: Fit) -> int:
    best = 0
    try:
        for _, row in itertools.islice(opener().rows, HEADER_WITHIN):
            best = max(best, fit(row))
    except InputError:
        pass  # the wrong delimiter, a sheet that is not wanted, or a fault that the real reading will report
    return best


def delimited(file: File, text: str, fit: Fit) -> Sheet:
    def fit_of(delimiter: str) -> int:
        return _best_fit(lambda: Sheet(_split(file, text[:100_000], delimiter)), fit)

    delimiter = max(DELIMITERS, key=fit_of)
    return Sheet(_split(file, text, delimiter), delimiter, text=text)


def _split(file: File, text: str, delimiter: str) -> Rows:
    if delimiter == " ":
        text = text.replace("\t", " ")
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))  # an outline in WKT is one long cell
    reader = csv.reader(_lines(text), delimiter=delimiter, skipinitialspace=True)
    width = lines = 0
    for number, row in enumerate(reader, start=1):
        if reader.line_num > lines + 1 and _holds_a_row(row, delimiter, width):
            raise InputError(f"{file}, line {lines + 1}: a quotation mark is not closed")
        width, lines = max(width, len(row)), reader.line_num
        yield number, [cell.strip() for cell in row]


def _lines(text: str) -> Iterator[str]:
    """A piece at a time, since often only the top is wanted."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + PIECE) + 1 or len(text)
        yield from io.StringIO(text[start:end], newline="")
        start = end


def _holds_a_row(row: list[str], delimiter: str, width: int) -> bool:
    """A quote left open silently swallows the rows after it. A note of several lines has no row of numbers."""
    for cell in row:
        for line in cell.splitlines()[1:]:
            numbers = sum(part.strip(' "')[-1:].isdigit() for part in line.split(delimiter))
            if width > 1 and line.count(delimiter) >= width - 1 and numbers >= 2:
                return True
    return False
