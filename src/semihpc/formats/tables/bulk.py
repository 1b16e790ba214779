"""Large clean tables through Arrow's parser. It steps back wherever reading row by row might differ."""

import codecs
import re
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from pyarrow import compute, csv

from semihpc.formats import selection
from semihpc.formats.tables.columns import BulkColumn
from semihpc.formats.tables.numerals import MARKS, CellValue
from semihpc.formats.tables.options import TableOptions
from semihpc.formats.tables.sheets import Sheet
from semihpc.native import Floats, Ints
from semihpc.parallel import allowed_cores

# What `str.strip` removes.
BLANKS = "".join(character for character in map(chr, range(0x3001)) if character.isspace())


class ArrowColumn(BulkColumn):
    def __init__(self, texts: Any) -> None:
        self.texts = texts
        self._ends = np.frombuffer(texts.buffers()[1], np.int32, len(texts) + 1)
        self._empty = self._ends[1:] == self._ends[:-1]
        self._empty.flags.writeable = False

    def __len__(self) -> int:
        return len(self.texts)

    def __getitem__(self, row: Any) -> Any:
        return self.texts[row].to_pylist() if isinstance(row, slice) else self.texts[int(row)].as_py()

    def __iter__(self) -> Iterator[CellValue]:
        return iter(self.texts.to_pylist())

    def only(self, kept: NDArray[np.bool_]) -> "ArrowColumn":
        return ArrowColumn(self.texts.filter(kept))

    def are_empty(self) -> NDArray[np.bool_]:
        return self._empty

    def may_match(self, pattern: str) -> Ints:
        return np.flatnonzero(_as_mask(compute.match_substring_regex(self.texts, pattern.replace(r"\d", r"\p{Nd}"))))

    def hold(self, mark: str) -> bool:
        return mark.encode() in self._characters

    @cached_property
    def _characters(self) -> bytes:
        """Of all cells, one after another."""
        characters = self.texts.buffers()[2]
        return characters[: self._ends[-1]].to_pybytes() if characters else b""

    def plain_numbers(self, mark: str) -> Floats | None:
        if any(self.hold(other) for other in MARKS if other != mark):
            return None
        texts, empty = self.texts if mark == "." else compute.replace_substring(self.texts, mark, "."), self.are_empty()
        try:
            filled = _as_floats(texts.filter(~empty) if empty.any() else texts)
        except pa.ArrowInvalid:
            return None
        if not np.isfinite(filled).all():  # Arrow also reads words, such as nan
            return None
        if not empty.any():
            return filled
        values = np.full(len(texts), np.nan)
        values[~empty] = filled
        return values


def _as_floats(texts: Any) -> Floats:
    values, size = np.empty(len(texts)), len(texts) // allowed_cores() + 1

    def cast(first: int) -> None:
        values[first : first + size] = compute.cast(texts[first : first + size], pa.float64()).to_numpy()

    with ThreadPoolExecutor(allowed_cores()) as pool:
        list(pool.map(cast, range(0, len(texts), size)))
    return values


def _as_mask(truths: Any) -> NDArray[np.bool_]:
    return truths.to_numpy(zero_copy_only=False)


def read_columns(
    sheet: Sheet, header: list[str], header_row: int, places: Sequence[int], options: TableOptions, path: str
) -> tuple[Ints, list[ArrowColumn]] | None:
    """The rows' numbers and the columns at these places, or None if the table is not clean."""
    text = sheet.text.encode("utf-8", "surrogatepass")
    start = _start_of_body(text, sheet.delimiter, header_row)
    tested = [selection.find_header(name, header, path) for name in options.where]
    if start is None or start == len(text):
        return None
    has_quotes = text.find(b'"', start) >= 0
    columns = _parsed(
        pa.py_buffer(text)[start:], sheet.delimiter, has_quotes, len(header), sorted({0, *places, *tested})
    )
    if columns is None:
        return None
    if has_quotes and len(columns[0]) != text.count(b"\n", start) + (not text.endswith(b"\n")):  # a cell spans lines
        return None
    may_have_comments = _has_cell(columns[0], compute.starts_with, "#")
    if may_have_comments or _has_cell(columns[places[0]], compute.equal, header[places[0]]):
        return None
    numbers = np.arange(header_row + 1, header_row + 1 + len(columns[0]))
    kept = ~np.all([columns[place].are_empty() for place in places], axis=0) & ~np.isin(numbers, options.skip_rows)
    for place, values in zip(tested, options.where.values(), strict=True):
        texts = columns[place].texts
        matching = list(filter(selection.matcher(values), texts.unique().to_pylist()))
        kept &= _as_mask(compute.is_in(texts, pa.array(matching, texts.type)))
    if not kept.any():
        return None  # reading row by row will say why
    if kept.all():
        return numbers, [columns[place] for place in places]
    return numbers[kept], [columns[place].only(kept) for place in places]


def _has_cell(column: ArrowColumn, test: Any, text: str) -> bool:
    return column.hold(text) and compute.any(test(column.texts, text)).as_py()


def _start_of_body(text: bytes, delimiter: str, header_row: int) -> int | None:
    """Of the lines under the header. None if lines and rows may not be the same, or a quote may not be seen as one."""
    start = 0
    if b"\r" in text and text.count(b"\r") != text.count(b"\r\n"):
        return None
    for _ in range(header_row):
        line = text[start : text.find(b"\n", start) + 1]
        if line.count(b'"') % 2:
            return None
        start += len(line)
    if b'"' in text and b' "' in text and re.search(rf'[\n{re.escape(delimiter)}] +"'.encode(), text):
        return None
    if delimiter == " " and any(blanks in text for blanks in (b"\t", b"  ", b"\n ")):
        return None
    return None if text.startswith(codecs.BOM_UTF8, start) else start


def _parsed(
    body: Any, delimiter: str, has_quotes: bool, width: int, places: list[int]
) -> dict[int, ArrowColumn] | None:
    names = list(map(str, range(width)))
    try:
        table = csv.read_csv(
            pa.BufferReader(body),
            csv.ReadOptions(use_threads=allowed_cores() > 1, column_names=names),
            csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False, newlines_in_values=has_quotes),
            csv.ConvertOptions(
                include_columns=[names[place] for place in places], column_types=dict.fromkeys(names, pa.string())
            ),
        )
    except pa.ArrowInvalid:  # such as a row with more cells than the header, or fewer, or of over a megabyte
        return None
    return {place: ArrowColumn(_stripped(table[names[place]].combine_chunks())) for place in places}


def _stripped(texts: Any) -> Any:
    characters = texts.buffers()[2]
    if characters is None or np.frombuffer(characters, np.int8).min(initial=127) > ord(" "):  # ASCII, and no blank
        return texts
    return compute.utf8_trim(texts, BLANKS)
