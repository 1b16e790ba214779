"""The area of a listed site: the nearby land that is nearly as good in every weighted objective.

For a layout, it is the land to which any one of its facilities could move.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import shapely
from contourpy import contour_generator

from semihpc.gis.geometry import polygons_of
from semihpc.gis.outlines import polygons_from_rings
from semihpc.native import Floats
from semihpc.siting.analysis.score import Scoring
from semihpc.siting.analysis.spaces.alternatives import APART
from semihpc.siting.analysis.spaces.minimisers import Minimiser

NEARLY_AS_GOOD = 0.05  # of each objective's swing
ROUGH = 0.02  # with many points, an outline is drawn from values that err by a quarter of this
EVALUATED_POINTS = 40_000_000  # for each area: sites × demand points
DOT = APART / 100  # of the region's diagonal: the radius of the smallest area


def land_around(minimiser: Minimiser, scoring: Scoring, layouts: Floats, eligible: Any) -> list[Any]:
    """Outline each layout's area. It extends no farther than alternatives are apart, and ends midway to the next."""
    instance = minimiser.problem.instance
    areas = []
    for sites in layouts.reshape(len(layouts), -1, 2):
        parts = [_around_facility(minimiser, scoring, sites, facility, eligible) for facility in range(len(sites))]
        areas.append(shapely.union_all(parts))
    if instance.facilities == 1 and len(layouts) > 1:
        background = eligible.envelope.buffer(2 * APART * minimiser.diagonal + instance.metadata.parcel_radius)
        cells = shapely.voronoi_polygons(shapely.multipoints(layouts), extend_to=background, ordered=True)
        areas = shapely.intersection(areas, shapely.get_parts(cells))
    return [shapely.multipolygons(polygons_of(land)) for land in areas]


def _around_facility(minimiser: Minimiser, scoring: Scoring, sites: Floats, facility: int, eligible: Any) -> Any:
    instance, swings = minimiser.problem.instance, scoring.scales[scoring.weighted]
    reach, parcel_radius = APART * minimiser.diagonal, instance.metadata.parcel_radius
    half_width = int(np.clip(np.sqrt(EVALUATED_POINTS / minimiser.sums.points / instance.facilities) / 2, 6, 30))

    def in_swings(places: Floats) -> Floats:
        moved = np.tile(sites, (len(places), 1, 1))
        moved[:, facility] = places
        margins = np.append(swings, [1, 1])[:3] * ROUGH
        return minimiser.sums.approximate_values(moved.reshape(len(places), -1), margins)[:, : len(swings)] / swings

    centre = shapely.Point(sites[facility])
    good = _nearly_as_good(in_swings, sites[facility], reach, half_width).intersection(centre.buffer(reach))
    centres = good.union(centre.buffer(reach / 100)).intersection(eligible)
    if len(sites) > 1 and instance.separation_km:
        others = shapely.multipoints(np.delete(sites, facility, axis=0))
        centres = centres.difference(others.buffer(instance.separation_km))
    land = shapely.union_all([*polygons_of(centres), centre.buffer(reach / 1000)])
    return land.buffer(parcel_radius) if parcel_radius else land


def _nearly_as_good(in_swings: Callable[[Floats], Floats], site: Floats, reach: float, half_width: int) -> Any:
    """Contour the worst loss against the site, on a grid with `half_width` nodes on each side of it."""
    steps = np.linspace(-1, 1, 2 * half_width + 1)
    offsets = reach * 1.1 * steps * (0.3 + 0.7 * np.abs(steps))  # closer together near the site
    x, y = np.meshgrid(site[0] + offsets, site[1] + offsets)
    losses = (in_swings(np.column_stack([x.ravel(), y.ravel()])) - in_swings(site[None])).max(axis=1)
    losses = losses.reshape(x.shape).clip(max=1)
    losses[[0, -1]] = losses[:, [0, -1]] = 1  # so that every contour closes
    rings = contour_generator(x, y, losses, line_type="Separate").lines(NEARLY_AS_GOOD)
    return polygons_from_rings(list(map(np.asarray, rings)))
