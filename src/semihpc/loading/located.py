"""Tables whose rows have a location: from two coordinate columns, a WKT column, or the features of a layer."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from semihpc.account import warn
from semihpc.errors import InputError, requires_gis
from semihpc.formats import DEGREES, LONLAT, PLANE
from semihpc.formats.codes import comparable
from semihpc.formats.files import Input, is_layer, is_osm
from semihpc.formats.selection import Source, Where, describe
from semihpc.formats.tables.columns import Column
from semihpc.formats.tables.headerless import POINT_READERS
from semihpc.formats.tables.headers import match_headers
from semihpc.formats.tables.options import TableOptions
from semihpc.formats.tables.reading import checked_matches, read_table, with_sheet
from semihpc.formats.tables.table import Table
from semihpc.loading.census_grids import grid_cells
from semihpc.native import Floats, Ints, Mask
from semihpc.phrases import some

if TYPE_CHECKING:
    from semihpc.formats.layers.features import Features

OSM_TOWNS = {"place": ["city", "town", "village", "hamlet"]}
SAME_PLACE_DEGREES = 0.003  # about 300 m
MERGED = "merged with a place of the same name beside it"


class LocatedTable(NamedTuple):
    table: Table
    crs: str | None = None  # as declared by the file
    from_shapes: bool = False  # x and y are the centroids of its shapes
    multipoints: Mapping[int, Floats] = {}  # the points of each row that has several
    polygons: Mapping[int, Any] = {}  # the geometry of each row that has an area, by its row number in the file
    cell_side: float = 0  # in its CRS, if the rows are the cells of a grid

    def columns(self, prefer_plane: bool) -> tuple[str, ...]:
        """Return the pair of coordinate columns. Raises InputError if there is none."""
        return tuple(self.table.require(*([PLANE, DEGREES] if prefer_plane else [DEGREES, PLANE])))

    def coordinates(self, columns: tuple[str, ...]) -> Floats:
        """Return each row's coordinates. Raises InputError for a row that has none."""
        table = self.table
        if self.from_shapes and (missing := table.is_empty("x")).any():
            skip = table.options.how_to_skip(table.row_numbers[missing.argmax()])
            raise InputError(
                f"{table.name_row(int(missing.argmax()))}: has no readable geometry; correct it, or {skip}"
            )
        return np.array([table.numbers(column) for column in columns]).T  # column-major, for fast reductions

    def each_point(self, columns: tuple[str, ...]) -> tuple[Floats, Ints]:
        """Return the coordinates with MultiPoints exploded, and each point's row."""
        by_row = [self.multipoints.get(row, xy[None]) for row, xy in enumerate(self.coordinates(columns))]
        return np.vstack(by_row), np.repeat(np.arange(len(by_row)), list(map(len, by_row)))


def read_located(
    path: Input, wanted: Collection[str], options: TableOptions, crs: str | None = None, osm_default: Where = OSM_TOWNS
) -> LocatedTable:
    """Read the `wanted` columns and the coordinates. Raises InputError.

    `crs` is the user's, if any. `osm_default` selects from an OpenStreetMap extract if the options do not.
    """
    file, options = with_sheet(path, options)
    if is_layer(file):
        with requires_gis(f"reading {file}"):
            return _from_layer(file, [*wanted, *PLANE, *DEGREES], options, osm_default)
    table = read_table(file, [*wanted, *PLANE, *DEGREES, "geometry"], options, POINT_READERS)
    if "cell_id" in wanted and (cells := grid_cells(table)):
        table.replace_columns((), dict(zip(PLANE, cells.centres.T, strict=True)))
        return LocatedTable(table, cells.crs, cell_side=cells.side)
    has_pair = table.has(*PLANE) or table.has(*DEGREES)
    if table.has("geometry") and ("geometry" in options.named or not has_pair):
        with requires_gis(f"reading the shapes in {file}"):
            return _from_wkt(table, crs)
    return LocatedTable(table)


def _from_layer(path: Input, wanted: Collection[str], options: TableOptions, osm_default: Where) -> LocatedTable:
    """Read a layer as a table. A feature's location is its centroid, unless `columns` names coordinate fields."""
    from semihpc.formats.layers import read_layer

    def attributes(fields: list[str]) -> list[str]:
        return [fields[match.indices[0]] for match in match_headers(fields, wanted, options.named).values()]

    is_extract = is_osm(path, options.sheet)
    where = options.where or (osm_default if is_extract else {})
    source = Source.model_construct(file=path, layer=options.sheet, where=where)
    tags = ["name", "population", *filter(None, options.named.values())]
    features = read_layer(
        source,
        options.encoding,
        attributes=attributes,
        dimensions=[0, 2],
        tags=tags,
        names_unmatched=bool(options.where),
    )
    features = features.only(~np.isin(features.numbers + 1, options.skip_rows), source, "left out by `skip_rows`")
    if is_extract and "population" in wanted:
        features = _each_place_once(features, source)
    if not len(features.numbers):
        raise InputError(f"{path}: holds no features")

    matches = checked_matches(str(path), features.fields, wanted, options)
    cells: dict[str, Column] = {
        column: features.attributes[features.fields[match.indices[0]]] for column, match in matches.items()
    }
    table = Table(str(path), options, list(features.fields), matches, features.numbers + 1, cells)
    table.of_features = True
    if where:
        table.remarks.append(f"only where {describe(where)}")
    is_plain_table = all(shape is None for shape in features.geometries) and (table.has(*PLANE) or table.has(*DEGREES))
    if is_plain_table or options.named.keys() & {*PLANE, *DEGREES}:
        return LocatedTable(table)
    return _with_centres(table, features.geometries, features.crs)


def _each_place_once(features: "Features", source: Source) -> "Features":
    """Merge a place that is mapped both as an area and as a node in it, or twice, which would double its people."""
    import shapely

    near = shapely.STRtree(features.geometries).query(features.geometries, "dwithin", SAME_PLACE_DEGREES)
    pairs = sorted(near.T[near[0] < near[1]].tolist())  # nodes come first, and mark the centre better than outlines
    is_repeat = _merge_namesakes(pairs, features.attributes["name"], features.attributes["population"])
    return features.only(~is_repeat, source, MERGED)


def _merge_namesakes(pairs: Iterable[Sequence[int]], names: Sequence[Any], people: list[Any]) -> Mask:
    """Mark the second of each pair if it has the name of the first, which takes its population if it has none."""
    is_repeat = np.zeros(len(names), dtype=bool)
    for kept, other in pairs:
        if names[kept] == names[other] != "" and not is_repeat[kept]:
            is_repeat[other], people[kept] = True, people[kept] or people[other]
    return is_repeat


def _from_wkt(table: Table, users_crs: str | None) -> LocatedTable:
    from semihpc.formats.layers import wkt

    geometries, crs = wkt.parse(table.text("geometry"))
    located = _with_centres(table, geometries, crs or (None if users_crs else LONLAT))
    if located.crs and not crs:
        table.remarks.append("its geometries read as longitude and latitude")
    return located


def _with_centres(table: Table, geometries: Any, crs: str | None) -> LocatedTable:
    import shapely

    from semihpc.formats.crs import parse_crs
    from semihpc.gis.geometry import centres

    if crs == LONLAT and (np.abs(shapely.bounds(geometries)) > 360).any():
        crs = None  # GeoJSON without a CRS is nominally in degrees
    in_degrees = crs is not None and parse_crs(crs).is_geographic
    if table.has("name", "population"):
        geometries = _without_outlines_of_points(table, geometries, SAME_PLACE_DEGREES if in_degrees else 0)
    xy = centres(geometries, in_degrees)
    table.replace_columns(DEGREES, dict(zip(PLANE, xy.T, strict=True)))
    is_multipoint = shapely.get_type_id(geometries) == shapely.GeometryType.MULTIPOINT
    several = np.flatnonzero(is_multipoint & (shapely.get_num_geometries(geometries) > 1)).tolist()
    multipoints = {row: shapely.get_coordinates(geometries[row]) for row in several}
    has_area = shapely.get_dimensions(geometries) == 2
    polygons = dict(zip(table.row_numbers[has_area].tolist(), np.asarray(geometries)[has_area], strict=True))
    return LocatedTable(table, crs, True, multipoints, polygons)


def _without_outlines_of_points(table: Table, geometries: Any, within: float) -> Any:
    """Drop the outline of a town that is also given as a point in it, which would double its people."""
    import shapely

    dimensions = shapely.get_dimensions(geometries)
    points, outlines = np.flatnonzero(dimensions == 0), np.flatnonzero(dimensions == 2)
    if not len(points) or not len(outlines):
        return geometries
    names, people = list(map(comparable, table.text("name"))), list(table.cells["population"])
    near = shapely.STRtree(geometries[points]).query(geometries[outlines], "dwithin", within)
    is_repeat = _merge_namesakes(zip(points[near[1]], outlines[near[0]], strict=True), names, people)
    if is_repeat.any():
        towns = some(table.cell_text(row, "name") for row in np.flatnonzero(is_repeat).tolist())
        warn(f"{table.path}: these places are given twice, as a point and as an outline, and count once: {towns}.")
        table.set_cells("population", people)
        table.keep_rows(~is_repeat, MERGED)
    return geometries[~is_repeat]
