"""Demand points from a population raster: one at the centre of each inhabited cell."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely

from semihpc.account import collecting, count, warn
from semihpc.errors import InputError, NoPeopleError
from semihpc.formats import LONLAT
from semihpc.formats.no_data import NoData
from semihpc.formats.rasters import Raster
from semihpc.formats.tables.headers import match_headers
from semihpc.gis.projection import Projection, any_transformer, apply, median_lonlat
from semihpc.gis.transform import LayerTransform
from semihpc.limits import MAX_CELLS
from semihpc.model.metadata import direction_of
from semihpc.native import Floats

# People per km², as a limit on the 99th percentile of cells. The world's densest districts have about this many.
MAX_DENSITY = 100_000
# The data is suspected to end at the region's border if over this share of the border has nobody this far outside it.
EMPTY_SHARE, EMPTY_FOR_KM = 0.05, 6
MIN_CELL_KM2 = 0.01  # in a smaller cell, a single block of flats would exceed MAX_DENSITY
TONNES = ""  # the name of the amounts among the groups, which no group has
_DENSITY = re.compile(r"(?i)densit|dichte|(per|/)\W*(sq|km|ha\b)|km\W*-2|_pd_")
_PER_AREA = {  # in km²
    r"(per|/)\W*(sq\w*\W*)?(km|kilomet)|km\W*(-2|⁻²)": 1.0,
    r"(per|/)\W*(ha\b|hectare)|ha\W*(-1|⁻¹)": 0.01,
    r"(per|/)\W*(sq\w*\W*mi|mi\W*[2²])": 2.589988,
}


class PopulatedCells(NamedTuple):
    xy: Floats  # in the raster's CRS
    people: Floats
    groups: dict[str, Floats]
    sides: Floats  # the two side vectors of a cell, as rows


def read_cells(
    raster: Raster,
    groups: Sequence[str],
    near: tuple[Projection, Any, float] | None,
    no_data: NoData,
    tonnes: str | None = None,
) -> PopulatedCells:
    """Read the inhabited cells. Raises InputError if there are none.

    `near` is a projection, an area in its plane, and a distance. Only the cells around that area are then read.
    The band `tonnes` is returned among the groups, and a cell that has tonnes is kept even if nobody lives there.
    """
    bands = [raster.band(name, "group") for name in groups] + ([raster.band(tonnes)] if tonnes else [])
    groups = [*groups, TONNES] if tonnes else groups
    boxes = LayerTransform(near[0], raster.crs).boxes(*near[1:]) if near else None
    if remark := raster.default_band_remark():
        totals = match_headers(raster.band_names, ["population"], {})
        is_total = raster.band_names[0].lower() == "total" or [match.indices for match in totals.values()] == [[0]]
        if not is_total:
            warn(f"{remark}. Choose one as {raster.file.name}:BAND.")
    if len(raster.band_names) > 1:
        count(raster.file, 1, "bands", f"used as the count of people, {raster.band_names[raster.band(None) - 1]!r}")
    found = []
    for window in raster.windows(boxes, MAX_CELLS):
        grid = raster.read(raster.band(None), window, no_data)
        with collecting(quietly=True):  # the account is of the total's cells
            has_tonnes = raster.read(bands[-1], window, no_data._replace(replacement=0)).values > 0 if tonnes else False
        rows, columns = np.nonzero((grid.values > 0) | has_tonnes)
        for mask, reason in (
            (np.isnan(grid.values), "no data"),
            (grid.values == 0, "nobody"),
            (grid.values < 0, "a negative value"),
        ):
            count(raster.file, mask & ~np.asarray(has_tonnes), "cells", f"left out, having {reason}")
        with collecting(quietly=True):
            parts = [raster.read(band, window, no_data._replace(replacement=0)).values[rows, columns] for band in bands]
        people = np.nan_to_num([grid.values[rows, columns], *parts]).clip(min=0)
        found.append(np.column_stack([grid.coordinates(columns + 0.5, rows + 0.5), *people]))
    if not found:
        raise NoPeopleError(
            f"{raster.file}: does not overlap the region; check the coordinate system and the extent of both"
        )
    table = np.vstack(found)
    if not len(table):
        raise NoPeopleError(f"{raster.file}: has nobody{' in or near the region' if near else ''}: no cell is above 0")
    sides = grid.coordinates(np.array([1, 0]), np.array([0, 1])) - grid.coordinates(0, 0)
    table[:, 2:] *= (factors := _people_per_unit(raster, table[:, :2], sides))[:, None]
    cells = PopulatedCells(table[:, :2], table[:, 2], dict(zip(groups, table[:, 3:].T, strict=True)), sides)
    if (factors == 1).all():
        _warn_of_densities(raster, cells)
    return cells


def _people_per_unit(raster: Raster, xy: Floats, sides: Floats) -> Floats:
    """Return what each cell's value must be multiplied by, according to the unit that the file declares."""
    unit = raster.unit(raster.band(None))
    factors = np.full(1, 1000.0 if re.search(r"(?i)thousand|\b1[, ]?000\b", unit) else 1.0)
    if km2 := next((km2 for pattern, km2 in _PER_AREA.items() if re.search(pattern, unit.lower())), None):
        centre = median_lonlat(apply(any_transformer(raster.crs, LONLAT), xy[:: max(1, len(xy) // 1000)]))
        equal_area = any_transformer(
            raster.crs, "+proj=laea +lon_0={} +lat_0={} +datum=WGS84 +units=km".format(*centre)
        )
        across, down = (apply(equal_area, xy + side / 2) - apply(equal_area, xy - side / 2) for side in sides)
        factors = factors * np.abs(across[:, 0] * down[:, 1] - across[:, 1] * down[:, 0]) / km2
    if (factors != 1).any():
        warn(f"{raster.file.name} declares the unit {unit!r:.50}, so its values were converted to people in each cell.")
    return factors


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
        warn(
            f"{raster.file} looks like densities rather than counts of people: {evidence}. "
            "If they are, multiply each cell by its area first."
        )


def warn_if_data_ends(raster: Raster, cells: PopulatedCells, frame: Projection, area: Any) -> None:
    """Warn if the population data ends at the region's border, which would make sites near it look too good."""
    rings, spacing = shapely.get_exterior_ring(shapely.get_parts(shapely.orient_polygons(area))), area.length / 500
    samples = [shapely.get_coordinates(ring.interpolate(np.arange(0, ring.length, spacing))) for ring in rings if ring]
    border, steps = np.vstack(samples), np.vstack([np.roll(ring_xy, -1, axis=0) - ring_xy for ring_xy in samples])
    effect = "People beyond it are not counted, so sites nearby look better than they are. Add them as `neighbours`."
    if not raster.contains(frame.unproject(raster.crs, border), margin=0.5).all():
        warn(f"{raster.file}: the region reaches the edge of the population data. {effect}")
        return
    empty = steps[_has_no_neighbours(border, raster, cells, frame, area)]
    if len(empty) > EMPTY_SHARE * len(border):
        dx, dy = empty.sum(axis=0)  # oriented rings have the region on their left
        where = f", mostly to the {direction_of(dy, -dx)}" if np.hypot(dx, dy) > 0.3 * spacing * len(empty) else ""
        warn(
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
