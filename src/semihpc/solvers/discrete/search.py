"""`LayoutSearch`: the least weighted sum of a discrete problem's objectives, under restrictions, with a lower bound."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from pydantic import Field

from semihpc.model.discrete.problem import DiscreteProblem, Layout
from semihpc.native import Floats
from semihpc.progress import stop_if_cancelled
from semihpc.solvers.discrete.enumeration import LayoutTable, all_layouts, is_enumerable
from semihpc.solvers.discrete.goal import Goal, Restriction
from semihpc.solvers.discrete.interchange import Interchange
from semihpc.solvers.discrete.relaxation import BoundWorkspace
from semihpc.solvers.discrete.tree import MOST_STORED_BYTES, Limits, Report, branch_and_bound
from semihpc.solvers.interface import SolverSettings
from semihpc.solvers.mpi import Communicator

STEPS_OF_ONE_EFFORT = 5e10


class DiscreteSettings(SolverSettings):
    gap: float = Field(0.0, ge=0, le=1, description="Stop at this gap, as a share of the weighted sum of objectives.")
    effort: float = Field(
        1.0, gt=0, le=1e6, description="A limit on the work of a search: 1 is about a minute on a recent core."
    )

    def bytes_requested(self) -> int:
        return MOST_STORED_BYTES


class Optimum(NamedTuple):
    """The result of one search. Sums are of slopes times objectives."""

    layout: Layout | None
    value: float  # infinite without a layout
    bound: float  # no admitted layout has a lower sum; −∞ for a heuristic, and +∞ if none is feasible
    nodes: int = 0
    multipliers: Floats | None = None  # from which a similar search may start
    incumbents: Sequence[Layout] = ()


def _no_report(done: float, nodes: int, gap: float) -> None:
    stop_if_cancelled()


class LayoutSearch:
    """Searches of one problem. Each starts from the layouts that the earlier ones found."""

    def __init__(self, problem: DiscreteProblem, settings: DiscreteSettings, comm: Communicator | None = None) -> None:
        self.problem, self.settings, self.comm = problem, settings, comm or Communicator()
        self.found: dict[Layout, Floats] = {}  # the values of feasible layouts
        self.work = BoundWorkspace.of(problem)

    @cached_property
    def table(self) -> LayoutTable:
        return all_layouts(self.problem)

    def steps(self, share: float) -> float:
        return share * self.settings.effort * STEPS_OF_ONE_EFFORT

    def remember(self, layouts: Iterable[Layout | None]) -> None:
        """Add to `found` those of the layouts that are feasible."""
        problem = self.problem
        new = [layout for layout in dict.fromkeys(layouts) if layout and layout not in self.found]
        new = [layout for layout in new if problem.obeys_rules(layout) and problem.costing(layout).value < math.inf]
        self.found.update(zip(new, problem.evaluate(new) if new else [], strict=True))

    def best_found(self, slopes: Floats, restriction: Restriction) -> list[Layout]:
        """Return the admitted layout with the least sum so far, in a list that is empty if there is none."""
        sums = {layout: values @ slopes for layout, values in self.found.items() if restriction.admits(layout)}
        return [min(sums, key=sums.__getitem__)] if sums else []

    def minimise(
        self,
        goal: Goal,
        restriction: Restriction | None = None,
        *,
        share: float = 1.0,
        starts: Sequence[Layout] = (),
        multipliers: Floats | None = None,
        nodes: float | None = None,
        report: Report = _no_report,
    ) -> Optimum:
        """Search on all ranks together, with this `share` of the effort, and remember what is found."""
        restriction = restriction or Restriction(self.problem.counts)
        starts = [*self.best_found(goal.slopes, restriction), *starts]
        optimum = self._solve(goal, restriction, self._limits(share, nodes), starts, multipliers, self.comm, report)
        self.remember(optimum.incumbents)
        return optimum

    def minimise_alone(
        self, goal: Goal, restriction: Restriction, share: float, starts: list[Layout], multipliers: Floats | None
    ) -> Optimum:
        """Search on this rank, and leave `found` as it is, so that ranks can run different searches side by side."""
        optimum = self._solve(
            goal, restriction, self._limits(share, None), starts, multipliers, Communicator(), _no_report
        )
        return optimum._replace(multipliers=None)

    def _limits(self, share: float, nodes: float | None) -> Limits:
        most_nodes = (self.settings.max_evaluations or math.inf) if nodes is None else nodes
        return Limits(self.settings.gap, self.steps(share), most_nodes)

    def _solve(
        self,
        goal: Goal,
        restriction: Restriction,
        limits: Limits,
        starts: list[Layout],
        multipliers: Floats | None,
        comm: Communicator,
        report: Report,
    ) -> Optimum:
        if not goal.is_bounded and is_enumerable(self.problem):
            return self._enumerate(goal, restriction)
        bounded = goal if goal.is_bounded else goal.without_unbounded()
        limits = limits if goal.is_bounded else limits._replace(steps=limits.steps / 10)
        result = branch_and_bound(bounded, restriction, limits, self.work, starts, multipliers, comm, report)
        layout, bound, incumbents = result.layout, goal.least_sum(result.bound), result.incumbents
        if layout and not goal.is_bounded:
            interchange = Interchange(goal, self.work.market)
            improved = [interchange.improve(start, restriction, limits.steps) for start in (layout, *starts)]
            incumbents, bound = [layout, *improved], -math.inf
            layout = min([*incumbents, *starts], key=lambda layout: self.sum_of(goal, layout))
        value = self.sum_of(goal, layout) if layout else math.inf
        return Optimum(layout, value, min(bound, value), result.nodes, result.multipliers, incumbents)

    def sum_of(self, goal: Goal, layout: Layout) -> float:
        """Return the weighted sum of a layout that obeys the rules, or infinity if it cannot serve everyone."""
        if self.problem.costing(layout).value == math.inf:
            return math.inf
        return float(self.problem.evaluate([layout])[0] @ goal.slopes)

    def _enumerate(self, goal: Goal, restriction: Restriction) -> Optimum:
        """Solve the flows of the layouts in the order of their bounds, until no other can be better."""
        table, rows = self.table, np.flatnonzero(self.table.admitted_by(restriction))
        bounds, best, least, bound = table.bounds[rows] @ goal.slopes, None, math.inf, math.inf
        for position in np.argsort(bounds, kind="stable").tolist():
            if bounds[position] >= least:
                break
            stop_if_cancelled()
            layout = table.layout(rows[position])
            if (value := self.sum_of(goal, layout)) < least:
                best, least = layout, value
            if (least_cost := self.problem.costing(layout).lower_bound) < math.inf:
                values = np.where(np.equal(self.problem.objectives, "cost"), least_cost, table.bounds[rows[position]])
                bound = min(bound, float(values @ goal.slopes))
        return Optimum(best, least, min(bound, least), incumbents=[best] if best else [])
