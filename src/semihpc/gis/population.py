"""People from a raster: each inhabited cell is a point at its centre."""

import logging
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely

from semihpc.errors import InputError
from semihpc.formats import LONLAT
from semihpc.formats.rasters import Raster
from semihpc.gis.projection import Projection, any_operation, apply, middle
from semihpc.gis.transform import LayerTransform
from semihpc.model.metadata import direction_of
from semihpc.native import Floats

# People on a km², in one cell of a hundred. The most crowded districts on Earth have about that many.
CROWDED = 100_000
EMPTY_FOR_KM, BLIND_SHARE = 6, 0.05  # so far beyond this much of the border, with nobody, is suspect
LEAST_CELL_KM2 = 0.01  # one block of flats fills a smaller cell far beyond that
_DENSITY = re.compile(r"(?i)densit|dichte|(per|/)\W*(sq|km|ha\b)|km\W*-2|_pd_")
log = logging.getLogger(__name__)


class PopulatedCells(NamedTuple):
    xy: Floats  # in the raster's system
    people: Floats
    groups: dict[str, Floats]
    sides: Floats  # of a cell, as rows


def read_cells(raster: Raster, groups: Sequence[str], near: tuple[Projection, Any, float] | None) -> PopulatedCells:
    """All inhabited cells, or those within a reach of an area of the plane. Raises InputError if there are none."""
    bands = [raster.band(name, "group") for name in groups]
    box = LayerTransform(near[0], raster.crs).surroundings(*near[1:]) if near else None
    found = []
    for window in raster.windows(box):
        grid = raster.read(raster.band(None), window)
        rows, columns = np.nonzero(grid.values > 0)
        parts = [np.nan_to_num(raster.read(band, window).values[rows, columns]).clip(min=0) for band in bands]
        found.append(np.column_stack([grid.coordinates(columns + 0.5, rows + 0.5), grid.values[rows, columns], *parts]))
    if not found:
        raise InputError(f"{raster.file}: misses the region; check the coordinate system and the extent of both")
    table = np.vstack(found)
    if not len(table):
        raise InputError(f"{raster.file}: has nobody{' in or near the region' if near else ''}: no cell is above 0")
    sides = grid.coordinates(np.array([1, 0]), np.array([0, 1])) - grid.coordinates(0, 0)
    cells = PopulatedCells(table[:, :2], table[:, 2], dict(zip(groups, table[:, 3:].T, strict=True)), sides)
    _warn_of_densities(raster, cells)
    return cells


def _warn_of_densities(raster: Raster, cells: PopulatedCells) -> None:
    some = cells.xy[:: max(1, len(cells.xy) // 1000)]
    lonlat = apply(any_operation(raster.crs, LONLAT), some)
    if not (np.isfinite(lonlat).all() and (np.abs(lonlat[:, 1]) <= 90).all()):
        raise InputError(f"{raster.file}: its cells are no place on Earth in its coordinate system, {raster.crs:.60}")
    corners = np.median(some, axis=0) + np.vstack([(0, 0), cells.sides])
    area = 2 * shapely.Polygon(Projection(LONLAT, (), middle(lonlat)).place(raster.crs, corners)).area
    density = np.quantile(cells.people, 0.99) / max(area, LEAST_CELL_KM2)
    is_called_so = _DENSITY.search(f"{raster.file.name} {raster.describe(raster.band(None))}") and abs(area - 1) > 0.02
    if is_called_so or density > CROWDED:
        sign = "its name or unit says so" if is_called_so else f"as counts they would reach {density:,.0f} on a km²"
        log.warning(
            f"{raster.file} looks like densities rather than counts of people: {sign}. "
            "If they are, multiply each cell by its area first."
        )


def warn_of_the_edge(raster: Raster, cells: PopulatedCells, frame: Projection, area: Any) -> None:
    """People beyond it are missing, which makes the border look like a quiet place."""
    rings, spacing = shapely.get_exterior_ring(shapely.get_parts(shapely.orient_polygons(area))), area.length / 500
    walks = [shapely.get_coordinates(ring.interpolate(np.arange(0, ring.length, spacing))) for ring in rings if ring]
    border, strides = np.vstack(walks), np.vstack([np.roll(walk, -1, axis=0) - walk for walk in walks])
    effect = "Whoever lives there is not counted, so sites nearby look better than they are."
    if not raster.contains(frame.unplace(raster.crs, border), margin=0.5).all():
        log.warning(f"{raster.file}: the region reaches the edge of the population data. {effect}")
        return
    blind = strides[_has_no_neighbours(border, raster, cells, frame, area)]
    if len(blind) > BLIND_SHARE * len(border):
        dx, dy = blind.sum(axis=0)  # the walk has the region on its left
        where = f", mostly to the {direction_of(dy, -dx)}" if np.hypot(dx, dy) > 0.3 * spacing * len(blind) else ""
        log.warning(
            f"{raster.file} has nobody beyond {len(blind) / len(border):.0%} of the region's border{where}. "
            f"Unless that is sea or wilderness, the region reaches the edge of the population data. {effect}"
        )


def _has_no_neighbours(border: Floats, raster: Raster, cells: PopulatedCells, frame: Projection, area: Any) -> Any:
    """A census ends at a state's border, in a raster that goes on. The cells that straddle it do not count."""
    some = frame.place(raster.crs, cells.xy[:: max(1, len(cells.xy) // 50_000)])
    some = some[np.isfinite(some).all(axis=1)]
    corners = frame.place(raster.crs, frame.unplace(raster.crs, np.zeros((1, 2))) + np.vstack([(0, 0), cells.sides]))
    side = np.linalg.norm(corners[1:] - corners[0], axis=1).max()
    beyond = some[~shapely.contains_xy(area.simplify(side / 4).buffer(max(1.5 * side, 0.5)), some)]
    found = shapely.STRtree(shapely.points(beyond)).query_nearest(shapely.points(border), max(EMPTY_FOR_KM, 4 * side))
    return ~np.isin(np.arange(len(border)), found[0])
