"""Land eligibility: the search area, less the forbidden land, intersected with the required land."""

from typing import Any, NamedTuple

import numpy as np
import shapely

from semihpc.account import reading_for, warn
from semihpc.errors import RegionError, requires_gis
from semihpc.formats.layers.features import Geometries
from semihpc.formats.selection import Source
from semihpc.gis.geometry import polygons_of, without_gaps, without_slivers
from semihpc.gis.public_roads import public_road_shapes
from semihpc.gis.schema import LandRule
from semihpc.gis.vector_rules import RuleContext, RuleShapes, layer_shapes
from semihpc.model.instance import Frame
from semihpc.model.metadata import BORDER, ROADS
from semihpc.model.region import Region, RequiredLand, Rule
from semihpc.native import Floats
from semihpc.phrases import fine_percent
from semihpc.progress import step

NO_SEGMENTS = np.empty((0, 5))
PATCH_MARGIN = 2e-6  # of the perimeter of the land: 0.2 m for a district


class Land(NamedTuple):
    """The result of the overlay. It lacks the buffers around towns, which depend on the demand points."""

    area: Region
    usable: Region | None  # None if nothing is left
    rules: list[Rule]


class RoadClearance(NamedTuple):
    roads: Source
    km: float


def prepare_land(
    forbidden_rules: list[LandRule],
    required_rules: list[LandRule],
    default_buffer_km: float,
    radius: float,
    context: RuleContext,
    clearance: RoadClearance | None = None,
) -> Land:
    """Read every rule and overlay them on the search area. Raises InputError if one cannot be read.

    `default_buffer_km` applies to forbidden shapes, and `radius` is that of the parcel around a site.
    """
    frame = context.frame
    forbidden = [_shapes(rule, context, default_buffer_km, radius) for rule in forbidden_rules]
    required = [_shapes(rule, context, 0.0, 0.0, radius) for rule in required_rules]
    _check_overlap(forbidden_rules, forbidden, required_rules, required, context)
    road_shapes = []
    if clearance:
        with reading_for(f"Rule {ROADS!r}"):
            road_shapes.append(public_road_shapes(clearance.roads, context, clearance.km, radius))

    with step("Overlaying the land rules"):
        outline = polygons_of(context.area)
        applied = [Rule(BORDER, _region(outline, frame, segments_of(outline, radius)), is_border=True)]
        for rule, shapes in zip(forbidden_rules, forbidden, strict=True):
            applied.append(Rule(rule.label, _allowed_by(shapes, context, radius, is_required=False)))
            _warn_of_no_data(rule, shapes, context)
        for_the_centre = []
        for rule, shapes in zip(required_rules, required, strict=True):
            _warn_of_no_data(rule, shapes, context)
            is_for_the_centre = not (rule.whole_parcel and radius)
            if is_for_the_centre:
                for_the_centre.append(shapes)
            else:
                forbidden.append(shapes := _complement(shapes, context))
            allowed = _allowed_by(shapes, context, radius, is_required=is_for_the_centre)
            applied.append(Rule(rule.label, allowed, is_required=True))
        applied += [Rule(ROADS, _allowed_by(shapes, context, radius, is_required=False)) for shapes in road_shapes]
        usable = _usable([*forbidden, *road_shapes], for_the_centre, context, radius)
        return Land(_region(outline, frame), usable, applied)


def _check_overlap(
    forbidden_rules: list[LandRule],
    forbidden: list[RuleShapes],
    required_rules: list[LandRule],
    required: list[RuleShapes],
    context: RuleContext,
) -> None:
    for rule, shapes in zip(forbidden_rules, forbidden, strict=True):
        if not len(shapes.parts) and not rule.selects_cells:
            doubt = "" if context.is_district else " Is its coordinate system right?"
            warn(f"{rule.file.name} does not overlap the region, so it forbids nothing.{doubt}")
    for rule, shapes in zip(required_rules, required, strict=True):
        if not len(shapes.parts):
            raise RegionError(
                f"the feasible region is empty: {rule.label} is required, and {rule.file} has none near it"
            )


def _complement(shapes: RuleShapes, context: RuleContext) -> RuleShapes:
    """Return the land around a required rule's, which a parcel that must lie in the latter keeps clear of.

    A buffer becomes a polygon inside it, so the parcel may stay further in than needed, by 0.5% of the buffer.
    """
    is_buffered = shapes.buffers > 0
    widened = shapely.buffer(shapes.parts[is_buffered], shapes.buffers[is_buffered], quad_segs=8)
    land = without_gaps(shapely.union_all([*shapes.polygons, *widened]), context.frame)
    around = polygons_of(context.area.envelope.buffer(context.reach(0), join_style="mitre").difference(land))
    return RuleShapes(around, np.zeros(len(around)), shapes.no_data, may_overlap=False)


def _shapes(
    rule: LandRule, context: RuleContext, default: float, margin: float, no_data_margin: float = 0.0
) -> RuleShapes:
    buffer = default if rule.buffer_km is None else rule.buffer_km
    with reading_for(f"Rule {rule.label!r}"):
        if not rule.is_raster:
            with context.tolerating_no_match():
                return layer_shapes(rule, context, buffer, margin)
            return RuleShapes(np.empty(0, dtype=object), np.empty(0))
        with requires_gis(f"reading {rule.file}"):
            from semihpc.gis.raster_rules import raster_shapes
        with step(f"Polygonising {rule.label}"):
            return raster_shapes(rule, context, buffer, margin + no_data_margin)


def _usable(
    forbidden: list[RuleShapes], required: list[RuleShapes], context: RuleContext, radius: float
) -> Region | None:
    """Return the land that all rules together allow, or None if there is none."""
    covered = [polygon for shapes in forbidden for polygon in shapes.polygons]
    covered += [polygon for shapes in (*forbidden, *required) for polygon in shapes.no_data]
    land = context.area.difference(shapely.union_all(covered)) if covered else context.area
    # A parcel stays its radius away from every edge of this land, so it cannot lie in a sliver.
    buffers = [segments_of(polygons_of(land), radius)]
    for shapes in forbidden:
        is_edge_of_land = (shapes.buffers == 0) & (shapely.get_dimensions(shapes.parts) == 2)
        buffers.append(segments_of(shapes.parts[~is_edge_of_land], shapes.buffers[~is_edge_of_land] + radius))
    exact = [shapely.union_all(shapes.parts) for shapes in required if not shapes.buffers.any()]
    for needed in exact:
        land = shapely.multipolygons(polygons_of(land.intersection(needed))) or shapely.Polygon()
    if exact or (covered and not radius):
        land = without_slivers(land, context.frame)
    polygons = polygons_of(land)
    buffered = [_required_land(shapes) for shapes in required if shapes.buffers.any()]
    return _region(polygons, context.frame, np.vstack(buffers), buffered) if len(polygons) else None


def _allowed_by(shapes: RuleShapes, context: RuleContext, radius: float, *, is_required: bool) -> Region:
    """Build the region that this rule alone allows."""
    avoided, buffers = shapes.no_data, segments_of(shapes.no_data, radius)
    if not is_required:
        avoided = np.concatenate([_merged(shapes), shapes.no_data])
        buffers = np.vstack([buffers, segments_of(shapes.parts, shapes.buffers + radius)])
    everything = shapely.GeometryCollection([context.area, *avoided]).envelope
    background = everything.buffer(everything.length, join_style="mitre")
    # By the even-odd rule, polygons inside a larger rectangle are holes in it.
    required = [_required_land(shapes)] if is_required else []
    return _region(np.array([background, *avoided]), context.frame, buffers, required)


def _warn_of_no_data(rule: LandRule, shapes: RuleShapes, context: RuleContext) -> None:
    no_data = float(shapely.area(shapely.intersection(shapes.no_data, context.area)).sum()) / context.area.area
    if no_data > 1e-6:
        advice = " If no data means that nothing is there, set no_data_means: absent." if no_data >= 0.01 else ""
        warn(
            f"Rule {rule.label!r}: {rule.file.name} has no data for {fine_percent(no_data)} of the region. "
            f"That land is treated as not eligible.{advice}"
        )


def patches_of(land: Any, frame: Frame) -> tuple[Geometries, Floats]:
    """Return the connected parts of `land`, and the area of each. Parts with a hairline between them count together."""
    parts = shapely.get_parts(land)
    if len(parts) < 2:
        return parts, shapely.area(parts)
    joined = shapely.get_parts(without_gaps(land, frame))
    part, group = shapely.STRtree(joined).query(shapely.point_on_surface(parts), predicate="intersects")
    areas = shapely.area(parts)
    areas[part] = np.bincount(group, areas[part])[group]
    return parts, areas


def without_patches(land: Any, small: Geometries) -> RequiredLand | None:
    """Return the whole plane less some parts of `land`, or None if there are none."""
    if not len(small):
        return None
    # The margin leaves no feasible line along a patch's boundary.
    margin = PATCH_MARGIN * land.envelope.length
    holes = polygons_of(shapely.union_all(shapely.buffer(small, margin, join_style="mitre")))
    background = land.envelope.buffer(10 * land.envelope.length + 100, join_style="mitre")
    return RequiredLand(rings_of(np.array([background, *holes])), NO_SEGMENTS)


def _merged(shapes: RuleShapes) -> Geometries:
    return polygons_of(shapely.disjoint_subset_union_all(shapes.polygons)) if shapes.may_overlap else shapes.polygons


def _required_land(shapes: RuleShapes) -> RequiredLand:
    return RequiredLand(rings_of(_merged(shapes)), segments_of(shapes.parts, shapes.buffers))


def _region(polygons: Geometries, frame: Frame, buffers: Floats = NO_SEGMENTS, required: Any = ()) -> Region:
    bounds = shapely.total_bounds(polygons)
    return Region(bounds, rings=rings_of(polygons), buffers=buffers, required=required, clearance=frame.clearance)


def rings_of(polygons: Geometries) -> list[Floats]:
    xy, ring = shapely.get_coordinates(shapely.get_rings(polygons), return_index=True)
    return [closed[:-1] for closed in np.split(xy, np.flatnonzero(np.diff(ring)) + 1) if len(closed)]


def segments_of(parts: Geometries, radii: Floats | float) -> Floats:
    """Return a row (x0, y0, x1, y1, radius) for each segment or single point of the parts with a positive radius."""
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
