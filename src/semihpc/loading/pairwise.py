"""Weights from a table of pairwise comparisons, by Saaty's analytic hierarchy process (AHP)."""

import contextlib
import itertools
import math
from collections.abc import Sequence

import numpy as np

from semihpc.errors import InputError, prefix_errors, unknown
from semihpc.formats.files import File, Input
from semihpc.formats.memory import MemoryTable
from semihpc.formats.tables.numerals import CellValue, as_text
from semihpc.formats.tables.options import TableOptions
from semihpc.formats.tables.reading import with_sheet
from semihpc.formats.tables.rows import Sheet
from semihpc.formats.tables.sheets import visible_sheets
from semihpc.loading.comparison_tables import CriterionNames, SquareTable, WorkingSheet
from semihpc.loading.ratios import is_blank, is_date, read_ratio
from semihpc.native import Floats

# Saaty's (1980) mean consistency index of random tables, for 3 to 15 criteria.
RANDOM_INDEX = (0.58, 0.90, 1.12, 1.24, 1.32, 1.41, 1.45, 1.49, 1.51, 1.48, 1.56, 1.57, 1.59)
RECIPROCAL_WITHIN = 0.05  # so that 0.13 may stand for 1/8


def ahp_weights(comparisons: Floats) -> tuple[Floats, float]:
    """Return the principal eigenvector, scaled to sum to 1, and the consistency ratio.

    >>> weights, ratio = ahp_weights(np.array([[1, 2, 6], [1 / 2, 1, 3], [1 / 6, 1 / 3, 1]]))
    >>> weights.round(6).tolist(), round(ratio, 6)
    ([0.6, 0.3, 0.1], 0.0)
    """
    values, vectors = np.linalg.eig(comparisons)
    principal, count = values.real.argmax(), len(comparisons)
    weights, excess = vectors[:, principal].real, max(float(values[principal].real) - count, 0.0)
    ratio = excess / (count - 1) / RANDOM_INDEX[count - 3] if count > 2 else 0.0
    return (weights / weights.sum()).round(12), ratio  # the last bits depend on the LAPACK build


def read_comparisons(path: Input, names: Sequence[str], options: TableOptions) -> Floats:
    """Read how many times as important each row's criterion is as each column's, in the order of `names`.

    One cell of a pair may be empty. Raises InputError unless the file has one reciprocal table of just these criteria.
    """
    first, *others = _candidate_tables(path, CriterionNames(names), options)
    with prefix_errors(path):
        comparisons = _comparisons(first, names)
    for other in others:
        with contextlib.suppress(InputError):  # not comparisons after all
            if np.abs(_comparisons(other, names) / comparisons - 1).max() > 2 * RECIPROCAL_WITHIN:
                break
    else:
        return comparisons
    raise InputError(
        f"{path}: has different tables of comparisons, at {first.place} and at {other.place}. "
        "Put the one to use on a sheet of its own, and name that as FILE:SHEET"
    )


def _candidate_tables(path: Input, criteria: CriterionNames, options: TableOptions) -> list[SquareTable]:
    """Return the tables that could be the comparisons, or else the first that has the criteria's names."""
    file, options = with_sheet(path, options)
    opened = (
        [Sheet(file.rows())] if isinstance(file, MemoryTable) else visible_sheets(File(file), criteria.score, options)
    )
    sheets = [WorkingSheet(sheet, criteria) for sheet in opened]
    tables = [table for sheet in sheets for table in sheet.tables()]
    if not tables:
        nearest = max(sheets, key=lambda sheet: sheet.names_found, default=None)
        raise InputError(f"{path}: {nearest.fault() if nearest else 'is empty'}")
    return [table for table in tables if table.could_be_comparisons] or tables[:1]


def _comparisons(table: SquareTable, names: Sequence[str]) -> Floats:
    if table.extra:
        raise InputError(f"in its rows, {unknown('criterion', table.extra, names)}")
    cells, comparisons = table.cells, np.ones((len(names), len(names)))
    for i, j in itertools.combinations_with_replacement(range(len(names)), 2):
        pair = [(names[i], names[j]), (names[j], names[i])]
        one, other = (_ratio(cells[position], *position) for position in pair)
        if i == j and one != 1 and not math.isnan(one):
            raise InputError(f"compares {names[i]!r} with itself as {one:g}; the diagonal must be 1")
        is_rounded = min(one, other) == round(1 / max(one, other), 1)  # as 0.3 for 1/3
        if abs(one * other - 1) > RECIPROCAL_WITHIN and not is_rounded:
            raise InputError(
                f"is not reciprocal: {names[i]!r} against {names[j]!r} is {as_text(cells[pair[0]])}, so the "
                f"reverse must be {1 / one:.3g}, but it is {as_text(cells[pair[1]])}"
            )
        if i != j and math.isnan(one) and math.isnan(other):
            raise InputError(f"does not compare {names[i]!r} with {names[j]!r}")
        if i != j:  # the greater of the two is the one that was not rounded
            comparisons[i, j] = 1 / other if math.isnan(one) or other > one else one
            comparisons[j, i] = 1 / comparisons[i, j]
    return comparisons


def _ratio(cell: CellValue, row: str, column: str) -> float:
    """Parse a comparison. A blank cell is NaN. Raises InputError."""
    if is_blank(cell):
        return math.nan
    subject = f"{row!r} against {column!r} is {as_text(cell)!r:.50}"
    if is_date(cell):
        raise InputError(f"{subject}, which stands for a date. A spreadsheet turns 1/3 into a date, so type =1/3")
    if math.isnan(ratio := read_ratio(cell)):
        raise InputError(f"{subject}; it must be a positive number, such as 3 or 1/3")
    return ratio
