"""Converting a region to polygons, for maps and GIS export.

Round buffers are approximated, so an outline errs by up to 0.5% of a buffer, mostly by including too much land.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from semihpc.formats.layers.features import Geometries
from semihpc.gis.geometry import polygons_of
from semihpc.model.region import Region
from semihpc.native import Floats

PRECISION = 0.002  # of a buffer's radius
QUARTER_CIRCLE = 12  # edges


def outline(region: Region, within: Any = None) -> Any:
    """Return a region's land as a MultiPolygon, optionally clipped to the geometry `within`."""
    land = polygons_from_rings(region.rings) if region.rings else shapely.box(*region.bounds)
    land = _polygonal(land.intersection(shapely.box(*region.bounds) if within is None else within))
    land = _polygonal(land.difference(_buffered(region.buffers, larger=False)))
    for required in region.required:
        land = _polygonal(
            land.intersection(polygons_from_rings(required.rings).union(_buffered(required.buffers, larger=True)))
        )
    return land


def polygons_from_rings(rings: Sequence[Floats]) -> Any:
    """Build polygons from rings that do not cross, by the even-odd rule."""
    rings = [ring for ring in rings if len(ring) >= 3]
    if not rings:
        return shapely.MultiPolygon()
    owners = np.repeat(np.arange(len(rings)), list(map(len, rings)))
    closed = shapely.linearrings(np.vstack(rings), indices=owners)
    discs = shapely.polygons(closed)
    size = shapely.area(discs)
    outer, inner = shapely.STRtree(shapely.point_on_surface(discs)).query(discs, "contains")
    outer, inner = outer[size[outer] > size[inner]], inner[size[outer] > size[inner]]
    is_hole = np.bincount(inner, minlength=len(rings)) % 2 == 1
    parent, smallest_last = np.arange(len(rings)), np.argsort(-size[outer])
    parent[inner[smallest_last]] = outer[smallest_last]
    shell = np.unique(np.where(is_hole, parent, np.arange(len(rings))), return_inverse=True)[1]
    order = np.lexsort((is_hole, shell))
    land = shapely.multipolygons(shapely.polygons(closed[order], indices=shell[order]))
    return land if land.is_valid else _polygonal(shapely.make_valid(land, method="structure"))


def lines_from_segments(segments: Floats) -> tuple[Geometries, Floats]:
    """Merge consecutive segments of equal radius into lines. Return the lines and their radii."""
    if not len(segments):
        return np.empty(0, dtype=object), np.empty(0)
    begins = np.append(True, (segments[1:, [0, 1, 4]] != segments[:-1, [2, 3, 4]]).any(axis=1))
    is_vertex = np.column_stack([begins, np.ones(len(begins), dtype=bool)]).ravel()
    owners = np.repeat(begins.cumsum() - 1, 2)[is_vertex]
    return shapely.linestrings(segments[:, :4].reshape(-1, 2)[is_vertex], indices=owners), segments[begins, 4]


def _buffered(segments: Floats, *, larger: bool) -> Any:
    """Return the union of the segments' buffers, approximated from outside if `larger`, and else from inside."""
    lines, radii = lines_from_segments(segments[segments[:, 4] > 0])
    parts = []
    for radius in np.unique(radii).tolist():
        same = lines[radii == radius]
        long = shapely.length(same) > 0
        merged = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(same[long])))
        simple = shapely.simplify(np.concatenate([merged, same[~long]]), PRECISION * radius)
        factor = (1 + PRECISION) / math.cos(math.pi / 4 / QUARTER_CIRCLE) if larger else 1 - PRECISION
        parts.extend(shapely.buffer(simple, factor * radius, quad_segs=QUARTER_CIRCLE))
    return shapely.union_all(parts)


def _polygonal(shape: Any) -> Any:
    polygons = polygons_of(shape)
    return shapely.multipolygons(polygons) if len(polygons) else shapely.MultiPolygon()
