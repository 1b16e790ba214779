"""Test and repair layouts. In a feasible one, each facility is in the region and all respect the separation."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from semihpc.errors import NoLandError
from semihpc.model.feasibility import ROUNDING, CompiledRegion, place
from semihpc.model.region import Region
from semihpc.native import Floats, Mask, inline, kernel, routine

NO_FACILITY = -1
FEW_ROUNDS, MANY_ROUNDS = 8, 300  # of pushing: after a solver's step, and from a random start
PUSHES, YIELDS = 0.0, 1.0  # the fraction of an overlap that the moved facility itself retreats
# A boundary or a third facility undoes part of a push, so each round pushes harder than the last.
HARDER, HARDEST = 0.5, 3.0
BEYOND = 1e-9  # of the separation, so that rounding does not leave a pair just short of it

STARTS, SITES_TO_SPREAD_OVER = 200, 2000  # of the search for one layout that fits
HALVINGS = 10  # of the search for the widest separation


@inline
def put(shape: CompiledRegion, layout: Floats, facility: int, x: float, y: float) -> bool:
    """Put a facility on the feasible site at or near (x, y). Returns whether one was found."""
    layout[2 * facility], layout[2 * facility + 1], found = place(shape, x, y)
    return found


@inline
def nearest_facility(layout: Floats, x: float, y: float) -> int:
    nearest, least = 0, math.inf
    for facility in range(len(layout) // 2):
        dx, dy = layout[2 * facility] - x, layout[2 * facility + 1] - y
        if dx * dx + dy * dy < least:
            nearest, least = facility, dx * dx + dy * dy
    return nearest


@inline
def _push_apart(shape: CompiledRegion, layout: Floats, a: int, b: int, overlap: float, share_of_a: float) -> bool:
    dx, dy = layout[2 * a] - layout[2 * b], layout[2 * a + 1] - layout[2 * b + 1]
    if dx == 0.0 and dy == 0.0:
        dx, dy = math.cos(a + 2.0 * b), math.sin(a + 2.0 * b)
    factor = overlap / math.sqrt(dx * dx + dy * dy)
    for facility, push in ((a, factor * share_of_a), (b, factor * (share_of_a - 1.0))):
        x, y = layout[2 * facility] + push * dx, layout[2 * facility + 1] + push * dy
        if push != 0.0 and not put(shape, layout, facility, x, y):
            return False
    return True


@routine
def separate(shape: CompiledRegion, separation: float, layout: Floats, moved: int, retreat: float, rounds: int) -> bool:
    """Push apart pairs that are too close, each by half unless one is `moved`. Returns whether all are then apart."""
    if separation == 0.0:
        return True
    for done in range(rounds):
        is_crowded, force = False, min(1.0 + HARDER * done, HARDEST)
        for a in range(len(layout) // 2):
            for b in range(a):
                dx, dy = layout[2 * a] - layout[2 * b], layout[2 * a + 1] - layout[2 * b + 1]
                if dx * dx + dy * dy >= separation * separation:
                    continue
                is_crowded = True
                overlap = force * (separation * (1 + BEYOND) - math.sqrt(dx * dx + dy * dy))
                share_of_a = retreat if a == moved else 1.0 - retreat if b == moved else 0.5
                if not _push_apart(shape, layout, a, b, overlap, share_of_a):
                    return False
        if not is_crowded:
            return True
    return False


@routine
def repair_layout(shape: CompiledRegion, separation: float, layout: Floats, rounds: int) -> bool:
    """Move every facility into the region, and then separate them. Returns whether the layout is then feasible."""
    for facility in range(len(layout) // 2):
        if not put(shape, layout, facility, layout[2 * facility], layout[2 * facility + 1]):
            return False
    return separate(shape, separation, layout, NO_FACILITY, 0.5, rounds)


@kernel
def repair_layouts(shape: CompiledRegion, separation: float, layouts: Floats, repaired: NDArray) -> None:
    for i in range(len(layouts)):
        repaired[i] = repair_layout(shape, separation, layouts[i], MANY_ROUNDS)


def sort_facilities(layouts: Floats) -> Floats:
    """Sort each layout's facilities from west to east, so that equal layouts are equal rows.

    >>> sort_facilities(np.array([[3.0, 0, 1, 2, 1, 1]])).tolist()
    [[1.0, 1.0, 1.0, 2.0, 3.0, 0.0]]
    """
    return np.sort(np.ascontiguousarray(layouts).view(complex), axis=1).view(float)


def min_separations(layouts: Floats) -> Floats:
    """Return the distance between the two closest facilities of each layout, or infinity for one facility."""
    places, least = np.ascontiguousarray(layouts).view(complex), np.full(len(layouts), np.inf)
    for facility in range(1, places.shape[1]):
        least = np.minimum(least, np.abs(places[:, :facility] - places[:, facility, None]).min(axis=1))
    return least


class Layouts:
    """The set of feasible layouts, with the interface of `Region`. `bounds` apply to each facility.

    >>> Layouts(Region((0, 0, 10, 10)), 2, separation=5).contains([(0, 0, 3, 4), (0, 0, 3, 3)]).tolist()
    [True, False]
    """

    def __init__(self, land: Region, facilities: int, separation: float, *, margin: float = 0.0) -> None:
        self.land, self.facilities, self.separation = land, facilities, separation
        self.bounds, self.diagonal = land.bounds, land.diagonal
        # Solvers use this, so that a round trip through the user's coordinates cannot violate the separation.
        self.safe_separation = float(separation + margin if separation else 0)

    def contains(self, layouts: ArrayLike) -> Mask:
        """Return a mask of the feasible layouts."""
        layouts = self._rows(layouts)
        return self.land.contains(layouts).reshape(-1, self.facilities).all(axis=1) & self.are_apart(layouts)

    def are_apart(self, layouts: ArrayLike, *, safely: bool = False) -> Mask:
        """Return a mask of the layouts that keep the separation, or with `safely` the one that solvers keep."""
        least = self.safe_separation if safely else self.separation
        return min_separations(self._rows(layouts)) >= least - ROUNDING * self.land.clearance

    def repair(self, layouts: ArrayLike) -> Floats:
        """Move facilities into the region and push them apart. Feasible layouts are unchanged."""
        repaired, found = self._try_repair(self.land.repair(self._rows(layouts)), self.safe_separation)
        if not found.all():
            repaired[~found] = self.any_layout()
        return repaired

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Draw feasible layouts, from uniform sites that are pushed apart where necessary."""
        return self.repair(self.land.sample(count * self.facilities, rng))

    def any_layout(self) -> Floats:
        """Return one feasible layout, or raise an InputError that names the widest separation that was found."""
        if self._known is None:
            raise NoLandError(
                f"separation_km is {self.separation:g}, but no layout was found that keeps {self.facilities} "
                f"facilities so far apart on the allowed land. The widest that was found is {self._widest():.4g}; "
                "lower separation_km or facilities"
            )
        return self._known

    def _rows(self, layouts: ArrayLike) -> Floats:
        return np.array(layouts, dtype=float, order="C").reshape(-1, 2 * self.facilities)

    def _try_repair(self, layouts: Floats, separation: float) -> tuple[Floats, Mask]:
        layouts = self._rows(layouts)
        found = np.ones(len(layouts), dtype=bool)
        if separation:
            repair_layouts(self.land.shape, separation, layouts, found)
        return layouts, found

    @cached_property
    def _known(self) -> Floats | None:
        if not self.separation:
            return np.tile(self.land.any_site(), self.facilities)
        repaired, found = self._try_repair(self._starts, self.safe_separation)
        return repaired[found.argmax()] if found.any() else None

    @cached_property
    def _starts(self) -> Floats:
        """Starting layouts from random sites. Half of them are built by farthest-point sampling."""
        rng = np.random.default_rng(0)
        sites = np.ascontiguousarray(self.land.sample(SITES_TO_SPREAD_OVER, rng)).view(complex).ravel()
        layouts = rng.choice(sites, (STARTS, self.facilities))
        greedy, gaps = layouts[::2], np.full((STARTS // 2, len(sites)), np.inf)
        for facility in range(1, self.facilities):
            gaps = np.minimum(gaps, np.abs(sites - greedy[:, facility - 1, None]))
            greedy[:, facility] = sites[gaps.argmax(axis=1)]
        return layouts.view(float)

    def _widest(self) -> float:
        fits, too_wide = float(min_separations(self._starts).max()), min(self.separation, self.diagonal)
        for _ in range(HALVINGS):
            middle = (fits + too_wide) / 2
            if self._try_repair(self._starts, middle)[1].any():
                fits = middle
            else:
                too_wide = middle
        return fits * (1 - 1e-3)  # rounded for the message, it still fits
