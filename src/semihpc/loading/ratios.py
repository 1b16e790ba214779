"""Reading one cell of a table of pairwise comparisons, however its ratio is written."""

import math
import re
import unicodedata

from semihpc.formats.tables.numerals import CellValue, as_text, read_numbers

_BLANK = re.compile(r"[-–—−_.·x×*/\\]*", re.IGNORECASE)  # printed tables mark the diagonal and one triangle so
# What a spreadsheet makes of 1/3 or 1:3, such as 2025-01-03, 01:03:00, 03.01.2025, 03.01, 3-Jan or Jan-03.
_MONTH = r"(?:jan|gen|ene|f[eé][bv]|m[aä]?r|a[pbv]r|m[ae][iyg]|ju|giu|lug|a[ugo]|se[pt]|o[cktu]t|nov|d[eéi][cz])\w*"
_DATE = re.compile(rf"(?i)\d+([-/.:])\d+\1.*|0\d\.\d\d|\d\d?\W+{_MONTH}\W*\d*|{_MONTH}\W+\d+")
DAY_NUMBERS = (30_000, 60_000)  # a spreadsheet's numbers of the days from 1982 to 2064


def is_blank(cell: CellValue) -> bool:
    return isinstance(cell, str) and bool(_BLANK.fullmatch(cell))


def is_date(cell: CellValue) -> bool:
    """Test for a date, also as a day number or the reciprocal of one."""
    ratio = read_ratio(cell)
    return bool(_DATE.fullmatch(as_text(cell))) or DAY_NUMBERS[0] <= max(ratio, 1 / ratio) <= DAY_NUMBERS[1]


def read_ratio(cell: CellValue) -> float:
    """Parse a positive ratio, or return NaN.

    >>> [round(read_ratio(cell), 2) for cell in (3.0, "0,33", "=1/3", "⅓", "1:3", "1 1/2", "-3")]
    [3.0, 0.33, 0.33, 0.33, 0.33, 1.5, nan]
    """
    if isinstance(cell, float):
        return cell if 0 < cell < math.inf else math.nan
    spaced = re.sub(r"(?<=\d)(?=[¼-¾⅐-⅞])", " ", cell)
    text = unicodedata.normalize("NFKC", spaced).lstrip("'=").replace(",", ".")
    whole = re.match(r"(\d+) +(?=\d+[/\u2044])", text)
    parts = read_numbers(
        [part.strip() for part in re.split(r"[/\u2044\u2215:÷]", text[whole.end() if whole else 0 :])], "."
    )
    if len(parts) > 2 or not all(0 < part < math.inf for part in parts):
        return math.nan
    return (int(whole[1]) if whole else 0) + parts[0] / (parts[1] if parts[1:] else 1)
