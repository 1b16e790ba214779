"""A table file as rows of cells: delimited text, a sheet of a spreadsheet, or either in a zip archive."""

import csv
import io
import itertools
from collections.abc import Callable, Iterator, Mapping

from semihpc.account import count, warn
from semihpc.errors import InputError, unknown
from semihpc.formats.files import File, refuse_unsupported
from semihpc.formats.tables.numerals import CellValue
from semihpc.formats.tables.options import TableOptions
from semihpc.formats.tables.rows import Rows, Sheet

SPREADSHEETS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
TEXTS = (".csv", ".tsv", ".txt", ".dat", ".tab", ".tsp", ".vrp")
DELIMITERS = ",;\t| "
HEADER_WITHIN = 50  # rows
CHUNK = 1 << 16  # characters
HeaderScorer = Callable[[list[CellValue]], int]  # scores a row as a header, by the wanted columns that it names
Openers = dict[str, Callable[..., Sheet]]  # by the name of the sheet
HeaderlessReader = Callable[[str, TableOptions], Sheet | None]  # returns None if the text is not in its format


def open_sheet(
    file: File, score: HeaderScorer, options: TableOptions, headerless: tuple[HeaderlessReader, ...] = ()
) -> Sheet:
    """Open a table file, choosing the sheet and the delimiter that give the best header."""
    if file.suffix == ".zip" and not file.member:
        return _from_archive(file, score, options, headerless)
    if file.suffix in SPREADSHEETS:
        from semihpc.formats.tables.spreadsheets import open_book  # only here, for the start-up time

        openers, hidden = open_book(file)
        if hidden and options.sheet is None and (visible := _visible_if_they_fit(openers, hidden, score)):
            count(file, len(hidden), "sheets", "left out as hidden")
            openers = visible
        best = _best_sheet(file, openers, score, options)
        if best.name in hidden:
            warn(f"{file}: the hidden sheet {best.name!r} was read, since no visible one has the columns.")
        return best
    refuse_unsupported(file)
    text = file.read_text(options.encoding)
    for reader in headerless:
        if sheet := reader(text, options):
            return sheet
    return _delimited(file, text, score)


def visible_sheets(file: File, score: HeaderScorer, options: TableOptions) -> list[Sheet]:
    """Open a spreadsheet's visible sheets, unless one is named or only a hidden one fits. Else, as `open_sheet`."""
    if file.suffix in SPREADSHEETS and options.sheet is None:
        from semihpc.formats.tables.spreadsheets import open_book

        if visible := _visible_if_they_fit(*open_book(file), score):
            return [opener()._replace(name=name) for name, opener in visible.items()]
    return [open_sheet(file, score, options)]


def _visible_if_they_fit(openers: Openers, hidden: set[str], score: HeaderScorer) -> Openers:
    """Return the visible sheets, or none if the wanted columns can only be on a hidden one."""
    visible = {name: opener for name, opener in openers.items() if name not in hidden}
    return visible if not hidden or any(_best_score(opener, score) > 1 for opener in visible.values()) else {}


def _from_archive(
    file: File, score: HeaderScorer, options: TableOptions, headerless: tuple[HeaderlessReader, ...]
) -> Sheet:
    tables = [member for member in file.members() if member.suffix in (*TEXTS, *SPREADSHEETS)]
    if not tables:
        for member in file.members():
            refuse_unsupported(member)
        raise InputError(f"{file}: holds no table or GIS layer")
    if len(tables) == 1 and options.sheet != tables[0].member:
        return open_sheet(tables[0], score, options, headerless)
    inner = options.model_copy(update={"sheet": None})
    openers = {table.member: lambda table=table: open_sheet(table, score, inner, headerless) for table in tables}
    return _best_sheet(file, openers, score, options)


def _best_sheet(
    file: File, openers: Mapping[str, Callable[..., Sheet]], score: HeaderScorer, options: TableOptions
) -> Sheet:
    """Open the sheet that the options name, or else the one whose first rows hold the best header."""
    if options.sheet is not None:
        if options.sheet not in openers:
            raise InputError(f"{file}: {unknown('sheet', options.sheet, openers)}")
        return openers[options.sheet]()
    if len(openers) == 1:
        return next(iter(openers.values()))()
    scores = {name: _best_score(opener, score) for name, opener in openers.items()}
    best = [name for name in scores if scores[name] == max(scores.values())]
    if len(best) > 1 and scores[best[0]] > 1:
        raise InputError(f"{file}: the sheets {', '.join(map(repr, best))} all fit; {options.how_to_choose(file)}")
    return openers[best[0]]()._replace(name=best[0])


def _best_score(opener: Callable[..., Sheet], score: HeaderScorer) -> int:
    best = 0
    try:
        for _, row in itertools.islice(opener().rows, HEADER_WITHIN):
            best = max(best, score(row))
    except InputError:
        pass  # a wrong delimiter, an unwanted sheet, or an error that the full read will report
    return best


def _delimited(file: File, text: str, score: HeaderScorer) -> Sheet:
    def score_of(delimiter: str) -> int:
        return _best_score(lambda: Sheet(_split(file, text[:100_000], delimiter)), score)

    delimiter = max(DELIMITERS, key=score_of)
    return Sheet(_split(file, text, delimiter), delimiter, text=text)


def _split(file: File, text: str, delimiter: str) -> Rows:
    if delimiter == " ":
        text = text.replace("\t", " ")
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))  # a polygon in WKT is one long cell
    reader = csv.reader(_lines(text), delimiter=delimiter, skipinitialspace=True)
    width = lines = 0
    for number, row in enumerate(reader, start=1):
        if reader.line_num > lines + 1 and _has_swallowed_rows(row, delimiter, width):
            raise InputError(f"{file}, line {lines + 1}: a quotation mark is not closed")
        width, lines = max(width, len(row)), reader.line_num
        yield number, [cell.strip() for cell in row]


def _lines(text: str) -> Iterator[str]:
    """Yield the lines, splitting one chunk at a time, since often only the first few are needed."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + CHUNK) + 1 or len(text)
        yield from io.StringIO(text[start:end], newline="")
        start = end


def _has_swallowed_rows(row: list[str], delimiter: str, width: int) -> bool:
    """Test whether an unclosed quote has swallowed later rows. A real multi-line cell has no row of numbers."""
    for cell in row:
        for line in cell.splitlines()[1:]:
            numbers = sum(part.strip(' "')[-1:].isdigit() for part in line.split(delimiter))
            if width > 1 and line.count(delimiter) >= width - 1 and numbers >= 2:
                return True
    return False
