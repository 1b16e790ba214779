"""Matching the codes that a user lists with the values in a file.

A code is text: 1.1 and 1.10 differ, and so do Tr and TR. Case and zeros are forgiven only where that leaves one
candidate, since spreadsheets drop zeros and people seldom know how a file spells its values.
"""

import difflib
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from typing import TypeVar

from semihpc.errors import InputError
from semihpc.formats.tables.numerals import CellValue, as_text
from semihpc.phrases import listed, some

BOOLEANS = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}
Cell = TypeVar("Cell", bound=CellValue)


def spelling(cell: CellValue) -> str:
    """Return a cell's text, without the differences that cannot be seen: kinds of space and Unicode composition."""
    text = as_text(cell)
    return " ".join((text if text.isascii() else unicodedata.normalize("NFC", text)).split())


def comparable(cell: CellValue) -> CellValue:
    """Normalise a cell for loose matching: case is ignored, true is 1, and 01001 is 1001, as a spreadsheet has it."""
    if not isinstance(cell, str):
        return float(as_text(cell))
    if cell.lstrip("+-").replace(".", "", 1).isdecimal() and len(cell) <= 15:
        return float(cell[:1] + cell[1:].lstrip("+-"))
    folded = spelling(cell).casefold()
    return BOOLEANS.get(folded, folded)


class CodeMatch:
    """Pairs the values in a file with the listed codes. `meanings` has what each code stands for, such as a score.

    >>> CodeMatch({"oh": 1, "01001": 2, "1.1": 3}, ["OH", 1001.0, "1.1", "1.10"]).code_of
    {'OH': 'oh', 1001.0: '01001', '1.1': '1.1'}
    """

    def __init__(self, meanings: Mapping[str, object], present: Iterable[CellValue]) -> None:
        self._present = list(dict.fromkeys(present))
        self.code_of: dict[CellValue, str] = {}
        self._near_misses: dict[str, str] = {}
        self._ambiguity = ""
        codes_like = _grouped(meanings, comparable)
        for key, cells in _grouped(self._present, comparable).items():
            if key in codes_like:
                self._match({code: meanings[code] for code in codes_like[key]}, cells)
        used = set(self.code_of.values())
        self.unused = [code for code in meanings if code not in used]

    def _match(self, meanings: Mapping[str, object], cells: list[CellValue]) -> None:
        """Pair codes and cells that are all alike but for case and zeros."""
        codes, by_spelling = {spelling(code): code for code in meanings}, _grouped(cells, spelling)
        free_codes = [code for text, code in codes.items() if text not in by_spelling]
        free_texts = [str(text) for text in by_spelling if text not in codes]
        if not free_codes:
            self._near_misses |= dict.fromkeys(free_texts, next(iter(meanings)))
        elif len(free_texts) == 1 and len({meanings[code] for code in free_codes}) == 1:
            codes[free_texts[0]] = free_codes[0]
        elif free_texts:
            self._ambiguity = (
                f"has {listed(map(repr, free_texts))}, but not {listed(map(repr, free_codes), 'or')}. "
                "Give each value as the file spells it"
            )
        self.code_of |= {cell: codes[spelling(cell)] for cell in cells if spelling(cell) in codes}

    def checked(self, subject: str) -> "CodeMatch":
        """Raise InputError if a code could mean either of two values. `subject` names the file and the column."""
        if self._ambiguity:
            raise InputError(f"{subject} {self._ambiguity}")
        return self

    @property
    def hint(self) -> str:
        """A question about the value that is nearest to the first unused code, if one is near."""
        texts = sorted(map(as_text, self._present))[:10_000]
        similar = difflib.get_close_matches(self.unused[0], texts, n=1, cutoff=0.8)
        return f" Did you mean {similar[0]!r}?" if similar else ""

    @property
    def near_misses(self) -> str:
        """A list of the unmatched values that differ from a code only in case or zeros, or ""."""
        return some(f"{text!r} is not {code!r}" for text, code in self._near_misses.items())


def _grouped(cells: Iterable[Cell], key: Callable[[CellValue], CellValue]) -> dict[CellValue, list[Cell]]:
    groups: dict[CellValue, list[Cell]] = {}
    for cell in cells:
        groups.setdefault(key(cell), []).append(cell)
    return groups
