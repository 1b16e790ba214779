"""Who lives in the region, and who outside it is near enough to matter."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from semihpc.model.packing import norm_coefficients
from semihpc.native import Floats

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
