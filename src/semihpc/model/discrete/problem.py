"""`DiscreteProblem`: a choice among candidates as plain arrays, and the values of its layouts."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from semihpc.model.discrete.network import SupplyNetwork
from semihpc.model.discrete.objectors import Objectors, repulsions
from semihpc.model.discrete.single_source import Assignment, cheapest_assignment
from semihpc.model.discrete.transport import Transport, cheapest_flows
from semihpc.native import Floats, Ints, Mask

Layout = tuple[int, ...]  # the numbers of the open candidates, in ascending order
SUM, MEAN, WORST = "sum", "mean", "worst"
REMEMBERED_LAYOUTS = 200_000


@dataclass(frozen=True)
class BySite:
    """An objective that combines a value of each open candidate, and adds a constant."""

    values: Floats
    combined_as: str  # SUM, MEAN or WORST
    constant: float = 0.0

    def __call__(self, layouts: Ints) -> Floats:
        is_open, values = layouts >= 0, self.values[layouts]
        if self.combined_as == WORST:
            return self.constant + values.max(axis=1, where=is_open, initial=-np.inf)
        sums = np.where(is_open, values, 0.0).cumsum(axis=1)[:, -1]  # in order, so that padding changes no bit
        return self.constant + (sums / is_open.sum(axis=1) if self.combined_as == MEAN else sums)


class Costing(NamedTuple):
    """What a layout costs, with its fixed costs."""

    cost: float  # of the amounts that are served
    unserved: float
    lower_bound: float  # less than the cost only if single sourcing was not solved to the end
    prices: Floats  # of the capacity of the open candidates, and then of the existing facilities
    steps: int  # a measure of the work

    @property
    def value(self) -> float:
        """The objective: infinite unless everyone is served."""
        return math.inf if self.unserved else self.cost


class Flows(NamedTuple):
    """One entry for each pair of a point and a facility between which something is sent."""

    points: Ints
    facilities: Ints
    tonnes: Floats


class DiscreteProblem:
    """A capacitated facility location problem. Facilities are the candidates, and then those that exist.

    Args:
        unit_costs: The cost of one tonne for each facility and point, or infinity if the pair is not allowed.
        amounts: The tonnes of each point, all positive.
        capacities: Of each facility, or infinity.
        fixed_costs: Of each candidate.
        counts: The numbers of candidates that may be open.
        single_source: Whether each point must send all to one facility.
        objectives: Their names. Each but `cost` and `repulsion` is a key of `further`.
        objectors: Needed for `repulsion`.
        further: Functions of padded layouts. One that is no `BySite` has no lower bound.
        allowed: Which candidates may be open. By default, all.
        conflicts: Which pairs of candidates may not both be open.
    """

    def __init__(
        self,
        unit_costs: Floats,
        amounts: Floats,
        capacities: Floats,
        fixed_costs: Floats,
        counts: range,
        *,
        single_source: bool = False,
        objectives: Sequence[str] = ("cost",),
        objectors: Objectors | None = None,
        further: Mapping[str, Callable[[Ints], Floats]] = {},
        allowed: Mask | None = None,
        conflicts: Mask | None = None,
    ) -> None:
        self.size = size = len(fixed_costs)
        self.network, self._order = SupplyNetwork.of(unit_costs, amounts, capacities, size, single_source)
        self.fixed_costs, self.total = np.asarray(fixed_costs, dtype=float), float(amounts.sum())
        self.existing = np.arange(size, len(unit_costs))
        self.allowed = np.ones(size, dtype=bool) if allowed is None else allowed
        self.counts = range(counts.start, min(counts.stop, int(self.allowed.sum()) + 1))
        self.conflicts = conflicts if conflicts is not None and conflicts.any() else None
        self.objectives, self.further = tuple(objectives), further
        self.objectors = objectors or Objectors.nobody(size)
        is_pair = np.isfinite(self.network.unit_costs[:, : len(amounts)])
        self.reaches = None if is_pair.all() else is_pair
        self.dearest = np.max(self.network.unit_costs, axis=0, where=self.network.unit_costs < np.inf, initial=0)
        self.split_costing = functools.lru_cache(REMEMBERED_LAYOUTS)(self._split_costing)
        self.costing = functools.lru_cache(REMEMBERED_LAYOUTS)(self._costing)

    def sites(self, layout: Layout) -> Ints:
        """Return the facilities that are open: the layout's, and the existing ones."""
        return np.concatenate([np.array(layout, dtype=np.int64), self.existing])

    def penalty(self, layout: Layout) -> float:
        """Return a price for an unserved tonne that no chain of reassignments among the open facilities reaches."""
        return (len(layout) + len(self.existing) + 1) * (float(self.dearest.max()) or 1.0)

    def obeys_rules(self, layout: Layout) -> bool:
        """Test all that needs no flows: the number, the land rules and the separation."""
        rows = list(layout)
        is_apart = self.conflicts is None or not self.conflicts[np.ix_(rows, rows)].any()
        return len(layout) in self.counts and bool(self.allowed[rows].all()) and is_apart

    def evaluate(self, layouts: Sequence[Layout]) -> Floats:
        """Return a row of values for each layout. The cost is infinite if it cannot serve everyone."""
        rows = padded(layouts)
        columns = [
            [self.costing(layout).value for layout in layouts] if name == "cost" else self.values_of(name, rows)
            for name in self.objectives
        ]
        return np.array(columns, dtype=float).T.copy()

    def values_of(self, objective: str, layouts: Ints) -> Floats:
        """Evaluate an objective other than the cost, for `padded` layouts."""
        if objective != "repulsion":
            return self.further[objective](layouts)
        found = np.empty(len(layouts))
        with_own_scratch = self.objectors._replace(covered=np.zeros(len(self.objectors.weights)))  # for other threads
        repulsions(with_own_scratch, layouts, found)
        return found

    def flows(self, layout: Layout) -> Flows:
        """Return the cheapest flows of a layout that serves everyone, ordered by point."""
        split = self._transport(layout)
        flows = self._assignment(layout, split).flows if self.network.single_source else split.flows
        rows, columns = np.nonzero(flows)
        order = np.lexsort((rows, self._order[columns]))
        rows, columns = rows[order], columns[order]
        return Flows(self._order[columns], self.sites(layout)[rows], flows[rows, columns])

    def out_of_reach(self, layout: Layout) -> Ints:
        """Return the points that may go to none of the open facilities."""
        if self.reaches is None:
            return self._order[:0]
        return np.sort(self._order[~self.reaches[self.sites(layout)].any(axis=0)])

    def _transport(self, layout: Layout) -> Transport:
        return cheapest_flows(self.network, self.sites(layout), self.penalty(layout))

    def _assignment(self, layout: Layout, split: Transport) -> Assignment:
        return cheapest_assignment(self.network, self.sites(layout), split)

    def _fixed_cost(self, layout: Layout) -> float:
        return math.fsum(self.fixed_costs[list(layout)])

    def _split_costing(self, layout: Layout) -> Costing:
        """Cost a layout as if amounts could be split."""
        split = self._transport(layout)
        cost = split.cost + self._fixed_cost(layout)
        return Costing(cost, split.unserved, math.inf if split.unserved else cost, split.prices, split.steps)

    def _costing(self, layout: Layout) -> Costing:
        relaxed = self.split_costing(layout)
        if relaxed.unserved or not self.network.single_source:
            return relaxed
        whole, fixed_cost = self._assignment(layout, self._transport(layout)), self._fixed_cost(layout)
        steps = 2 * relaxed.steps + whole.steps
        return relaxed._replace(cost=whole.cost + fixed_cost, lower_bound=whole.lower_bound + fixed_cost, steps=steps)


def padded(layouts: Sequence[Layout]) -> Ints:
    """Return the layouts as the rows of an array, in which the shorter ones end with −1."""
    rows = np.full((len(layouts), max(map(len, layouts), default=1)), -1, dtype=np.int64)
    for row, layout in zip(rows, layouts, strict=True):
        row[: len(layout)] = layout
    return rows
