"""Three ways to minimise a weighted sum of the objectives in the plane, which a front only approximates.

`slopes` are the weights of such a sum, in the model's units.
"""

import abc
import math

import numpy as np

from semihpc.model.layouts.feasibility import sort_facilities
from semihpc.model.problem import Problem
from semihpc.model.treecode.bounds import why_unsupported
from semihpc.native import Floats
from semihpc.pareto.thinning import farthest_first
from semihpc.progress import stop_if_cancelled
from semihpc.siting.analysis.spaces.interface import Best
from semihpc.solvers.certified import CLUSTERED_FROM
from semihpc.solvers.certified.cells import ClusteredSums, ExactSums, Sums
from semihpc.solvers.certified.weighted_sum import Sample, minimise_sums

# Tolerances of the score.
PROVED, SURVEY = 1e-3, 5e-3
EXACT, LOCAL = 1e-7, 1e-4
MOST_DESTINATIONS = 120  # to which a facility may jump
MOST_SWEEPS, MOST_TURNS = 4, 40
FIRST_STEP, FINEST_STEP = 0.03, 1e-4  # of the region's diagonal
STARTS = 3
GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


def compass(count: int, turn: int) -> Floats:
    """Return unit vectors at equal angles. They differ from turn to turn, so that a search can follow any boundary."""
    angles = turn * GOLDEN_ANGLE + np.arange(count) * 2 * math.pi / count
    return np.column_stack([np.cos(angles), np.sin(angles)])


class Minimiser(abc.ABC):
    """Minimises weighted sums of the objectives of `problem`. `layouts` and `values` are the front's, in the plane."""

    def __init__(self, problem: Problem, layouts: Floats, values: Floats) -> None:
        instance = problem.instance
        self.problem, self.front = problem, Sample(layouts, values, math.inf)
        # The area before any rule, so that forbidding some land changes no cell elsewhere.
        self.bounds = np.array(instance.search_area.bounds)
        self.diagonal = instance.search_area.diagonal
        has_roads, has_several = instance.roads is not None, not instance.is_single_facility
        can_cluster = not why_unsupported(instance.points, problem.objectives, has_roads, has_several)
        self.is_clustered = can_cluster and len(instance.points) >= CLUSTERED_FROM
        self.sums: Sums = ClusteredSums(problem) if self.is_clustered else ExactSums(problem)

    @abc.abstractmethod
    def best(self, slopes: Floats) -> Best[Floats]:
        """Return the layout with the least sum."""

    def survey(self, slopes: Floats, near: float, spacing: float) -> Sample:
        """Return layouts wherever the sum may be within `near` of the least, for any row of `slopes`."""
        return self.front

    @abc.abstractmethod
    def improvements(self, start: Floats, slopes: Floats, radius: float) -> Floats:
        """Return layouts that are at least as good as `start`, best first. The last is `start`.

        They are within `radius` of it, except that the first may be anywhere.
        """


class Enumeration(Minimiser):
    """Chooses among the front's layouts as they are."""

    def best(self, slopes: Floats) -> Best[Floats]:
        return Best(self.front.sites[(self.front.values @ slopes).argmin()], math.inf)

    def improvements(self, start: Floats, slopes: Floats, radius: float) -> Floats:
        return start[None]


class PatternSearch(Minimiser):
    """Improves the front's layouts by moving one facility at a time."""

    def best(self, slopes: Floats) -> Best[Floats]:
        ranking = np.argsort(self.front.values @ slopes, kind="stable")
        starts = self.front.sites[ranking[: 4 * STARTS : 4]]  # neighbours in the ranking would end alike
        found = np.array([self._descend(start, slopes, math.inf) for start in starts])
        return Best(found[(self.problem.evaluate(found) @ slopes).argmin()], math.inf)

    def improvements(self, start: Floats, slopes: Floats, radius: float) -> Floats:
        return np.array([self._descend(start, slopes, math.inf), self._descend(start, slopes, radius), start])

    def _descend(self, start: Floats, slopes: Floats, radius: float) -> Floats:
        """Move each facility in turn: to a site of the front if `radius` is infinite, and then by shrinking steps."""
        descent = _Descent(self.problem, start, slopes, radius)
        destinations = self.front.sites.reshape(-1, 2)
        destinations = destinations[farthest_first(destinations, MOST_DESTINATIONS)]
        for sweep in range(MOST_SWEEPS):
            before = descent.least
            for facility in range(len(descent.layout)):
                stop_if_cancelled()
                if radius == math.inf:
                    descent.try_sites(facility, destinations)
                descent.walk(facility, min(radius, FIRST_STEP * self.diagonal), FINEST_STEP * self.diagonal, sweep + 1)
            if before - descent.least < LOCAL:
                break
        return sort_facilities(descent.layout.reshape(1, -1))[0]


class _Descent:
    """The best layout so far of one local search, in which no facility moves by more than `radius`."""

    def __init__(self, problem: Problem, start: Floats, slopes: Floats, radius: float) -> None:
        self._problem, self._start, self._slopes, self._radius = problem, start.reshape(-1, 2), slopes, radius
        self.layout, self.least = self._start.copy(), float(problem.evaluate(start)[0] @ slopes)

    def walk(self, facility: int, step: float, finest_step: float, first_turn: int) -> None:
        """Try steps in several directions, and shorten them whenever none gains."""
        region = self._problem.instance.region
        for turn in range(first_turn, MOST_TURNS):
            if step <= finest_step:
                break
            if not self.try_sites(facility, region.repair(self.layout[facility] + step * compass(6, turn))):
                step /= 2.5

    def try_sites(self, facility: int, sites: Floats) -> bool:
        """Move a facility to the best of these sites if that gains, and return whether it did."""
        trials = np.repeat(self.layout[None], len(sites), axis=0)
        trials[:, facility] = sites
        is_near = np.hypot(*(sites - self._start[facility]).T) <= self._radius
        trials = trials[is_near & self._problem.instance.layouts.are_apart(trials, safely=True)]
        sums = self._problem.evaluate(trials.reshape(len(trials), self.layout.size)) @ self._slopes
        if not len(sums) or sums.min() >= self.least - EXACT:
            return False
        self.layout, self.least = trials[sums.argmin()], float(sums.min())
        return True


class BranchAndBound(PatternSearch):
    """Proves the best site for one facility. It starts afresh, so the solver's settings do not change its result."""

    def best(self, slopes: Floats) -> Best[Floats]:
        precision = LOCAL if self.is_clustered else EXACT
        sample = minimise_sums(self.sums, slopes[None], self.bounds, PROVED, precision=precision)
        if not len(sample.sites):  # the region is too thin to hold the centre of any cell
            return super().best(slopes)
        return Best(sample.sites[(sample.values @ slopes).argmin()], sample.gap)

    def survey(self, slopes: Floats, near: float, spacing: float) -> Sample:
        return minimise_sums(self.sums, slopes, self.bounds, SURVEY, near=near, spacing=spacing)

    def improvements(self, start: Floats, slopes: Floats, radius: float) -> Floats:
        square = np.append(start - radius, start + radius)
        sample = minimise_sums(self.sums, slopes[None], square, SURVEY, precision=LOCAL)
        sums, at_start = sample.values @ slopes, self.problem.evaluate(start) @ slopes
        better = np.argsort(sums, kind="stable")[: np.count_nonzero(sums < at_start)]
        return np.vstack([sample.sites[better], start])
