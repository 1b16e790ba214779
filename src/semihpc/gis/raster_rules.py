"""The shapes that a land rule takes from a raster: the whole squares of the cells that it selects."""

from pathlib import Path

import numpy as np
import rasterio.features
import shapely
from numpy.typing import NDArray

from semihpc.errors import InputError
from semihpc.formats.crs import parse_crs
from semihpc.formats.layers.features import Geometries
from semihpc.formats.rasters import Raster, RasterGrid, open_raster
from semihpc.gis.geometry import polygons_of, without_cracks
from semihpc.gis.schema import LandRule
from semihpc.gis.slope import slope
from semihpc.gis.transform import LayerTransform, check_vertices
from semihpc.gis.vector_rules import RuleContext, RuleShapes
from semihpc.native import Floats

KM_PER_HEIGHT = {"m": 1e-3, "ft": 0.3048e-3}
EQUAL_WITHIN = 1e-12  # relative: 3 × a scale of 0.1 is meant to be 0.3


def raster_shapes(zone: LandRule, context: RuleContext, buffer: float, margin: float) -> RuleShapes:
    """`margin` will be added to the buffer."""
    if not context.frame.plane_crs:
        raise InputError(f"{zone.file}: a raster needs an instance that is on Earth; give the points' `crs`")
    if zone.where or not zone.selects_cells:
        raise InputError(f"{zone.file}: is a raster; select its cells with values, above, below or slope_above")
    chosen, known, examples = [], [], []
    assert isinstance(zone.file, Path)
    with open_raster(zone.file, zone.layer, _fallback_crs(context)) as raster:
        if raster.crs_is_assumed:
            context.notes.append(f"{zone.file.name} has no coordinate system, and was taken to be in {raster.crs:.60}.")
        transform, band = LayerTransform(context.frame, raster.crs), raster.band(zone.band)
        reach = context.reach(buffer + margin)
        for window in raster.windows(transform.surroundings(context.area, reach)):
            grid = raster.read(band, window)
            selected = _selected(grid, zone, raster, band, transform, context.notes)
            chosen.extend(_squares(selected, grid, transform, zone))
            known.extend(_squares(~np.isnan(grid.values), grid, transform, zone))
            examples.append(grid.values[~np.isnan(grid.values)])
    covered = shapely.union_all(polygons_of(np.array(known, dtype=object)))
    if not covered.intersects(context.area):
        raise InputError(f"{zone.file}: has no data in the region; check its coordinate system and its extent")
    if not chosen:
        _say_nothing_matches(zone, np.concatenate(examples), context.notes)
    if len(examples) > 1:  # two windows meet at the seam of a map of the world
        covered = without_cracks(covered, context.frame)
    sheet = context.area.envelope.buffer(context.reach(margin) / 1.05, join_style="mitre")
    unknown = polygons_of(sheet.difference(covered))
    parts = polygons_of(np.array(chosen, dtype=object))
    return RuleShapes(parts, np.full(len(parts), buffer), unknown, overlap=False)


def _fallback_crs(context: RuleContext) -> str | None:
    """Degrees are only the default, so they say nothing about a raster."""
    return None if parse_crs(context.frame.crs).is_geographic else context.frame.crs


def _selected(
    grid: RasterGrid, zone: LandRule, raster: Raster, band: int, transform: LayerTransform, notes: list[str]
) -> NDArray:
    """The cells that pass every test."""
    values = grid.values

    def equal(number: float) -> NDArray:
        return np.abs(values - raster.as_stored(band, number)) <= EQUAL_WITHIN * abs(number)

    selected = ~np.isnan(values)
    if zone.values is not None:
        selected &= np.logical_or.reduce([equal(number) for number in zone.values])
    if zone.above is not None:
        selected &= (values > zone.above) & ~equal(zone.above)
    if zone.below is not None:
        selected &= (values < zone.below) & ~equal(zone.below)
    if zone.slope_above is not None:
        heights = values * KM_PER_HEIGHT[zone.height_unit or _height_unit(raster, band, notes)]
        selected &= slope(heights, lambda c, r: transform.points_to_plane(grid.coordinates(c, r))) > zone.slope_above
    return selected


def _height_unit(raster: Raster, band: int, notes: list[str]) -> str:
    axes = parse_crs(raster.crs).axis_info
    stated = raster.unit(band) or (axes[2].unit_name if len(axes) > 2 else "")
    if not stated and "foot" in axes[0].unit_name:
        notes.append(f"{raster.file.name} names no unit of height, so metres are taken. For feet, set height_unit: ft.")
    return "ft" if any(word in stated.lower() for word in ("ft", "foot", "feet")) else "m"


def _squares(cells: NDArray, grid: RasterGrid, transform: LayerTransform, zone: LandRule) -> Geometries:
    """Cells that share a side become one polygon."""
    outlines = rasterio.features.shapes(np.ascontiguousarray(cells).view(np.uint8), mask=np.ascontiguousarray(cells))
    polygons = np.array([shapely.Polygon(rings[0], rings[1:]) for rings in (o["coordinates"] for o, _ in outlines)])
    if not len(polygons):
        return np.empty(0, dtype=object)
    check_vertices(polygons, f"{zone.file}, as outlines of its cells")
    return transform.to_plane(shapely.transform(polygons, lambda corners: grid.coordinates(*corners.T)))


def _say_nothing_matches(zone: LandRule, values: Floats, notes: list[str]) -> None:
    """A class that is absent is likely a wrong code. But flat land has no steep cell, and that is no fault."""
    if zone.values is not None:
        present = np.unique(values)
        listed = ", ".join(f"{value:g}" for value in present[:40]) + (", …" if len(present) > 40 else "")
        wanted = ", ".join(f"{value:g}" for value in zone.values)
        raise InputError(f"{zone.file}: nothing matches the values {wanted} near the region; it has {listed} there")
    notes.append(
        f"{zone.label}: nothing matches in {zone.file.name}, whose values near the region "
        f"are from {values.min():g} to {values.max():g}."
    )
