"""Naming parcels and candidates by a column that tells them apart."""

import re
from collections import Counter

from semihpc.account import collecting
from semihpc.formats.files import Input
from semihpc.formats.tables.headers import EXACT, Match, fold
from semihpc.formats.tables.table import Table
from semihpc.loading.located import read_located

# Headers of identifiers, the most telling first. A column of areas is unique too, but names nothing.
_IDENTIFIERS = (
    r"id|(parcel|plot|lot|flurst|flst|perceel)\w*|apn|pin|idu|refcat|\w*cadastr\w*",
    r"id\w{1,10}|\w*(id|ref|reference|code|key|number|nummer|numero|no|nr)",
)
_MEASURE = re.compile(r"area|size|flae?che|surface|value|price|cost|acre|ha$|m2$")


def distinct_names(table: Table, path: Input, crs: str | None) -> list[str]:
    """Return the names in a table that was read from `path`. If they repeat or are missing, use an identifier.

    A true column of names is kept, with the identifier added to those that repeat. A column that the user chose is
    kept as it is.
    """
    names = table.text("name")
    repeated = {name for name, times in Counter(names).items() if name and times > 1}
    if "name" in table.options.named or (any(names) and not repeated):
        return names
    for header, ids in _identifiers(table, path, crs).items():
        if all(ids) and len(set(ids)) == len(ids):
            if len(set(names)) > 1 and table.matches["name"].rank == EXACT:
                table.remarks.append(f"names that repeat are told apart by {header!r}")
                return [f"{name} ({id_})" if name in repeated else name for name, id_ in zip(names, ids, strict=True)]
            table.matches["name"] = Match([table.all_headers.index(header)])
            table.set_cells("name", list(ids))
            return table.text("name")
    return names


def _identifiers(table: Table, path: Input, crs: str | None) -> dict[str, list[str]]:
    """Read the columns whose headers suggest an identifier."""
    in_use = {table.header(column) for column in table.cells if column not in ("name", "id")}
    headers = [header for header in table.all_headers if header not in in_use and not _MEASURE.search(fold(header))]
    likely = [header for pattern in _IDENTIFIERS for header in headers if re.fullmatch(pattern, fold(header))]
    if table.has("id"):
        likely.insert(0, table.header("id"))
    if not likely:
        return {}
    columns = {f"identifier {number}": header for number, header in enumerate(dict.fromkeys(likely))}
    options = table.options.model_copy(update={"columns": table.options.columns | columns})
    with collecting(quietly=True):
        again = read_located(path, [*table.matches, *table.options.named, *columns], options, crs).table
    if len(again) != len(table):
        return {}
    return {header: again.text(column) for column, header in columns.items()}
