"""Reading layouts of candidates by their names."""

from typing import NamedTuple

from semihpc.errors import InputError, prefix_errors
from semihpc.formats.files import Input
from semihpc.formats.tables.options import TableOptions
from semihpc.formats.tables.reading import read_table
from semihpc.model.candidates import Candidates
from semihpc.phrases import plural


class NamedLayout(NamedTuple):
    name: str
    opened: tuple[str, ...]


def read_named_layouts(path: Input, candidates: Candidates, options: TableOptions) -> list[NamedLayout]:
    """Read a row for each layout with its candidates in `open`, or rows for its candidates that share a `layout`."""
    table = read_table(path, ["layout", "open", "name", "id"], options)
    label = "layout" if table.has("layout") else "name"
    member = next((column for column in ("open", "id", "name") if column != label and table.has(column)), None)
    if member is None:
        raise InputError(
            f"{table.path}: needs a column `open` with the names of each layout's candidates, as in 'Plot 3; Plot 10', "
            "or the columns layout,name with a row for each candidate"
        )
    members: dict[str, list[str]] = {}
    for row, (name, text) in enumerate(zip(table.text(label), table.text(member), strict=True)):
        with prefix_errors(table.name_row(row)):
            opened = members.setdefault(name or f"Proposal {row + 1}", [])
            opened += [candidates.names[number] for number in candidates.numbers_of(text)]
            candidates.numbers_of(opened)  # none may be named twice
    table.log_summary(plural(len(members), "layout"))
    return [NamedLayout(name, tuple(opened)) for name, opened in members.items()]
