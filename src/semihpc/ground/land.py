"""The land that can be used: the area to search, less what each rule removes."""

import math
from typing import Any, NamedTuple

import numpy as np
import shapely

from semihpc.errors import InputError, needs_gis
from semihpc.ground.file_kinds import rasters_in
from semihpc.ground.formats.features import Geometries
from semihpc.ground.hairlines import without_hairlines
from semihpc.ground.repair import polygons_of
from semihpc.ground.zones import Setting, Shapes, layer_shapes
from semihpc.io.instance_keys import InstanceKeys
from semihpc.io.sources import Zone
from semihpc.io.text import File
from semihpc.model.instance import Frame
from semihpc.model.region import Reach, Region
from semihpc.model.rules import BORDER, Rule
from semihpc.native import Floats
from semihpc.progress import step

NO_SEGMENTS = np.empty((0, 5))


class Land(NamedTuple):
    """Without the circles around towns, which depend on the people."""

    area: Region
    usable: Region | None  # None if nothing is left
    rules: list[Rule]
    notes: list[str]


def parcel_radius(keys: InstanceKeys) -> float:
    return math.sqrt(keys.parcel_ha / 100 / math.pi)


def prepare_land(keys: InstanceKeys, frame: Frame, area: Any) -> Land:
    """Read every rule. Raises InputError if one cannot be read."""
    setting, radius = Setting(frame, area, keys.encoding, []), parcel_radius(keys)
    forbidden = [_shapes(zone, setting, keys.forbidden_buffer_km, radius) for zone in keys.forbidden]
    required = [_shapes(zone, setting, 0.0, 0.0, radius) for zone in keys.required]
    for zone, shapes in zip(keys.forbidden, forbidden, strict=True):
        if not len(shapes.parts) and not zone.selects_cells:
            setting.notes.append(
                f"{zone.file.name} does not overlap the region, so it forbids nothing. Is its coordinate system right?"
            )
    for zone, shapes in zip(keys.required, required, strict=True):
        if not len(shapes.parts):
            raise InputError(
                f"the feasible region is empty: {zone.label} is required, and {zone.file} has none near it"
            )

    with step("Laying the land rules over each other"):
        outline = polygons_of(area)
        rules = [Rule(BORDER, _region(outline, frame, _segments(outline, radius)), is_border=True)]
        for zone, shapes in zip(keys.forbidden, forbidden, strict=True):
            rules.append(_rule(zone, shapes, setting, radius, is_required=False))
        for zone, shapes in zip(keys.required, required, strict=True):
            rules.append(_rule(zone, shapes, setting, radius, is_required=True))
        return Land(_region(outline, frame), _usable(forbidden, required, setting, radius), rules, setting.notes)


def _shapes(zone: Zone, setting: Setting, default: float, margin: float, around_gaps: float = 0.0) -> Shapes:
    buffer = default if zone.buffer_km is None else zone.buffer_km
    if not rasters_in(File(zone.file)):
        return layer_shapes(zone, setting, buffer, margin)
    with needs_gis(f"reading {zone.file}"):
        from semihpc.ground.raster_zones import raster_shapes
    with step(f"Outlining {zone.label}"):
        return raster_shapes(zone, setting, buffer, margin + around_gaps)


def _usable(forbidden: list[Shapes], required: list[Shapes], setting: Setting, radius: float) -> Region | None:
    covered = [polygon for shapes in forbidden for polygon in shapes.polygons]
    covered += [polygon for shapes in (*forbidden, *required) for polygon in shapes.unknown]
    land = setting.area.difference(shapely.union_all(covered)) if covered else setting.area
    # The parcel keeps its radius from every edge of that land, and so cannot be in a hairline.
    buffers = [_segments(polygons_of(land), radius)]
    for shapes in forbidden:
        is_edge_of_land = (shapes.buffers == 0) & (shapely.get_dimensions(shapes.parts) == 2)
        buffers.append(_segments(shapes.parts[~is_edge_of_land], shapes.buffers[~is_edge_of_land] + radius))
    exact = [shapely.union_all(shapes.parts) for shapes in required if not shapes.buffers.any()]
    for needed in exact:
        land = shapely.multipolygons(polygons_of(land.intersection(needed))) or shapely.Polygon()
    if exact or (covered and not radius):
        land = without_hairlines(land, setting.frame)
    polygons = polygons_of(land)
    reaches = [_reach(shapes) for shapes in required if shapes.buffers.any()]
    return _region(polygons, setting.frame, np.vstack(buffers), reaches) if len(polygons) else None


def _rule(zone: Zone, shapes: Shapes, setting: Setting, radius: float, *, is_required: bool) -> Rule:
    """What this rule alone allows."""
    avoided, buffers = shapes.unknown, _segments(shapes.unknown, radius)
    if not is_required:
        avoided = np.concatenate([_merged(shapes), shapes.unknown])
        buffers = np.vstack([buffers, _segments(shapes.parts, shapes.buffers + radius)])
    everything = shapely.GeometryCollection([setting.area, *avoided]).envelope
    sheet = everything.buffer(everything.length, join_style="mitre")
    # By the even-odd rule, polygons on a sheet are holes in it.
    allowed = _region(np.array([sheet, *avoided]), setting.frame, buffers, [_reach(shapes)] if is_required else [])
    no_data = shapely.area(shapely.intersection(shapes.unknown, setting.area)).sum() / setting.area.area
    if no_data > 1e-6:
        setting.notes.append(
            f"{zone.file.name} has no data for {_percent(no_data)} of the region, so {zone.label} rules that land out."
        )
    return Rule(zone.label, allowed, is_required=is_required)


def _percent(share: float) -> str:
    return f"{share:.1%}" if share >= 0.001 else "under 0.1%"


def _merged(shapes: Shapes) -> Geometries:
    return polygons_of(shapely.disjoint_subset_union_all(shapes.polygons)) if shapes.overlap else shapes.polygons


def _reach(shapes: Shapes) -> Reach:
    return Reach(_rings(_merged(shapes)), _segments(shapes.parts, shapes.buffers))


def _region(polygons: Geometries, frame: Frame, buffers: Floats = NO_SEGMENTS, required: Any = ()) -> Region:
    bounds = shapely.total_bounds(polygons)
    return Region(bounds, rings=_rings(polygons), buffers=buffers, required=required, clearance=frame.clearance)


def _rings(polygons: Geometries) -> list[Floats]:
    xy, ring = shapely.get_coordinates(shapely.get_rings(polygons), return_index=True)
    return [closed[:-1] for closed in np.split(xy, np.flatnonzero(np.diff(ring)) + 1) if len(closed)]


def _segments(parts: Geometries, radii: Floats | float) -> Floats:
    """Every edge, and every lone point, that has a radius: x0, y0, x1, y1, radius."""
    radii = np.broadcast_to(radii, len(parts))
    parts, radii = parts[radii > 0], radii[radii > 0]
    is_polygon = shapely.get_dimensions(parts) == 2
    rings, owners = shapely.get_rings(parts[is_polygon], return_index=True)
    paths = np.concatenate([parts[~is_polygon], rings])
    radii = np.concatenate([radii[~is_polygon], radii[is_polygon][owners]])
    xy, path = shapely.get_coordinates(paths, return_index=True)
    continues = np.diff(path, append=-1) == 0
    is_point = (shapely.get_dimensions(paths) == 0)[path]
    ends = np.where(continues[:, None], np.roll(xy, -1, axis=0), xy)
    return np.column_stack([xy, ends, radii[path]])[continues | is_point]
