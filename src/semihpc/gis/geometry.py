"""Making shapes valid without losing any: rings in any order, outlines that cross themselves, the 180th meridian.

Shapes that are meant to touch rarely do so exactly. What is left between them is no land.
"""

import math
from typing import Any

import numpy as np
import shapely

from semihpc.formats.crs import longitude_shift
from semihpc.formats.layers.features import Geometries
from semihpc.model.instance import Frame
from semihpc.native import Floats, Ints

FEW_HOLES = 20
WORLDWIDE = 100  # degrees of latitude: a shape that spans more is as wide as it says


def single_parts(geometries: Geometries) -> tuple[Geometries, Ints]:
    """Points, lines and polygons, and the geometry that each came from."""
    parts, owners = geometries, np.arange(len(geometries))
    while True:
        parts, within = shapely.get_parts(parts, return_index=True)
        owners = owners[within]
        if not (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
            filled = ~shapely.is_empty(parts)
            return parts[filled], owners[filled]


def valid_parts(geometries: Geometries) -> tuple[Geometries, Ints]:
    """The same, each valid. A polygon that has collapsed becomes the line or point that is left of it."""
    repaired = geometries.copy()
    for i in np.flatnonzero(~shapely.is_valid(geometries) & ~shapely.is_missing(geometries)):
        repaired[i] = _repaired(geometries[i])
    return single_parts(repaired)


def polygons_of(geometries: Geometries) -> Geometries:
    parts = valid_parts(np.atleast_1d(geometries))[0]
    return parts[shapely.get_dimensions(parts) == 2]


def centres(geometries: Geometries, in_degrees: bool) -> Floats:
    """The centroid of each; NaN where there is none."""
    shapes = unwrapped(geometries) if in_degrees else geometries.copy()
    for i in np.flatnonzero(~shapely.is_valid(shapes) & ~shapely.is_missing(shapes)):
        shapes[i] = _repaired(shapes[i]) if np.isfinite(shapely.get_coordinates(shapes[i])).all() else None
    return shapely.bounds(shapely.centroid(shapes))[:, :2]


def _repaired(geometry: Any) -> Any:
    """GEOS takes a polygon's first ring for its outline. Where that loses or gains land, the nesting decides."""
    trusting = shapely.make_valid(geometry, method="structure", keep_collapsed=True)
    parts = single_parts(np.array([geometry]))[0]
    nested = shapely.union_all([_by_nesting(part) for part in parts])
    differ = shapely.union_all(polygons_of(trusting)).symmetric_difference(shapely.union_all(polygons_of(nested)))
    return nested if trusting.is_empty or differ.area > 1e-9 * nested.area else trusting


def _by_nesting(part: Any) -> Any:
    """From the largest ring down, one that lies mostly in the land so far is a hole, and any other adds land."""
    rings = shapely.polygons(shapely.get_rings(part)) if part.geom_type == "Polygon" else np.array([part])
    filled = shapely.make_valid(rings, method="structure", keep_collapsed=True)
    land, *smaller = sorted(filled, key=lambda ring: -ring.area)
    if len(smaller) > FEW_HOLES and shapely.covers(land, smaller).all():
        holes = shapely.union_all(smaller)
        if math.isclose(holes.area, shapely.area(smaller).sum()):  # none lies in another, so all go at once
            return land.difference(holes)
    earlier = [land]
    for ring in smaller:
        if ring.area == 0 or shapely.equals(ring, earlier).any():  # a ring given twice must not cancel itself
            continue
        land = land.difference(ring) if land.intersection(ring).area > ring.area / 2 else land.union(ring)
        earlier.append(ring)
    return land


def unwrapped(geometries: Geometries) -> Geometries:
    """Shapes in degrees that step across the 180th meridian, or from 360 to 0, go on past it instead."""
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
    crosses = (np.abs(steps) > 180) & (np.abs(steps) != 360)  # a full turn is the edge of a map of the world
    return np.column_stack([xy[:, 0] - 360 * np.cumsum(np.sign(steps) * crosses), xy[:, 1]])


def shifted(geometries: Geometries, degrees: float) -> Geometries:
    return shapely.transform(geometries, lambda xy: xy + np.array([degrees, 0])) if degrees else geometries


WIDTH_KM = 0.001
WIDTH_OF_EXTENT = 1e-6  # where the instance has no place on Earth, and so no metre
SHARPEST_CORNER = 100  # a mitre's length over its width: corners down to about 1° are kept whole


def without_hairlines(land: Any, frame: Frame) -> Any:
    """`land` less its strips that are under a metre wide. If it has none, the very same shape."""
    width = WIDTH_KM if frame.plane_crs else WIDTH_OF_EXTENT * land.envelope.length / 2
    if land.is_empty:
        return land
    core = land.buffer(-width / 2, join_style="bevel")
    # It grows back a little past the true edges, so that those stay exactly where they are.
    regrown = core.buffer(0.55 * width, join_style="mitre", mitre_limit=SHARPEST_CORNER)
    return land if regrown.covers(land) else land.intersection(regrown)


def without_cracks(land: Any, frame: Frame) -> Any:
    """The same for strips that are missing, as between the districts that make up a region."""
    sheet = land.envelope.buffer(0.01 * land.envelope.length, join_style="mitre")
    outside = sheet.difference(land)
    solid = without_hairlines(outside, frame)
    return land if solid is outside else shapely.difference(sheet, solid)
