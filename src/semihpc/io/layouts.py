"""Tables of layouts: a row for each, with x1,y1,x2,y2, or for each facility, named after its layout; or MultiPoints."""

import unicodedata
from pathlib import Path

import numpy as np

from semihpc.errors import InputError
from semihpc.io.located import DEGREES, PLANE, Located, read_located
from semihpc.io.sites import each_point_in_plane, proposal_names, read_sites
from semihpc.io.tables.options import TableOptions
from semihpc.io.tables.table import Table
from semihpc.io.tables.totals import refuse_totals
from semihpc.limits import MAX_FACILITIES
from semihpc.model.instance import LONLAT, Frame, Instance, numbered
from semihpc.native import Floats

NUMBERED = (*numbered(PLANE, MAX_FACILITIES + 1), *numbered(DEGREES, MAX_FACILITIES + 1))


def read_layouts(path: Path, instance: Instance, options: TableOptions) -> tuple[Floats, list[str]]:
    """In the user's coordinates, and their names. With one facility they are sites. Raises InputError."""
    frame, count = instance.frame, instance.facilities
    if count == 1:
        return read_sites(path, frame, options)
    located = read_located(path, ["name", "layout", *NUMBERED], options, frame.crs if frame.columns == PLANE else None)
    table = located.table
    if any(map(table.has, NUMBERED)):
        layouts, names = _side_by_side(table, frame, count), proposal_names(table)
    else:
        layouts, names = _row_after_row(located, frame, count)
    table.say_what_was_understood(f"{len(layouts):,} layout{'' if len(layouts) == 1 else 's'}")
    return layouts, names


def _side_by_side(table: Table, frame: Frame, count: int) -> Floats:
    choices = [frame.columns, DEGREES] if frame.crs else [frame.columns]
    columns = table.require(*(numbered(axes, count) for axes in dict.fromkeys(choices)))
    axes = DEGREES if columns[0].startswith("lon") else PLANE
    for column in numbered(axes, MAX_FACILITIES + 1)[2 * count :]:
        if table.has(column) and not (empty := table.is_empty(column)).all():
            raise table.error(int(empty.argmin()), column, f"facilities is {count}, so a layout ends at {columns[-1]}")
    refuse_totals(table, columns[0], columns[0])
    layouts = np.column_stack([table.numbers(column) for column in columns])
    plane = frame.place(frame.crs if axes == frame.columns else LONLAT, layouts)
    if not np.isfinite(plane).all():
        row, column = np.argwhere(~np.isfinite(plane))[0]
        raise table.error(row, columns[column], "that facility is no place on Earth; are its coordinates swapped?")
    return layouts if axes == frame.columns else frame.from_plane(plane)


def _row_after_row(located: Located, frame: Frame, count: int) -> tuple[Floats, list[str]]:
    table = located.table
    wide = ",".join(numbered(frame.columns, count))
    if not (table.has(*PLANE) or table.has(*DEGREES)):
        table.require(numbered(frame.columns, count))
    sites, _, row_of = each_point_in_plane(located, frame)
    names = [unicodedata.normalize("NFC", name) for name in table.text("layout" if table.has("layout") else "name")]
    members: dict[tuple[str, int], list[int]] = {}
    for point, row in enumerate(row_of.tolist()):
        members.setdefault((names[row], row if row in located.multipoints else -1), []).append(point)
    for (name, _), own in members.items():
        if len(own) != count:
            called = repr(name) if name else "without a name"
            raise InputError(
                f"{table.name_row(row_of[own[0]])}: the layout {called} has {len(own)} "
                f"site{'' if len(own) == 1 else 's'}, but facilities is {count}. Give {count} rows the same value in "
                f"a column `layout`, or give each layout one row with {wide}"
            )
    if not located.multipoints:
        table.remarks.append(f"each of {count} rows")
    named = [name or f"Proposal {number}" for number, (name, _) in enumerate(members, start=1)]
    return sites[list(members.values())].reshape(len(members), -1), named
