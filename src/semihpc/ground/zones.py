"""Building the feasible region from bounds, a region's polygons and forbidden zones."""

import logging
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from semihpc.errors import InputError
from semihpc.ground.crs import parse_crs, transform, transformer
from semihpc.ground.layers import Layer, read_layer
from semihpc.ground.projection import LARGEST_KM, Projection
from semihpc.io.instance_keys import InstanceKeys, Zone
from semihpc.limits import MAX_VERTICES
from semihpc.model.instance import Frame
from semihpc.model.region import Region
from semihpc.native import Floats

# An edge that is straight in its own system bends in ours. Pieces of 100 m stay within a millimetre of it.
PIECE_DEGREES, PIECE_METRES = 0.001, 100.0
NEARBY_KM = 100
log = logging.getLogger(__name__)


def build_region(keys: InstanceKeys, frame: Frame, points_box: Sequence[float], circles: Floats) -> Region:
    points = shapely.envelope(shapely.multipoints(np.reshape(points_box, (2, 2))))
    limits = []
    if keys.bounds:
        limits.append(_near_points(np.array([shapely.box(*keys.bounds)]), None, frame, points, "bounds"))
    if keys.region:
        layer = _whole_layer(keys.region, keys)
        polygons = _polygons(layer.geometries)
        if not len(polygons):
            raise InputError(f"the region {keys.region.file} holds no polygon")
        limits.append(_near_points(polygons, layer.crs, frame, points, str(keys.region.file)))
    area = shapely.intersection_all(limits or [points])
    if area.area == 0:
        raise InputError("the feasible region is empty: the bounds and the region do not overlap")

    covered, buffers = [], [circles]
    for zone in keys.forbidden:
        parts, radii = _forbidden_parts(zone, keys, frame, area)
        covered.extend(parts[shapely.get_dimensions(parts) == 2])
        buffers.append(_segments(parts[radii > 0], radii[radii > 0]))
    polygons = _polygons(np.array([area.difference(shapely.union_all(covered)) if covered else area]))
    if not len(polygons):
        raise InputError("the feasible region is empty: forbidden zones cover all of it")
    rings = [shapely.get_coordinates(ring)[:-1] for ring in shapely.get_rings(polygons)]
    return Region(shapely.total_bounds(polygons), rings=rings, buffers=np.vstack(buffers), clearance=frame.clearance)


def _whole_layer(zone: Zone, keys: InstanceKeys) -> Layer:
    """GDAL passes over a geometry that it cannot read, and a zone must not vanish like that."""
    layer = read_layer(zone.file, zone.layer, keys.encoding)
    for feature in np.flatnonzero(shapely.is_missing(layer.geometries))[:1]:
        raise InputError(f"{zone.file}: feature {feature + 1} has no readable geometry; correct or remove it")
    if not len(_single_parts(layer.geometries)[0]):
        raise InputError(f"{zone.file}: holds no shapes")
    return layer


def _single_parts(geometries: Any) -> tuple[Any, Any]:
    """Valid points, lines and polygons, and the feature that each came from."""
    parts, features = geometries.copy(), np.arange(len(geometries))
    broken = ~shapely.is_valid(parts)
    parts[broken] = shapely.make_valid(parts[broken], method="structure", keep_collapsed=False)
    while True:
        parts, owners = shapely.get_parts(parts, return_index=True)
        features = features[owners]
        if not (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
            return parts[~shapely.is_empty(parts)], features[~shapely.is_empty(parts)]


def _polygons(geometries: Any) -> Any:
    parts = _single_parts(geometries)[0]
    return parts[shapely.get_dimensions(parts) == 2]


def _source_crs(geometries: Any, declared: str | None, frame: Frame, name: str) -> Any:
    """None if the instance has no place on Earth: then a layer's numbers are taken as they are."""
    if not isinstance(frame, Projection):
        return None
    crs = parse_crs(declared) if declared else frame.user_crs
    if crs.is_geographic and (np.abs(shapely.total_bounds(geometries)) > 360).any():
        if frame.user_crs.is_geographic:
            raise InputError(f"{name}: the coordinates are not degrees, and no other coordinate system is named")
        return frame.user_crs  # GeoJSON claims degrees whenever it names no system
    return crs


def _to_plane(geometries: Any, crs: Any, frame: Frame) -> Any:
    if crs is None:
        return geometries
    piece = PIECE_DEGREES if crs.is_geographic else PIECE_METRES / crs.axis_info[0].unit_conversion_factor
    piece = max(piece, shapely.length(geometries).sum() / MAX_VERTICES)
    return shapely.transform(shapely.segmentize(geometries, piece), lambda xy: transform(crs, frame.plane_crs, xy))


def _swapped(geometries: Any) -> Any:
    return shapely.transform(geometries, lambda xy: xy[:, ::-1])


def _surroundings(area: Any, reach: float, crs: Any, frame: Frame) -> Any:
    """A box around `area`, in a layer's own coordinates."""
    box = np.add(area.bounds, [-reach, -reach, reach, reach])
    if crs is None:
        return shapely.box(*box)
    west, south, east, north = transformer(frame.plane_crs, crs).transform_bounds(*box)
    if west > east:  # across the date line
        return shapely.box(west, south, 360, north).union(shapely.box(-360, south, east, north))
    return shapely.box(west, south, east, north)


def _near_points(polygons: Any, declared: str | None, frame: Frame, points: Any, name: str) -> Any:
    """The polygons as one area in the plane, after checking that they belong with the demand points."""
    crs = _source_crs(polygons, declared, frame, name)
    nearby = _surroundings(points, max(NEARBY_KM, points.length), crs, frame)
    if not nearby.intersects(polygons).any():
        if crs is not None:
            swapped = nearby.intersects(_swapped(polygons)).any()
            cause = (
                "longitude and latitude look swapped in one of them" if swapped else "check their coordinate systems"
            )
            raise InputError(f"{name} and the points do not overlap, nor come within {NEARBY_KM} km; {cause}")
        log.warning(f"{name} and the points do not overlap. If they are in different coordinate systems, set `crs`.")
    placed = _to_plane(polygons, crs, frame)
    if crs is not None and not (np.abs(shapely.total_bounds(placed)) <= LARGEST_KM).all():
        raise InputError(f"{name} reaches over {LARGEST_KM} km from the points; give a smaller region")
    return shapely.union_all(_polygons(placed))


def _forbidden_parts(zone: Zone, keys: InstanceKeys, frame: Frame, area: Any) -> tuple[Any, Floats]:
    """The parts of a zone that can reach the area, in the plane, and the buffer of each."""
    layer = _whole_layer(zone, keys)
    default = keys.forbidden_buffer_km if zone.buffer_km is None else zone.buffer_km
    attributes = {name.lower(): values for name, values in layer.attributes.items()}
    try:
        own = np.array(attributes.get("buffer_km", np.full(len(layer.geometries), np.nan)), dtype=float)
    except ValueError:
        own = np.array([-1.0])
    if (own < 0).any() or np.isinf(own).any():
        raise InputError(f"{zone.file}: the attribute buffer_km must be a number, 0 or more")
    parts, features = _single_parts(layer.geometries)
    radii = np.where(np.isnan(own), default, own)[features]
    if ((shapely.get_dimensions(parts) < 2) & (radii == 0)).any():
        raise InputError(
            f"{zone.file}: has lines or points, which forbid nothing without a buffer; "
            "give the zone a buffer_km, or use --forbidden-buffer-km"
        )
    crs = _source_crs(parts, layer.crs, frame, str(zone.file))
    nearby = _surroundings(area, 1.1 * radii.max(initial=0) + 0.01 * area.envelope.length, crs, frame)
    if not nearby.intersects(parts).any():
        if crs is not None and crs.is_geographic and nearby.intersects(_swapped(parts)).any():
            raise InputError(f"{zone.file} does not overlap the region; its longitude and latitude look swapped")
        log.warning(f"{zone.file} does not overlap the region, so it forbids nothing. Is its coordinate system right?")
    parts, features = _single_parts(_to_plane(shapely.intersection(parts, nearby), crs, frame))
    return parts, radii[features]


def _segments(parts: Any, radii: Floats) -> Floats:
    """Every edge, and every lone point, with its buffer."""
    is_polygon = shapely.get_dimensions(parts) == 2
    rings, owners = shapely.get_rings(parts[is_polygon], return_index=True)
    paths = np.concatenate([parts[~is_polygon], rings])
    radii = np.concatenate([radii[~is_polygon], radii[is_polygon][owners]])
    xy, path = shapely.get_coordinates(paths, return_index=True)
    continues = np.diff(path, append=-1) == 0
    ends = np.where(continues[:, None], np.roll(xy, -1, axis=0), xy)
    return np.column_stack([xy, ends, radii[path]])[continues | (shapely.get_dimensions(paths) == 0)[path]]
