"""Land rules on rasters: select cells by value or slope, and turn them into polygons in the plane."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import rasterio.features
import shapely
from numpy.typing import NDArray

from semihpc.errors import InputError
from semihpc.formats.crs import parse_crs
from semihpc.formats.layers.features import Geometries
from semihpc.formats.rasters import Raster, RasterGrid, open_raster
from semihpc.gis.geometry import polygons_of, without_gaps
from semihpc.gis.schema import LandRule
from semihpc.gis.slope import slope
from semihpc.gis.transform import LayerTransform, check_vertices
from semihpc.gis.vector_rules import RuleContext, RuleShapes
from semihpc.native import Floats

KM_PER_HEIGHT = {"m": 1e-3, "ft": 0.3048e-3}
EQUAL_WITHIN = 1e-12  # relative tolerance, so that a stored 3 with a scale of 0.1 equals 0.3


@contextlib.contextmanager
def open_band(rule: LandRule, context: RuleContext) -> Iterator[tuple[Raster, int, LayerTransform]]:
    """Open a rule's raster. Also give the number of its band, and the transform from its CRS to the plane."""
    if not context.frame.plane_crs:
        raise InputError(f"{rule.file}: a raster needs a georeferenced instance; give the points' `crs`")
    assert isinstance(rule.file, Path)
    # A geographic CRS may be only the default for the points, so it says nothing about a raster.
    fallback_crs = None if parse_crs(context.frame.crs).is_geographic else context.frame.crs
    with open_raster(rule.file, rule.layer, fallback_crs) as raster:
        if raster.crs_is_assumed:
            context.notes.append(f"{rule.file.name} has no coordinate system, and was taken to be in {raster.crs:.60}.")
        yield raster, raster.band(rule.band), LayerTransform(context.frame, raster.crs)


def raster_shapes(rule: LandRule, context: RuleContext, buffer: float, margin: float) -> RuleShapes:
    """Polygonise the cells that a rule selects, and the no-data areas. The caller adds `margin` to `buffer`."""
    if rule.where or not rule.selects_cells:
        raise InputError(f"{rule.file}: is a raster; select its cells with values, above, below or slope_above")
    chosen, known, seen_values = [], [], []
    with open_band(rule, context) as (raster, band, transform):
        reach = context.reach(buffer + margin)
        for window in raster.windows(transform.surroundings(context.area, reach)):
            grid = raster.read(band, window)
            selected = selected_cells(grid, rule, raster, band, transform, context.notes)
            chosen.extend(_polygonise(selected, grid, transform, rule))
            known.extend(_polygonise(~np.isnan(grid.values), grid, transform, rule))
            seen_values.append(grid.values[~np.isnan(grid.values)])
    covered = shapely.union_all(polygons_of(np.array(known, dtype=object)))
    if not covered.intersects(context.area):
        raise InputError(f"{rule.file}: has no data in the region; check its coordinate system and its extent")
    if not chosen:
        _report_no_match(rule, np.concatenate(seen_values), context.notes)
    if len(seen_values) > 1:  # two windows meet at the seam of a global raster
        covered = without_gaps(covered, context.frame)
    extent = context.area.envelope.buffer(context.reach(margin) / 1.05, join_style="mitre")
    no_data = polygons_of(extent.difference(covered))
    parts = polygons_of(np.array(chosen, dtype=object))
    return RuleShapes(parts, np.full(len(parts), buffer), no_data, may_overlap=False)


def selected_cells(
    grid: RasterGrid, rule: LandRule, raster: Raster, band: int, transform: LayerTransform, notes: list[str]
) -> NDArray:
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
        selected &= cell_slopes(grid, rule, raster, band, transform, notes) > rule.slope_above
    return selected


def cell_slopes(
    grid: RasterGrid, rule: LandRule, raster: Raster, band: int, transform: LayerTransform, notes: list[str]
) -> Floats:
    """Return the slope of each cell of an elevation model, in degrees."""
    heights = grid.values * KM_PER_HEIGHT[rule.height_unit or _height_unit(raster, band, notes)]
    return slope(heights, lambda column, row: transform.points_to_plane(grid.coordinates(column, row)))


def _height_unit(raster: Raster, band: int, notes: list[str]) -> str:
    axes = parse_crs(raster.crs).axis_info
    stated = raster.unit(band) or (axes[2].unit_name if len(axes) > 2 else "")
    if not stated and "foot" in axes[0].unit_name:
        notes.append(f"{raster.file.name} names no unit of height, so metres are taken. For feet, set height_unit: ft.")
    return "ft" if any(word in stated.lower() for word in ("ft", "foot", "feet")) else "m"


def _polygonise(cells: NDArray, grid: RasterGrid, transform: LayerTransform, rule: LandRule) -> Geometries:
    """Polygonise a mask of cells and project it to the plane. Cells that share a side become one polygon."""
    outlines = rasterio.features.shapes(np.ascontiguousarray(cells).view(np.uint8), mask=np.ascontiguousarray(cells))
    polygons = np.array([shapely.Polygon(rings[0], rings[1:]) for rings in (o["coordinates"] for o, _ in outlines)])
    if not len(polygons):
        return np.empty(0, dtype=object)
    check_vertices(polygons, f"{rule.file}, as outlines of its cells")
    return transform.to_plane(shapely.transform(polygons, lambda corners: grid.coordinates(*corners.T)))


def _report_no_match(rule: LandRule, values: Floats, notes: list[str]) -> None:
    """Raise InputError for an absent class, which is probably a wrong code. Only warn for an unmet threshold."""
    if rule.values is not None:
        present = np.unique(values)
        listed = ", ".join(f"{value:g}" for value in present[:40]) + (", …" if len(present) > 40 else "")
        wanted = ", ".join(f"{value:g}" for value in rule.values)
        raise InputError(f"{rule.file}: nothing matches the values {wanted} near the region; it has {listed} there")
    notes.append(
        f"{rule.label}: nothing matches in {rule.file.name}, whose values near the region "
        f"are from {values.min():g} to {values.max():g}."
    )
