"""A region as polygons, for maps and for a GIS.

Round buffers become polygons, so an outline errs by up to 0.5% of a buffer, mostly by giving too much land.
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
    """Its land, or only the part that lies within a shape."""
    land = filled(region.rings) if region.rings else shapely.box(*region.bounds)
    land = _polygonal(land.intersection(shapely.box(*region.bounds) if within is None else within))
    land = _polygonal(land.difference(_buffered(region.buffers, larger=False)))
    for reach in region.required:
        land = _polygonal(land.intersection(filled(reach.rings).union(_buffered(reach.buffers, larger=True))))
    return land


def filled(rings: Sequence[Floats]) -> Any:
    """By the even-odd rule, for rings that do not cross."""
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


def paths(segments: Floats) -> tuple[Geometries, Floats]:
    """Segments that follow on each other as one line, and each line's radius."""
    if not len(segments):
        return np.empty(0, dtype=object), np.empty(0)
    begins = np.append(True, (segments[1:, [0, 1, 4]] != segments[:-1, [2, 3, 4]]).any(axis=1))
    kept = np.column_stack([begins, np.ones(len(begins), dtype=bool)]).ravel()
    owners = np.repeat(begins.cumsum() - 1, 2)[kept]
    return shapely.linestrings(segments[:, :4].reshape(-1, 2)[kept], indices=owners), segments[begins, 4]


def _buffered(segments: Floats, *, larger: bool) -> Any:
    """A little larger or a little smaller than the true shape."""
    lines, radii = paths(segments[segments[:, 4] > 0])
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
