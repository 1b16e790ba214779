"""The land that can be used: the area to search, less what each rule removes."""

from typing import Any, NamedTuple

import numpy as np
import shapely

from semihpc.errors import InputError, needs_gis
from semihpc.formats.files import raster_path
from semihpc.formats.layers.features import Geometries
from semihpc.gis.geometry import polygons_of, without_hairlines
from semihpc.gis.schema import LandRule
from semihpc.gis.vector_rules import RuleContext, RuleShapes, layer_shapes
from semihpc.model.instance import Frame
from semihpc.model.metadata import BORDER, Rule
from semihpc.model.region import Region, RequiredLand
from semihpc.native import Floats
from semihpc.progress import step

NO_SEGMENTS = np.empty((0, 5))


class LandRules(NamedTuple):
    forbidden: list[LandRule]
    required: list[LandRule]
    default_buffer_km: float  # around forbidden shapes
    parcel_radius: float


class Land(NamedTuple):
    """Without the circles around towns, which depend on the people."""

    area: Region
    usable: Region | None  # None if nothing is left
    rules: list[Rule]
    notes: list[str]


def prepare_land(rules: LandRules, frame: Frame, area: Any, encoding: str | None) -> Land:
    """Read every rule and overlay them on `area`. Raises InputError if one cannot be read."""
    context, radius = RuleContext(frame, area, encoding, []), rules.parcel_radius
    forbidden = [_shapes(zone, context, rules.default_buffer_km, radius) for zone in rules.forbidden]
    required = [_shapes(zone, context, 0.0, 0.0, radius) for zone in rules.required]
    for zone, shapes in zip(rules.forbidden, forbidden, strict=True):
        if not len(shapes.parts) and not zone.selects_cells:
            context.notes.append(
                f"{zone.file.name} does not overlap the region, so it forbids nothing. Is its coordinate system right?"
            )
    for zone, shapes in zip(rules.required, required, strict=True):
        if not len(shapes.parts):
            raise InputError(
                f"the feasible region is empty: {zone.label} is required, and {zone.file} has none near it"
            )

    with step("Laying the land rules over each other"):
        outline = polygons_of(area)
        applied = [Rule(BORDER, _region(outline, frame, _segments(outline, radius)), is_border=True)]
        for zone, shapes in zip(rules.forbidden, forbidden, strict=True):
            applied.append(_rule(zone, shapes, context, radius, is_required=False))
        for zone, shapes in zip(rules.required, required, strict=True):
            applied.append(_rule(zone, shapes, context, radius, is_required=True))
        return Land(_region(outline, frame), _usable(forbidden, required, context, radius), applied, context.notes)


def _shapes(
    zone: LandRule, context: RuleContext, default: float, margin: float, around_gaps: float = 0.0
) -> RuleShapes:
    buffer = default if zone.buffer_km is None else zone.buffer_km
    if not raster_path(zone.file):
        return layer_shapes(zone, context, buffer, margin)
    with needs_gis(f"reading {zone.file}"):
        from semihpc.gis.raster_rules import raster_shapes
    with step(f"Outlining {zone.label}"):
        return raster_shapes(zone, context, buffer, margin + around_gaps)


def _usable(
    forbidden: list[RuleShapes], required: list[RuleShapes], context: RuleContext, radius: float
) -> Region | None:
    covered = [polygon for shapes in forbidden for polygon in shapes.polygons]
    covered += [polygon for shapes in (*forbidden, *required) for polygon in shapes.unknown]
    land = context.area.difference(shapely.union_all(covered)) if covered else context.area
    # The parcel keeps its radius from every edge of that land, and so cannot be in a hairline.
    buffers = [_segments(polygons_of(land), radius)]
    for shapes in forbidden:
        is_edge_of_land = (shapes.buffers == 0) & (shapely.get_dimensions(shapes.parts) == 2)
        buffers.append(_segments(shapes.parts[~is_edge_of_land], shapes.buffers[~is_edge_of_land] + radius))
    exact = [shapely.union_all(shapes.parts) for shapes in required if not shapes.buffers.any()]
    for needed in exact:
        land = shapely.multipolygons(polygons_of(land.intersection(needed))) or shapely.Polygon()
    if exact or (covered and not radius):
        land = without_hairlines(land, context.frame)
    polygons = polygons_of(land)
    reaches = [_reach(shapes) for shapes in required if shapes.buffers.any()]
    return _region(polygons, context.frame, np.vstack(buffers), reaches) if len(polygons) else None


def _rule(zone: LandRule, shapes: RuleShapes, context: RuleContext, radius: float, *, is_required: bool) -> Rule:
    """What this rule alone allows."""
    avoided, buffers = shapes.unknown, _segments(shapes.unknown, radius)
    if not is_required:
        avoided = np.concatenate([_merged(shapes), shapes.unknown])
        buffers = np.vstack([buffers, _segments(shapes.parts, shapes.buffers + radius)])
    everything = shapely.GeometryCollection([context.area, *avoided]).envelope
    sheet = everything.buffer(everything.length, join_style="mitre")
    # By the even-odd rule, polygons on a sheet are holes in it.
    allowed = _region(np.array([sheet, *avoided]), context.frame, buffers, [_reach(shapes)] if is_required else [])
    no_data = shapely.area(shapely.intersection(shapes.unknown, context.area)).sum() / context.area.area
    if no_data > 1e-6:
        context.notes.append(
            f"{zone.file.name} has no data for {_percent(no_data)} of the region, so {zone.label} rules that land out."
        )
    return Rule(zone.label, allowed, is_required=is_required)


def _percent(share: float) -> str:
    return f"{share:.1%}" if share >= 0.001 else "under 0.1%"


def _merged(shapes: RuleShapes) -> Geometries:
    return polygons_of(shapely.disjoint_subset_union_all(shapes.polygons)) if shapes.overlap else shapes.polygons


def _reach(shapes: RuleShapes) -> RequiredLand:
    return RequiredLand(_rings(_merged(shapes)), _segments(shapes.parts, shapes.buffers))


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
