"""The rows of cells that every reader of tables yields."""

from collections.abc import Iterator
from typing import NamedTuple

from semihpc.formats.tables.numerals import CellValue

Rows = Iterator[tuple[int, list[CellValue]]]  # each with its number, from 1


class Sheet(NamedTuple):
    rows: Rows
    delimiter: str = ""
    name: str = ""  # if it was chosen among several
    remark: str = ""  # describes any guess made in reading it
    hides_errors: bool = False  # an error cell looks like an empty one
    text: str = ""  # the whole text, if the rows are just its lines split at the delimiter


def filled_rows(rows: Rows) -> Rows:
    return ((number, row) for number, row in rows if row.count("") < len(row))
