"""Weights from a table of pairwise comparisons, by Saaty's analytic hierarchy process (AHP)."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from semihpc.errors import InputError, unknown
from semihpc.formats.files import File, Input
from semihpc.formats.memory import MemoryTable
from semihpc.formats.tables.headers import fold
from semihpc.formats.tables.numerals import CellValue, as_text, read_numbers
from semihpc.formats.tables.options import TableOptions
from semihpc.formats.tables.reading import with_sheet
from semihpc.formats.tables.sheets import open_sheet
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

    One cell of a pair may be empty. Raises InputError unless the table is reciprocal and has just these criteria.
    """
    cells = _cells(path, names, options)
    table = np.ones((len(names), len(names)))
    for i, j in itertools.combinations_with_replacement(range(len(names)), 2):
        pair = [(names[i], names[j]), (names[j], names[i])]
        one, other = (_ratio(cells[position], path, *position) for position in pair)
        if i == j and one != 1 and not math.isnan(one):
            raise InputError(f"{path}: compares {names[i]!r} with itself as {one:g}; the diagonal must be 1")
        if abs(one * other - 1) > RECIPROCAL_WITHIN:
            raise InputError(
                f"{path}: is not reciprocal: {names[i]!r} against {names[j]!r} is {as_text(cells[pair[0]])}, so the "
                f"reverse must be {1 / one:.3g}, but it is {as_text(cells[pair[1]])}"
            )
        if i != j and math.isnan(one) and math.isnan(other):
            raise InputError(f"{path}: does not compare {names[i]!r} with {names[j]!r}")
        if i != j:  # the greater of the two is the one that was not rounded
            table[i, j] = 1 / other if math.isnan(one) or other > one else one
            table[j, i] = 1 / table[i, j]
    return table


def _cells(path: Input, names: Sequence[str], options: TableOptions) -> dict[tuple[str, str], CellValue]:
    by_folded = {fold(name) or name: name for name in names}

    def name_of(cell: CellValue) -> str | None:
        return by_folded.get(fold(as_text(cell)) or as_text(cell))

    def score(row: list[CellValue]) -> int:
        return sum(name_of(cell) is not None for cell in row)

    def check(found: Sequence[CellValue], side: str) -> list[str]:
        for cell in found:
            if name_of(cell) is None:
                raise InputError(f"{path}: in its {side}s, {unknown('criterion', as_text(cell), names)}")
        known = [name_of(cell) or "" for cell in found]
        for name in names:
            if known.count(name) != 1:
                raise InputError(f"{path}: has {known.count(name)} {side}s for the criterion {name!r}; it needs one")
        return known

    file, options = with_sheet(path, options)
    numbered = file.rows() if isinstance(file, MemoryTable) else open_sheet(File(file), score, options).rows
    rows = [row for _, row in numbered if any(cell != "" for cell in row)]
    if not rows:
        raise InputError(f"{path}: is empty")
    top = max(range(len(rows)), key=lambda k: score(rows[k]))
    header, body = rows[top], rows[top + 1 :]
    labels = max(range(len(header) + 1), key=lambda k: sum(score(row[k : k + 1]) for row in body))  # names the rows
    places = [k for k, cell in enumerate(header) if k != labels and cell != ""]
    if score(header) >= len(names):  # then other columns hold remarks or results
        places = [k for k in places if name_of(header[k])]
    columns = check([header[k] for k in places], "column")
    return {
        (name, column): row[k] if k < len(row) else ""
        for name, row in zip(check([row[labels] if row[labels:] else "" for row in body], "row"), body, strict=True)
        for column, k in zip(columns, places, strict=True)
    }


def _ratio(cell: CellValue, path: Input, row: str, column: str) -> float:
    """Parse a comparison such as 3, 0.33 or 1/3. An empty cell is NaN."""
    if cell == "":
        return math.nan
    parts = read_numbers(as_text(cell).lstrip("'=").replace(",", ".").split("/"), ".")
    if len(parts) > 2 or not all(0 < part < math.inf for part in parts):
        hint = ". A spreadsheet turns 1/3 into a date, so type =1/3" if len(as_text(cell)) > 4 else ""
        raise InputError(
            f"{path}: {row!r} against {column!r} is {as_text(cell)!r:.50}; it must be a positive number, "
            f"such as 3 or 1/3{hint}"
        )
    return parts[0] / parts[1] if len(parts) == 2 else parts[0]
