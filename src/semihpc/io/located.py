"""Tables whose rows have a place: by two columns, by a column of WKT, or as the features of a GIS layer."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from semihpc.errors import InputError, needs_gis
from semihpc.ground.file_kinds import is_layer, is_osm
from semihpc.io.sources import Source
from semihpc.io.tables.cells import Cells
from semihpc.io.tables.headers import match_headers
from semihpc.io.tables.layouts import OF_POINTS
from semihpc.io.tables.options import TableOptions
from semihpc.io.tables.reading import checked_matches, read_table, with_sheet
from semihpc.io.tables.table import Table
from semihpc.io.tables.where import ANY_VALUE, describe
from semihpc.model.instance import LONLAT
from semihpc.native import Floats, Ints

PLANE, DEGREES = ("x", "y"), ("lon", "lat")
OSM_TOWNS = {"place": ["city", "town", "village", "hamlet"]}


class Located(NamedTuple):
    table: Table
    crs: str | None = None  # that the file itself names
    from_shapes: bool = False  # x and y are the centroids of its shapes
    multipoints: Mapping[int, Floats] = {}  # the points of each row that has several

    def columns(self, prefer_plane: bool) -> tuple[str, ...]:
        """The pair that gives the place. Raises InputError if there is none."""
        return tuple(self.table.require(*([PLANE, DEGREES] if prefer_plane else [DEGREES, PLANE])))

    def places(self, columns: tuple[str, ...]) -> Floats:
        """Raises InputError for a row that has none."""
        table = self.table
        if self.from_shapes and (lost := table.is_empty("x")).any():
            skip = table.options.how_to_skip(table.row_numbers[lost.argmax()])
            raise InputError(f"{table.name_row(int(lost.argmax()))}: has no readable geometry; correct it, or {skip}")
        return np.array([table.numbers(column) for column in columns]).T  # by columns, which are then quick to reduce

    def each_point(self, columns: tuple[str, ...]) -> tuple[Floats, Ints]:
        """The places, with each point of a MultiPoint by itself; and the row of each."""
        by_row = [self.multipoints.get(row, place[None]) for row, place in enumerate(self.places(columns))]
        return np.vstack(by_row), np.repeat(np.arange(len(by_row)), list(map(len, by_row)))


def read_located(path: Path, wanted: Collection[str], options: TableOptions, crs: str | None = None) -> Located:
    """The `wanted` columns and those of the place. `crs` is the user's, if any. Raises InputError."""
    file, options = with_sheet(path, options)
    if is_layer(file):
        with needs_gis(f"reading {file}"):
            return _from_layer(file.path, [*wanted, *PLANE, *DEGREES], options)
    table = read_table(file.path, [*wanted, *PLANE, *DEGREES, "geometry"], options, OF_POINTS)
    has_pair = table.has(*PLANE) or table.has(*DEGREES)
    if table.has("geometry") and ("geometry" in options.named or not has_pair):
        with needs_gis(f"reading the shapes in {file}"):
            return _from_wkt(table, crs)
    return Located(table)


def read_any_table(path: Path, wanted: Collection[str], options: TableOptions) -> Table:
    """A table that needs no place, even if it is saved as a layer."""
    return (
        read_located(path, wanted, options).table
        if is_layer(with_sheet(path, options)[0])
        else read_table(path, wanted, options)
    )


def _from_layer(path: Path, wanted: Collection[str], options: TableOptions) -> Located:
    """A feature's place is its centroid, unless `columns` names attributes for it."""
    from semihpc.ground.layers import read_layer

    def attributes(fields: list[str]) -> list[str]:
        return [fields[match.places[0]] for match in match_headers(fields, wanted, options.named).values()]

    where = options.where
    if is_osm(path) and not where:
        where = OSM_TOWNS | ({"population": [ANY_VALUE]} if "population" in wanted else {})
    source = Source.model_construct(file=path, layer=options.sheet, where=where)
    tags = ["name", "population", *filter(None, options.named.values())]
    features = read_layer(source, options.encoding, attributes=attributes, dimensions=[0], tags=tags)
    features = features.only(~np.isin(features.numbers + 1, options.skip_rows))
    if not len(features.numbers):
        raise InputError(f"{path}: holds no features")

    matches = checked_matches(str(path), features.fields, wanted, options)
    cells: dict[str, Cells] = {
        column: features.attributes[features.fields[match.places[0]]] for column, match in matches.items()
    }
    table = Table(str(path), options, list(features.fields), matches, features.numbers + 1, cells)
    table.of_features = True
    if where:
        table.remarks.append(f"only where {describe(where)}")
    is_plain_table = all(shape is None for shape in features.geometries) and (table.has(*PLANE) or table.has(*DEGREES))
    if is_plain_table or options.named.keys() & {*PLANE, *DEGREES}:
        return Located(table)
    return _with_centres(table, features.geometries, features.crs)


def _from_wkt(table: Table, users_crs: str | None) -> Located:
    from semihpc.ground.formats import wkt

    geometries, crs = wkt.parse(table.text("geometry"))
    located = _with_centres(table, geometries, crs or (None if users_crs else LONLAT))
    if located.crs and not crs:
        table.remarks.append("its shapes taken for longitude and latitude")
    return located


def _with_centres(table: Table, geometries: Any, crs: str | None) -> Located:
    import shapely

    from semihpc.ground.crs import parse_crs
    from semihpc.ground.repair import centres

    if crs == LONLAT and (np.abs(shapely.bounds(geometries)) > 360).any():
        crs = None  # GeoJSON claims degrees whenever it names no system
    xy = centres(geometries, in_degrees=crs is not None and parse_crs(crs).is_geographic)
    table.replace_columns(DEGREES, dict(zip(PLANE, xy.T, strict=True)))
    is_multipoint = shapely.get_type_id(geometries) == shapely.GeometryType.MULTIPOINT
    several = np.flatnonzero(is_multipoint & (shapely.get_num_geometries(geometries) > 1)).tolist()
    return Located(table, crs, True, {row: shapely.get_coordinates(geometries[row]) for row in several})
