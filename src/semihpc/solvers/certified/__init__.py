"""The certified solver: branch and bound over the plane, with the guarantee that docs/certificate.md states.

A cell is closed when a site of the front is within ε · scale of its lower bounds in every objective, and is split
otherwise. Every rank holds the front and the open cells. Closed cells stay on the rank that closed them.
"""

import math
from typing import Literal

import numpy as np
from pydantic import Field

from semihpc.cache import log_once
from semihpc.errors import InputError
from semihpc.model.objectives import OBJECTIVES
from semihpc.model.problem import Problem
from semihpc.model.region import parents, split
from semihpc.model.treecode.bounds import why_unsupported
from semihpc.native import Floats, Ints
from semihpc.pareto.dominance import DominanceTree, non_dominated
from semihpc.pareto.scaling import distinct_in_order, limits_of
from semihpc.pareto.subset import hypervolume_subset
from semihpc.pareto.thinning import farthest_first
from semihpc.progress import step
from semihpc.solvers.certified.cells import (
    BOUNDS,
    CELL_COLUMNS,
    RECTANGLE,
    SITE,
    VALUES,
    ClusteredSums,
    ExactSums,
    Sums,
    Tolerances,
    examine_in_batches,
)
from semihpc.solvers.front import Certificate, Front
from semihpc.solvers.interface import Run, Solver, SolverSettings

LEAST_EPSILON = 1e-5
CLUSTERED_FROM = 10_000  # points
EVALUATIONS_PER_CELL = 4  # a cell's bounds and its site take about as long as this many evaluations
BYTES_PER_ROW = 300  # of a cell or a site, with the copies made while working on it

FIRST_CELLS = 256
EPSILON_OF_EXTREMES = 0.1
# An objective with next to no range on the front is scaled by its size there, or in the whole region.
LEAST_RANGE, LEAST_RANGE_OF_REGION = 1e-4, 1e-9


class CertifiedSettings(SolverSettings):
    SECONDS_PER_EVALUATION = 10e-6

    epsilon: float = Field(
        0.003, ge=LEAST_EPSILON, le=1, description="The guaranteed accuracy, as a share of each objective's range."
    )
    subset: Literal["hypervolume", "coverage"] = Field(
        "hypervolume",
        description="Select the `size` sites for their `hypervolume`, or for their `coverage` of the front.",
    )
    max_memory_mb: int = Field(1500, ge=1, description="Stop early rather than use more memory than this on a rank.")
    sums: Literal["auto", "exact", "clustered"] = Field(
        "auto",
        description="Sum over every point (`exact`) or over clusters (`clustered`). `auto` clusters from 10,000.",
    )

    def wants_clusters(self, points: int) -> bool:
        return self.sums == "clustered" or (self.sums == "auto" and points >= CLUSTERED_FROM)

    def bytes_requested(self) -> int:
        return min(self.max_memory_mb * 10**6, 10 * BYTES_PER_ROW * self._cells_expected()) + self.bytes_needed()

    def evaluations_expected(self) -> int:
        return EVALUATIONS_PER_CELL * self._cells_expected()

    def _cells_expected(self) -> int:
        """Estimate the number of cells. A Pareto front is a surface, so at worst it grows with 1 / ε²."""
        most = min(self.max_evaluations or 2**62, 10 * self.max_memory_mb * 10**6 // BYTES_PER_ROW)
        return min(math.ceil(2 / self.epsilon**2), most)


def search(problem: Problem, settings: CertifiedSettings, run: Run) -> Front:
    tree = Quadtree(problem, settings, run)
    cells = first_cells(problem, settings)
    families = np.arange(len(cells)) // 4
    is_mine = families % run.comm.size == run.comm.rank
    open_cells = tree.refine(cells[is_mine], families[is_mine])
    reason = "certified"
    while len(open_cells) or len(open_cells := tree.reopen()):
        cells, reason = tree.affordable(open_cells, reason)
        mine = run.comm.part(cells)
        open_cells = tree.refine(split(mine), parents(mine))
        if reason in ("budget", "memory"):
            tree.set_aside(open_cells)
            break
    return tree.conclude(reason)


def first_cells(problem: Problem, settings: CertifiedSettings) -> Floats:
    """Split the bounds into the initial cells. Larger ones never close, so examining them would only cost time."""
    cells = np.array([problem.region.bounds])
    while 4 * len(cells) <= min(FIRST_CELLS, settings.max_evaluations or FIRST_CELLS):
        cells = split(cells)
    return cells


def choose_sums(problem: Problem, settings: CertifiedSettings) -> Sums:
    instance, points = problem.instance, problem.instance.points
    if not settings.wants_clusters(len(points)):
        return ExactSums(problem)
    reason = why_unsupported(points, problem.objectives, instance.roads is not None, not instance.is_single_facility)
    if not reason:
        return ClusteredSums(problem)
    if settings.sums == "clustered":
        raise InputError(f"sums is 'clustered', but {reason}")
    log_once(f"The search sums over all {len(points):,} points, and not over clusters: {reason}.")
    return ExactSums(problem)


class Quadtree:
    """The state of the branch and bound: the front so far, and the closed and unresolved cells."""

    def __init__(self, problem: Problem, settings: CertifiedSettings, run: Run) -> None:
        self.problem, self.settings, self.run, self.comm = problem, settings, run, run.comm
        self.region, self.sums = problem.instance.region, choose_sums(problem, settings)
        self.closed: list[Floats] = []  # this rank's only, as is `unresolved`
        self.unresolved = [np.empty((0, CELL_COLUMNS))]
        self.by_rank = np.zeros(self.comm.size)
        self.closed_count = 0  # closed cells on all ranks
        site = self.region.any_site()[None]
        self.front = np.hstack([problem.evaluate_padded(site), site])
        self.typical = np.abs(self.front[0, VALUES])
        self.least_scale = np.array([*(OBJECTIVES[name].least_scale for name in problem.objectives), 0.0][:3])
        self.tree = DominanceTree.of(self.front[:, VALUES])
        self.ideal, self.scale = self._ideal_and_scale()
        self.largest_scale_used = np.zeros(3)
        self._epsilon_of_extremes = max(settings.epsilon * EPSILON_OF_EXTREMES, LEAST_EPSILON)
        self.done = 0.0
        # For the progress: per site of the front, subset selection costs O(size), and the search O(points).
        self.share_of_search = 1 - settings.size / (settings.size + 10 * self.sums.points + 2000)

    @property
    def evaluations(self) -> int:
        """The evaluations so far. A cell's bounds and its site together count as one."""
        return int(self.by_rank.sum())

    def refine(self, rectangles: Floats, families: Ints) -> Floats:
        """Examine this rank's cells, take their sites into the front, and return the open cells of all ranks.

        `families` has each cell's parent. Siblings are on one rank, since they share their clusters.
        """
        tolerances = self._tolerances()
        cells, sites, bounded = examine_in_batches(self.sums, tolerances, rectangles, families, self._report_bounding)
        spent, sites = self.comm.exchange_with(bounded, sites)
        self.by_rank += spent
        pool = np.concatenate([self.front, sites])
        values = np.ascontiguousarray(pool[:, VALUES])
        self.tree = DominanceTree.of(values)  # dominated points in it change no answer
        self.front = pool.compress(~self.comm.mask(self.tree.dominates, values), axis=0)
        self.ideal, self.scale = self._ideal_and_scale()
        return self._close_cells(cells)

    def reopen(self) -> Floats:
        """Return the closed cells that must reopen because the scale shrank. The guarantee is for the final scale."""
        if (self.largest_scale_used <= self.scale).all():
            return np.empty((0, CELL_COLUMNS))
        cells, self.closed, self.closed_count = np.concatenate(self.closed), [], 0
        self.largest_scale_used = np.zeros(3)
        return self._close_cells(cells)

    def affordable(self, cells: Floats, reason: str) -> tuple[Floats, str]:
        """Return the cells to split within the limits, worst first if not all fit, and the updated stop reason."""
        tiny = np.maximum(cells[:, 2] - cells[:, 0], cells[:, 3] - cells[:, 1]) < self.region.clearance
        if tiny.any():
            # A cell this small with no room for a site is a gap between forbidden zones, and is dropped.
            has_room = self.region.has_room((cells[tiny, :2] + cells[tiny, 2:4]) / 2)
            self.set_aside(cells[tiny][has_room])
            cells, reason = cells[~tiny], "resolution" if has_room.any() else reason
        rows = self.settings.max_memory_mb * 10**6 // BYTES_PER_ROW - self.closed_count - len(self.front) - len(cells)
        budget = (self.settings.max_evaluations or 2**62) - self.evaluations
        count, limit = min((max(0, rows // 8), "memory"), (budget // 4, "budget"))
        if len(cells) <= count:
            return cells, reason
        cells = cells[distinct_in_order(np.column_stack([-self._shortfalls(self.front, cells[:, BOUNDS]), cells]))]
        self.set_aside(cells[count:])
        return cells[:count], limit

    def set_aside(self, cells: Floats) -> None:
        """Leave these cells unresolved for good. They weaken the ε that is proved."""
        self.unresolved.append(self.comm.part(cells))

    def conclude(self, reason: str) -> Front:
        """Select the sites to return, and build their certificate."""
        count, settings = len(self.problem.objectives), self.settings
        dense = self.front.take(distinct_in_order(self.front), axis=0)
        values = np.ascontiguousarray(dense[:, :count])
        if settings.subset == "hypervolume":
            rows = hypervolume_subset(values, settings.size, progress=self._report_choosing)
        else:
            rows = farthest_first(values, settings.size, coverage=True, progress=self._report_choosing)
        chosen, is_clustered = dense[rows], isinstance(self.sums, ClusteredSums)
        if is_clustered:
            chosen[:, VALUES] = dense[rows, VALUES] = self._exact_values(chosen[:, SITE])
            dense = dense[non_dominated(np.ascontiguousarray(dense[:, VALUES]))]
            dense = dense.take(distinct_in_order(dense), axis=0)

        cells = np.concatenate(self.closed + self.unresolved)
        cells = cells.compress(~self.tree.dominates(cells[:, BOUNDS]), axis=0)
        epsilon = settings.epsilon if reason == "certified" else self._proved_epsilon(dense, cells)
        subset_epsilon = self._proved_epsilon(chosen, cells)
        # Corners tie, so sort by a slanted sum of them first.
        (keyed,) = self.comm.exchange(np.column_stack([cells[:, 0] + cells[:, 1] / math.pi, cells[:, RECTANGLE]]))
        certificate = Certificate(
            dense[:, SITE],
            np.ascontiguousarray(dense[:, :count]),
            keyed.take(distinct_in_order(keyed), axis=0)[:, 1:],
            self.scale[:count],
            epsilon,
            subset_epsilon,
            upper_bounds=is_clustered,
        )
        shares = tuple(map(int, self.by_rank))
        return Front(chosen[:, SITE], chosen[:, VALUES], self.evaluations, reason, certificate, shares)

    def _report_choosing(self, done: float) -> None:
        self.run.report(self.share_of_search + (1 - self.share_of_search) * done, self.evaluations)

    def _exact_values(self, sites: Floats) -> Floats:
        with step("Evaluating the chosen sites exactly"):
            (values,) = self.comm.exchange(self.problem.evaluate_padded(self.comm.part(sites)))
        return self.comm.restore_order(values)

    def _report_bounding(self, bounded: int) -> None:
        self.run.report(self.share_of_search * self.done, self.evaluations + bounded * self.comm.size)

    def _close_cells(self, cells: Floats) -> Floats:
        """Close the cells that meet the tolerance, and return the open cells of all ranks."""
        bounds, epsilon = np.ascontiguousarray(cells[:, BOUNDS]), self.settings.epsilon
        near = self.tree.dominates(bounds + epsilon * self.scale, weakly=True)
        # Each objective's best is always returned, and decides much of the hypervolume, so its tolerance is tighter.
        sharp = bounds >= self.ideal - self._epsilon_of_extremes * self.scale
        near &= sharp[:, 0] & sharp[:, 1] & sharp[:, 2]
        self.largest_scale_used = np.maximum(self.largest_scale_used, self.scale)
        self.closed.append(cells.compress(near, axis=0))
        closed, open_cells = self.comm.exchange_with(int(near.sum()), cells.compress(~near, axis=0))
        self.closed_count += int(closed.sum())
        self.done = max(self.done, self.closed_count / (self.closed_count + 4 * len(open_cells) + 1))
        return open_cells

    def _tolerances(self) -> Tolerances:
        epsilon, scale = self.settings.epsilon, self.scale
        if not self.evaluations:  # the front is one site, and has no range yet
            return Tolerances.even(self.tree, epsilon * self.sums.rough_scale())
        return Tolerances(self.tree, epsilon * scale, self.ideal, self._epsilon_of_extremes * scale, self.ideal + scale)

    def _ideal_and_scale(self) -> tuple[Floats, Floats]:
        low, high, _ = limits_of(self.front, 3)
        floor = np.maximum(LEAST_RANGE * np.maximum(-low, high), LEAST_RANGE_OF_REGION * self.typical)
        scale = np.maximum(high - low, np.maximum(floor, self.least_scale))
        return low, np.where(scale > 1e-280, scale, 1.0)

    def _shortfalls(self, sites: Floats, bounds: Floats) -> Floats:
        return DominanceTree.of(sites[:, VALUES] / self.scale).shortfalls(bounds / self.scale)

    def _proved_epsilon(self, sites: Floats, cells: Floats) -> float:
        return float(self.comm.numbers(self._shortfalls(sites, cells[:, BOUNDS]).max(initial=0.0)).max())


CERTIFIED = Solver(search, CertifiedSettings, label="Certified", parallel=True, budgeted=False)
