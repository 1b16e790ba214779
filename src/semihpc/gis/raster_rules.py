"""Land rules on rasters: select cells by value or slope, and turn them into polygons in the plane."""

import contextlib
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import rasterio.features
import shapely
from numpy.typing import NDArray

from semihpc.account import count, warn
from semihpc.errors import InputError, NoMatchError, RegionError
from semihpc.formats.crs import parse_crs
from semihpc.formats.layers.features import Geometries
from semihpc.formats.no_data import NoData
from semihpc.formats.rasters import Raster, RasterGrid, Strip, open_raster
from semihpc.gis.geometry import polygons_of, without_gaps
from semihpc.gis.schema import LandRule
from semihpc.gis.slope import slope
from semihpc.gis.transform import LayerTransform, check_vertices
from semihpc.gis.vector_rules import RuleContext, RuleShapes
from semihpc.limits import MAX_SELECTED_CELLS
from semihpc.native import Floats, Mask
from semihpc.parallel import ignoring_warnings
from semihpc.phrases import some

KM_PER_HEIGHT = {"m": 1e-3, "dm": 1e-4, "cm": 1e-5, "mm": 1e-6, "km": 1.0, "ft": 0.3048e-3}
HEIGHT_UNITS = {
    "ft": r"ft|foot|feet",
    "dm": r"\bdm\b|de[cz]im",
    "cm": r"\bcm\b|[cz]entim",
    "mm": r"\bmm\b|millim",
    "km": r"\bkm\b|kilom",
    "m": r"\bm(asl)?\b|met[er]",
}
ENDS_WITHIN = 0.01  # warn if a raster lacks more than this share of the land that its buffer reaches beyond the region
EQUAL_WITHIN = 1e-12  # relative tolerance, so that a stored 3 with a scale of 0.1 equals 0.3


@contextlib.contextmanager
def open_band(rule: LandRule, context: RuleContext) -> Iterator[tuple[Raster, int, LayerTransform]]:
    """Open a rule's raster. Also give the number of its band, and the transform from its CRS to the plane."""
    if not context.frame.plane_crs:
        raise InputError(f"{rule.file}: a raster needs a georeferenced instance; give the points' `crs`")
    assert isinstance(rule.file, Path)
    with open_raster(rule.file, rule.layer, context.frame.crs) as raster:
        if raster.crs_is_assumed:
            if parse_crs(raster.crs).is_geographic and not raster.could_be_degrees:
                raise InputError(f"{raster.file}: has no coordinate system; save it with one, or give it as `crs`")
            warn(f"{rule.file.name} has no coordinate system, and was taken to be in {raster.crs:.60}.")
        if rule.band is None and (remark := raster.default_band_remark()):
            warn(f"{remark}. Choose one with `band`.")
        yield raster, raster.band(rule.band), LayerTransform(context.frame, raster.crs)


class Cells(NamedTuple):
    """Some rows of a raster. A cell has no data where its value is NaN."""

    grid: RasterGrid
    selected: Mask  # by all of a rule's tests


def read_near(
    rule: LandRule,
    raster: Raster,
    band: int,
    transform: LayerTransform,
    area: Any,
    reach: float,
    *,
    slopes: bool = False,
    most_cells: float = math.inf,
) -> Iterator[Iterator[Cells]]:
    """Read each window within `reach` of the area, as strips from north to south.

    With `slopes`, the values are the slopes. Cells that are partly off the edge of a world map have no data.
    """
    no_data = None if rule.no_data is None else [value for value in rule.no_data if isinstance(value, float)]
    if no_data != rule.no_data:
        raise InputError(f"{rule.file}: is a raster, so no_data must list numbers, not {some(rule.no_data or ())}")
    boxes = transform.boxes(area, reach)

    def read(strip: Strip) -> Cells:
        grid = strip.grid
        if len(boxes) > 1:
            rows, columns = np.mgrid[: len(grid.values) + 1, : grid.values.shape[1] + 1]
            corners = transform.points_to_plane(grid.coordinates(columns.ravel(), rows.ravel()))
            is_off = np.isinf(corners[:, 0]).reshape(rows.shape)
            grid.values[is_off[1:, 1:] | is_off[:-1, 1:] | is_off[1:, :-1] | is_off[:-1, :-1]] = np.nan
        selected = _selected_cells(grid, rule, raster, band, transform)
        values = _cell_slopes(grid, rule, raster, band, transform) if slopes else grid.values
        return Cells(grid.from_row(strip.inner.start, values[strip.inner]), selected[strip.inner])

    for window in raster.windows(boxes, most_cells):
        yield map(read, raster.read_strips(band, window, NoData(no_data, wanted=rule.named_values)))


def raster_shapes(rule: LandRule, context: RuleContext, buffer: float, margin: float) -> RuleShapes:
    """Polygonise the cells that a rule selects, and the no-data areas. The caller adds `margin` to `buffer`."""
    if rule.where or not rule.selects_cells:
        raise InputError(f"{rule.file}: is a raster; select its cells with values, above, below or slope_above")
    chosen, known, seen_values = [], [], []
    is_absent = rule.no_data_means == "absent"
    with open_band(rule, context) as (raster, band, transform):
        reach = context.reach(buffer + margin)
        for strips in read_near(rule, raster, band, transform, context.area, reach, most_cells=MAX_SELECTED_CELLS):
            grid, selected, has_data, values = _joined(strips, rule)
            chosen.extend(_polygonise(selected, grid, transform, rule))
            known.extend(_polygonise(has_data | is_absent, grid, transform, rule))
            seen_values.append(values)
            count(rule.file, selected, "cells", "selected, in or near the region")
            count(rule.file, has_data & ~selected, "cells", "not selected")
            meaning = "not selected" if is_absent else "unknown"
            count(rule.file, ~has_data, "cells", f"no data, which counts as {meaning}")
    covered = shapely.union_all(polygons_of(np.array(known, dtype=object)))
    if not covered.intersects(context.area):
        advice = "check its coordinate system and its extent, or if it marks only presence, set no_data_means: absent"
        raise RegionError(f"{rule.file}: has no data in the region; {advice}")
    with context.tolerating_no_match():
        _report_unmatched(rule, np.concatenate(seen_values), bool(chosen))
    if len(seen_values) > 1:  # two windows meet at the seam of a global raster
        covered = without_gaps(covered, context.frame)
    _warn_if_it_ends(rule, covered, context.area, buffer)
    extent = context.area.envelope.buffer(context.reach(margin) / 1.05, join_style="mitre")
    no_data = polygons_of(shapely.Polygon() if is_absent else extent.difference(covered))
    parts = polygons_of(np.array(chosen, dtype=object))
    return RuleShapes(parts, np.full(len(parts), buffer), no_data, may_overlap=False)


def _joined(strips: Iterator[Cells], rule: LandRule) -> tuple[RasterGrid, Mask, Mask, Floats]:
    """Join a window's strips. Returns its grid with no values, its selected cells, those with data, and their values.

    The values are the distinct ones if the rule lists some, and else only the extremes.
    """
    grids, selected, has_data, values = [], [], [], []
    for cells in strips:
        grids.append(cells.grid._replace(values=np.empty((0, 0))))
        selected.append(cells.selected)
        has_data.append(~np.isnan(cells.grid.values))
        found = cells.grid.values[has_data[-1]]
        values.append(np.unique(found) if rule.values or not len(found) else np.array([found.min(), found.max()]))
    return grids[0], np.concatenate(selected), np.concatenate(has_data), np.concatenate(values)


def _selected_cells(grid: RasterGrid, rule: LandRule, raster: Raster, band: int, transform: LayerTransform) -> NDArray:
    """Return a mask of the cells that pass all of the rule's tests."""
    values = grid.values

    def equal(number: float) -> NDArray:
        return np.abs(values - raster.as_stored(band, number)) <= EQUAL_WITHIN * abs(number)

    selected = ~np.isnan(values)
    if rule.values is not None:
        selected &= np.logical_or.reduce([equal(number) for number in rule.values])
    if rule.above is not None:
        selected &= (values > rule.above) & ~equal(rule.above)
    if rule.below is not None:
        selected &= (values < rule.below) & ~equal(rule.below)
    if rule.slope_above is not None:
        selected &= _cell_slopes(grid, rule, raster, band, transform) > rule.slope_above
    return selected


def _cell_slopes(grid: RasterGrid, rule: LandRule, raster: Raster, band: int, transform: LayerTransform) -> Floats:
    """Return the slope of each cell of an elevation model, in degrees."""
    heights = grid.values * KM_PER_HEIGHT[rule.height_unit or _height_unit(raster, band)]
    return slope(heights, lambda column, row: transform.points_to_plane(grid.coordinates(column, row)))


def _height_unit(raster: Raster, band: int) -> str:
    axes = parse_crs(raster.crs).axis_info
    stated = (raster.unit(band) or (axes[2].unit_name if len(axes) > 2 else "")).lower()
    unit = next((unit for unit, pattern in HEIGHT_UNITS.items() if re.search(pattern, stated)), None)
    if unit is None and (stated or "foot" in axes[0].unit_name):
        names = f"gives its heights in {stated!r:.50}, which is not known" if stated else "names no unit of height"
        warn(f"{raster.file.name} {names}, so metres are taken. For feet, set height_unit: ft.")
    return unit or "m"


def _polygonise(cells: NDArray, grid: RasterGrid, transform: LayerTransform, rule: LandRule) -> Geometries:
    """Polygonise a mask of cells and project it to the plane. Cells that share a side become one polygon."""
    cells = np.ascontiguousarray(cells)
    with ignoring_warnings():  # that its scratch raster is not georeferenced
        outlines = [outline["coordinates"] for outline, _ in rasterio.features.shapes(cells.view(np.uint8), cells)]
    polygons = np.array([shapely.Polygon(rings[0], rings[1:]) for rings in outlines])
    if not len(polygons):
        return np.empty(0, dtype=object)
    check_vertices(polygons, f"{rule.file}, as outlines of its cells")
    return transform.to_plane(shapely.transform(polygons, lambda corners: grid.coordinates(*corners.T)))


def _report_unmatched(rule: LandRule, values: Floats, has_match: bool) -> None:
    """Name the listed values that no cell has. If no cell matches at all, raise InputError."""
    absent = [value for value in rule.values or () if not np.isclose(values, value, rtol=1e-7, atol=0).any()]
    wanted = ", ".join(f"{value:g}" for value in (absent if has_match else rule.values or ()))
    if not len(values):
        warn(f"{rule.label}: {rule.file.name} has only no-data cells near the region.")
    elif rule.values and not has_match:
        listed = some((f"{value:g}" for value in np.unique(values)), 40)
        raise NoMatchError(f"{rule.file}: nothing matches the values {wanted} near the region; it has {listed} there")
    elif absent:
        warn(f"{rule.label}: no cell of {rule.file.name} near the region has the value {wanted}.")
    elif not has_match:
        warn(
            f"{rule.label}: nothing matches in {rule.file.name}, whose values near the region "
            f"are from {values.min():g} to {values.max():g}."
        )


def _warn_if_it_ends(rule: LandRule, covered: Any, area: Any, buffer: float) -> None:
    """Warn if cells that could reach the region with their buffer are missing, as in a raster clipped to it."""
    if rule.no_data_means == "absent" and area.difference(covered).area > ENDS_WITHIN * area.area:
        warn(f"{rule.label}: {rule.file.name} ends inside the region. Beyond its edge, nothing is selected.")
    elif buffer > 0:
        beyond = area.simplify(buffer / 50).buffer(0.98 * buffer, quad_segs=4).difference(area)
        if (share := beyond.difference(covered).area / beyond.area) > ENDS_WITHIN:
            warn(
                f"{rule.label}: {rule.file.name} has no data for {share:.0%} of the land within {buffer:g} km beyond "
                "the region's border, so what lies there is not kept at a distance. "
                "Unless that is sea, extend the raster."
            )
