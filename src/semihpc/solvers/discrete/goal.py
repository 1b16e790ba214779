"""What a search minimises, and among which layouts."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from semihpc.model.discrete.objectors import CLOSED, FREE, OPEN, linear_bound
from semihpc.model.discrete.problem import MEAN, SUM, WORST, BySite, DiscreteProblem, Layout, padded
from semihpc.native import Floats

TOKEN_WEIGHT = 1e-9  # the cost's share of the score if it has no weight, since the bounds are in units of cost


class Restriction(NamedTuple):
    counts: range
    opened: Layout = ()
    closed: Layout = ()

    def admits(self, layout: Layout) -> bool:
        return len(layout) in self.counts and {*self.opened} <= {*layout} and {*self.closed}.isdisjoint(layout)

    def status(self, problem: DiscreteProblem) -> np.ndarray:
        status = np.where(problem.allowed, FREE, CLOSED).astype(np.int8)
        status[list(self.closed)], status[list(self.opened)] = CLOSED, OPEN
        return status


class Goal:
    """A weighted sum of a problem's objectives, in units of cost: the cost, plus `others`."""

    def __init__(self, problem: DiscreteProblem, slopes: Floats) -> None:
        self.problem, self.slopes = problem, slopes
        by_name = {name: slope for name, slope in zip(problem.objectives, slopes.tolist(), strict=True) if slope}
        most = problem.counts[-1]
        self._dearest_cost = float(
            problem.dearest @ problem.network.amounts + np.sort(problem.fixed_costs)[-most:].sum()
        )
        self._has_cost = "cost" in by_name
        self.unit = by_name.pop("cost", 0.0) or self._token_slope(by_name)
        self._weights = {name: slope / self.unit for name, slope in by_name.items()}
        self.per_objector = self._weights.get("repulsion", 0.0)
        self._by_site = {SUM: np.zeros(problem.size), MEAN: np.zeros(problem.size), WORST: np.zeros(problem.size)}
        self.constant, self._unbounded = 0.0, {}
        for name, weight in self._weights.items():
            if isinstance(objective := problem.further.get(name), BySite):
                self._by_site[objective.combined_as] += weight * objective.values
                self.constant += weight * objective.constant
            elif objective:
                self._unbounded[name] = weight
        self.worst = self._by_site[WORST]

    def _token_slope(self, slopes: dict[str, float]) -> float:
        singles = np.flatnonzero(self.problem.allowed)[:, None].copy()
        typical = sum(
            slope * np.median(np.abs(self.problem.values_of(name, singles))) for name, slope in slopes.items()
        )
        return TOKEN_WEIGHT * (typical or 1.0) / (self._dearest_cost or 1.0)

    @property
    def is_bounded(self) -> bool:
        return not self._unbounded

    def without_unbounded(self) -> "Goal":
        return Goal(self.problem, np.where(np.isin(self.problem.objectives, list(self._unbounded)), 0.0, self.slopes))

    @property
    def needs_one_count(self) -> bool:
        """Whether the bounds need the exact number of facilities, as a mean over them does."""
        return bool(self._by_site[MEAN].any())

    @cached_property
    def is_integer(self) -> bool:
        """Whether every layout's value is a whole number, so that a bound may be rounded up."""
        network = self.problem.network
        may_split = not network.single_source and (network.capacities < self.problem.total).any()
        if self._weights or may_split or self._dearest_cost > 1e9:
            return False
        has_amount = network.amounts > 0
        rows = (costs[has_amount] * network.amounts[has_amount] for costs in network.unit_costs)
        return all(_are_whole(row[row < math.inf]) for row in (self.problem.fixed_costs, *rows))

    @cached_property
    def ceiling(self) -> float:
        """A value that no feasible layout reaches, if the goal is bounded."""
        objectors = self.problem.objectors
        by_site = self._by_site[SUM].clip(min=0).sum() + self._by_site[MEAN].max() + self.worst.max() + self.constant
        highest = self._dearest_cost + by_site + self.per_objector * (objectors.already + objectors.weights.sum())
        return float(highest + 1e-3 * abs(highest) + 2)

    @cached_property
    def floor(self) -> float:
        """A value that no layout is below, if the goal is bounded. It stands in where a limit left no better bound."""
        network, by_site = self.problem.network, self._by_site
        trips = (np.minimum(network.unit_costs.min(axis=0), self.problem.dearest) * network.amounts).sum()
        return float(trips + by_site[SUM].clip(max=0).sum() + by_site[MEAN].min() + self.worst.min() + self.constant)

    def opening_costs(self, count: int) -> Floats:
        """Return what each candidate adds to a layout of `count`, apart from its flows, objectors and `worst`."""
        return self.problem.fixed_costs + self._by_site[SUM] + self._by_site[MEAN] / count

    def others(self, layout: Layout) -> float:
        return float(self.others_of(padded([layout]))[0]) if self._weights else 0.0

    def others_of(self, layouts: np.ndarray) -> Floats:
        """Return the weighted sum of the objectives other than the cost, for `padded` layouts."""
        terms = (weight * self.problem.values_of(name, layouts) for name, weight in self._weights.items())
        return sum(terms, np.zeros(len(layouts)))

    def others_with_each(self, layout: Layout) -> Floats:
        """Return `others` for the layout with each further candidate."""
        problem, rows = self.problem, list(layout)
        values = self._by_site[SUM] + self._by_site[MEAN] / (len(layout) + 1)
        values += values[rows].sum() + self.constant + self.worst.clip(min=self.worst[rows].max(initial=-math.inf))
        if self.per_objector:
            status, charges = np.full(problem.size, FREE, dtype=np.int8), np.empty(problem.size)
            status[rows] = OPEN
            values += self.per_objector * (linear_bound(problem.objectors, status, 1, charges) + charges)
        for name, weight in self._unbounded.items():
            extended = np.column_stack([np.tile(rows, (problem.size, 1)), np.arange(problem.size)]).astype(np.int64)
            values += weight * problem.values_of(name, extended)
        return values

    def least_sum(self, bound: float) -> float:
        """Convert a bound in units of cost into one on the weighted sum that was asked for."""
        return self.unit * (bound if self._has_cost else bound - self._dearest_cost)


def _are_whole(values: Floats) -> bool:
    return bool((np.abs(values - values.round()) <= 1e-14 * values).all())
