"""Reading fronts written by other tools: headerless numbers, several runs per file, long tables, numbered headers."""

import itertools
import logging
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from semihpc.errors import InputError
from semihpc.formats.files import File
from semihpc.formats.tables.headerless import are_numbers, detect_numeric_delimiter, lines_of, without_comment
from semihpc.formats.tables.headers import fold, match_headers
from semihpc.formats.tables.numerals import CellValue, as_text, read_angles
from semihpc.formats.tables.options import TableOptions
from semihpc.formats.tables.reading import table_from_sheet, with_sheet
from semihpc.formats.tables.rows import Sheet, filled_rows
from semihpc.formats.tables.sheets import HEADER_WITHIN, open_sheet
from semihpc.formats.tables.table import Table
from semihpc.model.objectives import OBJECTIVES, PAPER_OBJECTIVES, REGISTERED
from semihpc.native import Floats
from semihpc.ranges import ValueRange

FINITE = ValueRange("a finite number", -np.finfo(float).max, most=np.finfo(float).max)
# Rows that differ in such a column belong to different fronts.
INSTANCE_HEADER = re.compile(r"(instance|problem)(name|id)?")
RUN_HEADER = re.compile(
    r"(alg(o|orithm)?|method|solver|optimi[sz]er|config(uration)?|run|seed|set|rep(licate|etition)?|execution|"
    r"gen(eration)?)(name|id|no|number|index)?"
)
NUMBERED_HEADER = re.compile(r"(f|o|obj|objective|values?|fitness|)(\d)")
NON_OBJECTIVE_HEADER = re.compile(r"|(x|y|lon|lat)\d*|feasible|name|id|index|unnamed0|site")
log = logging.getLogger(__name__)


class LabelledFront(NamedTuple):
    label: str
    instance: str  # its hash, or its name in a table; empty if unknown
    objectives: tuple[str, ...]
    f: Floats


def _known_objectives() -> list[str]:
    return [*OBJECTIVES, *REGISTERED]


def read_fronts(path: Path, objectives: Sequence[str] | None, options: TableOptions) -> list[LabelledFront]:
    """Read one front for each run in a table. Raises InputError.

    Columns whose headers name no objective are taken to be `objectives`, or else the paper's.
    """
    file, options = with_sheet(path, options)
    wanted = list(objectives or _known_objectives())

    def header_score(row: list[CellValue]) -> int:
        """Score a row as the header: mainly by its named or numbered objectives, then by its textual cells."""
        header = list(map(as_text, row))
        named = max(len(match_headers(header, wanted, options.named)), sum(map(bool, _prefixes(header))))
        return 100 * named + sum(bool(re.fullmatch(r"[^\W\d][\w ]*", cell)) for cell in header)

    sheet = open_sheet(File(file), header_score, options, (_parse_numeric_lines,))
    filled = filled_rows(sheet.rows)
    top = list(itertools.islice(filled, HEADER_WITHIN))
    headerless = bool(top) and _starts_with_data(str(file), [row for _, row in top])
    if headerless:
        top.insert(0, (0, _default_header([row for _, row in top])))
    elif top:
        top = top[max(range(len(top)), key=lambda i: header_score(top[i][1])) :]
    header = [as_text(cell) for cell in top[0][1]] if top else []
    named = options.named or _objective_columns(str(file), header, objectives, quietly=headerless)
    keys = {f"key {i}": name for i, name in enumerate(header) if _is_group_key(name) and name not in named.values()}

    rows = sheet._replace(rows=itertools.chain(top, filled))
    table = table_from_sheet(str(file), rows, [*wanted, *keys], options.model_copy(update={"columns": named | keys}))
    names = tuple(objectives or filter(table.has, _known_objectives()))
    if len(names) < 2:
        table.require(PAPER_OBJECTIVES)
    if len(names) > 3:
        raise InputError(f"{path}: has the objectives {', '.join(names)}; choose two or three with --objectives")
    values = np.column_stack([table.numbers(name, FINITE) for name in names])
    if keys:
        groups = _group_by_keys(table, list(keys))
    else:
        groups = _group_by_blocks(table, split_at_gaps=headerless or sheet.delimiter == " " or not top[0][0])
    if len(groups) > 1:
        separators = ", ".join(keys.values()) or "blank lines and comments"
        log.info(f"{file}: {len(groups)} fronts, told apart by {separators}.")
    return [
        LabelledFront(f"{file}:{label}" if len(groups) > 1 else str(file), instance, names, values[members])
        for (instance, label), members in groups.items()
    ]


def _parse_numeric_lines(text: str, options: TableOptions) -> Sheet | None:
    """Parse text that consists of lines of numbers, or return None.

    The comment above the numbers is their header if it has a word for each column, as NumPy writes it.
    """
    lines = [(number, content) for number, line in lines_of(text) if (content := without_comment(line))]
    splitter = detect_numeric_delimiter([line for _, line in lines[:HEADER_WITHIN]])
    if splitter is None:
        return None
    delimiter, split = splitter
    rows: list[tuple[int, list]] = [(number, split(line)) for number, line in lines]
    if len(rows) > 1 and rows[0][1] == list(map(str, range(len(rows[1][1]) - 1))):
        rows[0][1].insert(0, "")  # pandas' header, with no name above its index
    comments = [line for _, line in itertools.islice(lines_of(text), lines[0][0] - 1) if line.strip()]
    words = re.split(r"[\s,;|]+", comments[-1].strip("# \t")) if comments else []
    if len(words) == len(rows[0][1]) and (
        len(match_headers(words, _known_objectives(), {})) >= 2 or _numbered_headers(words)
    ):
        rows.insert(0, (0, words))
    return Sheet(iter(rows), delimiter)


def _starts_with_data(path: str, rows: list[list[CellValue]]) -> bool:
    """Test whether the first row holds values. 0,1,2 is ambiguous: pandas writes it above unnamed columns."""
    first, *others = ([as_text(cell) for cell in row if cell != ""] for row in rows)
    if len(first) < 2 or not are_numbers(first):
        return False
    if first != [str(number) for number in range(len(first))] or not others:
        return True
    if rows[0][0] == "":  # above pandas' index
        return False
    cells = [cell for row in others for cell in row]
    # pandas writes a whole float as 1.0, so a mixture of integers and decimals was not written by it.
    mixed = len({cell.lstrip("-").isdecimal() for cell in cells}) > 1
    would_dominate_all = all(value >= i for row in others for i, value in enumerate(read_angles(row)))
    is_header = would_dominate_all or not (mixed or cells[0].lstrip("-").isdecimal())
    taken = "a header, as pandas writes one" if is_header else "values, not as a header of pandas"
    log.info(f"{path}: its first line, {' '.join(first)}, is taken as {taken}.")
    return not is_header


def _default_header(rows: list[list[CellValue]]) -> list[CellValue]:
    """Number the columns of a headerless table. A fourth column of integers is the run, as moocore writes it."""
    positions = [position for position, cell in enumerate(rows[0]) if cell != ""]
    header: list[CellValue] = [""] * len(rows[0])
    for number, position in enumerate(positions, start=1):
        header[position] = str(number)
    if len(positions) == 4 and all(read_angles(row[positions[3] :][:1] or [""])[0] % 1 == 0 for row in rows):
        header[positions[3]] = "run"
    return header


def _prefixes(header: list[str]) -> list[str | None]:
    """Return the prefix of each numbered header, such as "obj" for obj_1, and None for the other headers."""
    return [match and match[1] for match in (NUMBERED_HEADER.fullmatch(fold(cell)) for cell in header)]


def _numbered_headers(header: list[str]) -> list[str]:
    """Return headers such as f0, f1 or obj_1, obj_2, in the order of their numbers."""
    prefixes = _prefixes(header)
    commonest = max(filter(lambda prefix: prefix is not None, prefixes), key=prefixes.count, default=None)
    found = [cell for cell, prefix in zip(header, prefixes, strict=True) if prefix is not None and prefix == commonest]
    return sorted(found, key=fold) if len(found) >= 2 else []


def _objective_columns(path: str, header: list[str], objectives: Sequence[str] | None, quietly: bool) -> dict[str, str]:
    """Map each objective to its column. Empty if the headers already name them, or are the paper's f1, f2 and f3."""
    matches, numbered = match_headers(header, objectives or _known_objectives(), {}), _numbered_headers(header)
    if len(matches) >= (len(objectives) if objectives else 2) and set(map(fold, numbered)) <= {"f1", "f2", "f3"}:
        return {}
    others = [cell for cell in header if not _is_group_key(cell) and not NON_OBJECTIVE_HEADER.fullmatch(fold(cell))]
    columns, names = numbered or others, objectives or PAPER_OBJECTIVES[: len(numbered or others)]
    if len(columns) < 2 or (matches and not numbered):
        return {}
    if len(columns) != len(names):
        raise InputError(
            f"{path}: has the {len(columns)} columns {', '.join(columns):.300}; say which two or three are the "
            f"objectives, as in --column {names[0]}={columns[0]} --column {names[1]}={columns[1]}"
        )
    mapping = dict(zip(names, columns, strict=True))
    if not quietly:
        log.info(f"{path}: {', '.join(f'{name} from {column!r}' for name, column in mapping.items())}.")
    return mapping


def _is_group_key(header: str) -> bool:
    return bool(INSTANCE_HEADER.fullmatch(fold(header)) or RUN_HEADER.fullmatch(fold(header)))


def _group_by_keys(table: Table, keys: list[str]) -> dict[tuple[str, str], list[int]]:
    """Group the rows by the columns `keys`. Each group's key is its instance and its label."""
    names_instance = [bool(INSTANCE_HEADER.fullmatch(fold(table.header(key)))) for key in keys]
    groups: dict[tuple[str, str], list[int]] = {}
    for row, cells in enumerate(zip(*map(table.text, keys), strict=True)):
        groups.setdefault(("/".join(itertools.compress(cells, names_instance)), "/".join(cells)), []).append(row)
    return groups


def _group_by_blocks(table: Table, split_at_gaps: bool) -> dict[tuple[str, str], list[int]]:
    """Group the rows into runs at blank lines and comments, as moocore does.

    `split_at_gaps` is false for spreadsheets and the like, whose empty rows mean nothing.
    """
    numbers = table.row_numbers - np.searchsorted(sorted(set(table.options.skip_rows)), table.row_numbers)
    blocks = np.split(np.arange(len(table)), np.flatnonzero(np.diff(numbers) > 1) + 1)
    is_double_spaced = len(blocks) == len(table)
    if len(blocks) > 1 and not is_double_spaced and not table.options.where:
        if split_at_gaps:
            return {("", str(number)): block.tolist() for number, block in enumerate(blocks, start=1)}
        log.info(f"{table.path}: is read as one front, despite its gaps. To tell runs apart, add a column `run`.")
    return {("", ""): list(range(len(table)))}
