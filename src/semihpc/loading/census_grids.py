"""Census grids that are published as tables: cells named by an INSPIRE id, or located by their lower left corner."""

import re
from typing import NamedTuple

import numpy as np

from semihpc.account import warn
from semihpc.formats.tables.headers import fold
from semihpc.formats.tables.table import Table
from semihpc.native import Floats

# CRS3035RES1000mN2684000E4334000, or the older 1kmN2684E4334, which is always in EPSG:3035.
_ID = re.compile(r"(?i)(?:[a-z]{2}_)?(?:CRS(\d+)RES)?(\d+)(k?m)N(\d+)E(\d+)")
_CORNER = re.compile(r"[xy](llc|llcorner|ll|sw|min)")


class GridCells(NamedTuple):
    centres: Floats
    side: float
    crs: str | None


def grid_cells(table: Table) -> GridCells | None:
    """Locate the cells of a grid table. Return None if it is not one, or its columns give the centres already."""
    is_corner = table.has("x", "y") and all(_CORNER.fullmatch(fold(table.header(axis))) for axis in "xy")
    if table.has("lon", "lat") or table.has("geometry"):
        return None
    ends = {row: _ID.fullmatch(table.cell_text(row, "cell_id")) for row in (0, -1)} if table.has("cell_id") else {}
    ids = {row: match for row, match in ends.items() if match}
    if table.has("x", "y") and not is_corner:
        repeat_a_corner = ids and all(_is_at_a_corner(table, row, match) for row, match in ids.items())
        return _from_ids(table) if repeat_a_corner else None
    return _from_ids(table) if ids else _from_corners(table) if is_corner else None


def _cell_of(match: re.Match[str]) -> tuple[float, float, int]:
    """Return the centre and the side of the cell that an id names."""
    side = int(match[2]) * (1000 if len(match[3]) == 2 else 1)
    unit = 1 if match[1] else side // int(str(side).rstrip("0") or 1)  # the older ids drop the side's zeros
    return int(match[5]) * unit + side / 2, int(match[4]) * unit + side / 2, side


def _is_at_a_corner(table: Table, row: int, match: re.Match[str]) -> bool:
    *centre, side = _cell_of(match)
    return all(abs(table.numbers_or_nan(axis)[row] - at) == side / 2 for axis, at in zip("xy", centre, strict=True))


def _from_ids(table: Table) -> GridCells:
    rows, first = [], None
    for row, text in enumerate(table.text("cell_id")):
        match = _ID.fullmatch(text)
        first = first or match
        if match is None or first is None or match[1] != first[1]:
            skip = table.options.how_to_skip(table.row_numbers[row])
            raise table.error(row, "cell_id", f"it must be an INSPIRE id in the system of the first. Otherwise, {skip}")
        rows.append(_cell_of(match))
    assert first
    found, crs = np.array(rows), f"EPSG:{first[1] or 3035}"
    table.remarks.append(f"each at the centre of the cell that its id names, in {crs}")
    return GridCells(found[:, :2], float(found[:, 2].min()), crs)


def _from_corners(table: Table) -> GridCells | None:
    corners = np.column_stack([table.numbers(axis) for axis in "xy"])
    steps = (corners - corners[0]).ravel()
    side = float(np.gcd.reduce(steps.astype(np.int64))) if (steps == steps.round()).all() else 0.0
    are_corners = f"{table.path}: {table.header('x')!r} and {table.header('y')!r} look like the corners of cells"
    if not side:
        warn(f"{are_corners}, but the cells' size is not known, so people are placed at the corners.")
        return None
    warn(f"{are_corners}. Their spacing is {side:g}, so people are placed {side / 2:g} to the east and north of them.")
    return GridCells(corners + side / 2, side, None)
