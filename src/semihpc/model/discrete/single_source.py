"""The cheapest flows if no point's amount may be split: the generalised assignment problem, solved by HiGHS.

The capacity prices of the split flows give each pair a reduced cost, which any assignment that uses the pair pays on
top of the split optimum. So HiGHS gets only the pairs of least reduced cost, and more of them until none can help.
"""

import math
from typing import NamedTuple

import numpy as np

from semihpc.model.discrete.network import SupplyNetwork
from semihpc.model.discrete.transport import ROUNDING, Transport
from semihpc.native import Floats, Ints

FIRST_PAIRS, MOST_PAIRS = 400, 6400  # beyond each point's best
NODE_LIMIT = 2000  # unlike a limit on time, it keeps the result repeatable
EXACT_UP_TO, GAP_OF_LARGE = 200, 1e-4  # points; with more, the last hundredth of a percent is a subset-sum problem
STEPS_FOR_A_PAIR = 200_000


class Assignment(NamedTuple):
    cost: float  # infinite if none was found
    lower_bound: float  # infinite if none exists
    flows: Floats
    steps: int


def cheapest_assignment(network: SupplyNetwork, sites: Ints, split: Transport) -> Assignment:
    """Send each point to one facility. `split` is the solution of the transportation problem, which serves everyone."""
    points = np.flatnonzero(network.amounts)
    if np.count_nonzero(split.flows) == len(points):
        return Assignment(split.cost, split.cost, split.flows, 0)
    amounts, capacities = network.amounts[points], network.capacities[sites]
    unit_costs = network.unit_costs[np.ix_(sites, points)]
    priced = unit_costs + split.prices[:, None]
    reduced = (priced - priced.min(axis=0)) * amounts
    reduced[amounts > capacities[:, None] * (1 + ROUNDING)] = np.inf
    ranked = np.append(np.sort(reduced[np.isfinite(reduced)]), np.inf)
    gap = 0.0 if len(points) <= EXACT_UP_TO else GAP_OF_LARGE

    best, steps, pairs = Assignment(math.inf, split.cost, np.zeros_like(split.flows), 0), 0, FIRST_PAIRS
    while True:
        first_left_out = ranked[min(len(points) + pairs, len(ranked) - 1)]
        is_offered = (reduced < first_left_out) | (reduced <= 0)
        chosen, bound = _solve_among(is_offered, unit_costs * amounts, amounts, capacities, gap)
        steps += STEPS_FOR_A_PAIR * (int(is_offered.sum()) - len(points) // 2)
        best = best._replace(lower_bound=max(best.lower_bound, min(bound, split.cost + first_left_out)))
        if chosen is not None and (cost := float(unit_costs[chosen, np.arange(len(points))] @ amounts)) < best.cost:
            flows = np.zeros_like(split.flows)
            flows[chosen, points] = amounts
            best = best._replace(cost=cost, flows=flows)
        no_pair_can_help = split.cost + first_left_out >= best.cost * (1 - gap)
        if no_pair_can_help or (pairs >= MOST_PAIRS and best.cost < math.inf):
            return best._replace(lower_bound=min(best.lower_bound, best.cost), steps=steps)
        pairs *= 4


def _solve_among(
    is_offered: np.ndarray, costs: Floats, amounts: Floats, capacities: Floats, gap: float
) -> tuple[Ints | None, float]:
    """Return each point's facility, or None, and a lower bound for assignments that keep to the offered pairs."""
    from scipy.optimize import Bounds, LinearConstraint, milp
    from scipy.sparse import csr_array

    if not is_offered.any(axis=0).all():
        return None, math.inf
    facility, point = np.nonzero(is_offered)
    columns, scale = np.arange(len(point)), max(costs[is_offered].mean(), 1e-300) / 1000  # for absolute tolerances
    once = csr_array((np.ones(len(point)), (point, columns)))
    shares = amounts[point] / capacities[facility].clip(min=1e-300)
    loads = csr_array((1e4 * shares, (facility, columns)), shape=(len(capacities), len(point)))
    result = milp(
        costs[is_offered] / scale,
        constraints=[LinearConstraint(once, 1, 1), LinearConstraint(loads, ub=1e4)],
        integrality=np.ones(len(point)),
        bounds=Bounds(0, 1),
        options={"mip_rel_gap": gap, "node_limit": NODE_LIMIT},
    )
    if result.x is None:
        return None, math.inf if result.status == 2 else 0.0
    chosen = np.empty(len(amounts), dtype=np.int64)
    chosen[point[result.x > 0.5]] = facility[result.x > 0.5]
    bound = float(result.mip_dual_bound) * scale
    is_within_capacity = (np.bincount(chosen, amounts, len(capacities)) <= capacities * (1 + 1e-9)).all()
    return chosen if is_within_capacity else None, bound
