"""The bounding step of the certified solver: bound each cell, and evaluate one site in it.

`ExactSums` sums over every point, and `ClusteredSums` over the clusters of a treecode.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from semihpc.model.evaluation import Model, Values, Workspace, bounds_over, values_at
from semihpc.model.feasibility import CompiledRegion, is_empty, place
from semihpc.model.layouts.bounds import bounds_beside
from semihpc.model.layouts.evaluation import LayoutCache, move_column, values_of_columns
from semihpc.model.problem import Problem
from semihpc.model.region import Region
from semihpc.model.terms import cell_of
from semihpc.model.treecode import bounds
from semihpc.model.treecode.bounds import (
    GINI,
    Accuracy,
    Treecode,
    cut_sizes,
    lower_bounds_over,
    reset_cuts,
    upper_bounds_at,
)
from semihpc.native import Floats, Ints, inline, kernel
from semihpc.pareto.dominance import DominanceTree, is_dominated
from semihpc.progress import step

# A cell is a row: its rectangle, then its three lower bounds. A site is a row: three values, then x and y.
RECTANGLE, BOUNDS, CELL_COLUMNS = slice(0, 4), slice(4, 7), 7
VALUES, SITE, SITE_COLUMNS = slice(0, 3), slice(3, 5), 5

POINTS_BETWEEN_REPORTS = 50_000_000  # cells × demand points: about half a second
TYPICAL_CLUSTERS = 5000  # for a site
# The gap between a value's bounds may use up this much of a cell's margin. More means fewer clusters, but more cells.
SHARE_OF_MARGIN, SHARE_AT_BEST = 0.25, 0.6


@inline
def _middle_or_border(low: float, high: float, region_low: float, region_high: float) -> float:
    """Return an interval's middle, or its end on the region's bounds, where Pareto-optimal sites often lie."""
    if (low == region_low) == (high == region_high):
        return 0.5 * (low + high)
    return low if low == region_low else high


@inline
def _site_in(shape: CompiledRegion, x0: float, y0: float, x1: float, y1: float) -> tuple[float, float, bool]:
    left, bottom, right, top = shape.bounds
    return place(shape, _middle_or_border(x0, x1, left, right), _middle_or_border(y0, y1, bottom, top))


@inline
def _write_cell(cells: Floats, row: int, x0: float, y0: float, x1: float, y1: float, bounds: Values) -> None:
    cells[row, 0], cells[row, 1], cells[row, 2], cells[row, 3] = x0, y0, x1, y1
    cells[row, 4], cells[row, 5], cells[row, 6] = bounds


@inline
def _write_site(sites: Floats, row: int, x: float, y: float, values: Values) -> None:
    sites[row, 0], sites[row, 1], sites[row, 2] = values
    sites[row, 3], sites[row, 4] = x, y


@kernel
def examine(
    model: Model,
    work: Workspace,
    beside: LayoutCache | None,
    shape: CompiledRegion,
    front: DominanceTree,
    rectangles: Floats,
    cells: Floats,
    sites: Floats,
) -> tuple[int, int, int]:
    """Write the cells and sites that `front` does not dominate. Returns their numbers, and that of cells bounded.

    `beside` is None unless there are existing facilities.
    """
    cell = site = bounded = 0
    for i in range(len(rectangles)):
        x0, y0, x1, y1 = rectangles[i, 0], rectangles[i, 1], rectangles[i, 2], rectangles[i, 3]
        if is_empty(shape, x0, y0, x1, y1):
            continue
        bounded += 1
        whole = cell_of(x0, y0, x1, y1)
        bounds = bounds_over(model, work, whole) if beside is None else bounds_beside(model, work, beside, whole)
        if is_dominated(front, bounds, False):
            continue
        _write_cell(cells, cell, x0, y0, x1, y1, bounds)
        cell += 1
        x, y, feasible = _site_in(shape, x0, y0, x1, y1)
        if feasible:
            if beside is None:
                values = values_at(model, x, y)
            else:
                move_column(model, beside, 0, x, y)
                values = values_of_columns(model, beside)
            _write_site(sites, site, x, y, values)
            site += not is_dominated(front, values, False)
    return cell, site, bounded


@kernel
def examine_by_clusters(
    clusters: Treecode,
    accuracy: Accuracy,
    shape: CompiledRegion,
    front: DominanceTree,
    rectangles: Floats,
    starts_group: NDArray,
    needs_exact: NDArray,
    cells: Floats,
    sites: Floats,
) -> tuple[int, int, int]:
    """Like `examine`, with clusters refined for each site. Cells that need exact sums are only marked `needs_exact`."""
    cell = site = bounded = 0
    for i in range(len(rectangles)):
        x0, y0, x1, y1 = rectangles[i, 0], rectangles[i, 1], rectangles[i, 2], rectangles[i, 3]
        if starts_group[i]:
            reset_cuts(clusters)
        if is_empty(shape, x0, y0, x1, y1):
            continue
        whole, before = cell_of(x0, y0, x1, y1), cut_sizes(clusters)
        # The last sibling's clusters often suffice to discard a cell. A Gini index must first be ranked at the site.
        is_bounded = before != (1, 1) and GINI not in clusters.chosen
        bounds = lower_bounds_over(clusters, whole) if is_bounded else (-np.inf, -np.inf, -np.inf)
        if is_dominated(front, bounds, False):
            bounded += 1
            continue
        x, y, feasible = _site_in(shape, x0, y0, x1, y1)
        x, y = (x, y) if feasible else (whole.x, whole.y)
        values, is_close = upper_bounds_at(clusters, accuracy, x, y)
        if not is_bounded or cut_sizes(clusters) != before:
            bounds = lower_bounds_over(clusters, whole)
        if is_dominated(front, bounds, False):
            bounded += 1
        elif not is_close:
            needs_exact[i] = True
        else:
            _write_cell(cells, cell, x0, y0, x1, y1, bounds)
            _write_site(sites, site, x, y, values)
            bounded, cell = bounded + 1, cell + 1
            site += feasible and not is_dominated(front, values, False)
    return cell, site, bounded


class Tolerances(NamedTuple):
    """The tolerances for closing a cell. Each array has one entry for each of the three objectives."""

    front: DominanceTree
    margin: Floats
    best: Floats
    margin_at_best: Floats
    worst: Floats

    @classmethod
    def even(cls, front: DominanceTree, margin: Floats) -> "Tolerances":
        """Make tolerances with the same margin at every value."""
        return cls(front, margin, np.full(3, -np.inf), margin, np.full(3, np.inf))


class ExactSums:
    """Examines cells with exact sums over all points. `ClusteredSums` has the same interface."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.work = problem, Workspace.of(problem.instance, problem.model)
        self.points = len(problem.instance.points)  # the time for a cell is proportional to this
        self.batch = max(1, POINTS_BETWEEN_REPORTS // self.points)

    def rough_scale(self) -> Floats:
        """Estimate the range of each objective, for use until the front has a range."""
        return np.ones(3)

    def examine(
        self, tolerances: Tolerances, rectangles: Floats, starts_group: np.ndarray, cells: Floats, sites: Floats
    ) -> tuple[int, int, int]:
        """Run the kernel `examine` on these rectangles. `starts_group` marks the first cell of each group."""
        model, beside, shape = self.problem.model, self.problem.layout_cache, self.problem.instance.region.shape
        return examine(model, self.work, beside, shape, tolerances.front, rectangles, cells, sites)

    def approximate_values(self, sites: Floats, margin: Floats) -> Floats:
        """Return the three values of each site, feasible or not, too high by at most SHARE_OF_MARGIN × `margin`."""
        return self.problem.evaluate_padded(sites)


class ClusteredSums:
    """Examines cells with clusters, so values are upper bounds. It falls back on exact sums where accuracy needs it."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.points = problem, min(len(problem.instance.points), TYPICAL_CLUSTERS)
        with step("Clustering the points"):
            self.clusters = Treecode.of(problem.instance, problem.objectives)
        self._exact: ExactSums | None = None
        # Batches are small, because a cell may need a large part of the points.
        self.batch = POINTS_BETWEEN_REPORTS // max(len(problem.instance.points) // 4, 2 * TYPICAL_CLUSTERS)

    def rough_scale(self) -> Floats:
        points = self.problem.instance.points
        trips, objectors = points.w_plus.sum() * self.problem.region.diagonal, points.w_minus.sum()
        sizes = {bounds.COST: trips, bounds.REPULSION: objectors}
        return 0.2 * np.array([sizes.get(code, 1.0) for code in self.clusters.chosen])

    def examine(
        self, tolerances: Tolerances, rectangles: Floats, starts_group: np.ndarray, cells: Floats, sites: Floats
    ) -> tuple[int, int, int]:
        accuracy = self._accuracy(tolerances)
        needs_exact, shape = np.zeros(len(rectangles), dtype=bool), self.problem.instance.region.shape
        cell, site, bounded = examine_by_clusters(
            self.clusters, accuracy, shape, tolerances.front, rectangles, starts_group, needs_exact, cells, sites
        )
        if needs_exact.any():
            self._exact = self._exact or ExactSums(self.problem)
            rest, batch = rectangles[needs_exact], self._exact.batch
            for start in range(0, len(rest), batch):
                counts = self._exact.examine(
                    tolerances, rest[start : start + batch], starts_group, cells[cell:], sites[site:]
                )
                cell, site, bounded = cell + counts[0], site + counts[1], bounded + counts[2]
        return cell, site, bounded

    def approximate_values(self, sites: Floats, margin: Floats) -> Floats:
        """Evaluate each site as a cell of size 0, which avoids compiling the same code again."""
        anywhere = Region([*sites.min(axis=0) - 1, *sites.max(axis=0) + 1]).shape
        values, no_front = np.empty((len(sites), 3)), DominanceTree.empty()
        accuracy = self._accuracy(Tolerances.even(no_front, margin))
        for start in range(0, len(sites), self.batch):
            some, batch_values = sites[start : start + self.batch], values[start : start + self.batch]
            starts_group, needs_exact = np.arange(len(some)) % 4 == 0, np.zeros(len(some), dtype=bool)
            cells, found = np.empty((len(some), CELL_COLUMNS)), np.empty((len(some), SITE_COLUMNS))
            examine_by_clusters(
                self.clusters, accuracy, anywhere, no_front, np.tile(some, 2), starts_group, needs_exact, cells, found
            )
            batch_values[~needs_exact] = found[: np.count_nonzero(~needs_exact), VALUES]
            batch_values[needs_exact] = self.problem.evaluate_padded(some[needs_exact])
        return values

    def _accuracy(self, tolerances: Tolerances) -> Accuracy:
        return Accuracy(
            self._by_objective(SHARE_OF_MARGIN * tolerances.margin),
            self._by_objective(tolerances.best, 0.0),
            self._by_objective(SHARE_AT_BEST * tolerances.margin_at_best),
            self._by_objective(tolerances.worst),
        )

    def _by_objective(self, chosen: Floats | float, otherwise: float = np.inf) -> Floats:
        values = np.full(bounds.NOT_CHOSEN + 1, otherwise)
        values[list(self.clusters.chosen)] = chosen
        return values


Sums = ExactSums | ClusteredSums


def examine_in_batches(
    sums: Sums, tolerances: Tolerances, rectangles: Floats, families: Ints, after_batch: Callable[[int], None]
) -> tuple[Floats, Floats, int]:
    """Return the cells and sites that are not dominated, and the number of cells bounded.

    `families` has each rectangle's parent. `after_batch` is called with that number so far.
    """
    cells, sites = np.empty((len(rectangles), CELL_COLUMNS)), np.empty((len(rectangles), SITE_COLUMNS))
    starts_group, cell, site, bounded = np.diff(families, prepend=-1) > 0, 0, 0, 0
    for start in range(0, len(rectangles), sums.batch):
        batch = slice(start, start + sums.batch)
        counts = sums.examine(tolerances, rectangles[batch], starts_group[batch], cells[cell:], sites[site:])
        cell, site, bounded = cell + counts[0], site + counts[1], bounded + counts[2]
        after_batch(bounded)
    return cells[:cell], sites[:site], bounded
