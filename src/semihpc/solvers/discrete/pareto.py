"""The Pareto front of layouts: all of it by enumeration, or else from weighted sums and a Pareto local search."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from semihpc.model.discrete.problem import Layout
from semihpc.native import Floats
from semihpc.progress import stop_if_cancelled
from semihpc.solvers.discrete.enumeration import LayoutTable, is_enumerable, layout_count
from semihpc.solvers.discrete.goal import Goal
from semihpc.solvers.discrete.interchange import STEPS_OF_A_CALL, Neighbours
from semihpc.solvers.discrete.search import LayoutSearch
from semihpc.solvers.discrete.tree import Report

# Shares of the effort.
FOR_THE_COST, FOR_WEIGHTED_SUMS, FOR_NEIGHBOURS, FOR_ENUMERATION = 0.1, 0.1, 0.05, 0.5
WEIGHT_STEPS = {2: 8, 3: 4}  # along a side of the simplex, by the number of objectives


class LayoutFront(NamedTuple):
    layouts: list[Layout]  # ordered by their values; empty if no feasible one was found
    values: Floats
    least_cost: float  # a lower bound, which is infinite if it is proved that no layout is feasible
    is_complete: bool  # every Pareto-optimal vector of values is among them
    evaluations: int  # nodes of the branch and bound, and layouts whose flows were solved beside it


class LayoutArchive:
    """The non-dominated layouts so far. Of several with the same values, the first is kept."""

    def __init__(self, search: LayoutSearch) -> None:
        self._problem, self._steps = search.problem, search.work.market.steps
        self.layouts, self.values = list[Layout](), np.empty((0, len(search.problem.objectives)))
        self.evaluations, self.least_cost, self.is_exact = 0, math.inf, True

    def covers(self, values: Floats) -> bool:
        return bool((self.values <= values).all(axis=1).any())

    def add(self, layout: Layout, values: Floats) -> bool:
        if self.covers(values):
            return False
        stays = np.flatnonzero((self.values < values).any(axis=1))
        self.layouts = [*(self.layouts[row] for row in stays), layout]
        self.values = np.vstack([self.values[stays], values])
        return True

    def sift(self, table: LayoutTable, last_step: float, last_evaluation: float) -> bool:
        """Add the layouts of a table. Flows are solved only where a bound is not dominated. False if a limit is hit."""
        rows = np.lexsort(table.bounds.T[::-1])
        for values in self.values:
            rows = rows[(table.bounds[rows] < values).any(axis=1)]
        self._steps[0] += STEPS_OF_A_CALL + len(self.values) * (10_000 + 10 * len(rows))
        while len(rows):
            if self._steps[0] >= last_step or self.evaluations >= last_evaluation:
                return False
            stop_if_cancelled()
            row, rows = rows[0], rows[1:]
            exact = self._values(table.layout(row), table.bounds[row])
            if exact is not None and self.add(table.layout(row), exact):
                rows = rows[(table.bounds[rows] < exact).any(axis=1)]
        return True

    def _values(self, layout: Layout, bounds: Floats) -> Floats | None:
        """Return a layout's values, or None if it is infeasible or dominated even with split amounts."""
        problem, is_cost = self._problem, np.equal(self._problem.objectives, "cost")
        self.evaluations += 1
        costing = problem.split_costing(layout)
        self._steps[0] += costing.steps + STEPS_OF_A_CALL
        if costing.unserved or self.covers(np.where(is_cost, costing.cost, bounds)):
            return None
        costing = problem.costing(layout)
        self._steps[0] += costing.steps
        self.least_cost = min(self.least_cost, costing.lower_bound)
        self.is_exact &= costing.lower_bound >= costing.cost * (1 - 1e-9)
        return problem.evaluate([layout])[0] if costing.cost < math.inf else None


def find_front(search: LayoutSearch, report: Report) -> LayoutFront:
    problem, archive = search.problem, LayoutArchive(search)
    budget = search.settings.max_evaluations or math.inf
    if problem.objectives == ("cost",):
        best = search.minimise(Goal(problem, np.ones(1)), report=report)
        is_proved = best.bound >= best.value * (1 - 1e-9)
        return LayoutFront(
            [best.layout] if best.layout else [], np.array([[best.value]]), best.bound, is_proved, best.nodes
        )

    is_complete = False
    if is_enumerable(problem) and layout_count(problem) <= budget:
        is_complete = archive.sift(search.table, search.work.market.steps[0] + search.steps(FOR_ENUMERATION), budget)
    if is_complete:
        least_cost = archive.least_cost
    else:
        search.remember(archive.layouts)
        least_cost, nodes = _search_weighted_sums(search, budget - archive.evaluations, report)
        archive.evaluations += nodes
        for layout, values in search.found.items():
            archive.add(layout, values)
        _search_neighbours(search, archive, budget)
    order = np.lexsort(archive.values.T[::-1])
    layouts, is_complete = [archive.layouts[row] for row in order], is_complete and archive.is_exact
    return LayoutFront(layouts, archive.values[order], least_cost, is_complete, archive.evaluations)


def _search_weighted_sums(search: LayoutSearch, budget: float, report: Report) -> tuple[float, int]:
    """Minimise each objective, and then a lattice of weighted sums. Return a bound on the cost, and the nodes."""
    problem, count = search.problem, len(search.problem.objectives)
    side = WEIGHT_STEPS[count]
    lattice = [row for row in itertools.product(range(side), repeat=count) if sum(row) == side]
    first = problem.objectives.index("cost") if "cost" in problem.objectives else 0
    cheapest = search.minimise(Goal(problem, np.eye(count)[first]), share=FOR_THE_COST, nodes=max(1, budget / 2))
    all_weights, nodes = [*np.delete(np.eye(count), first, axis=0) + 1e-3, *np.array(lattice)], cheapest.nodes
    for done, weights in enumerate(all_weights):
        if not search.found or nodes >= budget:
            break
        report(done / len(all_weights), nodes, math.nan)
        values = np.array(list(search.found.values()))
        scales = np.ptp(values, axis=0) if done >= count - 1 else np.abs(values).max(axis=0)
        goal, share = Goal(problem, weights / np.where(scales > 0, scales, 1.0)), FOR_WEIGHTED_SUMS / len(all_weights)
        most_nodes = max(1, (budget - nodes) / (len(all_weights) - done))
        nodes += search.minimise(goal, share=share, multipliers=cheapest.multipliers, nodes=most_nodes).nodes
    return cheapest.bound, nodes


def _search_neighbours(search: LayoutSearch, archive: LayoutArchive, budget: float) -> None:
    """Add the non-dominated layouts that differ in one candidate from one in the archive, as far as the effort goes."""
    problem, market, explored = search.problem, search.work.market, set[Layout]()
    last_step = market.steps[0] + search.steps(FOR_NEIGHBOURS)
    by_cost = Goal(problem, np.equal(problem.objectives, "cost").astype(float))
    while layout := next((layout for layout in archive.layouts if layout not in explored), None):
        explored.add(layout)
        neighbours = Neighbours(by_cost, market, layout)
        for leaving in neighbours.leaving:
            of_flows, fixed_costs, _ = neighbours.bounds(leaving)
            joining, staying = np.flatnonzero(fixed_costs < math.inf), [k for k in layout if k != leaving]
            rows = np.sort(np.column_stack([np.tile(staying, (len(joining), 1)), joining]).astype(np.int64), axis=1)
            market.steps[0] += 4 * rows.size * len(problem.objectors.shares) // problem.size
            if not archive.sift(LayoutTable.of(problem, rows, (of_flows + fixed_costs)[joining]), last_step, budget):
                return
            if market.steps[0] >= last_step:
                return
