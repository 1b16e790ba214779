"""Demand points from a population raster: one at the centre of each inhabited cell."""

import logging
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely

from semihpc.errors import InputError
from semihpc.formats import LONLAT
from semihpc.formats.rasters import Raster
from semihpc.gis.projection import Projection, any_transformer, apply, median_lonlat
from semihpc.gis.transform import LayerTransform
from semihpc.model.metadata import direction_of
from semihpc.native import Floats

# People per km², as a limit on the 99th percentile of cells. The world's densest districts have about this many.
MAX_DENSITY = 100_000
# The data is suspected to end at the region's border if over this share of the border has nobody this far outside it.
EMPTY_SHARE, EMPTY_FOR_KM = 0.05, 6
MIN_CELL_KM2 = 0.01  # in a smaller cell, a single block of flats would exceed MAX_DENSITY
_DENSITY = re.compile(r"(?i)densit|dichte|(per|/)\W*(sq|km|ha\b)|km\W*-2|_pd_")
log = logging.getLogger(__name__)


class PopulatedCells(NamedTuple):
    xy: Floats  # in the raster's CRS
    people: Floats
    groups: dict[str, Floats]
    sides: Floats  # the two side vectors of a cell, as rows


def read_cells(raster: Raster, groups: Sequence[str], near: tuple[Projection, Any, float] | None) -> PopulatedCells:
    """Read the inhabited cells. Raises InputError if there are none.

    `near` is a projection, an area in its plane, and a distance. Only the cells around that area are then read.
    """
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
    sample = cells.xy[:: max(1, len(cells.xy) // 1000)]
    lonlat = apply(any_transformer(raster.crs, LONLAT), sample)
    if not (np.isfinite(lonlat).all() and (np.abs(lonlat[:, 1]) <= 90).all()):
        raise InputError(f"{raster.file}: its cells are outside the valid range of its CRS, {raster.crs:.60}")
    corners = np.median(sample, axis=0) + np.vstack([(0, 0), cells.sides])
    area = 2 * shapely.Polygon(Projection(LONLAT, (), median_lonlat(lonlat)).project(raster.crs, corners)).area
    density = np.quantile(cells.people, 0.99) / max(area, MIN_CELL_KM2)
    is_labelled = _DENSITY.search(f"{raster.file.name} {raster.describe(raster.band(None))}") and abs(area - 1) > 0.02
    if is_labelled or density > MAX_DENSITY:
        evidence = "its name or unit says so" if is_labelled else f"as counts they would reach {density:,.0f} per km²"
        log.warning(
            f"{raster.file} looks like densities rather than counts of people: {evidence}. "
            "If they are, multiply each cell by its area first."
        )


def warn_if_data_ends(raster: Raster, cells: PopulatedCells, frame: Projection, area: Any) -> None:
    """Warn if the population data ends at the region's border, which would make sites near it look too good."""
    rings, spacing = shapely.get_exterior_ring(shapely.get_parts(shapely.orient_polygons(area))), area.length / 500
    samples = [shapely.get_coordinates(ring.interpolate(np.arange(0, ring.length, spacing))) for ring in rings if ring]
    border, steps = np.vstack(samples), np.vstack([np.roll(ring_xy, -1, axis=0) - ring_xy for ring_xy in samples])
    effect = "People beyond it are not counted, so sites nearby look better than they are."
    if not raster.contains(frame.unproject(raster.crs, border), margin=0.5).all():
        log.warning(f"{raster.file}: the region reaches the edge of the population data. {effect}")
        return
    empty = steps[_has_no_neighbours(border, raster, cells, frame, area)]
    if len(empty) > EMPTY_SHARE * len(border):
        dx, dy = empty.sum(axis=0)  # oriented rings have the region on their left
        where = f", mostly to the {direction_of(dy, -dx)}" if np.hypot(dx, dy) > 0.3 * spacing * len(empty) else ""
        log.warning(
            f"{raster.file} has nobody beyond {len(empty) / len(border):.0%} of the region's border{where}. "
            f"Unless that is sea or wilderness, the region reaches the edge of the population data. {effect}"
        )


def _has_no_neighbours(border: Floats, raster: Raster, cells: PopulatedCells, frame: Projection, area: Any) -> Any:
    """Test which border points have nobody nearby outside the region, ignoring cells that straddle the border.

    A census may end at a state's border even though its raster extends further.
    """
    sample = frame.project(raster.crs, cells.xy[:: max(1, len(cells.xy) // 50_000)])
    sample = sample[np.isfinite(sample).all(axis=1)]
    corners = frame.project(
        raster.crs, frame.unproject(raster.crs, np.zeros((1, 2))) + np.vstack([(0, 0), cells.sides])
    )
    side = np.linalg.norm(corners[1:] - corners[0], axis=1).max()
    beyond = sample[~shapely.contains_xy(area.simplify(side / 4).buffer(max(1.5 * side, 0.5)), sample)]
    found = shapely.STRtree(shapely.points(beyond)).query_nearest(shapely.points(border), max(EMPTY_FOR_KM, 4 * side))
    return ~np.isin(np.arange(len(border)), found[0])
