"""Parsing numbers with either decimal mark, with thousands separators, or as degrees, minutes and seconds."""

import contextlib
import math
import re
from collections.abc import Sequence
from typing import Any

CellValue = str | float  # a spreadsheet's numbers are already floats
MARKS = (".", ",")
_TO_ASCII = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "’": "'"})


def _pattern(mark: str, other: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:(?:[{other}]\d\d)*[{other} ']\d{{3}})+"  # pairs: 12,34,567 in India
    return re.compile(rf"[+-]?(?:(?:\d+|{grouped})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?")


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PLAIN = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}
_PLAIN = {".": b"0123456789+-eE.", ",": b"0123456789+-"}
_PART = r"(\d+(?:[.,]\d*)?)"
_ANGLE = re.compile(
    rf"([NSEW]?) ?([+-]?){_PART} ?(?:[°º] ?(?:{_PART} ?['\u2032] ?(?:{_PART} ?(?:[\"\u2033]|'') ?)?)?)?([NSEW]?)"
)


def _clean(cell: str) -> str:
    return (cell if cell.isascii() else cell.translate(_TO_ASCII)).removeprefix("'")


def read_numbers(cells: Sequence[CellValue], mark: str) -> list[float]:
    """Parse cells with `mark` as the decimal mark. A cell that is not a number gives NaN.

    >>> read_numbers(["1.138", "1 200,5", "2.5"], ",")
    [1138.0, 1200.5, nan]
    """
    return _plain_numbers(cells, mark) or [_read_number(cell, mark) for cell in cells]


def _plain_numbers(cells: Sequence[CellValue], mark: str) -> list[float] | None:
    """Parse cells that `float` accepts as they are, or return None. This usual case is ten times as fast."""
    with contextlib.suppress(TypeError, ValueError):
        if not "".join(cells).encode("ascii").translate(None, _PLAIN[mark]):  # type: ignore[arg-type]
            return list(map(float, cells))
    return None


def _read_number(cell: CellValue, mark: str) -> float:
    if isinstance(cell, float):
        return cell
    text = _clean(cell)
    return float(text.translate(_TO_PLAIN[mark])) if _NUMBER[mark].fullmatch(text) else math.nan


def read_angles(cells: Sequence[CellValue]) -> list[float]:
    return _plain_numbers(cells, ".") or list(map(read_angle, cells))


def read_angle(cell: CellValue) -> float:
    """Parse an angle in degrees. Angles have no thousands separator, so either mark is the decimal mark.

    >>> read_angle("1°30'W"), read_angle("37,985")
    (-1.5, 37.985)
    """
    if isinstance(cell, float):
        return cell
    match = _ANGLE.fullmatch(_clean(cell).upper())
    if not match:
        return _read_number(cell.replace(",", "."), ".")
    before, sign, *parts, after = match.groups()
    degrees, minutes, seconds = (float((part or "0").replace(",", ".")) for part in parts)
    direction = before + sign + after
    if minutes >= 60 or seconds >= 60 or len(direction) > 1:
        return math.nan
    angle = degrees + minutes / 60 + seconds / 3600
    return -angle if direction in ("S", "W", "-") else angle


def as_cell(value: object) -> CellValue:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value) if value == value else ""
    return "" if value is None else str(value).strip()


def as_cells(values: Any) -> list[CellValue]:
    """Convert a NumPy array. A 32-bit float goes through text, to give 0.1 and not 0.10000000149."""
    return list(map(as_cell, (values.astype(str).astype(float) if values.dtype == "float32" else values).tolist()))


def as_text(cell: CellValue) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"
