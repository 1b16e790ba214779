"""Clipping a layer to the surroundings of an area, and projecting it to the model's plane."""

from typing import Any

import numpy as np
import shapely

from semihpc.errors import InputError
from semihpc.formats.crs import parse_crs
from semihpc.formats.layers.features import Box, Features, Geometries
from semihpc.gis.geometry import shifted, unwrap_longitudes, valid_parts
from semihpc.gis.projection import Projection, any_transformer
from semihpc.limits import MAX_VERTICES
from semihpc.model.instance import Frame
from semihpc.native import Floats, Ints

# A line that is straight in its own CRS curves in the plane. Segments of 100 m stay within a millimetre of it.
SEGMENT_DEGREES, SEGMENT_METRES = 0.001, 100.0


class LayerTransform:
    """Transforms from a layer's CRS to the plane. It is the identity if the instance is not georeferenced."""

    def __init__(self, frame: Frame, crs: str | None) -> None:
        self.frame = frame
        self.crs = (crs or frame.crs) if frame.plane_crs else None
        self.in_degrees = self.crs is not None and parse_crs(self.crs).is_geographic

    @classmethod
    def of(cls, features: Features, frame: Frame, name: str, notes: list[str]) -> "LayerTransform":
        """Choose the transform for a layer. If its CRS is missing or wrong, assume the instance's and add a note."""
        notes.extend(filter(None, [features.note]))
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
            notes.append(f"{name} names no coordinate system that fits it, and was taken to be in {frame.crs:.60}.")
        return transform

    def surroundings(self, area: Any, reach: float) -> Box:
        """Return the box of `area` grown by `reach`, in the layer's CRS. Across the antimeridian, east is over 180."""
        west, south, east, north = np.add(area.bounds, [-reach, -reach, reach, reach]).tolist()
        if self.crs is not None:
            transformer = any_transformer(self.frame.plane_crs, self.crs)
            west, south, east, north = transformer.transform_bounds(west, south, east, north)
        return west, south, east + 360 if west > east else east, north

    def parts_in(self, geometries: Geometries, box: Box) -> tuple[Geometries, Ints]:
        """Return the repaired parts that intersect the box, and the index of each part's geometry."""
        if not np.isfinite(box).all():
            return geometries[:0], np.empty(0, dtype=np.int64)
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
        return shapely.transform(shapely.segmentize(geometries, segment_length), self.points_to_plane)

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
        raise InputError(
            f"{name}: has {count:,} vertices near the region; at most {MAX_VERTICES:,} are allowed. "
            "Simplify it, select less of it, or search a smaller region"
        )
