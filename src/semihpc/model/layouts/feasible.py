"""The layouts that are allowed: each facility in the region, and no two closer than the separation."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from semihpc.errors import InputError
from semihpc.model.feasibility import ROUNDING
from semihpc.model.layouts.spacing import mend_layouts
from semihpc.model.region import Region
from semihpc.native import Floats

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
            mend_layouts(self.land.shape, separation, layouts, found)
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
