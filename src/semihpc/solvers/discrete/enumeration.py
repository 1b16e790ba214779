"""Every layout of a small problem, with its exact values except for a lower bound on its cost."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from semihpc.model.discrete.network import SupplyNetwork
from semihpc.model.discrete.problem import DiscreteProblem, Layout
from semihpc.native import Floats, Ints, Mask, kernel
from semihpc.native.lanes import load, minimum, splat, total, where
from semihpc.progress import stop_if_cancelled
from semihpc.solvers.discrete.goal import Restriction

MOST_LAYOUTS, MOST_PAIRS_VISITED = 300_000, 5e9
CHUNK = 2000  # layouts for one call of compiled code, which cannot be interrupted


class LayoutTable(NamedTuple):
    layouts: Ints  # padded
    bounds: Floats  # a column for each objective

    @classmethod
    def of(cls, problem: DiscreteProblem, layouts: Ints, cost_bounds: Floats) -> "LayoutTable":
        columns = [cost_bounds if name == "cost" else problem.values_of(name, layouts) for name in problem.objectives]
        return cls(layouts, np.column_stack(columns))

    def layout(self, row: int) -> Layout:
        return tuple(sorted(number for number in self.layouts[row].tolist() if number >= 0))

    def admitted_by(self, restriction: Restriction) -> Mask:
        counts = (self.layouts >= 0).sum(axis=1)
        has_opened = np.isin(self.layouts, restriction.opened).sum(axis=1) == len(restriction.opened)
        has_closed = np.isin(self.layouts, restriction.closed).any(axis=1)
        return (counts >= restriction.counts[0]) & (counts <= restriction.counts[-1]) & has_opened & ~has_closed


def layout_count(problem: DiscreteProblem) -> int:
    return sum(math.comb(int(problem.allowed.sum()), count) for count in problem.counts)


def is_enumerable(problem: DiscreteProblem) -> bool:
    count, open_facilities = layout_count(problem), problem.counts[-1] + len(problem.existing)
    return count <= MOST_LAYOUTS and count * open_facilities * len(problem.network.amounts) <= MOST_PAIRS_VISITED


def all_layouts(problem: DiscreteProblem) -> LayoutTable:
    """List the layouts that keep the separation, have enough capacity in all, and are within everyone's reach."""
    network, tables = problem.network, []
    missing = problem.total * (1 - 1e-9) - network.capacities[problem.existing].sum()
    for count in problem.counts:
        combinations = itertools.combinations(np.flatnonzero(problem.allowed).tolist(), count)
        while len(layouts := np.array(list(itertools.islice(combinations, CHUNK)), dtype=np.int64)):
            stop_if_cancelled()
            layouts = layouts[network.capacities[layouts].sum(axis=1) >= missing]
            if problem.conflicts is not None:
                layouts = layouts[~problem.conflicts[layouts[:, :, None], layouts[:, None]].any(axis=(1, 2))]
            costs = np.empty(len(layouts))
            _costs_without_capacities(network, layouts, costs)
            costs = (costs + problem.fixed_costs[layouts].sum(axis=1)) * (1 - 1e-12)
            rows = np.pad(layouts, [(0, 0), (0, problem.counts[-1] - count)], constant_values=-1)
            tables.append(LayoutTable.of(problem, rows[costs < math.inf], costs[costs < math.inf]))
    return LayoutTable(*map(np.concatenate, zip(*tables, strict=True)))


@kernel
def _costs_without_capacities(network: SupplyNetwork, layouts: Ints, costs: Floats) -> None:
    for row in range(len(layouts)):
        summed = splat(0.0)
        for block in range(len(network.amount_blocks)):
            least, amounts = splat(math.inf), load(network.amount_blocks, block)
            for candidate in layouts[row]:
                least = minimum(least, load(network.cost_blocks, (candidate, block)))
            for existing in range(network.candidates, len(network.capacities)):
                least = minimum(least, load(network.cost_blocks, (existing, block)))
            summed += where(splat(0.0) < amounts, amounts * least, 0.0)
        costs[row] = total(summed)
