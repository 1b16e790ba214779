"""Text that has no header: rows of bare numbers, TSPLIB instances, and GeoNames dumps."""

import itertools
import math
import re
from collections.abc import Callable, Iterator

from semihpc.formats.tables.headers import fold
from semihpc.formats.tables.numerals import MARKS, CellValue, read_numbers
from semihpc.formats.tables.options import TableOptions
from semihpc.formats.tables.rows import Rows, Sheet
from semihpc.formats.tables.sheets import HEADER_WITHIN

GEONAMES = (
    "geonameid name asciiname alternatenames lat lon feature_class feature_code country_code cc2 admin1_code "
    "admin2_code admin3_code admin4_code population elevation dem timezone modification_date"
)
# GeoNames codes for city districts, whose people are already counted, and for places that no longer exist.
NOT_TOWNS = ("PPLX", "PPLH", "PPLQ", "PPLW", "PPLCH")
# Tried in this order, because a comma may be a decimal mark when the delimiter is one of those before it.
_SEPARATORS = {";": r"\s*;\s*", "\t": r" *\t *", " ": r"\s+", ",": r"\s*,\s*", "|": r"\s*\|\s*"}


def lines_of(text: str) -> Iterator[tuple[int, str]]:
    """Yield each line with its number, for any style of line ending."""
    for number, match in enumerate(re.finditer(r"([^\r\n]*)(?:\r\n|\r|\n|\Z)", text), start=1):
        yield number, match[1]


def without_comment(line: str) -> str:
    return line.partition("#")[0].strip()


def are_numbers(cells: list[str]) -> bool:
    if any(cell.endswith(",") for cell in cells):
        return False
    return any(not any(map(math.isnan, read_numbers(cells, mark))) for mark in MARKS)


def detect_numeric_delimiter(lines: list[str]) -> tuple[str, Callable[[str], list[str]]] | None:
    """Detect the delimiter of rows of numbers, and return it with a function that splits a line.

    The first line must split into two or more numbers, or the result is None. The delimiter that splits the most lines
    into that many numbers wins.

    >>> detect_numeric_delimiter(["1,5\\t4", "2 3,5"])[1]("2 3,5"), detect_numeric_delimiter(["x 4"])
    (['2', '3,5'], None)
    """
    best, most = None, 0
    for delimiter, separator in _SEPARATORS.items():

        def split(line: str, separator: str = separator, delimiter: str = delimiter) -> list[str]:
            return [cell.strip('"') for cell in re.split(separator, line.strip(delimiter))]

        rows = list(map(split, lines))
        if rows and len(rows[0]) >= 2 and are_numbers(rows[0]):
            consistent = sum(len(row) == len(rows[0]) and are_numbers(row) for row in rows)
            if consistent > most:
                best, most = (delimiter, split), consistent
    return best


def bare_points(text: str, options: TableOptions) -> Sheet | None:
    """Read rows of `x y`, `x y weight` or `id x y weight`. For other rows, `columns` names columns by number."""
    lines = ((number, content) for number, line in lines_of(text) if (content := without_comment(line)))
    top = list(itertools.islice(lines, HEADER_WITHIN))
    remark = "no header"
    if len(top) > 2 and re.fullmatch(r"\d+(\s+\d+)?", top[0][1]) and len(top[0][1].split()) < len(top[1][1].split()):
        remark = "no header, and the first line read as a row count"
        top = top[1:]
    splitter = detect_numeric_delimiter([line for _, line in top])
    if splitter is None or re.search(r"(?im)^#.*\b(x|lon\w*)\b.*\b(y|lat\w*)\b|^#.*\blat\w*\b.*\blon", text[:5000]):
        return None
    delimiter, split = splitter
    width = len(split(top[0][1]))
    is_numbered = [split(line)[0] for _, line in top] == [str(row + 1) for row in range(len(top))]
    has_id = is_numbered and (width == 4 or (width == 3 and len(top) >= 10))
    header = ["id", "x", "y", "weight"][0 if has_id else 1 :][:width]
    if options.named or len(header) < width:
        header = [str(column + 1) for column in range(width)]
    extra = ["1"] if header[-1] == "y" else []
    if extra:
        header, remark = [*header, "weight"], f"{remark}, and each weight taken as 1"
    rows = ((number, [*split(line), *extra]) for number, line in itertools.chain(top, lines))
    return Sheet(_with_header(header, rows), delimiter, remark=f"{remark}, so the columns are {' '.join(header)}")


def tsplib(text: str, options: TableOptions) -> Sheet | None:
    """Read a TSPLIB instance. A node's weight is its demand, or 1 if the file lists no demands."""
    if not re.search(r"(^|[\r\n])\s*NODE_COORD_SECTION", text[:5000]):
        return None
    sections: dict[str, list[tuple[int, list[str]]]] = {}
    entries: list[tuple[int, list[str]]] = []
    for number, line in lines_of(text):
        if line.strip()[:1].isalpha():
            entries = sections.setdefault(line.split()[0].rstrip(":"), [])
        elif line.strip():
            entries.append((number, line.split()))
    demands = {cells[0]: cells[-1] for _, cells in sections.get("DEMAND_SECTION", [])}
    georeferenced = bool(re.search(r"EDGE_WEIGHT_TYPE\s*:?\s*GEO\s", text[:5000]))
    rows = []
    for number, cells in sections["NODE_COORD_SECTION"]:
        node, *position = [*cells, "", ""][:3]
        weight = demands.get(node, "") if demands else 1.0
        rows.append((number, [node, *map(_degrees if georeferenced else _number, position), weight]))
    header = ["name", "lat", "lon", "weight"] if georeferenced else ["name", "x", "y", "weight"]
    return Sheet(_with_header(header, iter(rows)), remark="TSPLIB" if demands else "TSPLIB, each weight taken as 1")


def _number(text: str) -> CellValue:
    try:
        return float(text)
    except ValueError:
        return text


def _degrees(text: str) -> CellValue:
    """Convert a TSPLIB angle, which writes 16°47′ as 16.47, to decimal degrees."""
    value = _number(text)
    return value if isinstance(value, str) else math.trunc(value) + (value - math.trunc(value)) * 100 / 60


def geonames(text: str, options: TableOptions) -> Sheet | None:
    """Read the towns of a GeoNames dump. Its states and districts would count the same people several times."""
    header = GEONAMES.split()
    first = next(lines_of(text))[1].split("\t")
    if len(first) != len(header) or not first[0].isdecimal():
        return None
    rows = ((number, line.split("\t")) for number, line in lines_of(text))
    if {"featureclass", "featurecode"} & set(map(fold, options.where)):
        return Sheet(_with_header(header, rows), "\t", remark="GeoNames")
    kind, code = header.index("feature_class"), header.index("feature_code")
    towns = (
        (number, row) for number, row in rows if len(row) > code and row[kind] == "P" and row[code] not in NOT_TOWNS
    )
    return Sheet(_with_header(header, towns), "\t", remark="GeoNames, whole towns and villages only")


def _with_header(header: list[str], rows: Iterator[tuple[int, list]]) -> Rows:
    yield 0, list(header)
    yield from rows


POINT_READERS = (tsplib, geonames, bare_points)
