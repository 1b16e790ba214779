"""A few distinct candidate areas: the sites that represent them, and the nearly as good land around each.

With several facilities a candidate is a layout, and its area is the land around each of them.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import shapely
from contourpy import contour_generator

from semihpc.gis.geometry import polygons_of
from semihpc.gis.outlines import polygons_from_rings
from semihpc.model.problem import Problem
from semihpc.native import Floats
from semihpc.pareto.choosing import regrets
from semihpc.solvers.certified.cells import ClusteredSums, ExactSums

FEWEST, MOST = 3, 6
APART = 0.06  # of the region's diagonal: the least distance between two areas' sites, and the most that one extends
WORTH_LISTING = 0.002  # an area that lowers the mean regret by less adds nothing
NEARLY_AS_GOOD = 0.05  # of each objective's range
ROUGH = 0.02  # with many points, an outline is drawn from values that err by a quarter of this
EVALUATED_POINTS = 40_000_000  # for each area: sites × demand points


def distances(layouts: Floats, others: Floats) -> Floats:
    """Between each two: the farthest that a facility of either is from the other's nearest."""
    own, other = (np.ascontiguousarray(rows).view(complex) for rows in (layouts, others))
    gaps = np.abs(own[:, None, :, None] - other[:, None, :])
    return np.maximum(gaps.min(axis=2).max(axis=2), gaps.min(axis=3).max(axis=2))


def choose_sites(plane: Floats, normalised: Floats, first: int, diagonal: float) -> list[int]:
    """After `first`, always the row that most helps those who weigh the objectives differently, and is not near."""
    regret, chosen, apart = regrets(normalised), [first], APART * diagonal
    while len(chosen) < MOST and apart > APART * diagonal / 20:
        far = distances(plane, plane[chosen]).min(axis=1) >= apart
        gains = np.where(far, (regret[chosen].min(axis=0) - regret).clip(min=0).mean(axis=1), -1)
        if len(chosen) >= FEWEST and gains.max() < WORTH_LISTING:
            break
        if far.any():
            chosen.append(int(gains.argmax()))
        else:
            apart /= 2
    return chosen


def land_around(problem: Problem, layouts: Floats, span: Floats, eligible: Any, *, clustered: bool) -> list[Any]:
    """For each site, the parcels nearby that are nearly as good in every objective, short of another site's.

    For a layout, those to which any one facility could move.
    """
    instance, count = problem.instance, len(problem.objectives)
    reach, radius = APART * instance.region.diagonal, instance.metadata.parcel_radius
    sums = ClusteredSums(problem) if clustered else ExactSums(problem)
    half = int(np.clip(np.sqrt(EVALUATED_POINTS / sums.points / instance.facilities) / 2, 6, 30))

    def around(sites: Floats, facility: int) -> Any:
        def in_ranges(places: Floats) -> Floats:
            moved = np.tile(sites, (len(places), 1, 1))
            moved[:, facility] = places
            return (
                sums.approximate_values(moved.reshape(len(places), -1), np.append(span, 1)[:3] * ROUGH)[:, :count]
                / span
            )

        centre, others = shapely.Point(sites[facility]), shapely.multipoints(np.delete(sites, facility, axis=0))
        good = _nearly_as_good(in_ranges, sites[facility], reach, half).intersection(centre.buffer(reach))
        centres = good.union(centre.buffer(reach / 100)).intersection(eligible)
        if len(sites) > 1 and instance.separation_km:
            centres = centres.difference(others.buffer(instance.separation_km))
        land = shapely.union_all([*polygons_of(centres), centre.buffer(reach / 1000)])
        return land.buffer(radius) if radius else land

    areas = [
        shapely.union_all([around(sites, facility) for facility in range(len(sites))])
        for sites in layouts.reshape(len(layouts), -1, 2)
    ]
    if instance.facilities == 1 and len(layouts) > 1:
        sheet = eligible.envelope.buffer(2 * reach + radius)
        cells = shapely.voronoi_polygons(shapely.multipoints(layouts), extend_to=sheet, ordered=True)
        areas = shapely.intersection(areas, shapely.get_parts(cells))
    return [shapely.multipolygons(polygons_of(land)) for land in areas]


def _nearly_as_good(in_ranges: Callable[[Floats], Floats], site: Floats, reach: float, half: int) -> Any:
    steps = np.linspace(-1, 1, 2 * half + 1)
    offsets = reach * 1.1 * steps * (0.3 + 0.7 * np.abs(steps))  # closer together near the site
    x, y = np.meshgrid(site[0] + offsets, site[1] + offsets)
    worse = (in_ranges(np.column_stack([x.ravel(), y.ravel()])) - in_ranges(site[None])).max(axis=1)
    worse = worse.reshape(x.shape).clip(max=1)
    worse[[0, -1]] = worse[:, [0, -1]] = 1  # so that every contour closes
    return polygons_from_rings(
        list(map(np.asarray, contour_generator(x, y, worse, line_type="Separate").lines(NEARLY_AS_GOOD)))
    )
