"""Reading sites and layouts from any table or layer.

A layout is the sites of several facilities. It is given as one row with x1,y1,x2,y2, as one row per facility with a
shared name, or as a MultiPoint.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from semihpc.account import warn
from semihpc.errors import InputError, prefix_errors
from semihpc.formats import DEGREES, LONLAT, PLANE
from semihpc.formats.files import Input
from semihpc.formats.tables.headers import fold
from semihpc.formats.tables.options import TableOptions
from semihpc.formats.tables.table import Table
from semihpc.formats.tables.totals import refuse_totals
from semihpc.limits import MAX_FACILITIES
from semihpc.loading.located import LocatedTable, read_located
from semihpc.loading.site_names import distinct_names
from semihpc.model.instance import Frame, Instance, numbered
from semihpc.native import Floats, Ints
from semihpc.phrases import plural

NUMBERED = (*numbered(PLANE, MAX_FACILITIES + 1), *numbered(DEGREES, MAX_FACILITIES + 1))
POLYGONS_WITHIN_KM = 200
NEAR_THE_REGION = 0.5  # as a share of the region's diagonal


class Proposals(NamedTuple):
    """Sites or layouts that someone has already proposed, in the user's coordinates."""

    x: Floats
    names: list[str]
    polygons: Any = None  # if any is a parcel: shapely's, in the plane, one for each row and facility, or None


def read_sites(path: Input, frame: Frame, options: TableOptions | None = None) -> Proposals:
    """Read sites or parcels, and their names. A parcel's coordinates are those of its centroid. Raises InputError."""
    options = options or TableOptions()
    crs = frame.crs if frame.columns == PLANE else None
    located = read_located(path, ["name"], options, crs)
    table = located.table
    if located.multipoints:
        row, points = next(iter(located.multipoints.items()))
        raise InputError(f"{table.name_row(row)}: has {len(points)} points. {_layout_hint(len(points))}")
    if count := _facilities_in_header(table):
        raise InputError(f"{table.path}: has no column {frame.columns[0]!r}, but numbered ones. {_layout_hint(count)}")
    refuse_totals_among(located, frame)
    sites = located_in_plane(located, frame)[0]
    names = _proposal_names(distinct_names(table, path, crs))
    if len(set(names)) < len(names):
        name, times = Counter(names).most_common(1)[0]
        warn(
            f"{table.path}: {times:,} sites have the same name, {name!r}. Name them with {options.how_to_name('name')}"
        )
    table.log_summary(plural(len(sites), "parcel" if located.polygons else "site"))
    polygons = polygons_in_plane(located, frame)
    return Proposals(sites, names, None if polygons is None else polygons[:, None])


def _layout_hint(count: int) -> str:
    return f"If that is a layout, give --facilities {count}"


def _facilities_in_header(table: Table) -> int:
    """Count numbered columns such as x1, x2. Return 0 if there are under two, or the table has plain x and y."""
    headers = [header for header in table.all_headers if re.fullmatch(r"(x|lon)\d+", fold(header))]
    return 0 if table.has(*PLANE) or table.has(*DEGREES) or len(headers) < 2 else len(headers)


def _proposal_names(names: list[str]) -> list[str]:
    return [name or f"Proposal {number}" for number, name in enumerate(names, start=1)]


def refuse_totals_among(located: LocatedTable, frame: Frame) -> None:
    """Raise InputError if a row of totals would be taken for a site."""
    x_column = _columns(located, frame)[0]
    refuse_totals(located.table, x_column, x_column)


def _columns(located: LocatedTable, frame: Frame) -> tuple[str, ...]:
    table = located.table
    if located.from_shapes or located.crs:
        return PLANE
    if frame.columns == DEGREES and table.has(*PLANE) and not table.has(*DEGREES):  # as a GIS exports them
        in_degrees = (np.abs([table.numbers_or_nan(axis) for axis in PLANE]) <= 360).all()
        return PLANE if in_degrees else tuple(table.require(DEGREES))
    return tuple(
        table.require(frame.columns, DEGREES) if frame.crs and frame.columns == PLANE else table.require(frame.columns)
    )


def located_in_plane(located: LocatedTable, frame: Frame) -> tuple[Floats, Floats]:
    """Return each row's location in the user's coordinates, and in the plane."""
    columns = _columns(located, frame)
    return _user_and_plane(located.coordinates(columns), columns, located, frame)


def polygons_in_plane(located: LocatedTable, frame: Frame, near: Floats | None = None) -> Any:
    """Project each row's polygons, or give None for a row that has none within reach of the points `near`.

    Returns None if no row has a polygon.
    """
    if not located.polygons:
        return None
    import shapely

    from semihpc.gis.transform import LayerTransform

    near = located_in_plane(located, frame)[1] if near is None else near
    box, transform = shapely.box(*near.min(axis=0), *near.max(axis=0)), LayerTransform(frame, located.crs)
    geometries = np.array([located.polygons.get(row) for row in located.table.row_numbers.tolist()], dtype=object)
    return transform.polygons_to_plane(geometries, transform.surroundings(box, box.length + POLYGONS_WITHIN_KM))


def each_point_in_plane(located: LocatedTable, frame: Frame) -> tuple[Floats, Floats, Ints]:
    """Like `located_in_plane`, but with MultiPoints exploded. Also return each point's row."""
    columns = _columns(located, frame)
    xy, rows = located.each_point(columns)
    return *_user_and_plane(xy, columns, located, frame), rows


def _user_and_plane(xy: Floats, columns: tuple[str, ...], located: LocatedTable, frame: Frame) -> tuple[Floats, Floats]:
    crs = located.crs or (LONLAT if columns == DEGREES != frame.columns else frame.crs)
    with prefix_errors(located.table.path):
        if frame.crs and crs != frame.crs:
            plane = frame.project(crs, xy)
            if not np.isfinite(plane).all():
                raise InputError(f"has a location that is not valid in {crs:.60}; are its coordinates swapped?")
            xy = frame.from_plane(plane)
        return xy, frame.to_plane(xy)


def warn_of_swapped(instance: Instance, sites: Floats, names: Sequence[str]) -> None:
    """Warn about sites that are far from the region, but would be near it with x and y exchanged."""
    frame, region = instance.frame, instance.region
    names, sites = [name for name in names for _ in range(sites.shape[1] // 2)], sites.reshape(-1, 2)

    def are_near(sites: Floats) -> Any:
        plane = frame.project(frame.crs, sites)
        beyond = np.maximum(np.array(region.bounds[:2]) - plane, plane - np.array(region.bounds[2:]))
        return beyond.max(axis=1) <= NEAR_THE_REGION * region.diagonal

    swapped = ~are_near(sites) & are_near(sites[:, ::-1])
    if swapped.any():
        others = f" (as do {swapped.sum() - 1:,} more)" if swapped.sum() > 1 else ""
        warn(
            f"{names[swapped.argmax()]} lies far outside the region{others}. "
            f"Its {' and '.join(frame.columns)} look swapped."
        )


def read_layouts(path: Input, instance: Instance, options: TableOptions) -> Proposals:
    """Read layouts in the user's coordinates, and their names. For one facility, read sites. Raises InputError."""
    frame, count = instance.frame, instance.facilities
    if count == 1:
        return read_sites(path, frame, options)
    located = read_located(path, ["name", "layout", *NUMBERED], options, frame.crs if frame.columns == PLANE else None)
    table = located.table
    if any(map(table.has, NUMBERED)):
        layouts = Proposals(_wide_layouts(table, frame, count), _proposal_names(table.text("name")))
    else:
        layouts = _long_layouts(located, frame, count)
    table.log_summary(plural(len(layouts.x), "layout"))
    return layouts


def _wide_layouts(table: Table, frame: Frame, count: int) -> Floats:
    choices = [frame.columns, DEGREES] if frame.crs else [frame.columns]
    columns = table.require(*(numbered(axes, count) for axes in dict.fromkeys(choices)))
    axes = DEGREES if columns[0].startswith("lon") else PLANE
    for column in numbered(axes, MAX_FACILITIES + 1)[2 * count :]:
        if table.has(column) and not (empty := table.is_empty(column)).all():
            raise table.error(int(empty.argmin()), column, f"facilities is {count}, so a layout ends at {columns[-1]}")
    refuse_totals(table, columns[0], columns[0])
    layouts = np.column_stack([table.numbers(column) for column in columns])
    plane = frame.project(frame.crs if axes == frame.columns else LONLAT, layouts)
    if not np.isfinite(plane).all():
        row, column = np.argwhere(~np.isfinite(plane))[0]
        raise table.error(row, columns[column], "that is not a valid location; are its coordinates swapped?")
    return layouts if axes == frame.columns else frame.from_plane(plane)


def _long_layouts(located: LocatedTable, frame: Frame, count: int) -> Proposals:
    table = located.table
    wide = ",".join(numbered(frame.columns, count))
    if not (table.has(*PLANE) or table.has(*DEGREES)):
        table.require(numbered(frame.columns, count))
    sites, _, row_of = each_point_in_plane(located, frame)
    names = [unicodedata.normalize("NFC", name) for name in table.text("layout" if table.has("layout") else "name")]
    members: dict[tuple[str, int], list[int]] = {}
    for point, row in enumerate(row_of.tolist()):
        members.setdefault((names[row], row if row in located.multipoints else -1), []).append(point)
    for (name, _), points in members.items():
        if len(points) != count:
            called = repr(name) if name else "without a name"
            raise InputError(
                f"{table.name_row(row_of[points[0]])}: the layout {called} has {plural(len(points), 'site')}, "
                f"but facilities is {count}. Give {count} rows the same "
                f"value in a column `layout`, or give each layout one row with {wide}"
            )
    if not located.multipoints:
        table.remarks.append(f"each of {count} rows")
    named = [name or f"Proposal {number}" for number, (name, _) in enumerate(members, start=1)]
    points_of, polygons = list(members.values()), polygons_in_plane(located, frame)
    layouts = sites[points_of].reshape(len(members), -1)
    return Proposals(layouts, named, None if polygons is None else polygons[row_of[points_of]])
