"""One step of the branch and bound: bound a subproblem, look for a good layout in it, and split it."""

import math
from typing import NamedTuple

import numpy as np

from semihpc.model.discrete.objectors import CLOSED, FREE, OPEN
from semihpc.model.discrete.problem import Layout
from semihpc.native import Floats
from semihpc.solvers.discrete.branching import Node, split
from semihpc.solvers.discrete.goal import Goal, Restriction
from semihpc.solvers.discrete.interchange import STEPS_OF_A_CALL, Interchange, rounded
from semihpc.solvers.discrete.relaxation import Ascent, BoundWorkspace, Subproblem, raise_bound

FIRST_ASCENT = Ascent(rounds=2, iterations=50, step=1.0, shrinking=0.7, patience=5, deflection=0.6, least_progress=0.0)
ROOT_ASCENT = Ascent(10, 70, step=1.5, shrinking=0.7, patience=10, deflection=0.9, least_progress=0.01, least_step=0.1)
NODE_ASCENT = Ascent(8, 15, step=1.7, shrinking=0.75, patience=5, deflection=0.6, least_progress=0.2)
# A quota moves the multipliers of a whole region, which takes long rounds.
CROWDED_ASCENT = Ascent(3, 60, step=1.0, shrinking=0.7, patience=10, deflection=0.9, least_progress=-1.0, core=3)
QUOTA_WEIGHT = 0.3  # of a facility's mean load
FARTHEST_AIM = 0.2  # of a typical value
SEARCH_EVERY = 32  # nodes
# The steps of a local search: for each pair at first, later for each step of the node's bound, and at least.
FIRST_SEARCH, LATER_SEARCH, LEAST_SEARCH = 2000, 5, 5e6
ROUNDING = 1e-10  # of a value: the least tolerance, which covers the rounding errors of a bound


class Incumbent(NamedTuple):
    value: float
    layout: Layout | None


class Expansion(NamedTuple):
    children: list[Node]
    incumbent: Incumbent
    unresolved: float  # the bound of a layout whose single sourcing was not solved to the end, or infinity
    multipliers: Floats
    steps: int


class NodeSolver:
    """Its results depend on their arguments alone, so it does not matter which rank computes them."""

    def __init__(
        self, goal: Goal, restriction: Restriction, work: BoundWorkspace, tolerance: float, steps: float
    ) -> None:
        """`tolerance` is the accepted relative gap. A local search gets `steps`, and a bound four times that."""
        self._goal, self._problem, self._restriction, self._work = goal, goal.problem, restriction, work
        self._tolerance, self._search_steps = max(tolerance, ROUNDING), steps
        self._interchange = Interchange(goal, work.market)

    def cutoff(self, value: float) -> float:
        """Return the bound from which a subproblem cannot improve enough on a layout of this value."""
        return value - max(self._tolerance * abs(value), 1 - 1e-3 if self._goal.is_integer else 0)

    def first_incumbent(self, root: Node, starts: list[Layout]) -> Expansion:
        """Improve the best of `starts`, or without them the solution of a short ascent."""
        steps, best = self._work.market.steps, Incumbent(self._goal.ceiling, None)
        before, multipliers = int(steps[0]), root.multipliers
        if starts:
            start: Layout | None = min(starts, key=self._interchange.standing)
            if self._problem.network.single_source:  # the search splits amounts, so it may end at an infeasible layout
                best = self._judge(starts[0], best)[0]
        else:
            relaxed = self._relax(root, best.value, FIRST_ASCENT)
            bound, multipliers = relaxed.bound, relaxed.multipliers
            start = rounded(self._goal, self._work.best_openness, self._restriction) if bound < math.inf else None
        if start:
            best = self._judge(self._improved(start, FIRST_SEARCH * self._problem.network.unit_costs.size), best)[0]
        return Expansion([], best, math.inf, multipliers, int(steps[0]) - before)

    def expand(self, node: Node, incumbent: Incumbent, number: int) -> Expansion:
        steps, cutoff = self._work.market.steps, self.cutoff(incumbent.value)
        before, children, unresolved = int(steps[0]), [], math.inf
        ascent = ROOT_ASCENT if node.depth == 0 else CROWDED_ASCENT if node.is_crowded else NODE_ASCENT
        relaxed = self._relax(node, cutoff, ascent)
        multipliers = relaxed.multipliers
        if relaxed.bound < cutoff and self._propagate(relaxed.status, node.counts):
            node = relaxed._replace(bound=max(relaxed.bound, node.bound), depth=node.depth + 1)
            if (node.status == FREE).any():
                openness = self._work.best_openness.copy(), self._work.mean_openness.copy()
                children = split(self._problem.network, node, *openness)
                incumbent = self._search_near(
                    openness, incumbent, LATER_SEARCH * (steps[0] - before), number % SEARCH_EVERY == 0
                )
            else:
                incumbent, unresolved = self._judge(tuple(np.flatnonzero(node.status == OPEN).tolist()), incumbent)
        return Expansion(children, incumbent, unresolved, multipliers, int(steps[0]) - before + 3 * STEPS_OF_A_CALL)

    def _relax(self, node: Node, cutoff: float, ascent: Ascent) -> Node:
        """Return the subproblem with its own bound and multipliers, and with further candidates fixed."""
        goal, work, status, quotas = self._goal, self._work, node.status.copy(), len(node.quotas)
        if not self._propagate(status, node.counts):
            return node._replace(bound=math.inf)
        opened, free = goal.worst[status == OPEN], goal.worst[status == FREE]
        constant = goal.constant + (opened.max() if len(opened) else free.min())
        opening_costs, amounts = goal.opening_costs(node.counts[0]), self._problem.network.amounts
        typical_value = (node.multipliers * amounts).sum() + node.counts[0] * np.abs(opening_costs).mean()
        typical_load = self._problem.total / max(
            node.counts[0], self._problem.total / (work.choice.capacities.max() or 1.0)
        )
        task = Subproblem(
            fewest=node.counts[0],
            most=node.counts[-1],
            opening_costs=opening_costs,
            per_objector=goal.per_objector,
            cutoff=float(cutoff - constant),
            farthest_aim=FARTHEST_AIM * max(abs(float(typical_value)), 1e-6 * abs(cutoff)),
            most_steps=4 * self._search_steps,
            quotas=quotas,
            quota_weight=QUOTA_WEIGHT * float(typical_load),
        )
        work.choice.status[:], work.best_multipliers[:], work.mean_openness[:] = status, node.multipliers, 0.0
        work.quotas.best_prices[:quotas] = node.quota_prices
        for row, quota in enumerate(node.quotas):
            work.quotas.signs[row], work.quotas.limits[row] = quota
        bound = raise_bound(self._problem.network, self._problem.objectors, task, ascent, work)
        status[:] = work.choice.status
        status[(status == FREE) & (bound + goal.constant + goal.worst >= cutoff)] = CLOSED
        prices = tuple(work.quotas.best_prices[:quotas].tolist())
        return node._replace(
            bound=bound + constant, status=status, multipliers=work.best_multipliers.copy(), quota_prices=prices
        )

    def _propagate(self, status: np.ndarray, counts: range) -> bool:
        """Fix what the separation, the number and the allowed pairs imply. False if no layout is left."""
        problem = self._problem
        while True:
            opened = np.flatnonzero(status == OPEN)
            if problem.conflicts is not None:
                conflicting = np.logical_or.reduce(problem.conflicts[opened])
                if conflicting[opened].any():
                    return False
                status[conflicting] = CLOSED
            if len(opened) == counts[-1]:
                status[status == FREE] = CLOSED
            free = np.flatnonzero(status == FREE)
            if len(opened) > counts[-1] or len(opened) + len(free) < counts[0]:
                return False
            needed = free if len(opened) + len(free) == counts[0] else free[:0]
            if problem.reaches is not None and not len(needed):
                is_unreached = ~problem.reaches[problem.sites(tuple(opened))].any(axis=0)
                options = problem.reaches[free][:, is_unreached]
                self._work.market.steps[0] += options.size
                if not options.any(axis=0).all():
                    return False
                needed = free[options[:, options.sum(axis=0) == 1].any(axis=1)]
            if not len(needed):
                return True
            status[needed] = OPEN

    def _search_near(
        self, openness: tuple[Floats, Floats], incumbent: Incumbent, steps: float, is_thorough: bool
    ) -> Incumbent:
        for favoured in openness if is_thorough else openness[:1]:
            layout = rounded(self._goal, favoured, self._restriction)
            if layout is None:
                continue
            standing = self._interchange.standing(layout)
            is_promising = not standing.unserved and standing.value < self.cutoff(incumbent.value)
            if is_thorough or (is_promising and not self._problem.network.single_source):
                layout = self._improved(layout, steps)
            if is_thorough or is_promising:
                incumbent = self._judge(layout, incumbent)[0]
        return incumbent

    def _improved(self, layout: Layout, steps: float) -> Layout:
        return self._interchange.improve(layout, self._restriction, min(steps + LEAST_SEARCH, self._search_steps))

    def _judge(self, layout: Layout, incumbent: Incumbent) -> tuple[Incumbent, float]:
        """Return the better of a layout and the incumbent, and the layout's bound if its value is not certain."""
        standing, cutoff = self._interchange.standing(layout), self.cutoff(incumbent.value)
        if standing.unserved or standing.value >= incumbent.value:
            return incumbent, math.inf
        if self._problem.network.single_source and incumbent.layout and self._bound_of(layout, cutoff) >= cutoff:
            return incumbent, math.inf
        costing, others = self._problem.costing(layout), self._goal.others(layout)
        self._work.market.steps[0] += costing.steps
        if costing.cost + others < incumbent.value:
            incumbent = Incumbent(costing.cost + others, layout)
        return incumbent, costing.lower_bound + others if costing.lower_bound < costing.cost else math.inf

    def _bound_of(self, layout: Layout, cutoff: float) -> float:
        """Bound a layout with single sourcing. That takes a hundredth of the time that solving it does."""
        problem, sites = self._problem, self._problem.sites(layout)
        status = np.full(problem.size, CLOSED, dtype=np.int8)
        status[list(layout)] = OPEN
        priced = problem.network.unit_costs[sites] + problem.split_costing(layout).prices[:, None]
        multipliers = np.where(problem.network.amounts > 0, priced.min(axis=0), 0.0)
        node = Node(-math.inf, status, range(len(layout), len(layout) + 1), multipliers)
        return self._relax(node, cutoff, ROOT_ASCENT).bound
