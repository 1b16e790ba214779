"""Where the population data end, as at a frontier. A site nearby has more objectors than the model counts.

There are two signs of that: land beyond the border on which the data have nobody, and named places out there whose
stated population the data lack. scripts/missing-people.js applies the same tests to a clicked spot.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.special import expit

from semihpc.loading.neighbours import town_radius
from semihpc.model.instance import Instance
from semihpc.model.metadata import direction_of
from semihpc.native import Floats, Mask
from semihpc.siting.analysis.curve import TypicalCurve
from semihpc.siting.analysis.score import served_weight

NOTABLE_SHARE = 0.05  # of the land within reach of objections
NOTABLE_OBJECTORS = 0.001  # of the people who are served
COUNTED_FROM = 0.25  # of a place's stated population; with fewer people around it, it lies beyond the data
ROWS_AT_ONCE = 1000
STEPS_IN_REACH, MOST_STEPS = 12, 600  # of the lattice on which blank land is measured; the latter along the diagonal


class Undercount(NamedTuple):
    """What the data lack around one site."""

    share: float  # of the land within reach
    direction: str
    objectors: float  # an estimate from `places`, as a weight; 0 without one


class MissingPeople:
    """The blank land and the uncounted places around an instance's region."""

    def __init__(self, instance: Instance) -> None:
        points, places = instance.points, instance.metadata.places
        self.curve = TypicalCurve.of(points)
        self.step = max(self.curve.reach / STEPS_IN_REACH, instance.search_area.diagonal / MOST_STEPS)
        self.least_objectors = NOTABLE_OBJECTORS * served_weight(instance)
        is_on_earth = bool(instance.frame.plane_crs) and self.curve.reach > 0
        self.blank = _blank_land(instance, self.curve.reach, self.step) if is_on_earth else np.empty((0, 2))
        self._tree = KDTree(self.blank)
        self.places, self.weights = np.empty((0, 2)), np.empty(0)
        if places and instance.people_per_weight:
            people = uncounted_places(instance, self.curve.reach)[1]
            low, high = np.reshape(instance.search_area.bounds, (2, 2))
            is_near = np.maximum(low - places.xy, places.xy - high).max(axis=1) <= 3 * self.curve.reach
            self.places = places.xy[is_near & (people > 0)]
            self.weights = people[is_near & (people > 0)] / instance.people_per_weight

    def affect(self, layouts: Floats) -> Mask:
        """Test which rows of sites have a facility whose objectors are not all counted."""
        sites = layouts.reshape(-1, 2)
        is_affected = (self._shares(sites) >= NOTABLE_SHARE) | (self.objectors(sites) >= self.least_objectors)
        return np.asarray(is_affected.reshape(len(layouts), layouts.shape[1] // 2).any(axis=1))

    def objectors(self, layouts: Floats) -> Floats:
        """Estimate the weight of the uncounted objectors to each row of sites. Nested places count twice."""
        sites, objectors = layouts.reshape(len(layouts), layouts.shape[1] // 2, 2), np.zeros(len(layouts))
        for first in range(0, len(sites) if len(self.places) else 0, ROWS_AT_ONCE):
            shares = self._objecting(sites[first : first + ROWS_AT_ONCE, :, None] - self.places)
            objectors[first : first + ROWS_AT_ONCE] = ((1 - np.prod(1 - shares, axis=1)) * self.weights).sum(axis=1)
        return objectors

    def around(self, site: Floats) -> Undercount | None:
        if not self.affect(site[None])[0]:
            return None
        share = float(self._shares(site[None])[0])
        if share >= NOTABLE_SHARE:
            offset = (self.blank[self._tree.query_ball_point(site, self.curve.reach)] - site).mean(axis=0)
        else:
            offset = self.places[np.argmax(self.weights * self._objecting(site - self.places))] - site
        return Undercount(share, direction_of(*offset), float(self.objectors(site[None])[0]))

    def _shares(self, sites: Floats) -> Floats:
        if not len(self.blank):
            return np.zeros(len(sites))
        nodes = self._tree.query_ball_point(sites, self.curve.reach, return_length=True)
        return np.minimum(nodes * self.step**2 / (math.pi * self.curve.reach**2), 1.0)

    def _objecting(self, offsets: Floats) -> Floats:
        (xx, xy, yy), dx, dy = self.curve.norm, offsets[..., 0], offsets[..., 1]
        return expit(-self.curve.alpha - self.curve.beta * np.hypot(xx * dx + xy * dy, yy * dy))


def uncounted_places(instance: Instance, reach: float) -> tuple[Mask, Floats]:
    """Return a mask of the instance's `places` that lie beyond the data, and how many of their people are missing."""
    places, points, side = instance.metadata.places, instance.points, _cell_side(instance)
    assert places is not None
    is_beyond, missing = np.zeros(len(places.xy), dtype=bool), np.zeros(len(places.xy))
    rows = np.flatnonzero(~instance.search_area.contains(places.xy))
    if not len(rows):
        return is_beyond, missing
    is_outside = (points.w_minus > 0) & ~instance.search_area.contains(points.xy)
    people, stated = points.w_minus[is_outside] * (instance.people_per_weight or 1), places.people[rows]
    # In a table of towns, the people of a village may be counted at a town some way off.
    radii = np.maximum(town_radius(stated), side or reach / 2)
    if places.polygons is not None:
        radii = np.maximum(radii, [0 if land is None else math.sqrt(land.area) for land in places.polygons[rows]])
    nearby = KDTree(points.xy[is_outside]).query_ball_point(places.xy[rows], radii)
    counted = np.array([people[around].sum() for around in nearby])
    is_beyond[rows] = (counted == 0) | (counted < COUNTED_FROM * stated * bool(instance.people_per_weight))
    missing[rows] = (stated - counted) * is_beyond[rows]
    return is_beyond, missing


def _cell_side(instance: Instance) -> float:
    cell = instance.metadata.cell
    return 0.0 if cell is None else float(np.hypot(*cell.T).max())


def _blank_land(instance: Instance, reach: float, step: float) -> Floats:
    """Return the nodes of a lattice that are beyond the border, within reach of it, and far from all residents."""
    area, points, side = instance.search_area, instance.points, _cell_side(instance)
    low, high = np.reshape(area.bounds, (2, 2))
    axes = (np.arange(first - reach + step / 2, last + reach, step) for first, last in zip(low, high, strict=True))
    nodes = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
    is_inside = area.contains(nodes)
    inland = KDTree(np.vstack([nodes[is_inside], area.any_site(), *area.rings]))
    beyond = nodes[~is_inside]
    beyond = beyond[inland.query(beyond, distance_upper_bound=reach + step)[0] < math.inf]

    residents = points.xy[(points.w_minus > 0) & ~area.contains(points.xy)]
    for angle in np.arange(8) * math.pi / 4 if side else ():  # a cell that the border cuts shows nothing
        residents = residents[~area.contains(residents + 0.75 * side * np.array([math.cos(angle), math.sin(angle)]))]
    return beyond[KDTree(residents).query(beyond)[0] > max(reach / 2, 2 * side)]
