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
from semihpc.native import Floats
from semihpc.siting.refinement import SURVEY, Refiner
from semihpc.siting.score import Scoring, simplex_weights

FEWEST, MOST, MOST_TIES = 3, 6, 2
APART = 0.06  # of the region's diagonal: the least distance between two areas' sites, and the most that one extends
LEAST_WEIGHT = 0.1  # land that comes first only if an objective counts for less is land that nobody would choose
# Differences of score.
TIE, TIE_OF_HEURISTIC = 0.01, 0.02
NEARLY_FIRST = 0.03
WORTH_LISTING = 0.001  # an area that lowers the mean regret by less is no alternative for other weights
NEARLY_AS_GOOD = 0.05  # of each objective's swing
ROUGH = 0.02  # with many points, an outline is drawn from values that err by a quarter of this
EVALUATED_POINTS = 40_000_000  # for each area: sites × demand points


def distances(layouts: Floats, others: Floats) -> Floats:
    """Return the Hausdorff distance between the facilities of each of `layouts` and those of each of `others`."""
    own, other = (np.ascontiguousarray(rows).view(complex) for rows in (layouts, others))
    gaps = np.abs(own[:, None, :, None] - other[:, None, :])
    return np.maximum(gaps.min(axis=2).max(axis=2), gaps.min(axis=3).max(axis=2))


def choose_sites(refiner: Refiner, scoring: Scoring, proposal: Floats) -> Floats:
    """Return the proposal, and then distinct sites that come first, or nearly, for some weights.

    Ties with the proposal are taken first. Then comes the site that most lowers the mean regret over all weights, and
    when none does, the next best by the plan's own weights.
    """
    weighted, apart = scoring.weighted, APART * refiner.diagonal
    lattice = simplex_weights(len(weighted), 16 if len(weighted) == 2 else 7)
    weights = np.vstack([scoring.shares[weighted], LEAST_WEIGHT + (1 - LEAST_WEIGHT * len(weighted)) * lattice])
    slopes = weights / scoring.scales[weighted]
    sites, values, _ = refiner.survey(slopes, NEARLY_FIRST, apart / 6)
    chosen, chosen_sums = [proposal], refiner.problem.evaluate(proposal) @ slopes.T
    least = np.vstack([values @ slopes.T, chosen_sums]).min(axis=0)
    regret = values @ slopes.T - least
    sites, regret = (own[regret.min(axis=1) <= NEARLY_FIRST] for own in (sites, regret))
    while len(chosen) < MOST:
        far = np.flatnonzero(distances(sites, np.array(chosen)).min(axis=1) >= apart)
        if not len(far):
            if len(chosen) >= FEWEST or apart < APART * refiner.diagonal / 3:
                break
            apart /= 2
            continue
        gains = (chosen_sums.min(axis=0) - least - regret[far]).clip(min=0)[:, 1:].mean(axis=1)
        row = far[regret[far, 0].argmin()]
        is_tie = regret[row, 0] <= TIE and len(chosen) <= MOST_TIES
        if not is_tie and gains.max() >= WORTH_LISTING:
            row = far[gains.argmax()]
        # It is refined for the weights that suit it and are most like the plan's.
        suits = regret[row] <= (TIE if is_tie else regret[row].min() + SURVEY)
        own = np.where(suits, np.abs(weights - weights[0]).sum(axis=1), np.inf).argmin()
        better = refiner.improvements(sites[row], slopes[own], apart / 4)
        chosen.append(better[(distances(better, np.array(chosen)).min(axis=1) >= apart).argmax()])
        chosen_sums = np.vstack([chosen_sums, refiner.problem.evaluate(chosen[-1]) @ slopes.T])
        sites, regret = np.delete(sites, row, axis=0), np.delete(regret, row, axis=0)
    return np.array(chosen)


def land_around(refiner: Refiner, scoring: Scoring, layouts: Floats, eligible: Any) -> list[Any]:
    """Outline, for each site, the nearby land that is nearly as good in every weighted objective.

    An area ends midway to the next site. For a layout, it is the land to which any one facility could move.
    """
    instance, sums, swings = refiner.problem.instance, refiner.sums, scoring.scales[scoring.weighted]
    reach, radius = APART * refiner.diagonal, instance.metadata.parcel_radius
    half = int(np.clip(np.sqrt(EVALUATED_POINTS / sums.points / instance.facilities) / 2, 6, 30))

    def around(sites: Floats, facility: int) -> Any:
        def in_swings(places: Floats) -> Floats:
            moved = np.tile(sites, (len(places), 1, 1))
            moved[:, facility] = places
            values = sums.approximate_values(moved.reshape(len(places), -1), np.append(swings, [1, 1])[:3] * ROUGH)
            return values[:, : len(swings)] / swings

        centre, others = shapely.Point(sites[facility]), shapely.multipoints(np.delete(sites, facility, axis=0))
        good = _nearly_as_good(in_swings, sites[facility], reach, half).intersection(centre.buffer(reach))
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
        background = eligible.envelope.buffer(2 * reach + radius)
        cells = shapely.voronoi_polygons(shapely.multipoints(layouts), extend_to=background, ordered=True)
        areas = shapely.intersection(areas, shapely.get_parts(cells))
    return [shapely.multipolygons(polygons_of(land)) for land in areas]


def _nearly_as_good(in_swings: Callable[[Floats], Floats], site: Floats, reach: float, half: int) -> Any:
    steps = np.linspace(-1, 1, 2 * half + 1)
    offsets = reach * 1.1 * steps * (0.3 + 0.7 * np.abs(steps))  # closer together near the site
    x, y = np.meshgrid(site[0] + offsets, site[1] + offsets)
    worse = (in_swings(np.column_stack([x.ravel(), y.ravel()])) - in_swings(site[None])).max(axis=1)
    worse = worse.reshape(x.shape).clip(max=1)
    worse[[0, -1]] = worse[:, [0, -1]] = 1  # so that every contour closes
    return polygons_from_rings(
        list(map(np.asarray, contour_generator(x, y, worse, line_type="Separate").lines(NEARLY_AS_GOOD)))
    )
