"""The search area, and which demand points lie in it or near enough to matter.

The search area is the bounds, the region's polygons, or their intersection, before any land rule is applied.
"""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import shapely

from semihpc.account import USED, count, reading_for, warn
from semihpc.errors import InputError, RegionError
from semihpc.formats import LONLAT
from semihpc.formats.crs import parse_crs
from semihpc.formats.layers.features import Box, Features, Geometries
from semihpc.formats.selection import Source
from semihpc.gis.districts import read_region
from semihpc.gis.geometry import centres, polygons_of, unwrap_longitudes, without_gaps
from semihpc.gis.projection import LonLat, any_transformer, apply, median_lonlat
from semihpc.gis.transform import LayerTransform, check_vertices
from semihpc.limits import MAX_RADIUS_KM, MAX_VERTICES
from semihpc.model.instance import Frame
from semihpc.model.packing import norm_coefficients
from semihpc.model.region import checked_bounds
from semihpc.native import Floats, Mask

NEARBY_KM = 100
FEWEST_OBJECTORS = 0.001  # an outside point is dropped if a smaller share would object even to the nearest site
MAX_NORMS = 50  # with more distinct anisotropic norms, each point's reach in its farthest direction is used
ON_THE_BORDER = 1e-9  # a tolerance relative to the region's size, so that points on the border count as inside


class SearchArea:
    """The bounds and the region. The region's file is read once, and can then be projected to any frame."""

    def __init__(self, bounds: Box | None, region: Source | None, crs: str | None, encoding: str | None) -> None:
        self._bounds, self._region, self._users_crs, self._encoding = bounds, region, crs, encoding

    @cached_property
    def _outline(self) -> Features:
        source = self._region
        assert source is not None
        with reading_for("Region"):
            features = read_region(source, self._encoding)
            features = features.only(shapely.get_dimensions(features.geometries) == 2, source, "left out, not polygons")
            count(source.file, len(features.numbers), "features", USED)
        if not len(features.geometries):
            raise InputError(f"the region {source.file} holds no polygon")
        return features

    def _box(self, in_degrees: bool) -> Geometries:
        assert self._bounds is not None
        west, south, east, north = self._bounds
        if in_degrees and 180 < west - east < 360:  # across the antimeridian
            east += 360
        return np.array([shapely.box(*checked_bounds((west, south, east, north)))])

    def centre(self, crs: str) -> LonLat:
        """Return the longitude and latitude of the centre of the bounds, or else of the region's largest polygon."""
        if self._bounds:
            shapes = self._box(parse_crs(crs).is_geographic)
        else:
            transform = LayerTransform.of(self._outline, _unprojected(crs), self._name)
            crs, shapes = transform.crs or crs, self._outline.geometries
            shapes = polygons_of(unwrap_longitudes(shapes) if transform.in_degrees else shapes)
        if not len(shapes):
            raise InputError(f"the region {self._name} holds no polygon that has an area")
        lonlat = apply(any_transformer(crs, LONLAT), centres(shapes[[shapely.area(shapes).argmax()]], False))
        if not np.isfinite(lonlat).all() or abs(lonlat[0, 1]) > 90:
            subject = "the bounds are" if self._bounds else f"{self._name} is"
            raise InputError(f"{subject} outside the valid range of crs {crs:.60}")
        return median_lonlat(lonlat)

    @property
    def crs(self) -> str:
        """The CRS of the region's file, or the user's if that is missing or wrong. Empty without a region."""
        if not self._region:
            return ""
        return LayerTransform.of(self._outline, _unprojected(self._users_crs or LONLAT), self._name).crs or ""

    @property
    def _name(self) -> str:
        return str(self._region and self._region.file)

    def in_plane(self, frame: Frame, points: Floats) -> Any:
        """Project the area to the plane as one geometry. Raises InputError if it is empty or far from `points`."""
        around = shapely.envelope(shapely.multipoints([points.min(axis=0), points.max(axis=0)]))
        limits = []
        if self._bounds:
            transform = LayerTransform(frame, None)
            limits.append(_project(self._box(transform.in_degrees), transform, around, None, "bounds"))
        if self._region:
            transform = LayerTransform.of(self._outline, frame, self._name)
            bounds = limits[0] if limits else None
            limits.append(_project(self._outline.geometries, transform, around, bounds, self._name))
        area = shapely.intersection_all(limits or [around])
        if area.area == 0:
            raise RegionError("the feasible region is empty: the bounds and the region do not overlap")
        return area


def _unprojected(crs: str) -> Frame:
    """Return a georeferenced frame whose projection is not chosen yet."""
    frame = Frame()
    frame.crs, frame.plane_crs = crs, LONLAT
    return frame


def _project(shapes: Geometries, transform: LayerTransform, points: Any, bounds: Any, name: str) -> Any:
    """Project polygons to the plane and merge them. Parts too far from the points are clipped or dropped."""
    nearby = transform.surroundings(points, max(NEARBY_KM, points.length))
    if not len(transform.parts_in(shapes, nearby)[0]):
        if transform.crs is not None:
            swapped = transform.looks_swapped(shapes, nearby)
            cause = (
                "longitude and latitude look swapped in one of them" if swapped else "check their coordinate systems"
            )
            raise InputError(f"{name} and the points do not overlap, nor come within {NEARBY_KM} km; {cause}")
        warn(f"{name} and the points do not overlap. If they are in different coordinate systems, set `crs`.")
    polygons = polygons_of(unwrap_longitudes(shapes) if transform.in_degrees else shapes)
    far = _are_far(polygons, transform)
    if bounds is not None and (far.any() or shapely.get_num_coordinates(polygons).sum() > MAX_VERTICES):
        window = transform.surroundings(bounds, 0.01 * bounds.envelope.length)
        polygons = polygons_of(shapely.intersection(transform.parts_in(polygons, window)[0], shapely.box(*window)))
    elif far.any():
        if len(transform.parts_in(polygons[far], nearby)[0]):
            raise InputError(f"{name} reaches over {MAX_RADIUS_KM} km from the points; give smaller bounds")
        warn(f"{name}: the parts that are over {MAX_RADIUS_KM} km from the points are left out.")
        polygons = polygons[~far]
    elif not len(polygons):
        raise InputError(f"the region {name} holds no polygon that has an area")
    check_vertices(polygons, name)
    area = shapely.union_all(polygons_of(transform.to_plane(polygons)))
    return without_gaps(area, transform.frame) if len(polygons) > 1 else area


def _are_far(polygons: Geometries, transform: LayerTransform) -> Any:
    far = np.zeros(len(polygons), dtype=bool)
    if transform.crs is not None and len(polygons):
        xy, owners = shapely.get_coordinates(polygons, return_index=True)
        far[owners[~(np.abs(transform.points_to_plane(xy)) <= MAX_RADIUS_KM).all(axis=1)]] = True
    return far


class PointClasses(NamedTuple):
    inside: Mask
    objects: Mask  # inside, or near enough to object to some site
    matters: Mask  # it objects, or its buffer reaches the region
    distances: Floats  # from the region; 0 inside it, and infinite where it cannot matter


def objection_range(alpha: Any, beta: Any) -> Any:
    """Return the distance beyond which the share who object is below FEWEST_OBJECTORS."""
    return (math.log(1 / FEWEST_OBJECTORS - 1) - alpha) / beta


def classify_points(
    area: Any, xy: Floats, curve: Mapping[str, Floats], circles: Floats, measured: float = 0
) -> PointClasses:
    """Classify demand points by their distance from the area.

    `curve` has each point's α, β and norm of d⁻, and `circles` its buffer radius. A point with invalid parameters gets
    the largest reach of any point. Distances are measured to at least `measured`.
    """
    with np.errstate(all="ignore"):
        reach = objection_range(curve["alpha"], curve["beta"])
        straight = reach / np.sqrt(np.minimum(curve["b1_minus"], curve["b2_minus"]))
    usable = np.isfinite(straight + curve["theta_minus"]) & (curve["beta"] > 0)
    straight = np.where(usable, straight, straight[usable].max(initial=0) if usable.any() else np.inf)
    rounding = ON_THE_BORDER * area.envelope.length
    distances = _distances(area, xy, np.maximum(straight, circles).clip(min=max(rounding, measured)))
    inside = distances <= rounding
    objects = inside | (distances <= straight)

    anisotropic = np.flatnonzero(objects & ~inside & usable & (curve["b1_minus"] != curve["b2_minus"]))
    norms = np.column_stack([curve[name][anisotropic] for name in ("b1_minus", "b2_minus", "theta_minus")])
    distinct, which = np.unique(norms, axis=0, return_inverse=True)
    for number, norm in enumerate(distinct if len(distinct) <= MAX_NORMS else []):
        xx, xy_term, yy = norm_coefficients(*norm)
        matrix, rows = np.array([[xx, 0], [xy_term, yy]]), anisotropic[which.ravel() == number]
        in_own_axes = shapely.transform(area, lambda vertices, matrix=matrix: vertices @ matrix)
        objects[rows] = _distances(in_own_axes, xy[rows] @ matrix, reach[rows]) <= reach[rows]
    return PointClasses(inside, objects, (distances <= circles) | objects, np.where(inside, 0, distances))


def _distances(area: Any, xy: Floats, within: Floats) -> Floats:
    """Return each point's distance to the area, or infinity where it certainly exceeds `within`."""
    west, south, east, north = area.bounds
    to_box = np.maximum(np.array([west, south]) - xy, xy - np.array([east, north])).max(axis=1)
    near = np.flatnonzero(to_box <= within)
    distances = np.full(len(xy), np.inf)
    distances[near] = 0
    outside = near[~shapely.intersects_xy(area, xy[near])]
    if len(outside):
        corners, ring = shapely.get_coordinates(shapely.get_rings(shapely.get_parts(area)), return_index=True)
        edges = shapely.linestrings(np.stack([corners[:-1], corners[1:]], axis=1)[ring[:-1] == ring[1:]])
        points = shapely.points(xy[outside])
        distances[outside] = shapely.STRtree(edges).query_nearest(points, return_distance=True, all_matches=False)[1]
    return distances
