"""Finding the site or layout with the least score, which a front only approximates.

For a certified front this is a branch and bound that starts afresh, so its result does not depend on the solver's
settings. For any other front it is a local search from the front's layouts.
"""

import math

import numpy as np

from semihpc.model.layouts.feasibility import sort_facilities
from semihpc.model.problem import Problem
from semihpc.model.treecode.bounds import why_unsupported
from semihpc.native import Floats
from semihpc.pareto.thinning import farthest_first
from semihpc.progress import stop_if_cancelled
from semihpc.solvers.certified import CLUSTERED_FROM
from semihpc.solvers.certified.cells import ClusteredSums, ExactSums, Sums
from semihpc.solvers.certified.weighted_sum import Sample, minimise_sums

# Tolerances of the score.
PROVED, SURVEY = 1e-3, 5e-3
EXACT, LOCAL = 1e-7, 1e-4
MOST_DESTINATIONS = 120  # to which a facility may jump
MOST_SWEEPS = 4
FINEST_STEP = 1e-4  # of the region's diagonal
STARTS = 3
GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


def compass(count: int, turn: int) -> Floats:
    """Return unit vectors at equal angles. They differ from turn to turn, so that a search can follow any boundary."""
    angles = turn * GOLDEN_ANGLE + np.arange(count) * 2 * math.pi / count
    return np.column_stack([np.cos(angles), np.sin(angles)])


class Refiner:
    """Minimises weighted sums of the objectives of `problem`. `sites` and `values` are the front's, in the plane."""

    def __init__(self, problem: Problem, sites: Floats, values: Floats, *, is_certified: bool) -> None:
        instance = problem.instance
        self.problem, self._front, self._is_certified = problem, Sample(sites, values, math.inf), is_certified
        # The area before any rule, so that forbidding some land changes no cell elsewhere.
        self._bounds = np.array(instance.search_area.bounds)
        self.diagonal = math.dist(self._bounds[:2], self._bounds[2:])
        kind = instance.roads is not None, not instance.is_single_facility
        self._is_clustered = len(instance.points) >= CLUSTERED_FROM and not why_unsupported(
            instance.points, problem.objectives, *kind
        )
        self.sums: Sums = ClusteredSums(problem) if self._is_clustered else ExactSums(problem)

    def best(self, slopes: Floats) -> tuple[Floats, float]:
        """Return the best site, and by how much at most another can be better. For a heuristic that is infinite."""
        if self._is_certified:
            precision = LOCAL if self._is_clustered else EXACT
            sample = minimise_sums(self.sums, slopes[None], self._bounds, PROVED, precision=precision)
            if len(sample.sites):
                return sample.sites[(sample.values @ slopes).argmin()], sample.gap
        starts = self._front.sites[np.argsort(self._front.values @ slopes, kind="stable")[: 4 * STARTS : 4]]
        found = np.array([self._descend(start, slopes, math.inf) for start in starts])
        return found[(self.problem.evaluate(found) @ slopes).argmin()], math.inf

    def survey(self, slopes: Floats, near: float, spacing: float) -> Sample:
        """Return sites wherever the sum may be within `near` of the least, for any row of `slopes`."""
        if not self._is_certified:
            return self._front
        return minimise_sums(self.sums, slopes, self._bounds, SURVEY, near=near, spacing=spacing)

    def improvements(self, start: Floats, slopes: Floats, radius: float) -> Floats:
        """Return sites that are at least as good as `start`, best first. The last is `start`.

        They are within `radius` of it, except that the first of several layouts may be anywhere.
        """
        if not self._is_certified:
            return np.array([self._descend(start, slopes, math.inf), self._descend(start, slopes, radius), start])
        sample = minimise_sums(
            self.sums, slopes[None], np.append(start - radius, start + radius), SURVEY, precision=LOCAL
        )
        sums, limit = sample.values @ slopes, self.problem.evaluate(start) @ slopes
        return np.vstack([sample.sites[np.argsort(sums, kind="stable")[: np.count_nonzero(sums < limit)]], start])

    def _descend(self, start: Floats, slopes: Floats, radius: float) -> Floats:
        """Move one facility at a time: to a site of the front if `radius` is infinite, and then by shrinking steps."""
        problem, land = self.problem, self.problem.instance.region
        layout, least = start.reshape(-1, 2).copy(), float(problem.evaluate(start)[0] @ slopes)
        destinations = self._front.sites.reshape(-1, 2)
        destinations = destinations[farthest_first(destinations, MOST_DESTINATIONS)]

        def move(facility: int, sites: Floats) -> bool:
            nonlocal layout, least
            trials = np.repeat(layout[None], len(sites), axis=0)
            trials[:, facility] = sites
            near = np.hypot(*(sites - start.reshape(-1, 2)[facility]).T) <= radius
            trials = trials[near & problem.instance.layouts.are_apart(trials, safely=True)]
            sums = problem.evaluate(trials.reshape(len(trials), layout.size)) @ slopes
            if not len(sums) or sums.min() >= least - EXACT:
                return False
            layout, least = trials[sums.argmin()], float(sums.min())
            return True

        for sweep in range(MOST_SWEEPS):
            before = least
            for facility in range(len(layout)):
                stop_if_cancelled()
                if radius == math.inf:
                    move(facility, destinations)
                step, turn = min(radius, 0.03 * self.diagonal), sweep
                while step > FINEST_STEP * self.diagonal and (turn := turn + 1) < 40:
                    if not move(facility, land.repair(layout[facility] + step * compass(6, turn))):
                        step /= 2.5
            if before - least < LOCAL:
                break
        return sort_facilities(layout.reshape(1, -1))[0]
