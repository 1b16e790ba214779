"""Counting facilities that are mapped as areas: in several parts, twice, or several in one feature."""

from collections.abc import Sequence

import numpy as np
import shapely

from semihpc.account import warn
from semihpc.formats.layers.features import Geometries
from semihpc.gis.road_graph import components
from semihpc.native import Floats, Ints
from semihpc.phrases import plural

SAME_SITE_KM = 0.1


def merge_parts(points: Floats, outlines: Geometries, names: Sequence[str], file: str) -> tuple[Floats, Ints]:
    """Return each facility's centroid, and a feature of it that has a name if any has.

    Each feature has a point, and an outline or None. Parts that lie together are one facility if they have the same
    name or none, if one is a point, or if they mostly coincide. Parts that lie apart are several.
    """
    shapes = np.where(shapely.is_missing(outlines), shapely.points(points), outlines)
    parts, owners = shapely.get_parts(shapes, return_index=True)
    first, second = pairs = shapely.STRtree(parts).query(parts, "dwithin", SAME_SITE_KM)
    name, area = np.array(names)[owners], shapely.area(parts)
    is_label = (area[first] == 0) & (area[second] > 0) & ((name[first] == "") | (name[second] == ""))
    coincide = 2 * shapely.area(shapely.intersection(parts[first], parts[second])) > area[pairs].max(axis=0)
    site = components(len(parts), pairs.T[(name[first] == name[second]) | is_label | coincide])

    centroids, features, is_as_read = [], [], True
    for members in (np.flatnonzero(site == number) for number in range(site.max() + 1)):
        joined = np.unique(owners[members]).tolist()
        is_one_feature = len(joined) == 1 and np.count_nonzero(owners == joined[0]) == len(members)
        centroids.append(points[joined[0]] if is_one_feature else shapely.union_all(parts[members]).centroid.coords[0])
        features.append(max(joined, key=lambda feature: names[feature] != ""))
        is_as_read &= is_one_feature
    metres = f"{1000 * SAME_SITE_KM:g} m"
    if not is_as_read:
        taken = plural(len(features), "facility")
        warn(
            f"{file}: was taken to have {taken}. Parts within {metres} of each other are one, "
            "and those apart are several."
        )
    if (apart := site[first] != site[second]).any():
        both = " and ".join(
            repr(str(label)) if label else "one with no name" for label in name[pairs[:, apart.argmax()]]
        )
        warn(f"{file}: {both} are within {metres} of each other, but differ in name, so each is a facility of its own.")
    return np.array(centroids), np.array(features)
