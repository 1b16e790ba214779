"""Geometry repair that loses no shape.

It handles rings in any order, self-intersections and the antimeridian, and removes the slivers and gaps that are left
between shapes that were meant to touch.
"""

import math
from typing import Any

import numpy as np
import shapely

from semihpc.formats import longitude_shift
from semihpc.formats.layers.features import Geometries
from semihpc.model.instance import Frame
from semihpc.native import Floats, Ints

FEW_HOLES = 20
WORLDWIDE = 100  # degrees of latitude; a taller shape is taken to be global, and not to cross the antimeridian
SLIVER_KM = 0.001
SLIVER_OF_EXTENT = 1e-6  # the width of a sliver if the instance is not georeferenced, and so has no unit
MITRE_LIMIT = 100  # preserves corners as sharp as about 1°


def single_parts(geometries: Geometries) -> tuple[Geometries, Ints]:
    """Explode geometries into points, lines and polygons. Also return the index of each part's geometry."""
    parts, owners = geometries, np.arange(len(geometries))
    while True:
        parts, within = shapely.get_parts(parts, return_index=True)
        owners = owners[within]
        if not (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
            filled = ~shapely.is_empty(parts)
            return parts[filled], owners[filled]


def valid_parts(geometries: Geometries) -> tuple[Geometries, Ints]:
    """Repair geometries, then explode them as `single_parts` does. A collapsed polygon becomes a line or point."""
    repaired = geometries.copy()
    for i in np.flatnonzero(~shapely.is_valid(geometries) & ~shapely.is_missing(geometries)):
        repaired[i] = _repaired(geometries[i])
    return single_parts(repaired)


def polygons_of(geometries: Geometries) -> Geometries:
    parts = valid_parts(np.atleast_1d(geometries))[0]
    return parts[shapely.get_dimensions(parts) == 2]


def centres(geometries: Geometries, in_degrees: bool) -> Floats:
    """Return the centroid of each geometry, or NaN if it has none."""
    shapes = unwrap_longitudes(geometries) if in_degrees else geometries.copy()
    for i in np.flatnonzero(~shapely.is_valid(shapes) & ~shapely.is_missing(shapes)):
        shapes[i] = _repaired(shapes[i]) if np.isfinite(shapely.get_coordinates(shapes[i])).all() else None
    return shapely.bounds(shapely.centroid(shapes))[:, :2]


def _repaired(geometry: Any) -> Any:
    """Make a geometry valid. GEOS takes the first ring as the shell; if nesting gives other land, use that."""
    by_geos = shapely.make_valid(geometry, method="structure", keep_collapsed=True)
    parts = single_parts(np.array([geometry]))[0]
    nested = shapely.union_all([_by_nesting(part) for part in parts])
    differ = shapely.union_all(polygons_of(by_geos)).symmetric_difference(shapely.union_all(polygons_of(nested)))
    return nested if by_geos.is_empty or differ.area > 1e-9 * nested.area else by_geos


def _by_nesting(part: Any) -> Any:
    """Rebuild a polygon from its rings, largest first: one mostly inside the land so far is a hole, others add."""
    rings = shapely.polygons(shapely.get_rings(part)) if part.geom_type == "Polygon" else np.array([part])
    filled = shapely.make_valid(rings, method="structure", keep_collapsed=True)
    land, *smaller = sorted(filled, key=lambda ring: -ring.area)
    if len(smaller) > FEW_HOLES and shapely.covers(land, smaller).all():
        holes = shapely.union_all(smaller)
        if math.isclose(holes.area, shapely.area(smaller).sum()):  # the holes are disjoint, so subtract them together
            return land.difference(holes)
    earlier = [land]
    for ring in smaller:
        if ring.area == 0 or shapely.equals(ring, earlier).any():  # a ring given twice must not cancel itself
            continue
        land = land.difference(ring) if land.intersection(ring).area > ring.area / 2 else land.union(ring)
        earlier.append(ring)
    return land


def unwrap_longitudes(geometries: Geometries) -> Geometries:
    """Make longitudes continuous in geometries that cross the antimeridian, or jump from 360 to 0."""
    west, south, east, north = shapely.bounds(geometries).T
    shapes = geometries.copy()
    for i in np.flatnonzero((east - west > 180) & (north - south < WORLDWIDE)):
        parts = [_unwrapped_part(part) for part in single_parts(geometries[i : i + 1])[0]]
        first = parts[0].bounds[0]
        shapes[i] = shapely.GeometryCollection(
            [shifted(part, longitude_shift(first, part.bounds[0])) for part in parts]
        )
    return shapes


def _unwrapped_part(part: Any) -> Any:
    if part.geom_type != "Polygon":
        return shapely.transform(part, _unwrapped_path)
    rings = [_unwrapped_path(shapely.get_coordinates(ring)) for ring in shapely.get_rings(part)]
    if any(ring[0, 0] != ring[-1, 0] for ring in rings):  # it goes around a pole
        return part
    shell, *holes = rings
    middle = (shell[:, 0].min() + shell[:, 0].max()) / 2
    return shapely.Polygon(shell, [hole + np.array([longitude_shift(middle, hole[0, 0]), 0]) for hole in holes])


def _unwrapped_path(xy: Floats) -> Floats:
    steps = np.diff(xy[:, 0], prepend=xy[0, 0])
    crosses = (np.abs(steps) > 180) & (np.abs(steps) != 360)  # a step of exactly 360 is the edge of a world map
    return np.column_stack([xy[:, 0] - 360 * np.cumsum(np.sign(steps) * crosses), xy[:, 1]])


def shifted(geometries: Geometries, degrees: float) -> Geometries:
    return shapely.transform(geometries, lambda xy: xy + np.array([degrees, 0])) if degrees else geometries


def without_slivers(land: Any, frame: Frame) -> Any:
    """Remove the strips of `land` that are under a metre wide. If there are none, return the same object."""
    width = SLIVER_KM if frame.plane_crs else SLIVER_OF_EXTENT * land.envelope.length / 2
    if land.is_empty:
        return land
    core = land.buffer(-width / 2, join_style="bevel")
    # Grow it back slightly past the original edges, so that the intersection leaves those exactly in place.
    regrown = core.buffer(0.55 * width, join_style="mitre", mitre_limit=MITRE_LIMIT)
    return land if regrown.covers(land) else land.intersection(regrown)


def without_gaps(land: Any, frame: Frame) -> Any:
    """Fill the gaps in `land` that are under a metre wide, such as those between adjacent districts."""
    background = land.envelope.buffer(0.01 * land.envelope.length, join_style="mitre")
    outside = background.difference(land)
    solid = without_slivers(outside, frame)
    return land if solid is outside else shapely.difference(background, solid)
