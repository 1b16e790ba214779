"""Clipping a layer to the surroundings of an area, and projecting it to the model's plane."""

from typing import Any

import numpy as np
import shapely

from semihpc.account import warn
from semihpc.errors import InputError, RegionError
from semihpc.formats.crs import parse_crs
from semihpc.formats.layers.features import Box, Features, Geometries
from semihpc.gis.geometry import shifted, unwrap_longitudes, valid_parts
from semihpc.gis.projection import Projection, any_transformer, apply, offline
from semihpc.limits import MAX_VERTICES
from semihpc.model.instance import Frame
from semihpc.native import Floats, Ints

# A line that is straight in its own CRS curves in the plane. Segments of 100 m stay within a millimetre of it.
SEGMENT_DEGREES, SEGMENT_METRES = 0.001, 100.0
WORLD_METRES = 40e6
SAMPLES = 100  # along each side of an area that spans the seam of a world map


class LayerTransform:
    """Transforms from a layer's CRS to the plane. It is the identity if the instance is not georeferenced."""

    def __init__(self, frame: Frame, crs: str | None) -> None:
        self.frame = frame
        self.crs = (crs or frame.crs) if frame.plane_crs else None
        self.in_degrees = self.crs is not None and parse_crs(self.crs).is_geographic

    @classmethod
    def of(cls, features: Features, frame: Frame, name: str) -> "LayerTransform":
        """Choose the transform for a layer. If its CRS is missing or wrong, assume the instance's and warn."""
        transform = cls(frame, features.crs)
        assumed = transform.crs is not None and features.crs is None
        if transform.in_degrees and (np.abs(shapely.bounds(features.geometries)) > 360).any():
            transform, assumed = cls(frame, None), True  # GeoJSON without a CRS is nominally in degrees
            if transform.in_degrees:
                raise InputError(
                    f"{name}: the coordinates are not degrees, and it names no other coordinate system; "
                    "save it with its system, or give that as `crs` if the points have it too"
                )
        if assumed:
            warn(f"{name} names no coordinate system that fits it, and was taken to be in {frame.crs:.60}.")
        return transform

    def surroundings(self, area: Any, reach: float) -> Box:
        """Return the box of `area` grown by `reach`, in the layer's CRS. Across the antimeridian, east is over 180."""
        west, south, east, north = np.add(area.bounds, [-reach, -reach, reach, reach]).tolist()
        if self.crs is not None:
            transformer = any_transformer(self.frame.plane_crs, self.crs)
            with offline():
                west, south, east, north = transformer.transform_bounds(west, south, east, north)
            if not np.isfinite([west, south, east, north]).all():
                raise InputError(f"the region cannot be transformed to {self.crs:.60}, the system of one of its files")
        return west, south, east + 360 if west > east else east, north

    def boxes(self, area: Any, reach: float) -> list[Box]:
        """Return the box of `surroundings`, or one for each side if the area spans the seam of a world map."""
        box = self.surroundings(area, reach)
        if self.crs is None or self.in_degrees:
            return [box]
        west, south, east, north = np.add(area.bounds, [-reach, -reach, reach, reach]).tolist()
        metres = (box[2] - box[0]) * parse_crs(self.crs).axis_info[0].unit_conversion_factor
        if metres < max(10_000 * (east - west), WORLD_METRES / 10):
            return [box]
        lattice = np.stack(np.meshgrid(np.linspace(west, east, SAMPLES), np.linspace(south, north, SAMPLES)), axis=2)
        xy = apply(any_transformer(self.frame.plane_crs, self.crs), lattice.reshape(-1, 2))
        sides = [
            xy[side & np.isfinite(xy).all(axis=1)]
            for side in (xy[:, 0] < sum(box[::2]) / 2, xy[:, 0] >= sum(box[::2]) / 2)
        ]
        margin = 3 * (box[3] - box[1]) * max(1, (east - west) / (north - south)) / SAMPLES  # to reach the seam
        return [(*(side.min(axis=0) - margin), *(side.max(axis=0) + margin)) for side in sides if len(side)]

    def parts_in(self, geometries: Geometries, box: Box) -> tuple[Geometries, Ints]:
        """Return the repaired parts that intersect the box, and the index of each part's geometry."""
        shapes = unwrap_longitudes(geometries) if self.in_degrees else geometries
        west, south, east, north = shapely.bounds(shapes).T
        parts, owners = [], []
        for shift in (0, -360, 360) if self.in_degrees else (0,):
            near = np.flatnonzero(
                (west + shift <= box[2]) & (east + shift >= box[0]) & (south <= box[3]) & (north >= box[1])
            )
            found, within = valid_parts(shifted(shapes[near], shift))
            meets = shapely.intersects(shapely.box(*box), found)
            parts.append(found[meets])
            owners.append(near[within[meets]])
        return np.concatenate(parts), np.concatenate(owners)

    def looks_swapped(self, geometries: Geometries, box: Box) -> bool:
        """Test whether geometries would intersect the box if their x and y were exchanged."""
        swapped = shapely.transform(shapely.envelope(geometries), lambda xy: xy[:, ::-1])
        return self.crs is not None and bool(shapely.intersects(shapely.box(*box), swapped).any())

    def points_to_plane(self, xy: Floats) -> Floats:
        return self.frame.project(self.crs, xy) if self.crs and isinstance(self.frame, Projection) else xy

    def checked_to_plane(self, xy: Floats) -> Floats:
        """Project points to the plane. Raises InputError for one that fails, or its shape would silently vanish."""
        plane = self.points_to_plane(xy)
        if not np.isfinite(plane).all():
            x, y = xy[np.isfinite(plane).all(axis=1).argmin()]
            raise InputError(f"the point {x:.8g}, {y:.8g} cannot be transformed from {self.crs!s:.60}")
        return plane

    @property
    def segment_length(self) -> float:
        """The segment length for densifying lines: about 100 m, in the layer's unit."""
        if self.crs is None:
            return np.inf
        if self.in_degrees:
            return SEGMENT_DEGREES
        return SEGMENT_METRES / parse_crs(self.crs).axis_info[0].unit_conversion_factor

    def to_plane(self, geometries: Geometries) -> Geometries:
        if self.crs is None:
            return geometries
        segment_length = max(self.segment_length, shapely.length(geometries).sum() / MAX_VERTICES)
        return shapely.transform(shapely.segmentize(geometries, segment_length), self.checked_to_plane)

    def polygons_to_plane(self, geometries: Geometries, box: Box) -> Geometries:
        """Project the polygons of each geometry that meet `box`, as a valid MultiPolygon. None where there are none."""
        parts, owners = self.parts_in(geometries, box)
        is_polygon = shapely.get_dimensions(parts) == 2
        parts, within = valid_parts(self.to_plane(parts[is_polygon]))
        is_polygon, owners = shapely.get_dimensions(parts) == 2, owners[is_polygon][within]
        order, found = np.argsort(owners[is_polygon], kind="stable"), np.full(len(geometries), None)
        if len(order):
            shapely.multipolygons(parts[is_polygon][order], indices=owners[is_polygon][order], out=found)
        return found


def check_vertices(geometries: Geometries, name: object) -> None:
    count = int(shapely.get_num_coordinates(geometries).sum())
    if count > MAX_VERTICES:
        raise RegionError(
            f"{name}: has {count:,} vertices near the region; at most {MAX_VERTICES:,} are allowed. "
            "Simplify it, select less of it, or search a smaller region"
        )
