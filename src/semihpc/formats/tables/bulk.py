"""A fast path for large tables, with Arrow's CSV parser. It declines any table that it might read differently."""

import codecs
import re
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import compute, csv

from semihpc.account import count
from semihpc.formats import selection
from semihpc.formats.tables.columns import BulkColumn
from semihpc.formats.tables.numerals import MARKS, CellValue
from semihpc.formats.tables.options import TableOptions
from semihpc.formats.tables.rows import Sheet
from semihpc.formats.tables.table import NOT_DATA
from semihpc.native import Floats, Ints, Mask
from semihpc.parallel import allowed_cores

# What `str.strip` removes.
WHITESPACE = "".join(character for character in map(chr, range(0x3001)) if character.isspace())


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

    def only(self, mask: Mask) -> "ArrowColumn":
        return ArrowColumn(self.texts.filter(mask))

    def are_empty(self) -> Mask:
        return self._empty

    def may_match(self, pattern: str) -> Ints:
        return np.flatnonzero(_as_mask(compute.match_substring_regex(self.texts, pattern.replace(r"\d", r"\p{Nd}"))))

    def contains(self, mark: str) -> bool:
        return mark.encode() in self._all_text

    @cached_property
    def _all_text(self) -> bytes:
        """The text of all cells, concatenated."""
        characters = self.texts.buffers()[2]
        return characters[: self._ends[-1]].to_pybytes() if characters else b""

    def plain_numbers(self, mark: str) -> Floats | None:
        if any(self.contains(other) for other in MARKS if other != mark):
            return None
        texts, empty = self.texts if mark == "." else compute.replace_substring(self.texts, mark, "."), self.are_empty()
        try:
            filled = _as_floats(texts.filter(~empty) if empty.any() else texts)
        except pa.ArrowInvalid:
            return None
        if not np.isfinite(filled).all():  # Arrow also parses words such as nan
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


def _as_mask(booleans: Any) -> Mask:
    return booleans.to_numpy(zero_copy_only=False)


def read_columns(
    sheet: Sheet, header: list[str], header_row: int, indices: Sequence[int], options: TableOptions, path: str
) -> tuple[Ints, list[ArrowColumn]] | None:
    """Return the row numbers and the columns at `indices`, or None if the table must be read row by row."""
    text = sheet.text.encode("utf-8", "surrogatepass")
    start = _start_of_body(text, sheet.delimiter, header_row)
    tested = [selection.find_header(name, header, path) for name in options.where]
    if start is None or start == len(text):
        return None
    has_quotes = text.find(b'"', start) >= 0
    columns = _parse(
        pa.py_buffer(text)[start:], sheet.delimiter, has_quotes, len(header), sorted({0, *indices, *tested})
    )
    if columns is None:
        return None
    if has_quotes and len(columns[0]) != text.count(b"\n", start) + (not text.endswith(b"\n")):  # a cell spans lines
        return None
    may_have_comments = _has_cell(columns[0], compute.starts_with, "#")
    if may_have_comments or _has_cell(columns[indices[0]], compute.equal, header[indices[0]]):
        return None
    numbers = np.arange(header_row + 1, header_row + 1 + len(columns[0]))
    is_data = ~np.all([columns[index].are_empty() for index in indices], axis=0) & ~np.isin(numbers, options.skip_rows)
    selected, seen = np.ones(len(numbers), dtype=bool), [columns[index].texts.unique().to_pylist() for index in tested]
    matched = selection.MatchedValues(path, options.where, seen)
    for index, matching in zip(tested, matched.selected, strict=True):
        texts = columns[index].texts
        selected &= _as_mask(compute.is_in(texts, pa.array(list(matching), texts.type)))
    mask = is_data & selected
    if not mask.any():
        return None  # the row-by-row reader reports the error
    matched.warn_of_unmatched(path)
    count(path, ~selected, "rows", selection.NOT_SELECTED)
    count(path, selected & ~is_data, "rows", NOT_DATA)
    if mask.all():
        return numbers, [columns[index] for index in indices]
    return numbers[mask], [columns[index].only(mask) for index in indices]


def _has_cell(column: ArrowColumn, test: Any, text: str) -> bool:
    return column.contains(text) and compute.any(test(column.texts, text)).as_py()


def _start_of_body(text: bytes, delimiter: str, header_row: int) -> int | None:
    """Return the offset of the line after the header, or None if Arrow might split the text differently."""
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


def _parse(
    body: Any, delimiter: str, has_quotes: bool, width: int, indices: list[int]
) -> dict[int, ArrowColumn] | None:
    names = list(map(str, range(width)))
    try:
        table = csv.read_csv(
            pa.BufferReader(body),
            csv.ReadOptions(use_threads=allowed_cores() > 1, column_names=names),
            csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False, newlines_in_values=has_quotes),
            csv.ConvertOptions(
                include_columns=[names[index] for index in indices], column_types=dict.fromkeys(names, pa.string())
            ),
        )
    except pa.ArrowInvalid:  # for example, a row with too many or too few cells, or longer than a megabyte
        return None
    return {index: ArrowColumn(_stripped(table[names[index]].combine_chunks())) for index in indices}


def _stripped(texts: Any) -> Any:
    characters = texts.buffers()[2]
    if characters is None or np.frombuffer(characters, np.int8).min(initial=127) > ord(" "):  # ASCII without whitespace
        return texts
    return compute.utf8_trim(texts, WHITESPACE)
