"""Keeping the facilities of a layout on allowed land and apart, compiled.

The layouts that are allowed: each facility in the region, and no two closer than the separation.
"""

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from semihpc.errors import InputError
from semihpc.model.feasibility import ROUNDING, CompiledRegion, place
from semihpc.model.region import Region
from semihpc.native import Floats, inline, kernel, routine

NOBODY = -1
FEW_ROUNDS, MANY_ROUNDS = 8, 300  # of pushing: after a solver's step, and from a random start
PUSHES, YIELDS = 0.0, 1.0  # the share of an overlap by which a facility that has moved gives way
# A boundary or a third facility undoes part of a push, so each round pushes harder than the last.
HARDER, HARDEST = 0.5, 3.0
BEYOND = 1e-9  # of the separation, so that rounding does not leave a pair just short of it


@inline
def put(shape: CompiledRegion, layout: Floats, facility: int, x: float, y: float) -> bool:
    """On the allowed site at or near (x, y). Returns whether there is one."""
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
    stretch = overlap / math.sqrt(dx * dx + dy * dy)
    for facility, push in ((a, stretch * share_of_a), (b, stretch * (share_of_a - 1.0))):
        x, y = layout[2 * facility] + push * dx, layout[2 * facility + 1] + push * dy
        if push != 0.0 and not put(shape, layout, facility, x, y):
            return False
    return True


@routine
def separate(
    shape: CompiledRegion, separation: float, layout: Floats, moved: int, gives_way: float, rounds: int
) -> bool:
    """Push apart the pairs that are too close, each by half unless one of them `moved`. Returns whether none is."""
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
                share_of_a = gives_way if a == moved else 1.0 - gives_way if b == moved else 0.5
                if not _push_apart(shape, layout, a, b, overlap, share_of_a):
                    return False
        if not is_crowded:
            return True
    return False


@routine
def repair_layout(shape: CompiledRegion, separation: float, layout: Floats, rounds: int) -> bool:
    """Bring every facility onto allowed land, and then apart. Returns whether that worked."""
    for facility in range(len(layout) // 2):
        if not put(shape, layout, facility, layout[2 * facility], layout[2 * facility + 1]):
            return False
    return separate(shape, separation, layout, NOBODY, 0.5, rounds)


@kernel
def repair_layouts(shape: CompiledRegion, separation: float, layouts: Floats, mended: NDArray) -> None:
    for i in range(len(layouts)):
        mended[i] = repair_layout(shape, separation, layouts[i], MANY_ROUNDS)


STARTS, SITES_TO_SPREAD_OVER = 200, 2000  # of the search for one layout that fits
HALVINGS = 10  # of the search for the widest separation


def in_order(layouts: Floats) -> Floats:
    """With each one's facilities from west to east, so that equal layouts are equal rows.

    >>> in_order(np.array([[3.0, 0, 1, 2, 1, 1]])).tolist()
    [[1.0, 1.0, 1.0, 2.0, 3.0, 0.0]]
    """
    return np.sort(np.ascontiguousarray(layouts).view(complex), axis=1).view(float)


def least_gaps(layouts: Floats) -> Floats:
    """The distance between the two closest facilities of each; infinite where there is only one."""
    places, least = np.ascontiguousarray(layouts).view(complex), np.full(len(layouts), np.inf)
    for facility in range(1, places.shape[1]):
        least = np.minimum(least, np.abs(places[:, :facility] - places[:, facility, None]).min(axis=1))
    return least


class Layouts:
    """What `Region` is to sites. `bounds` are those of each facility.

    >>> Layouts(Region((0, 0, 10, 10)), 2, separation=5).contains([(0, 0, 3, 4), (0, 0, 3, 3)]).tolist()
    [True, False]
    """

    def __init__(self, land: Region, facilities: int, separation: float, *, margin: float = 0.0) -> None:
        self.land, self.facilities, self.separation = land, facilities, separation
        self.bounds, self.diagonal = land.bounds, land.diagonal
        # What solvers keep, so that the way to the user's coordinates and back cannot break the separation.
        self.kept_apart = float(separation + margin if separation else 0)

    def contains(self, layouts: ArrayLike) -> NDArray[np.bool_]:
        """Which of these layouts are feasible."""
        layouts = self._rows(layouts)
        return self.land.contains(layouts).reshape(-1, self.facilities).all(axis=1) & self.are_apart(layouts)

    def are_apart(self, layouts: ArrayLike) -> NDArray[np.bool_]:
        return least_gaps(self._rows(layouts)) >= self.separation - ROUNDING * self.land.clearance

    def repair(self, layouts: ArrayLike) -> Floats:
        """Feasible layouts as they are, and the others with facilities moved onto allowed land and pushed apart."""
        mended, found = self._mended(self.land.repair(self._rows(layouts)), self.kept_apart)
        if not found.all():
            mended[~found] = self.any_layout()
        return mended

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Feasible layouts, from uniform sites that are pushed apart where they must be."""
        return self.repair(self.land.sample(count * self.facilities, rng))

    def any_layout(self) -> Floats:
        """One feasible layout. Raises InputError if none is found, and says how wide a separation would do."""
        if self._known is None:
            raise InputError(
                f"separation_km is {self.separation:g}, but no layout was found that keeps {self.facilities} "
                f"facilities so far apart on the allowed land. The widest that was found is {self._widest():.4g}; "
                "lower separation_km or facilities"
            )
        return self._known

    def _rows(self, layouts: ArrayLike) -> Floats:
        return np.array(layouts, dtype=float, order="C").reshape(-1, 2 * self.facilities)

    def _mended(self, layouts: Floats, separation: float) -> tuple[Floats, NDArray[np.bool_]]:
        layouts = self._rows(layouts)
        found = np.ones(len(layouts), dtype=bool)
        if separation:
            repair_layouts(self.land.shape, separation, layouts, found)
        return layouts, found

    @cached_property
    def _known(self) -> Floats | None:
        if not self.separation:
            return np.tile(self.land.any_site(), self.facilities)
        mended, found = self._mended(self._spread_out, self.kept_apart)
        return mended[found.argmax()] if found.any() else None

    @cached_property
    def _spread_out(self) -> Floats:
        """From random sites. In half of the layouts, each further facility is the farthest from those before it."""
        rng = np.random.default_rng(0)
        sites = np.ascontiguousarray(self.land.sample(SITES_TO_SPREAD_OVER, rng)).view(complex).ravel()
        layouts = rng.choice(sites, (STARTS, self.facilities))
        greedy, gaps = layouts[::2], np.full((STARTS // 2, len(sites)), np.inf)
        for facility in range(1, self.facilities):
            gaps = np.minimum(gaps, np.abs(sites - greedy[:, facility - 1, None]))
            greedy[:, facility] = sites[gaps.argmax(axis=1)]
        return layouts.view(float)

    def _widest(self) -> float:
        fits, too_wide = float(least_gaps(self._spread_out).max()), min(self.separation, self.diagonal)
        for _ in range(HALVINGS):
            middle = (fits + too_wide) / 2
            if self._mended(self._spread_out, middle)[1].any():
                fits = middle
            else:
                too_wide = middle
        return fits * (1 - 1e-3)  # rounded for the message, it still fits
