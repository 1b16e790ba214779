"""The area to search: the bounds, a region's polygons, or what they share. Land rules then cut it down."""

import logging
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from semihpc.errors import InputError
from semihpc.ground.crs import Place, any_operation, apply, middle, parse_crs
from semihpc.ground.formats.features import Features, Geometries
from semihpc.ground.hairlines import without_cracks
from semihpc.ground.layers import read_layer, whole
from semihpc.ground.placing import Placing, check_vertices
from semihpc.ground.repair import centres, polygons_of, unwrapped
from semihpc.io.instance_keys import InstanceKeys
from semihpc.limits import LARGEST_KM, MAX_VERTICES
from semihpc.model.instance import LONLAT, Frame
from semihpc.model.region import checked_bounds
from semihpc.native import Floats

NEARBY_KM = 100
log = logging.getLogger(__name__)


class Area:
    """Its file is read once, and can be placed in any frame."""

    def __init__(self, keys: InstanceKeys) -> None:
        self.keys = keys
        self._said: set[str] = set()

    @cached_property
    def _outline(self) -> Features:
        source = self.keys.region
        assert source is not None
        features = whole(read_layer(source, self.keys.encoding, dimensions=[2]), source)
        features = features.only(shapely.get_dimensions(features.geometries) == 2)
        if not len(features.geometries):
            raise InputError(f"the region {source.file} holds no polygon")
        return features

    def _box(self, in_degrees: bool) -> Geometries:
        assert self.keys.bounds is not None
        west, south, east, north = self.keys.bounds
        if in_degrees and 180 < west - east < 360:  # across the date line
            east += 360
        return np.array([shapely.box(*checked_bounds((west, south, east, north)))])

    def centre(self, crs: str) -> Place:
        """Of the bounds, which are in `crs`, or else of the region's largest part."""
        if self.keys.bounds:
            shapes = self._box(parse_crs(crs).is_geographic)
        else:
            placing = Placing.of(self._outline, _Unplaced(crs), self._name, [])
            crs, shapes = placing.crs or crs, self._outline.geometries
            shapes = polygons_of(unwrapped(shapes) if placing.in_degrees else shapes)
        if not len(shapes):
            raise InputError(f"the region {self._name} holds no polygon that has an area")
        lonlat = apply(any_operation(crs, LONLAT), centres(shapes[[shapely.area(shapes).argmax()]], False))
        if not np.isfinite(lonlat).all() or abs(lonlat[0, 1]) > 90:
            raise InputError(
                f"{'the bounds are' if self.keys.bounds else f'{self._name} is'} no place on Earth in crs {crs:.60}"
            )
        return middle(lonlat)

    @property
    def crs(self) -> str:
        """Of the region's file, if it has one that fits its coordinates."""
        if not self.keys.region:
            return ""
        return Placing.of(self._outline, _Unplaced(self.keys.crs or LONLAT), self._name, []).crs or ""

    @property
    def _name(self) -> str:
        return str(self.keys.region and self.keys.region.file)

    def in_plane(self, frame: Frame, points: Floats) -> Any:
        """As one shape. Raises InputError if it is empty, or does not belong with the demand points."""
        around = shapely.envelope(shapely.multipoints([points.min(axis=0), points.max(axis=0)]))
        limits, notes = [], list[str]()
        if self.keys.bounds:
            placing = Placing(frame, None)
            limits.append(_placed(self._box(placing.in_degrees), placing, around, None, "bounds", notes))
        if self.keys.region:
            placing = Placing.of(self._outline, frame, self._name, notes)
            bounds = limits[0] if limits else None
            limits.append(_placed(self._outline.geometries, placing, around, bounds, self._name, notes))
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


def _placed(shapes: Geometries, placing: Placing, points: Any, bounds: Any, name: str, notes: list[str]) -> Any:
    nearby = placing.surroundings(points, max(NEARBY_KM, points.length))
    if not len(placing.parts_in(shapes, nearby)[0]):
        if placing.crs is not None:
            swapped = placing.looks_swapped(shapes, nearby)
            cause = (
                "longitude and latitude look swapped in one of them" if swapped else "check their coordinate systems"
            )
            raise InputError(f"{name} and the points do not overlap, nor come within {NEARBY_KM} km; {cause}")
        notes.append(f"{name} and the points do not overlap. If they are in different coordinate systems, set `crs`.")
    polygons = polygons_of(unwrapped(shapes) if placing.in_degrees else shapes)
    far = _are_far(polygons, placing)
    if bounds is not None and (far.any() or shapely.get_num_coordinates(polygons).sum() > MAX_VERTICES):
        window = placing.surroundings(bounds, 0.01 * bounds.envelope.length)
        polygons = polygons_of(shapely.intersection(placing.parts_in(polygons, window)[0], shapely.box(*window)))
    elif far.any():
        if len(placing.parts_in(polygons[far], nearby)[0]):
            raise InputError(f"{name} reaches over {LARGEST_KM} km from the points; give smaller bounds")
        notes.append(f"{name}: the parts that are over {LARGEST_KM} km from the points are left out.")
        polygons = polygons[~far]
    elif not len(polygons):
        raise InputError(f"the region {name} holds no polygon that has an area")
    check_vertices(polygons, name)
    area = shapely.union_all(polygons_of(placing.to_plane(polygons)))
    return without_cracks(area, placing.frame) if len(polygons) > 1 else area


def _are_far(polygons: Geometries, placing: Placing) -> Any:
    far = np.zeros(len(polygons), dtype=bool)
    if placing.crs is not None and len(polygons):
        xy, owners = shapely.get_coordinates(polygons, return_index=True)
        far[owners[~(np.abs(placing.points_to_plane(xy)) <= LARGEST_KM).all(axis=1)]] = True
    return far
