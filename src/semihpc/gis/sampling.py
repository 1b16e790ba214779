"""Measuring a raster or a layer at the nodes of a grid: its values, classes, slopes or distances."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import rasterio.features
import shapely
from numpy.typing import NDArray
from rasterio.transform import Affine

from semihpc.account import count
from semihpc.errors import InputError, RegionError
from semihpc.formats.layers import check_geometries, read_layer
from semihpc.formats.layers.attributes import attribute_numbers, without_listed
from semihpc.formats.layers.features import Features, Geometries
from semihpc.formats.rasters import RasterGrid
from semihpc.formats.selection import find_header
from semihpc.formats.tables.numerals import CellValue
from semihpc.gis.land import segments_of
from semihpc.gis.projection import Projection
from semihpc.gis.raster_rules import open_band, raster_shapes, read_near
from semihpc.gis.schema import Criterion, LandCover
from semihpc.gis.transform import LayerTransform
from semihpc.gis.vector_rules import RuleContext, check_selection, clipped_to_plane, count_near
from semihpc.model.segments import Segments, measure_distances
from semihpc.model.suitability import Grid
from semihpc.native import Floats, Ints, Mask
from semihpc.parallel import ignoring_warnings
from semihpc.progress import stop_if_cancelled

KNOTS_APART = 16  # nodes; between knots, a raster's coordinates are interpolated, which errs by millimetres
NODES_AT_ONCE = 100_000  # compiled code cannot be interrupted, so it must return soon
NO_DATA = -1
ROUNDING = 1e-9  # cells
Ranking = Callable[[list[CellValue]], Iterable[float]]  # gives a rank to each of a layer's values


class Classes(NamedTuple):
    codes: Ints  # for each node, an index into `values`, or NO_DATA
    values: list[CellValue]
    all_values: list[CellValue]  # with those that were read far from the grid
    no_data_value: float | None = None  # as a raster declares it


def nodes_in(shapes: Any, grid: Grid) -> Mask:
    """Mark the nodes that lie in any of these polygons."""
    polygons = np.atleast_1d(shapes)
    return _burn(polygons, np.zeros(len(polygons), dtype=int), grid) != NO_DATA


def sample_classes(source: LandCover, context: RuleContext, grid: Grid, ranks: Ranking | None = None) -> Classes:
    """Find the raster's value or the polygon's attribute at each node. Of two polygons, the lower rank wins."""
    if source.is_raster:
        sampled, no_data_value = _sample_raster(source, context, grid, slopes=False)
        values, known = np.unique(sampled[~np.isnan(sampled)]), ~np.isnan(sampled)
        classes = list(map(_as_class, values.tolist()))
        return Classes(np.where(known, values.searchsorted(sampled), NO_DATA), classes, classes, no_data_value)
    features, parts, owners = _nearby_parts(source, context, 0.0)
    cells = without_listed(features.attributes[_field(source, features)], source.no_data, source.file)
    return _sample_polygons(source, parts, owners, cells, grid, ranks)


def _as_class(value: float) -> CellValue:
    """Undo the rounding of a raster of single precision, which holds 0.1 as 0.10000000149."""
    return float(str(np.float32(value))) if value % 1 and float(np.float32(value)) == value else value


def sample_numbers(source: LandCover, context: RuleContext, grid: Grid, ranks: Ranking | None = None) -> Floats:
    """Find a quantity at each node, as `sample_classes` finds a class. It is NaN where there is no data."""
    if source.is_raster:
        return _sample_raster(source, context, grid, slopes=False)[0]
    features, parts, owners = _nearby_parts(source, context, 0.0)
    cells = attribute_numbers(features, _field(source, features), source.file, context.number_format, source.no_data)
    for owner in owners[shapely.get_dimensions(parts) == 2].tolist():
        if isinstance(text := cells[owner], str) and text:
            raise RegionError(
                f"{source.file}: {source.column} has the value {text!r:.50}, which is not a number; if it marks "
                f"missing data, set no_data: [{text!r:.50}]; to grade classes, give `scores`"
            )
    numbers = [cell if isinstance(cell, float) else "" for cell in cells]
    classes = _sample_polygons(source, parts, owners, numbers, grid, ranks)
    return np.array([*classes.values, np.nan])[classes.codes]


def _field(source: LandCover, features: Features) -> str:
    if source.column is None:
        by_distance = ". Or to score the distance to its shapes, add `measure: distance_km`"
        raise InputError(
            f"{source.file}: name the attribute to use as `column`; it has {', '.join(features.fields):.300}"
            + by_distance * isinstance(source, Criterion)
        )
    return features.fields[find_header(source.column, features.fields, source.file)]


def _sample_polygons(
    source: LandCover, parts: Geometries, owners: Ints, cells: Sequence[CellValue], grid: Grid, ranks: Ranking | None
) -> Classes:
    """Give each node the value of its polygon. `owners` has each part's index in `cells`."""
    has_value = (shapely.get_dimensions(parts) == 2) & np.array([cells[owner] != "" for owner in owners], dtype=bool)
    count(source.file, len(np.setdiff1d(owners, owners[has_value])), "features", "of those, not polygons with a value")
    if not has_value.any():
        raise RegionError(f"{source.file}: has no polygon with a value of {source.column!r} near the region")
    all_values = [cell for cell in dict.fromkeys(cells) if cell != ""]
    rank_of = dict(zip(all_values, ranks(all_values), strict=True)) if ranks else {}
    parts, nearby = parts[has_value], [cells[owner] for owner in owners[has_value]]
    code_of = {cell: code for code, cell in enumerate(dict.fromkeys(nearby))}
    codes = np.array([code_of[cell] for cell in nearby])
    winner_last = np.lexsort((-shapely.area(parts), [-rank_of.get(cell, 0.0) for cell in nearby]))
    return Classes(_burn(parts[winner_last], codes[winner_last], grid), list(code_of), all_values)


def sample_slopes(source: LandCover, context: RuleContext, grid: Grid) -> Floats:
    """Find the slope in degrees at each node, or NaN where there is no data."""
    if not source.is_raster:
        raise InputError(f"{source.file}: is a layer, but a slope needs a raster of elevations")
    return _sample_raster(source, context, grid, slopes=True)[0]


def sample_distances(source: LandCover, context: RuleContext, grid: Grid, wanted: Mask, limit: float) -> Floats:
    """Find the distance, up to `limit`, from each wanted node to the nearest selected shape or cell.

    It is NaN at the other nodes, and where a raster has no data.
    """
    if source.is_raster:
        parts, _, no_data, _ = raster_shapes(source, context, limit, 0.0)
        wanted = wanted & ~nodes_in(no_data, grid)
    else:
        parts = np.empty(0, dtype=object)
        with context.tolerating_no_match():
            parts = _nearby_parts(source, context, limit)[1]
    inside = nodes_in(parts[shapely.get_dimensions(parts) == 2], grid)
    nodes = grid.nodes(wanted & ~inside)
    found = np.full(len(nodes), limit)
    if len(parts):
        segments = Segments.of(segments_of(parts, 1.0) * (1, 1, 1, 1, 0))
        for first in range(0, len(nodes), NODES_AT_ONCE):
            stop_if_cancelled()
            measure_distances(segments, nodes[first:][:NODES_AT_ONCE], limit, found[first:])
    distances = np.where(wanted, 0.0, np.nan)
    distances[wanted & ~inside] = found
    return distances


def _nearby_parts(source: LandCover, context: RuleContext, distance: float) -> tuple[Features, Geometries, Ints]:
    """Read a layer, and project the parts within `distance` of the region. Also return each part's feature."""
    check_selection(source, has_column=bool(source.column))
    near = partial(context.box, distance)

    def attributes(fields: list[str]) -> list[str]:
        return [fields[find_header(source.column, fields, source.file)]] if source.column else []

    tags = [source.column] if source.column else []
    keys = [] if source.where else tags
    features = read_layer(
        source,
        context.encoding,
        attributes=attributes,
        near=near,
        tags=tags,
        keys=keys,
        number_format=context.number_format,
    )
    transform = LayerTransform.of(check_geometries(features, source), context.frame, source.file.name)
    parts, owners = transform.parts_in(features.geometries, box := near(transform.crs))
    count_near(source, features, owners)
    parts, within = clipped_to_plane(parts, box, transform, source)
    return features, parts, owners[within]


def _burn(polygons: Geometries, codes: Ints, grid: Grid) -> NDArray:
    """Give each node the code of the last polygon that holds it."""
    burnt = np.full(grid.shape, NO_DATA, dtype=np.int32)
    if len(polygons):
        cells = Affine(grid.step, 0, grid.x0 - grid.step / 2, 0, grid.step, grid.y0 - grid.step / 2)
        with ignoring_warnings():  # that its scratch raster is not georeferenced
            rasterio.features.rasterize(zip(polygons, codes.tolist(), strict=True), out=burnt, transform=cells)
    return burnt


def _sample_raster(source: LandCover, context: RuleContext, grid: Grid, *, slopes: bool) -> tuple[Floats, float | None]:
    """Take the cell that holds each node, or NaN if the source does not select it. Also return the no-data value."""
    if source.where or source.column:
        raise InputError(f"{source.file}: is a raster, so it has no attributes; choose its `band`, or its `values`")
    sampled = np.full(grid.shape, np.nan)
    with open_band(source, context) as (raster, band, transform):
        no_data_value = raster.no_data_value(band)
        windows = read_near(source, raster, band, transform, context.area, context.reach(2 * grid.step), slopes=slopes)
        for cells, selected in chain.from_iterable(windows):
            values = np.where(selected, cells.values, np.nan)
            count(source.file, ~np.isnan(values), "cells", "used, in or near the region")
            count(source.file, np.isnan(values), "cells", "no data, or not selected")
            column, row = _cell_indices(cells, transform, grid)
            # Strips overlap by a rounding error, so that no node falls between two.
            inside = (column >= 0) & (column < values.shape[1]) & (row > -ROUNDING) & (row < len(values))
            inside &= np.isnan(sampled)
            sampled[inside] = values[row[inside].astype(int), column[inside].astype(int)]
    if np.isnan(sampled).all():
        raise RegionError(f"{source.file}: has no data in the region; check its coordinate system and its extent")
    return sampled, no_data_value


def _cell_indices(cells: RasterGrid, transform: LayerTransform, grid: Grid) -> tuple[Floats, Floats]:
    """Return the raster's fractional column and row at each node. Only knots are projected, since that is slow."""
    assert isinstance(transform.frame, Projection) and transform.crs
    knots = Grid(grid.x0, grid.y0, grid.step * KNOTS_APART, *(count // KNOTS_APART + 2 for count in grid.shape))
    xy = transform.frame.unproject(transform.crs, knots.nodes(np.ones(knots.shape, dtype=bool)))
    xy[~np.isfinite(xy)] = np.nan
    if transform.in_degrees:
        middle = cells.coordinates(cells.values.shape[1] / 2, 0)[0, 0]
        xy[:, 0] += 360 * np.round((middle - xy[:, 0]) / 360)

    def refined(at_knots: Floats, count: int) -> Floats:
        before, steps = np.divmod(np.arange(count), KNOTS_APART)
        return at_knots[before] + (steps / KNOTS_APART)[:, None] * np.diff(at_knots, axis=0)[before]

    column, row = (
        refined(refined(along_axis.reshape(knots.shape).T, grid.columns).T, grid.rows)
        for along_axis in cells.indices(xy).T
    )
    return column, row
