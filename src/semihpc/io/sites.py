"""Tables of sites and their values: read from any table, written as CSV or GeoJSON."""

import csv
import io
import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from semihpc.errors import InputError, naming
from semihpc.io.tables.table import TOTAL, TableOptions, read_table
from semihpc.model.instance import Frame
from semihpc.model.objectives import OBJECTIVES, PAPER_OBJECTIVES
from semihpc.model.points import Allowed
from semihpc.native import Floats

Columns = Mapping[str, Sequence[Any] | np.ndarray]
FINITE = Allowed("a finite number", -np.finfo(float).max, most=np.finfo(float).max)


def read_sites(path: Path, frame: Frame, options: TableOptions | None = None) -> tuple[Floats, list[str]]:
    """Sites in the user's coordinates, and their names."""
    table = read_table(path, ("name", "x", "y", "lon", "lat"), options)
    # GeoJSON always claims degrees, even when it holds plane coordinates.
    lonlat_too = frame.plane_crs or path.suffix.lower() in (".geojson", ".json")
    columns = tuple(table.require(frame.columns, *[("lon", "lat")] * bool(lonlat_too and frame.columns[0] == "x")))
    sites = np.column_stack([table.numbers(column) for column in columns])
    with naming(path):
        if columns != frame.columns:
            sites = frame.from_plane(frame.from_lonlat(sites))
        frame.to_plane(sites)
    names = table.text("name") if table.has("name") else [""] * len(table)
    for row in (row for row, name in enumerate(names) if TOTAL.fullmatch(name)):
        raise table.error(row, "name", "this looks like a row of totals; remove or rename it")
    return sites, [name or f"Proposal {number}" for number, name in enumerate(names, start=1)]


def read_values(path: Path, objectives: Sequence[str] | None, options: TableOptions) -> tuple[Floats, tuple[str, ...]]:
    """A front from another tool: named columns, or rows of two or three bare numbers, as jMetal writes them."""
    table = read_table(path, objectives or OBJECTIVES, options, bare_as=objectives or PAPER_OBJECTIVES)
    names = tuple(objectives or filter(table.has, OBJECTIVES))
    if len(names) < 2:
        table.require(PAPER_OBJECTIVES)
    if len(names) > 3:
        raise InputError(f"{path}: has the objectives {', '.join(names)}; choose two or three with --objectives")
    return np.column_stack([table.numbers(name, FINITE) for name in names]), names


def site_columns(
    coordinates: Sequence[str], x: Floats, objectives: Sequence[str], f: Floats, feasible: Iterable[bool]
) -> dict[str, list[Any]]:
    values = np.hstack([x, f]).T.tolist()
    return dict(zip([*coordinates, *objectives, "feasible"], [*values, list(map(bool, feasible))], strict=True))


def as_csv(columns: Columns) -> str:
    """Floats to round-trip precision. Text that a spreadsheet would run as a formula gets an apostrophe."""
    text = io.StringIO()
    rows = [columns, *zip(*columns.values(), strict=True)]
    csv.writer(text, lineterminator="\n").writerows(map(_csv_cell, row) for row in rows)
    return text.getvalue()


def _csv_cell(value: Any) -> Any:
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, str):
        value = value.replace("\r", " ")
        return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) or value.startswith("\t") else value
    return "" if value != value else value


def as_geojson(lonlat: Floats, properties: Columns) -> str:
    features = [
        {
            "type": "Feature",
            "geometry": {"type": "Point", "coordinates": place},
            "properties": dict(zip(properties, values, strict=True)),
        }
        for place, *values in zip(lonlat.tolist(), *properties.values(), strict=True)
    ]
    return json.dumps({"type": "FeatureCollection", "features": features}, ensure_ascii=False) + "\n"
