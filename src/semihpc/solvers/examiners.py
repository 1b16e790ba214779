"""The certified solver's two ways to examine cells: by sums over every point, or over clusters of points."""

from typing import NamedTuple

import numpy as np

from semihpc.model.clusters import estimate
from semihpc.model.clusters.estimate import Accuracy, Clusters
from semihpc.model.evaluation import Workspace
from semihpc.model.problem import Problem
from semihpc.model.region import Region
from semihpc.native import Floats, Ints
from semihpc.pareto.dominance import Tree
from semihpc.progress import step
from semihpc.solvers.certified_steps import CELL_COLUMNS, SITE_COLUMNS, VALUES, examine, examine_by_clusters

POINTS_BETWEEN_REPORTS = 50_000_000  # cells × demand points: about half a second
TYPICAL_CLUSTERS = 5000  # for a site
# The gap between a value's bounds may use up this much of a cell's margin. More means fewer clusters, but more cells.
SHARE_OF_MARGIN, SHARE_AT_BEST = 0.25, 0.6


class Standard(NamedTuple):
    """What a cell must meet to be closed. Each array has the three objectives."""

    front: Tree
    margin: Floats
    best: Floats
    margin_at_best: Floats
    worst: Floats

    @classmethod
    def even(cls, front: Tree, margin: Floats) -> "Standard":
        """The same margin for any value."""
        return cls(front, margin, np.full(3, -np.inf), margin, np.full(3, np.inf))


class ExactSums:
    """Values are exact. The docstrings here hold for `ClusteredSums` too."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.work = problem, Workspace.of(problem.instance, problem.model)
        self.points = len(problem.instance.points)  # that the time of a cell goes with

    @property
    def batch(self) -> int:
        return max(1, POINTS_BETWEEN_REPORTS // self.points)

    def rough_scale(self) -> Floats:
        """Until the front has a range."""
        return np.ones(3)

    def together(self, families: Ints) -> Ints:
        """Cells with the same number must go to the same rank."""
        return np.arange(len(families))

    def examine(
        self, standard: Standard, rectangles: Floats, afresh: np.ndarray, cells: Floats, sites: Floats
    ) -> tuple[int, int, int]:
        """Write the cells and sites that the front does not dominate. Returns their counts, and the cells bounded."""
        model, beside, shape = self.problem.model, self.problem.columns, self.problem.instance.region.shape
        return examine(model, self.work, beside, shape, standard.front, rectangles, cells, sites)

    def roughly(self, sites: Floats, margin: Floats) -> Floats:
        """The three values of each site, feasible or not, too high by `SHARE_OF_MARGIN` of `margin` at most."""
        return self.problem.evaluate_padded(sites)


class ClusteredSums:
    """A site's values are upper bounds. A cell for which clusters are not close enough gets exact sums."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.points = problem, min(len(problem.instance.points), TYPICAL_CLUSTERS)
        with step("Clustering the points"):
            self.clusters = Clusters.of(problem.instance, problem.objectives)
        self._exact: ExactSums | None = None

    @property
    def batch(self) -> int:
        """Small, because a cell may need a large part of the points."""
        return POINTS_BETWEEN_REPORTS // max(len(self.problem.instance.points) // 4, 2 * TYPICAL_CLUSTERS)

    def rough_scale(self) -> Floats:
        points = self.problem.instance.points
        trips, objectors = points.w_plus.sum() * self.problem.region.diagonal, points.w_minus.sum()
        return 0.2 * np.array([trips, objectors, 1, 1, 1])[list(self.clusters.chosen)]

    def together(self, families: Ints) -> Ints:
        """The children of one cell share their clusters."""
        return families

    def examine(
        self, standard: Standard, rectangles: Floats, afresh: np.ndarray, cells: Floats, sites: Floats
    ) -> tuple[int, int, int]:
        accuracy = self._accuracy(standard)
        too_rough, shape = np.zeros(len(rectangles), dtype=bool), self.problem.instance.region.shape
        cell, site, bounded = examine_by_clusters(
            self.clusters, accuracy, shape, standard.front, rectangles, afresh, too_rough, cells, sites
        )
        if too_rough.any():
            self._exact = self._exact or ExactSums(self.problem)
            rest, batch = rectangles[too_rough], self._exact.batch
            for start in range(0, len(rest), batch):
                counts = self._exact.examine(standard, rest[start : start + batch], afresh, cells[cell:], sites[site:])
                cell, site, bounded = cell + counts[0], site + counts[1], bounded + counts[2]
        return cell, site, bounded

    def roughly(self, sites: Floats, margin: Floats) -> Floats:
        """Each site is examined as a cell of no size, which spares compiling the same code once more."""
        anywhere = Region([*sites.min(axis=0) - 1, *sites.max(axis=0) + 1]).shape
        values, nobody = np.empty((len(sites), 3)), Tree.of(np.full((1, 3), np.inf))
        accuracy = self._accuracy(Standard.even(nobody, margin))
        for start in range(0, len(sites), self.batch):
            some, own = sites[start : start + self.batch], values[start : start + self.batch]
            afresh, too_rough = np.arange(len(some)) % 4 == 0, np.zeros(len(some), dtype=bool)
            cells, found = np.empty((len(some), CELL_COLUMNS)), np.empty((len(some), SITE_COLUMNS))
            examine_by_clusters(
                self.clusters, accuracy, anywhere, nobody, np.tile(some, 2), afresh, too_rough, cells, found
            )
            own[~too_rough] = found[: np.count_nonzero(~too_rough), VALUES]
            own[too_rough] = self.problem.evaluate_padded(some[too_rough])
        return values

    def _accuracy(self, standard: Standard) -> Accuracy:
        return Accuracy(
            self._by_objective(SHARE_OF_MARGIN * standard.margin),
            self._by_objective(standard.best, 0.0),
            self._by_objective(SHARE_AT_BEST * standard.margin_at_best),
            self._by_objective(standard.worst),
        )

    def _by_objective(self, chosen: Floats | float, otherwise: float = np.inf) -> Floats:
        values = np.full(estimate.NOTHING + 1, otherwise)
        values[list(self.clusters.chosen)] = chosen
        return values


Sums = ExactSums | ClusteredSums
