"""A local search that opens, closes or exchanges one candidate at a time, as if amounts could be split.

The capacity prices of a layout give a lower bound for each of its neighbours, so few need their flows solved.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from semihpc.model.discrete.problem import Layout
from semihpc.native import Floats
from semihpc.progress import stop_if_cancelled
from semihpc.solvers.discrete.facilities import Market, solve_gains
from semihpc.solvers.discrete.goal import Goal, Restriction

TRIED = 4  # of the neighbours that replace one candidate
STEPS_OF_A_CALL = 60_000  # the work that Python adds to a kernel's
NONE = -1


class Standing(NamedTuple):
    """Layouts are compared first by what they leave unserved."""

    unserved: float
    value: float

    def is_better_than(self, other: "Standing") -> bool:
        if abs(self.unserved - other.unserved) > 1e-9 * other.unserved:
            return self.unserved < other.unserved
        return self.value < other.value - 1e-12 * abs(other.value)


class Interchange:
    def __init__(self, goal: Goal, market: Market) -> None:
        self._goal, self._problem, self._market = goal, goal.problem, market

    def standing(self, layout: Layout) -> Standing:
        costing = self._problem.split_costing(layout)
        self._market.steps[0] += costing.steps + STEPS_OF_A_CALL
        return Standing(costing.unserved, costing.cost + self._goal.others(layout))

    def improve(self, layout: Layout, restriction: Restriction, steps: float) -> Layout:
        """Return a local optimum, or the best so far once `steps` are spent and everyone is served."""
        last_step = self._market.steps[0] + steps
        standing, unchanged, position = self.standing(layout), 0, 0
        neighbours = Neighbours(self._goal, self._market, layout)
        while unchanged <= len(layout) and (standing.unserved or self._market.steps[0] < last_step):
            stop_if_cancelled()
            leaving = (NONE, *layout)[position % (len(layout) + 1)]
            unchanged, position = unchanged + 1, position + 1
            for neighbour in neighbours.promising(leaving, restriction, standing):
                if (tried := self.standing(neighbour)).is_better_than(standing):
                    layout, standing, unchanged = neighbour, tried, 0
                    neighbours = Neighbours(self._goal, self._market, layout)
                    break
        return layout


class Neighbours:
    """Lower bounds for the layouts that differ from one in a single candidate."""

    def __init__(self, goal: Goal, market: Market, layout: Layout) -> None:
        self._goal, self._problem, self._market, self._layout = goal, goal.problem, market, layout
        self.leaving = [NONE] * (len(layout) + 1 in goal.problem.counts) + list(layout)  # as another candidate joins
        network, sites = goal.problem.network, goal.problem.sites(layout)
        prices = goal.problem.split_costing(layout).prices
        priced = np.minimum(network.unit_costs[sites] + prices[:, None], goal.problem.penalty(layout))
        self._cheapest, points = priced.argmin(axis=0), np.arange(len(network.amounts))
        self._first = priced[self._cheapest, points]
        priced[self._cheapest, points] = goal.problem.penalty(layout)
        self._second, self._capacity_values = priced.min(axis=0), prices * network.capacities[sites]
        market.steps[0] += 5 * priced.size

    def bounds(self, leaving: int) -> tuple[Floats, Floats, float]:
        """Bound the flows' cost without `leaving`, or NONE, and with each other candidate.

        Also return the rest of each one's value, which is infinite if it may not join, and the bound if none joins.
        """
        problem, market = self._problem, self._market
        position = self._layout.index(leaving) if leaving != NONE else NONE
        staying = [candidate for candidate in self._layout if candidate != leaving]
        may_join = problem.allowed.copy()
        may_join[list(self._layout)] = False
        if problem.conflicts is not None:
            may_join &= ~problem.conflicts[staying].any(axis=0)
        multipliers = np.where(self._cheapest == position, self._second, self._first)
        market.multipliers[:] = np.where(problem.network.amounts > 0, multipliers, 0)
        solve_gains(problem.network._replace(single_source=False), market, may_join)
        market.steps[0] += 2 * STEPS_OF_A_CALL + (2 * len(problem.objectors.shares) if self._goal.per_objector else 0)
        capacity_value = self._capacity_values.sum() - (self._capacity_values[position] if leaving != NONE else 0)
        alone = float((market.multipliers * problem.network.amounts).sum() - capacity_value)
        rest = problem.fixed_costs + problem.fixed_costs[staying].sum() + self._goal.others_with_each(tuple(staying))
        return alone - np.where(may_join, market.gains[: problem.size], 0), np.where(may_join, rest, math.inf), alone

    def promising(self, leaving: int, restriction: Restriction, standing: Standing) -> Iterator[Layout]:
        """Yield a few neighbours without `leaving`, or NONE, that may be better than `standing`."""
        staying = tuple(candidate for candidate in self._layout if candidate != leaving)
        if leaving in restriction.opened or len(staying) == restriction.counts[-1]:
            return
        of_flows, rest, alone = self.bounds(leaving)
        rest[list(restriction.closed)] = math.inf
        if standing.unserved:
            bounds, limit = np.where(rest < math.inf, of_flows + 1e-6 * rest, math.inf), math.inf
        else:
            bounds, limit = of_flows + rest, standing.value - 1e-12 * abs(standing.value)
            if leaving != NONE and len(staying) in restriction.counts:
                fixed_cost = self._problem.fixed_costs[list(staying)].sum()
                if alone + fixed_cost + self._goal.others(staying) < limit:
                    yield staying
        for joining in np.argsort(bounds, kind="stable")[:TRIED].tolist():
            if bounds[joining] < limit:
                yield tuple(sorted((*staying, joining)))


def rounded(goal: Goal, openness: Floats, restriction: Restriction) -> Layout | None:
    """Open the candidates that a relaxation favours, until their number and capacity suffice. None if they conflict."""
    problem, chosen = goal.problem, list[int]()
    is_available = problem.allowed.copy()
    is_available[list(restriction.closed)] = False
    preference = openness.copy()
    preference[list(restriction.opened)] = 2.0
    missing = problem.total * (1 - 1e-12) - problem.network.capacities[problem.existing].sum()
    for candidate in np.argsort(-preference, kind="stable").tolist():
        is_enough = len(chosen) >= restriction.counts[0] and missing <= 0 and preference[candidate] < 0.5
        if is_enough or len(chosen) == restriction.counts[-1]:
            break
        if is_available[candidate]:
            chosen.append(candidate)
            missing -= problem.network.capacities[candidate]
            if problem.conflicts is not None:
                is_available &= ~problem.conflicts[candidate]
    layout = tuple(sorted(chosen))
    return layout if restriction.admits(layout) else None
