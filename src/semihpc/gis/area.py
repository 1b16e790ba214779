"""The area to search: the bounds, a region's polygons, or what they share. Land rules then cut it down.

Who lives in the region, and who outside it is near enough to matter.
"""

import logging
import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from semihpc.errors import InputError
from semihpc.formats import LONLAT
from semihpc.formats.crs import parse_crs
from semihpc.formats.layers import check_geometries, read_layer
from semihpc.formats.layers.features import Box, Features, Geometries
from semihpc.formats.selection import Source
from semihpc.gis.geometry import centres, polygons_of, unwrapped, without_cracks
from semihpc.gis.projection import Place, any_operation, apply, middle
from semihpc.gis.transform import LayerTransform, check_vertices
from semihpc.limits import LARGEST_KM, MAX_VERTICES
from semihpc.model.instance import Frame
from semihpc.model.packing import norm_coefficients
from semihpc.model.region import checked_bounds
from semihpc.native import Floats

NEARBY_KM = 100
log = logging.getLogger(__name__)


class SearchArea:
    """Its file is read once, and can be placed in any frame."""

    def __init__(self, bounds: Box | None, region: Source | None, crs: str | None, encoding: str | None) -> None:
        self._bounds, self._region, self._users_crs, self._encoding = bounds, region, crs, encoding
        self._said: set[str] = set()

    @cached_property
    def _outline(self) -> Features:
        source = self._region
        assert source is not None
        features = check_geometries(read_layer(source, self._encoding, dimensions=[2]), source)
        features = features.only(shapely.get_dimensions(features.geometries) == 2)
        if not len(features.geometries):
            raise InputError(f"the region {source.file} holds no polygon")
        return features

    def _box(self, in_degrees: bool) -> Geometries:
        assert self._bounds is not None
        west, south, east, north = self._bounds
        if in_degrees and 180 < west - east < 360:  # across the date line
            east += 360
        return np.array([shapely.box(*checked_bounds((west, south, east, north)))])

    def centre(self, crs: str) -> Place:
        """Of the bounds, which are in `crs`, or else of the region's largest part."""
        if self._bounds:
            shapes = self._box(parse_crs(crs).is_geographic)
        else:
            transform = LayerTransform.of(self._outline, _Unplaced(crs), self._name, [])
            crs, shapes = transform.crs or crs, self._outline.geometries
            shapes = polygons_of(unwrapped(shapes) if transform.in_degrees else shapes)
        if not len(shapes):
            raise InputError(f"the region {self._name} holds no polygon that has an area")
        lonlat = apply(any_operation(crs, LONLAT), centres(shapes[[shapely.area(shapes).argmax()]], False))
        if not np.isfinite(lonlat).all() or abs(lonlat[0, 1]) > 90:
            raise InputError(
                f"{'the bounds are' if self._bounds else f'{self._name} is'} no place on Earth in crs {crs:.60}"
            )
        return middle(lonlat)

    @property
    def crs(self) -> str:
        """Of the region's file, if it has one that fits its coordinates."""
        if not self._region:
            return ""
        return LayerTransform.of(self._outline, _Unplaced(self._users_crs or LONLAT), self._name, []).crs or ""

    @property
    def _name(self) -> str:
        return str(self._region and self._region.file)

    def in_plane(self, frame: Frame, points: Floats) -> Any:
        """As one shape. Raises InputError if it is empty, or does not belong with the demand points."""
        around = shapely.envelope(shapely.multipoints([points.min(axis=0), points.max(axis=0)]))
        limits, notes = [], list[str]()
        if self._bounds:
            transform = LayerTransform(frame, None)
            limits.append(_placed(self._box(transform.in_degrees), transform, around, None, "bounds", notes))
        if self._region:
            transform = LayerTransform.of(self._outline, frame, self._name, notes)
            bounds = limits[0] if limits else None
            limits.append(_placed(self._outline.geometries, transform, around, bounds, self._name, notes))
        for note in notes:
            if note not in self._said:
                self._said.add(note)
                log.warning(note)
        area = shapely.intersection_all(limits or [around])
        if area.area == 0:
            raise InputError("the feasible region is empty: the bounds and the region do not overlap")
        return area


class _Unplaced(Frame):
    """On Earth, but with no plane chosen yet."""

    plane_crs = LONLAT

    def __init__(self, crs: str) -> None:
        self.crs = crs


def _placed(
    shapes: Geometries, transform: LayerTransform, points: Any, bounds: Any, name: str, notes: list[str]
) -> Any:
    nearby = transform.surroundings(points, max(NEARBY_KM, points.length))
    if not len(transform.parts_in(shapes, nearby)[0]):
        if transform.crs is not None:
            swapped = transform.looks_swapped(shapes, nearby)
            cause = (
                "longitude and latitude look swapped in one of them" if swapped else "check their coordinate systems"
            )
            raise InputError(f"{name} and the points do not overlap, nor come within {NEARBY_KM} km; {cause}")
        notes.append(f"{name} and the points do not overlap. If they are in different coordinate systems, set `crs`.")
    polygons = polygons_of(unwrapped(shapes) if transform.in_degrees else shapes)
    far = _are_far(polygons, transform)
    if bounds is not None and (far.any() or shapely.get_num_coordinates(polygons).sum() > MAX_VERTICES):
        window = transform.surroundings(bounds, 0.01 * bounds.envelope.length)
        polygons = polygons_of(shapely.intersection(transform.parts_in(polygons, window)[0], shapely.box(*window)))
    elif far.any():
        if len(transform.parts_in(polygons[far], nearby)[0]):
            raise InputError(f"{name} reaches over {LARGEST_KM} km from the points; give smaller bounds")
        notes.append(f"{name}: the parts that are over {LARGEST_KM} km from the points are left out.")
        polygons = polygons[~far]
    elif not len(polygons):
        raise InputError(f"the region {name} holds no polygon that has an area")
    check_vertices(polygons, name)
    area = shapely.union_all(polygons_of(transform.to_plane(polygons)))
    return without_cracks(area, transform.frame) if len(polygons) > 1 else area


def _are_far(polygons: Geometries, transform: LayerTransform) -> Any:
    far = np.zeros(len(polygons), dtype=bool)
    if transform.crs is not None and len(polygons):
        xy, owners = shapely.get_coordinates(polygons, return_index=True)
        far[owners[~(np.abs(transform.points_to_plane(xy)) <= LARGEST_KM).all(axis=1)]] = True
    return far


FEWEST_OBJECTORS = 0.001  # a share; a neighbour of whom fewer would object at the region's nearest point is dropped
MOST_NORMS = 50  # with more different ones, a neighbour counts as if its distances were at their shortest
ON_THE_BORDER = 1e-9  # of the region's size; rounding must not put a point that is on it outside


class Standing(NamedTuple):
    inside: NDArray[np.bool_]
    objects: NDArray[np.bool_]  # inside, or near enough
    casts_circle: NDArray[np.bool_]  # its circle reaches the region


def reach_of(alpha: Any, beta: Any) -> Any:
    """The distance beyond which too few object."""
    return (math.log(1 / FEWEST_OBJECTORS - 1) - alpha) / beta


def standing(area: Any, xy: Floats, curve: Mapping[str, Floats], circles: Floats) -> Standing:
    """`curve` has α, β and the norm of d⁻ for each point. Where one is unusable, the point reaches as far as any."""
    with np.errstate(all="ignore"):
        reach = reach_of(curve["alpha"], curve["beta"])
        straight = reach / np.sqrt(np.minimum(curve["b1_minus"], curve["b2_minus"]))
    usable = np.isfinite(straight + curve["theta_minus"]) & (curve["beta"] > 0)
    straight = np.where(usable, straight, straight[usable].max(initial=0) if usable.any() else np.inf)
    rounding = ON_THE_BORDER * area.envelope.length
    gaps = _gaps(area, xy, np.maximum(straight, circles).clip(min=rounding))
    inside = gaps <= rounding
    objects = inside | (gaps <= straight)

    stretched = np.flatnonzero(objects & ~inside & usable & (curve["b1_minus"] != curve["b2_minus"]))
    norms = np.column_stack([curve[name][stretched] for name in ("b1_minus", "b2_minus", "theta_minus")])
    distinct, which = np.unique(norms, axis=0, return_inverse=True)
    for number, norm in enumerate(distinct if len(distinct) <= MOST_NORMS else []):
        xx, xy_term, yy = norm_coefficients(*norm)
        matrix, rows = np.array([[xx, 0], [xy_term, yy]]), stretched[which.ravel() == number]
        in_own_axes = shapely.transform(area, lambda places, matrix=matrix: places @ matrix)
        objects[rows] = _gaps(in_own_axes, xy[rows] @ matrix, reach[rows]) <= reach[rows]
    return Standing(inside, objects, (gaps <= circles) | objects)


def _gaps(area: Any, xy: Floats, within: Floats) -> Floats:
    """From each point to the area. Where that is surely more than `within`, infinity."""
    west, south, east, north = area.bounds
    to_box = np.maximum(np.array([west, south]) - xy, xy - np.array([east, north])).max(axis=1)
    near = np.flatnonzero(to_box <= within)
    gaps = np.full(len(xy), np.inf)
    gaps[near] = 0
    outside = near[~shapely.intersects_xy(area, xy[near])]
    if len(outside):
        corners, ring = shapely.get_coordinates(shapely.get_rings(shapely.get_parts(area)), return_index=True)
        edges = shapely.linestrings(np.stack([corners[:-1], corners[1:]], axis=1)[ring[:-1] == ring[1:]])
        points = shapely.points(xy[outside])
        gaps[outside] = shapely.STRtree(edges).query_nearest(points, return_distance=True, all_matches=False)[1]
    return gaps
