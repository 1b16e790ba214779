"""Finding the square tables of some criteria within a working sheet, among its sums, weights and other results."""

import itertools
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from semihpc.errors import unknown
from semihpc.formats.codes import spelling
from semihpc.formats.tables.headers import fold
from semihpc.formats.tables.numerals import CellValue, as_text
from semihpc.formats.tables.rows import Sheet
from semihpc.loading.ratios import is_blank, read_ratio

MOST_ROWS = 2000  # of a sheet that are searched
# A label may have a number or a code before it, or a remark after it: "C1: Soil", "2. Slope (%)".
_DECORATION = re.compile(r"^\(?[A-Za-z]?\d*\s*[-–.:)=]\s+|^[A-Z]?\d+\s+|\s*[(\[][^()]*[)\]]$")
Places = dict[str, int]  # the row or the column of each criterion


class CriterionNames:
    """Recognises the criteria among a sheet's cells."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = names
        self._exact = {spelling(name): name for name in names}
        folded = list(map(fold, names))
        self._folded = {key: name for key, name in zip(folded, names, strict=True) if key and folded.count(key) == 1}

    def of(self, cell: CellValue) -> str | None:
        text = spelling(cell)
        if text in self._exact or not isinstance(cell, str):
            return self._exact.get(text)
        remark = re.search(r"\((.+)\)$", text)
        forms = (text, _DECORATION.sub("", text), remark[1] if remark else "")
        return next(filter(None, map(self._folded.get, map(fold, forms))), None)

    def score(self, row: list[CellValue]) -> int:
        return sum(self.of(cell) is not None for cell in row)


class SquareTable(NamedTuple):
    cells: dict[tuple[str, str], CellValue]  # by the criteria of the row and the column
    place: str  # for messages
    extra: str = ""  # a further criterion that it compares

    @property
    def could_be_comparisons(self) -> bool:
        """Whether it has values and a diagonal of ones, which a normalised copy lacks."""
        diagonal = [cell for (row, column), cell in self.cells.items() if row == column]
        has_values = not all(map(is_blank, self.cells.values()))
        return has_values and all(is_blank(cell) or read_ratio(cell) == 1 for cell in diagonal)


class WorkingSheet:
    def __init__(self, sheet: Sheet, criteria: CriterionNames) -> None:
        numbered = [
            (number, row) for number, row in itertools.islice(sheet.rows, MOST_ROWS) if row.count("") < len(row)
        ]
        self._name, self._criteria = sheet.name, criteria
        self._numbers, self._rows = [number for number, _ in numbered], [row for _, row in numbered]
        self._named = [
            {column: name for column, cell in enumerate(row) if cell != "" and (name := criteria.of(cell))}
            for row in self._rows
        ]
        self.names_found = sum(map(len, self._named))

    def tables(self) -> list[SquareTable]:
        """Find the tables that are labelled on both sides, or else those that are labelled on one."""
        both = list(self._labelled_on_both_sides())
        return both or [self._table(*places) for places in self._labelled_on_one_side() if self._is_whole(*places)]

    def _cell(self, row: int, column: int) -> CellValue:
        return self._rows[row][column] if 0 <= row < len(self._rows) and 0 <= column < len(self._rows[row]) else ""

    def _runs(self, named: Sequence[tuple[int, str]]) -> Iterator[Places]:
        """Yield each run of labels that names every criterion once."""
        run: Places = {}
        for place, name in named:
            run = ({} if name in run else run) | {name: place}
            if len(run) == len(self._criteria.names):
                yield run
                run = {}

    def _headers(self) -> Iterator[tuple[int, Places]]:
        for row, named in enumerate(self._named):
            yield from ((row, columns) for columns in self._runs(list(named.items())))

    def _labels(self, column: int, rows: range) -> list[tuple[int, str]]:
        return [(row, self._named[row][column]) for row in rows if column in self._named[row]]

    def _labelled_on_both_sides(self) -> Iterator[SquareTable]:
        count = len(self._criteria.names)
        for top, columns in self._headers():
            first, below = min(columns.values()), range(top + 1, min(top + 2 * count + 3, len(self._rows)))
            for side in (*range(first, -1, -1), *range(first + 1, len(self._rows[top]) + 1)):
                labels = self._labels(side, below)[:count]
                if rows := next(self._runs(labels), None):
                    shift = int(side == first)  # the header has no cell above the labels
                    shifted = {name: column + shift for name, column in columns.items()}
                    yield self._table(rows, shifted)._replace(extra=self._extra(top, side, shift, rows, shifted))
                    break

    def _extra(self, top: int, side: int, shift: int, rows: Places, columns: Places) -> str:
        """Find another label that is on both sides and is compared with the criteria, as a sum or a weight is not."""
        header = {fold(as_text(cell)): column + shift for column, cell in enumerate(self._rows[top])}
        for row in range(top + 1, min(max(rows.values()) + 3, len(self._rows))):
            label = as_text(self._cell(row, side))
            if fold(label) and fold(label) in header and not self._criteria.of(label):
                column = header[fold(label)]
                pairs = [(self._cell(row, columns[name]), self._cell(rows[name], column)) for name in rows]
                is_reciprocal = [abs(read_ratio(one) * read_ratio(other) - 1) < 0.35 for one, other in pairs]
                has_a_blank = [is_blank(one) != is_blank(other) for one, other in pairs]
                corner = self._cell(row, column)
                if all(map(max, is_reciprocal, has_a_blank)) and (is_blank(corner) or read_ratio(corner) == 1):
                    return label
        return ""

    def _labelled_on_one_side(self) -> Iterator[tuple[Places, Places]]:
        """Yield where a table would be if its other side has abbreviations or nothing, in the same order."""
        count = len(self._criteria.names)
        for top, columns in self._headers():
            if not any(self._named[top + 1 : top + 1 + count]):
                yield {name: top + 1 + k for k, name in enumerate(columns)}, columns
        for side in sorted({column for named in self._named for column in named}):
            for rows in self._runs(self._labels(side, range(len(self._rows)))):
                above = min(rows.values()) - 1
                if above < 0 or not self._named[above]:
                    yield from ((rows, {name: side + gap + k for k, name in enumerate(rows)}) for gap in (1, 2))

    def _is_whole(self, rows: Places, columns: Places) -> bool:
        """Test that the diagonal is all ones or dashes, and does not go on beyond the criteria."""

        def is_one(row: int, column: int) -> bool:
            cell = self._cell(row, column)
            return cell != "" and (is_blank(cell) or read_ratio(cell) == 1)

        diagonal = [(rows[name], columns[name]) for name in rows]
        (top, left), (bottom, right) = diagonal[0], diagonal[-1]
        return all(itertools.starmap(is_one, diagonal)) and not (
            is_one(top - 1, left - 1) or is_one(bottom + 1, right + 1)
        )

    def _table(self, rows: Places, columns: Places) -> SquareTable:
        cells = {(one, other): self._cell(rows[one], columns[other]) for one in rows for other in columns}
        first = f"row {self._numbers[min(rows.values())]}, column {min(columns.values()) + 1}"
        return SquareTable(cells, f"sheet {self._name!r}, {first}" if self._name else first)

    def fault(self) -> str:
        """Say why the sheet has no table."""
        names = self._criteria.names
        if not self._rows:
            return "is empty"
        if self.names_found:
            top = max(range(len(self._rows)), key=lambda row: len(self._named[row]))
            below = range(top + 1, len(self._rows))
            side = max(range(len(self._rows[top]) + 1), key=lambda column: len(self._labels(column, below)))
            header = [cell for column, cell in enumerate(self._rows[top]) if column != side or self._criteria.of(cell)]
            for labels, kind in ((header, "column"), ([self._cell(row, side) for row in below], "row")):
                known = list(map(self._criteria.of, labels))
                wrong = [name for name in names if known.count(name) != 1]
                others = [cell for cell, name in zip(labels, known, strict=True) if not name and _is_word(cell)]
                if wrong and others:
                    return f"in its {kind}s, {unknown('criterion', others[0], names)}"
                if wrong:
                    return f"has {known.count(wrong[0])} {kind}s for the criterion {wrong[0]!r}; it needs one"
        return f"has no table with the criteria's names along the top and the side. They are {', '.join(names)}"


def _is_word(cell: CellValue) -> bool:
    return isinstance(cell, str) and any(map(str.isalpha, cell))
