"""The amounts, capacities and unit costs of a discrete problem, laid out for the kernels."""

from typing import NamedTuple

import numpy as np

from semihpc.native import Floats, Ints, by_reference
from semihpc.native.lanes import WIDTH, aligned

BLOCKS_IN_A_GROUP = 4
GROUP = BLOCKS_IN_A_GROUP * WIDTH  # points that a kernel skips together, if a facility is too dear for them all


@by_reference
class SupplyNetwork(NamedTuple):
    """Facilities are the candidates and then the existing ones. Points are reordered, and padded with empty ones."""

    unit_costs: Floats  # for one tonne, by facility and point; infinite if the pair is not allowed
    cost_blocks: Floats  # the same memory, in blocks of lanes
    amounts: Floats
    amount_blocks: Floats
    floors: Floats  # the least unit cost of each facility in each group
    capacities: Floats  # none exceeds the total amount
    candidates: int
    single_source: bool

    @classmethod
    def of(
        cls, unit_costs: Floats, amounts: Floats, capacities: Floats, candidates: int, single_source: bool
    ) -> tuple["SupplyNetwork", Ints]:
        """Also return the original number of each point."""
        order, groups = _neighbours_together(unit_costs), -(-len(amounts) // GROUP)
        cost_blocks = aligned(len(unit_costs), groups * BLOCKS_IN_A_GROUP)
        amount_blocks = aligned(groups * BLOCKS_IN_A_GROUP)
        costs, padded_amounts = cost_blocks.reshape(len(unit_costs), -1), amount_blocks.reshape(-1)
        costs[:, len(order) :] = np.inf
        for row, given in zip(costs, unit_costs, strict=True):
            row[: len(order)] = given[order]
        padded_amounts[: len(order)] = amounts[order]
        floors = costs.reshape(len(costs), groups, GROUP).min(axis=2)
        limits = np.minimum(capacities, amounts.sum())
        return cls(costs, cost_blocks, padded_amounts, amount_blocks, floors, limits, candidates, single_source), order


def _neighbours_together(unit_costs: Floats) -> Ints:
    """Order the points so that each group has similar costs. This is a k-d tree that needs no coordinates."""
    nearest = unit_costs.argmin(axis=0)

    def costs_from(point: int, points: Ints) -> Floats:
        return np.minimum(unit_costs[nearest[point], points], np.finfo(float).max / 4)

    order, pending = [], [np.arange(unit_costs.shape[1])]
    while pending:
        points = pending.pop()
        if len(points) <= GROUP:
            order.append(points)
            continue
        from_one_end = costs_from(points[costs_from(points[0], points).argmax()], points)
        from_the_other = costs_from(points[from_one_end.argmax()], points)
        points = points[np.argsort(from_one_end - from_the_other, kind="stable")]
        half = GROUP * -(-len(points) // (2 * GROUP))
        pending += [points[half:], points[:half]]
    return np.concatenate(order)
