"""Fronts as other tools write them: bare numbers, several runs to a file, long tables, numbered headers."""

import itertools
import logging
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from semihpc.errors import InputError
from semihpc.formats.files import File
from semihpc.formats.tables.headerless import are_numbers, bare_splitter, lines_of, without_comment
from semihpc.formats.tables.headers import fold, match_headers
from semihpc.formats.tables.numerals import CellValue, as_text, read_angles
from semihpc.formats.tables.options import TableOptions
from semihpc.formats.tables.reading import table_of, with_sheet
from semihpc.formats.tables.sheets import HEADER_WITHIN, Sheet, open_sheet
from semihpc.formats.tables.table import Table
from semihpc.model.objectives import OBJECTIVES, PAPER_OBJECTIVES
from semihpc.native import Floats
from semihpc.ranges import Allowed

FINITE = Allowed("a finite number", -np.finfo(float).max, most=np.finfo(float).max)
# Rows that differ in such a column belong to different fronts.
PROBLEM = re.compile(r"(instance|problem)(name|id)?")
RUN = re.compile(
    r"(alg(o|orithm)?|method|solver|optimi[sz]er|config(uration)?|run|seed|set|rep(licate|etition)?|execution|"
    r"gen(eration)?)(name|id|no|number|index)?"
)
NUMBERED = re.compile(r"(f|o|obj|objective|values?|fitness|)(\d)")
NO_OBJECTIVE = re.compile(r"|(x|y|lon|lat)\d*|feasible|name|id|index|unnamed0|site")
log = logging.getLogger(__name__)


class OtherFront(NamedTuple):
    label: str
    problem: str  # empty unless a column names it
    objectives: tuple[str, ...]
    f: Floats


def read_fronts(path: Path, objectives: Sequence[str] | None, options: TableOptions) -> list[OtherFront]:
    """A front for each run in the file. Columns that name no objective stand for `objectives`, or the paper's.

    Raises InputError.
    """
    file, options = with_sheet(path, options)
    wanted = list(objectives or OBJECTIVES)

    def fit(row: list[CellValue]) -> int:
        """A header names objectives, or numbers them, or is at least several words."""
        header = list(map(as_text, row))
        named = max(len(match_headers(header, wanted, options.named)), sum(map(bool, _prefixes(header))))
        return 100 * named + sum(bool(re.fullmatch(r"[^\W\d][\w ]*", cell)) for cell in header)

    sheet = open_sheet(File(file), fit, options, (_lines_of_numbers,))
    filled = ((number, row) for number, row in sheet.rows if row.count("") < len(row))
    top = list(itertools.islice(filled, HEADER_WITHIN))
    is_bare = bool(top) and _is_data(str(file), [row for _, row in top])
    if is_bare:
        top.insert(0, (0, _bare_header([row for _, row in top])))
    elif top:
        top = top[max(range(len(top)), key=lambda i: fit(top[i][1])) :]
    header = [as_text(cell) for cell in top[0][1]] if top else []
    named = options.named or _objective_columns(str(file), header, objectives, quietly=is_bare)
    keys = {f"key {i}": name for i, name in enumerate(header) if _is_key(name) and name not in named.values()}

    rows = sheet._replace(rows=itertools.chain(top, filled))
    table = table_of(str(file), rows, [*wanted, *keys], options.model_copy(update={"columns": named | keys}))
    names = tuple(objectives or filter(table.has, OBJECTIVES))
    if len(names) < 2:
        table.require(PAPER_OBJECTIVES)
    if len(names) > 3:
        raise InputError(f"{path}: has the objectives {', '.join(names)}; choose two or three with --objectives")
    values = np.column_stack([table.numbers(name, FINITE) for name in names])
    groups = (
        _by_keys(table, list(keys)) if keys else _by_blocks(table, is_bare or sheet.delimiter == " " or not top[0][0])
    )
    if len(groups) > 1:
        log.info(
            f"{file}: {len(groups)} fronts, told apart by {', '.join(keys.values()) or 'blank lines and comments'}."
        )
    return [
        OtherFront(f"{file}:{label}" if len(groups) > 1 else str(file), problem, names, values[members])
        for (problem, label), members in groups.items()
    ]


def _lines_of_numbers(text: str, options: TableOptions) -> Sheet | None:
    """The comment above them is their header if it has a word for each column, as NumPy writes one."""
    lines = [(number, content) for number, line in lines_of(text) if (content := without_comment(line))]
    splitter = bare_splitter([line for _, line in lines[:HEADER_WITHIN]])
    if splitter is None:
        return None
    delimiter, split = splitter
    rows: list[tuple[int, list]] = [(number, split(line)) for number, line in lines]
    if len(rows) > 1 and rows[0][1] == list(map(str, range(len(rows[1][1]) - 1))):
        rows[0][1].insert(0, "")  # pandas' header, with no name above its index
    comments = [line for _, line in itertools.islice(lines_of(text), lines[0][0] - 1) if line.strip()]
    words = re.split(r"[\s,;|]+", comments[-1].strip("# \t")) if comments else []
    if len(words) == len(rows[0][1]) and (len(match_headers(words, OBJECTIVES, {})) >= 2 or _numbered(words)):
        rows.insert(0, (0, words))
    return Sheet(iter(rows), delimiter)


def _is_data(path: str, rows: list[list[CellValue]]) -> bool:
    """Whether the first row is already values. pandas heads columns that have no names with 0,1,2."""
    first, *others = ([as_text(cell) for cell in row if cell != ""] for row in rows)
    if len(first) < 2 or not are_numbers(first):
        return False
    if first != [str(number) for number in range(len(first))] or not others:
        return True
    if rows[0][0] == "":  # above pandas' index
        return False
    cells = [cell for row in others for cell in row]
    # pandas writes a whole float as 1.0, so whole numbers without a mark beside others are not of its making.
    mixed = len({cell.lstrip("-").isdecimal() for cell in cells}) > 1
    beats_all = all(value >= i for row in others for i, value in enumerate(read_angles(row)))
    is_header = beats_all or not (mixed or cells[0].lstrip("-").isdecimal())
    taken = "a header, as pandas writes one" if is_header else "values, not as a header of pandas"
    log.info(f"{path}: its first line, {' '.join(first)}, is taken as {taken}.")
    return not is_header


def _bare_header(rows: list[list[CellValue]]) -> list[CellValue]:
    """A fourth column of whole numbers is the run, as moocore writes it."""
    places = [place for place, cell in enumerate(rows[0]) if cell != ""]
    header: list[CellValue] = [""] * len(rows[0])
    for number, place in enumerate(places, start=1):
        header[place] = str(number)
    if len(places) == 4 and all(read_angles(row[places[3] :][:1] or [""])[0] % 1 == 0 for row in rows):
        header[places[3]] = "run"
    return header


def _prefixes(header: list[str]) -> list[str | None]:
    return [match and match[1] for match in (NUMBERED.fullmatch(fold(cell)) for cell in header)]


def _numbered(header: list[str]) -> list[str]:
    """Headers such as f0, f1 or obj_1, obj_2, in the order of their numbers."""
    prefixes = _prefixes(header)
    usual = max(filter(lambda prefix: prefix is not None, prefixes), key=prefixes.count, default=None)
    found = [cell for cell, prefix in zip(header, prefixes, strict=True) if prefix == usual and usual is not None]
    return sorted(found, key=fold) if len(found) >= 2 else []


def _objective_columns(path: str, header: list[str], objectives: Sequence[str] | None, quietly: bool) -> dict[str, str]:
    """Empty if the headers name the objectives themselves, or by the paper's f1, f2 and f3."""
    matches, numbered = match_headers(header, objectives or OBJECTIVES, {}), _numbered(header)
    if len(matches) >= len(objectives or "12") and set(map(fold, numbered)) <= {"f1", "f2", "f3"}:
        return {}
    others = [cell for cell in header if not _is_key(cell) and not NO_OBJECTIVE.fullmatch(fold(cell))]
    columns, names = numbered or others, objectives or PAPER_OBJECTIVES[: len(numbered or others)]
    if len(columns) < 2 or (matches and not numbered):
        return {}
    if len(columns) != len(names):
        raise InputError(
            f"{path}: has the {len(columns)} columns {', '.join(columns):.300}; say which two or three are the "
            f"objectives, as in --column {names[0]}={columns[0]} --column {names[1]}={columns[1]}"
        )
    if not quietly:
        log.info(
            f"{path}: {', '.join(f'{name} from {column!r}' for name, column in zip(names, columns, strict=True))}."
        )
    return dict(zip(names, columns, strict=True))


def _is_key(header: str) -> bool:
    return bool(PROBLEM.fullmatch(fold(header)) or RUN.fullmatch(fold(header)))


def _by_keys(table: Table, keys: list[str]) -> dict[tuple[str, str], list[int]]:
    """The rows of each problem and run."""
    names_problem = [bool(PROBLEM.fullmatch(fold(table.header(key)))) for key in keys]
    groups: dict[tuple[str, str], list[int]] = {}
    for row, cells in enumerate(zip(*map(table.text, keys), strict=True)):
        groups.setdefault(("/".join(itertools.compress(cells, names_problem)), "/".join(cells)), []).append(row)
    return groups


def _by_blocks(table: Table, splits: bool) -> dict[tuple[str, str], list[int]]:
    """Runs stand apart by blank lines or comments, as moocore reads them. A spreadsheet's empty rows mean nothing."""
    numbers = table.row_numbers - np.searchsorted(sorted(set(table.options.skip_rows)), table.row_numbers)
    blocks = np.split(np.arange(len(table)), np.flatnonzero(np.diff(numbers) > 1) + 1)
    is_double_spaced = len(blocks) == len(table)
    if len(blocks) > 1 and not is_double_spaced and not table.options.where:
        if splits:
            return {("", str(number)): block.tolist() for number, block in enumerate(blocks, start=1)}
        log.info(f"{table.path}: is read as one front, despite its gaps. To tell runs apart, add a column `run`.")
    return {("", ""): list(range(len(table)))}
