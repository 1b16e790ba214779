"""Tables of sites: read from any table or layer, written as CSV or GeoJSON."""

import csv
import io
import json
import logging
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from semihpc.errors import InputError, naming
from semihpc.io.located import DEGREES, PLANE, Located, read_located
from semihpc.io.tables.headers import letters
from semihpc.io.tables.options import TableOptions
from semihpc.io.tables.table import Table
from semihpc.io.tables.totals import refuse_totals
from semihpc.model.instance import LONLAT, Frame, Instance
from semihpc.native import Floats, Ints

Columns = Mapping[str, Sequence[Any] | np.ndarray]
NEAR_THE_REGION = 0.5  # of its diagonal
log = logging.getLogger(__name__)


def read_sites(path: Path, frame: Frame, options: TableOptions | None = None) -> tuple[Floats, list[str]]:
    """Sites in the user's coordinates, and their names. Raises InputError."""
    options = options or TableOptions()
    located = read_located(path, ["name"], options, frame.crs if frame.columns == PLANE else None)
    table = located.table
    if located.multipoints:
        row, points = next(iter(located.multipoints.items()))
        raise InputError(f"{table.name_row(row)}: has {len(points)} points. {as_a_layout(len(points))}")
    if count := _facilities_in_header(table):
        raise InputError(f"{table.path}: has no column {frame.columns[0]!r}, but numbered ones. {as_a_layout(count)}")
    across = _columns(located, frame)[0]
    refuse_totals(table, across, across)
    sites = located_in_plane(located, frame)[0]
    names = proposal_names(table)
    table.say_what_was_understood(f"{len(sites):,} site{'' if len(sites) == 1 else 's'}")
    return sites, names


def as_a_layout(count: int) -> str:
    return f"If that is a layout, give --facilities {count}"


def _facilities_in_header(table: Table) -> int:
    """0 if it has the columns of a site."""
    numbered = [header for header in table.all_headers if re.fullmatch(r"(x|lon)\d+", letters(header))]
    return 0 if table.has(*PLANE) or table.has(*DEGREES) or len(numbered) < 2 else len(numbered)


def proposal_names(table: Table) -> list[str]:
    return [name or f"Proposal {number}" for number, name in enumerate(table.text("name"), start=1)]


def _columns(located: Located, frame: Frame) -> tuple[str, ...]:
    table = located.table
    if located.from_shapes:
        return PLANE
    if frame.columns == DEGREES and table.has(*PLANE) and not table.has(*DEGREES):  # as a GIS exports them
        in_degrees = (np.abs([table.numbers_or_nan(axis) for axis in PLANE]) <= 360).all()
        return PLANE if in_degrees else tuple(table.require(DEGREES))
    return tuple(
        table.require(frame.columns, DEGREES) if frame.crs and frame.columns == PLANE else table.require(frame.columns)
    )


def located_in_plane(located: Located, frame: Frame) -> tuple[Floats, Floats]:
    """The rows' places in the user's coordinates, and in the plane."""
    columns = _columns(located, frame)
    return _in_both(located.places(columns), columns, located, frame)


def each_point_in_plane(located: Located, frame: Frame) -> tuple[Floats, Floats, Ints]:
    """The same for each point of a MultiPoint, and the row of each."""
    columns = _columns(located, frame)
    xy, rows = located.each_point(columns)
    return *_in_both(xy, columns, located, frame), rows


def _in_both(xy: Floats, columns: tuple[str, ...], located: Located, frame: Frame) -> tuple[Floats, Floats]:
    crs = located.crs or (LONLAT if columns == DEGREES != frame.columns else frame.crs)
    with naming(located.table.path):
        if frame.crs and crs != frame.crs:
            plane = frame.place(crs, xy)
            if not np.isfinite(plane).all():
                raise InputError(f"has a place that is not on Earth in {crs:.60}; are its coordinates swapped?")
            xy = frame.from_plane(plane)
        return xy, frame.to_plane(xy)


def warn_of_swapped(instance: Instance, sites: Floats, names: Sequence[str]) -> None:
    """Of sites, also in layouts, that are far from the region, and would be near it with x and y exchanged."""
    frame, region = instance.frame, instance.region
    names, sites = [name for name in names for _ in range(sites.shape[1] // 2)], sites.reshape(-1, 2)

    def are_near(sites: Floats) -> Any:
        plane = frame.place(frame.crs, sites)
        beyond = np.maximum(np.array(region.bounds[:2]) - plane, plane - np.array(region.bounds[2:]))
        return beyond.max(axis=1) <= NEAR_THE_REGION * region.diagonal

    swapped = ~are_near(sites) & are_near(sites[:, ::-1])
    if swapped.any():
        others = f" (as do {swapped.sum() - 1:,} more)" if swapped.sum() > 1 else ""
        log.warning(
            f"{names[swapped.argmax()]} lies far outside the region{others}. "
            f"Its {' and '.join(frame.columns)} look swapped."
        )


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
    """A layout is a MultiPoint."""
    kind, places = ("Point", lonlat) if lonlat.shape[1] == 2 else ("MultiPoint", lonlat.reshape(len(lonlat), -1, 2))
    features = [
        {
            "type": "Feature",
            "geometry": {"type": kind, "coordinates": place},
            "properties": dict(zip(properties, values, strict=True)),
        }
        for place, *values in zip(places.tolist(), *properties.values(), strict=True)
    ]
    return json.dumps({"type": "FeatureCollection", "features": features}, ensure_ascii=False) + "\n"
