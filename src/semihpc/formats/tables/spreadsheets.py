"""Reading the sheets of a spreadsheet row by row.

XLSX and ODS are streamed, and calamine is only the fallback. It reads every format, but returns error cells as empty,
and loads a sheet as one rectangle, which a single stray cell makes enormous.
"""

import contextlib
import functools
import io
import zipfile
from collections.abc import Callable, Iterator
from typing import Any
from xml.etree import ElementTree

from semihpc.errors import InputError, requires_gis
from semihpc.formats.files import File
from semihpc.formats.tables.numerals import CellValue, as_cell
from semihpc.formats.tables.rows import Rows, Sheet
from semihpc.limits import MAX_FILE_BYTES
from semihpc.parallel import ignoring_warnings

Book = tuple[dict[str, Callable[..., Sheet]], set[str]]
_TABLE, _OFFICE, _TEXT, _STYLE = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{part}:1.0}}" for part in ("table", "office", "text", "style")
)
MAX_COLUMNS = 16_384


def open_book(file: File) -> Book:
    """Map the name of each sheet to a function that opens it. Also return the names of the hidden sheets."""
    content = file.read_bytes()
    with requires_gis(f"reading {file}"):
        import openpyxl
        import python_calamine
    with _reading(file):
        members = _archive_members(file, content)
        if "content.xml" in members:
            return _ods(content)
        if "xl/workbook.xml" in members:
            with contextlib.suppress(Exception):  # openpyxl is strict about styles, which do not matter here
                book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
                if book.worksheets:
                    openers = {sheet.title: functools.partial(_xlsx_sheet, file, sheet) for sheet in book.worksheets}
                    return dict(openers), {sheet.title for sheet in book.worksheets if sheet.sheet_state != "visible"}
        other = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        hidden = {
            sheet.name for sheet in other.sheets_metadata if sheet.visible != python_calamine.SheetVisibleEnum.Visible
        }
        return {name: functools.partial(_calamine_sheet, file, other, name) for name in other.sheet_names}, hidden


@contextlib.contextmanager
def _reading(file: File) -> Iterator[None]:
    try:
        with ignoring_warnings():
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged file makes these libraries raise nearly anything
        raise InputError(f"{file}: is not a readable spreadsheet ({error})") from None


def _archive_members(file: File, content: bytes) -> list[str]:
    if not content.startswith(b"PK"):
        return []
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        if size > 2 * MAX_FILE_BYTES:
            raise InputError(f"{file}: unpacks to {size:,} bytes; at most {2 * MAX_FILE_BYTES:,} are allowed")
        return archive.namelist()


def _checked_rows(file: File, rows: Iterator[tuple[int, Any]]) -> Rows:
    """Yield the rows that are not empty, turning any error of the library into an InputError."""
    filled = ((number, values) for number, values in rows if values)
    while True:
        with _reading(file):
            number, values = next(filled, (0, None))
        if values is None:
            return
        yield number, list(map(as_cell, values))


def _xlsx_sheet(file: File, sheet: Any) -> Sheet:
    sheet.reset_dimensions()  # else each row is padded to the farthest cell
    return Sheet(_checked_rows(file, enumerate(sheet.iter_rows(values_only=True), start=1)))


def _calamine_sheet(file: File, book: Any, name: str) -> Sheet:
    with _reading(file):
        rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
    return Sheet(_checked_rows(file, enumerate(rows, start=1)), hides_errors=True)


def _ods(content: bytes) -> Book:
    sheets: dict[str, list[tuple[int, list[CellValue]]]] = {}
    rows: list[tuple[int, list[CellValue]]] = []
    number, hiding_styles, hidden = 1, set[str | None](), set[str]()
    with zipfile.ZipFile(io.BytesIO(content)) as archive, archive.open("content.xml") as xml:
        for _, element in ElementTree.iterparse(xml):
            if element.tag == f"{_TABLE}table-row":
                repeats = int(element.get(f"{_TABLE}number-rows-repeated", 1))
                if cells := _ods_row(element):
                    rows.extend((number + offset, cells) for offset in range(min(repeats, 1 << 20)))
                number += repeats
                element.clear()
            elif element.tag == f"{_STYLE}style" and any(
                properties.get(f"{_TABLE}display") == "false" for properties in element
            ):
                hiding_styles.add(element.get(f"{_STYLE}name"))
            elif element.tag == f"{_TABLE}table":
                if element.get(f"{_TABLE}style-name") in hiding_styles:
                    hidden.add(element.get(f"{_TABLE}name", ""))
                sheets[element.get(f"{_TABLE}name", "")], rows, number = rows, [], 1
    return {name: lambda rows=rows: Sheet(iter(rows)) for name, rows in sheets.items()}, hidden


def _ods_row(row: ElementTree.Element) -> list[CellValue]:
    cells: list[CellValue] = []
    column = 0
    for element in row:
        repeats = min(int(element.get(f"{_TABLE}number-columns-repeated", 1)), MAX_COLUMNS)
        text = " ".join("".join(line.itertext()) for line in element.findall(f"{_TEXT}p")).strip()
        value = element.get(f"{_OFFICE}value")
        is_error = text.startswith(("#", "Err:")) and f"{_TABLE}formula" in element.attrib
        cell = text if value is None or is_error else float(value)
        if cell != "" and column < MAX_COLUMNS:
            cells += [""] * (column - len(cells)) + [cell] * repeats
        column += repeats
    return cells
