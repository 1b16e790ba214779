"""A column of cells. Most are lists; those of a large table can answer for all their cells at once."""

import re
from abc import abstractmethod
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from semihpc.io.tables.numerals import Cell, as_text, read_angles, read_numbers
from semihpc.native import Floats, Ints

Cells = Sequence[Cell]


class BulkCells(Sequence[Cell]):
    """Of text only."""

    @abstractmethod
    def only(self, kept: NDArray[np.bool_]) -> "BulkCells": ...

    @abstractmethod
    def are_empty(self) -> NDArray[np.bool_]: ...

    @abstractmethod
    def may_match(self, pattern: str) -> Ints:
        """At least the rows in which this regular expression is found."""

    @abstractmethod
    def hold(self, mark: str) -> bool: ...

    @abstractmethod
    def plain_numbers(self, mark: str) -> Floats | None:
        """None unless each cell is empty, or a number with this decimal mark and no other."""


def only(cells: Cells, kept: NDArray[np.bool_]) -> Cells:
    return cells.only(kept) if isinstance(cells, BulkCells) else [cells[row] for row in np.flatnonzero(kept).tolist()]


def are_empty(cells: Cells) -> NDArray[np.bool_]:
    return cells.are_empty() if isinstance(cells, BulkCells) else np.array([cell == "" for cell in cells], dtype=bool)


def begin_with(cells: Cells, pattern: re.Pattern[str]) -> NDArray[np.bool_]:
    rows = cells.may_match(pattern.pattern).tolist() if isinstance(cells, BulkCells) else range(len(cells))
    found = np.zeros(len(cells), dtype=bool)
    found[[row for row in rows if pattern.match(as_text(cells[row]))]] = True
    return found


def any_holds(cells: Cells, mark: str) -> bool:
    if isinstance(cells, BulkCells):
        return cells.hold(mark)
    return any(mark in cell for cell in cells if isinstance(cell, str))


def as_numbers(cells: Cells, mark: str) -> Floats:
    """With `mark` as the decimal mark; NaN for what is no number then."""
    plain = cells.plain_numbers(mark) if isinstance(cells, BulkCells) else None
    return np.array(read_numbers(list(cells), mark)) if plain is None else plain


def as_angles(cells: Cells) -> Floats:
    for mark in ".,":
        if isinstance(cells, BulkCells) and (plain := cells.plain_numbers(mark)) is not None:
            return plain
    return np.array(read_angles(list(cells)))
