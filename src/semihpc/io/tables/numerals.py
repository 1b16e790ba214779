"""Numbers as people write them: with either decimal mark, grouped thousands, or as angles."""

import math
import re
from collections.abc import Sequence

Cell = str | float  # a spreadsheet's numbers are already floats
MARKS = (".", ",")
_TIDY = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "’": "'"})


def _pattern(mark: str, other: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:(?:[{other}]\d\d)*[{other} ']\d{{3}})+"  # pairs: 12,34,567 in India
    return re.compile(rf"[+-]?(?:(?:\d+|{grouped})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?")


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PLAIN = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}
_PART = r"(\d+(?:[.,]\d*)?)"
_ANGLE = re.compile(
    rf"([NSEW]?) ?([+-]?){_PART} ?(?:[°º] ?(?:{_PART} ?['\u2032] ?(?:{_PART} ?(?:[\"\u2033]|'') ?)?)?)?([NSEW]?)"
)


def _tidy(cell: str) -> str:
    return (cell if cell.isascii() else cell.translate(_TIDY)).removeprefix("'")


def read_numbers(cells: Sequence[Cell], mark: str) -> list[float]:
    """With `mark` as the decimal mark; NaN for what is no number then.

    >>> read_numbers(["1.138", "1 200,5", "2.5"], ",")
    [1138.0, 1200.5, nan]
    """
    matches, plain = _NUMBER[mark].fullmatch, _TO_PLAIN[mark]
    return [
        cell if isinstance(cell, float) else float(text.translate(plain)) if matches(text := _tidy(cell)) else math.nan
        for cell in cells
    ]


def read_angle(cell: Cell) -> float:
    """Degrees have no thousands, so either mark is the decimal one.

    >>> read_angle("1°30'W"), read_angle("37,985")
    (-1.5, 37.985)
    """
    if isinstance(cell, float):
        return cell
    match = _ANGLE.fullmatch(_tidy(cell).upper())
    if not match:
        return read_numbers([cell.replace(",", ".")], ".")[0]
    before, sign, *parts, after = match.groups()
    degrees, minutes, seconds = (float((part or "0").replace(",", ".")) for part in parts)
    if minutes >= 60 or seconds >= 60 or bool(before) + bool(sign) + bool(after) > 1:
        return math.nan
    return (degrees + minutes / 60 + seconds / 3600) * (-1 if before + sign + after in ("S", "W", "-") else 1)


def as_cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value) if value == value else ""
    return "" if value is None else str(value).strip()
