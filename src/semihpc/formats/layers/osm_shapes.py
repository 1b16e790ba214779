"""The geometry of OpenStreetMap's objects: which closed ways are areas, and the area that a relation encloses."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import shapely

from semihpc.native import Floats

# A closed way with one of these keys is an area, unless it has one of these values.
AREA_UNLESS = {
    "natural": {"coastline", "cliff", "ridge", "arete", "tree_row", "earth_bank", "valley"},
    "man_made": {"cutline", "embankment", "pipeline", "dyke"},
    "power": {"line", "minor_line", "cable"},
    "aeroway": {"taxiway", "runway"},
    "leisure": {"track", "slipway"},
    "historic": {"citywalls"},
    **{key: set() for key in ("landuse", "building", "amenity", "place", "boundary", "military", "tourism", "water")},
}
# A closed way with one of these keys is a line, unless it has one of these values.
LINE_UNLESS = {
    "highway": {"services", "rest_area", "platform"},
    "waterway": {"riverbank", "dock", "boatyard", "dam"},
    "railway": {"station", "turntable", "roundhouse", "platform", "yard"},
    "aerialway": {"station"},
    "barrier": set(),
    "route": set(),
}


def is_area(tags: Mapping[str, str], keys: Collection[str]) -> bool:
    """Decide whether a closed way is an area. The `keys` that select it count first.

    >>> [is_area({"landuse": "landfill", "barrier": "fence"}, [key]) for key in ("landuse", "barrier", "name")]
    [True, False, True]
    """
    if tags.get("area") in ("yes", "no"):
        return tags["area"] == "yes"
    for deciding in (tags.keys() & keys, tags.keys()):
        verdicts = [tags[key] not in AREA_UNLESS[key] for key in deciding & AREA_UNLESS.keys()]
        verdicts += [tags[key] in LINE_UNLESS[key] for key in deciding & LINE_UNLESS.keys()]
        if verdicts:
            return any(verdicts)
    return True


def enclosed_area(paths: Sequence[Floats]) -> Any:
    """Return the area that these paths enclose by the even-odd rule, or None if they do not close.

    The roles inner and outer are often wrong, and are ignored. So does osmium's assembler, which needs a sorted file.
    """
    ends = Counter(tuple(end) for path in paths for end in path[[0, -1]].tolist())
    if not paths or any(times % 2 for times in ends.values()):
        return None
    linework = shapely.union_all([shapely.linestrings(path) for path in paths])
    faces = shapely.get_parts(shapely.polygonize(shapely.get_parts(linework)))
    (x0, y0), (x1, y1) = np.vstack([path[:-1] for path in paths]).T, np.vstack([path[1:] for path in paths]).T

    def is_inside(x: float, y: float) -> bool:
        i = np.flatnonzero((y0 > y) != (y1 > y))
        return np.count_nonzero(x < x0[i] + (y - y0[i]) / (y1[i] - y0[i]) * (x1[i] - x0[i])) % 2 == 1

    inside = [is_inside(x, y) for x, y in shapely.get_coordinates(shapely.point_on_surface(faces)).tolist()]
    return shapely.multipolygons(faces[inside]).normalize() if any(inside) else None
