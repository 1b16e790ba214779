"""The facilities' subproblems. Each point offers a multiplier for a tonne, and a facility takes what pays it best.

Its gain is Σ d (multiplier − cost) over the amounts that it takes. For any price ≥ 0 on its capacity,
price × capacity + Σ d max(0, multiplier − cost − price) is at least that gain. So a price from earlier multipliers
gives a valid estimate in one vectorised pass, and the knapsack is solved only for the facilities that matter.
"""

from typing import NamedTuple

import numpy as np

from semihpc.model.discrete.network import BLOCKS_IN_A_GROUP, GROUP, SupplyNetwork
from semihpc.model.discrete.transport import ROUNDING
from semihpc.native import Floats, Ints, Mask, by_reference, inline, kernel, routine
from semihpc.native.lanes import aligned, least, load, maximum, splat, store, total, where
from semihpc.solvers.discrete.knapsack import Knapsack, best_packing, critical_ratio, put

MOST_WHOLE_ITEMS = 150  # among more, single sourcing costs a facility almost nothing


@by_reference
class Market(NamedTuple):
    """The multipliers, and what the facilities make of them."""

    multipliers: Floats  # of each point
    multiplier_blocks: Floats
    ceilings: Floats  # the greatest multiplier in each group
    unserved: Floats  # 1 − the share of each point that the open facilities take: the subgradient
    unserved_blocks: Floats
    gains: Floats  # of each facility
    is_exact: Mask
    is_full: Mask
    prices: Floats
    marginal_shares: Floats  # taken of the points that just pay the price
    sack: Knapsack
    steps: Ints  # a measure of the work, which limits a search in place of time

    @classmethod
    def of(cls, network: SupplyNetwork) -> "Market":
        facilities, blocks = network.cost_blocks.shape[:2]
        multipliers, unserved = aligned(blocks), aligned(blocks)
        return cls(
            multipliers=multipliers.reshape(-1),
            multiplier_blocks=multipliers,
            ceilings=np.zeros(network.floors.shape[1]),
            unserved=unserved.reshape(-1),
            unserved_blocks=unserved,
            gains=np.zeros(facilities),
            is_exact=np.zeros(facilities, dtype=bool),
            is_full=np.zeros(facilities, dtype=bool),
            prices=np.zeros(facilities),
            marginal_shares=np.zeros(facilities),
            sack=Knapsack.of(max(facilities, len(network.amounts))),
            steps=np.zeros(1, dtype=np.int64),
        )


@routine
def update_ceilings(market: Market) -> None:
    for group in range(len(market.ceilings)):
        highest = load(market.multiplier_blocks, group * BLOCKS_IN_A_GROUP)
        for block in range(group * BLOCKS_IN_A_GROUP + 1, (group + 1) * BLOCKS_IN_A_GROUP):
            highest = maximum(highest, load(market.multiplier_blocks, block))
        market.ceilings[group] = -least(0.0 - highest)


@inline
def _demand_at(network: SupplyNetwork, market: Market, facility: int, price: float) -> tuple[float, float]:
    """Return the gain at this price without the capacity's own worth, and the amount that pays more than the price."""
    gain, amount, visited = splat(0.0), splat(0.0), 0
    for group in range(len(market.ceilings)):
        if market.ceilings[group] - network.floors[facility, group] > price:
            visited += 1
            for block in range(group * BLOCKS_IN_A_GROUP, (group + 1) * BLOCKS_IN_A_GROUP):
                margin = load(market.multiplier_blocks, block) - load(network.cost_blocks, (facility, block)) - price
                taken = where(splat(0.0) < margin, load(network.amount_blocks, block), 0.0)
                gain += maximum(margin, 0.0) * taken
                amount += taken
    market.steps[0] += 10 + len(market.ceilings) + 16 * visited
    return total(gain), total(amount)


@routine
def estimate_gain(network: SupplyNetwork, market: Market, facility: int) -> None:
    """Bound a facility's gain from above, with the price that it last had."""
    price, capacity = market.prices[facility], network.capacities[facility]
    gain, amount = _demand_at(network, market, facility, price)
    market.gains[facility] = gain + price * capacity
    market.is_exact[facility] = price == 0 and amount <= capacity * (1 + ROUNDING)
    market.is_full[facility] = False


@routine
def _fill_sack(network: SupplyNetwork, market: Market, facility: int, price: float) -> tuple[int, float]:
    """Make an item of each point that pays more than this price. Return their number and their weight."""
    count, weight = 0, 0.0
    for group in range(len(market.ceilings)):
        if market.ceilings[group] - network.floors[facility, group] > price:
            market.steps[0] += GROUP
            for point in range(group * GROUP, (group + 1) * GROUP):
                margin = market.multipliers[point] - network.unit_costs[facility, point]
                if margin > price:
                    put(market.sack, count, margin, network.amounts[point], point)
                    count, weight = count + 1, weight + network.amounts[point]
    market.steps[0] += (100 if _packs_whole(network, count) else 15) * count
    return count, weight


@inline
def _packs_whole(network: SupplyNetwork, count: int) -> bool:
    return network.single_source and count <= MOST_WHOLE_ITEMS


@routine
def solve_gain(network: SupplyNetwork, market: Market, facility: int) -> None:
    """Replace an estimate that is not exact by the solution of the facility's knapsack problem."""
    capacity, sack = network.capacities[facility], market.sack
    count, weight = _fill_sack(network, market, facility, 0.0)
    price, share, gain = 0.0, 0.0, 0.0
    is_full = weight > capacity * (1 + ROUNDING)
    if is_full and _packs_whole(network, count):
        gain, price = best_packing(sack, count, capacity * (1 + 1e-9))
    else:
        if is_full:
            price, share = critical_ratio(sack, count, capacity)
        gain = price * capacity
        for position in range(count):
            gain += sack.weights[position] * max(0.0, sack.ratios[position] - price)
    market.gains[facility], market.prices[facility], market.marginal_shares[facility] = gain, price, share
    market.is_exact[facility], market.is_full[facility] = True, is_full


@routine
def take_demand(network: SupplyNetwork, market: Market, facility: int, openness: float) -> None:
    """Subtract from `unserved` what a facility takes. Its gain must be exact."""
    if market.is_full[facility] and network.single_source:
        count, _ = _fill_sack(network, market, facility, 0.0)
        if _packs_whole(network, count):
            best_packing(market.sack, count, network.capacities[facility] * (1 + 1e-9))
            for position in range(count):
                market.unserved[market.sack.items[position]] -= openness * market.sack.taken[position]
            return
    price = market.prices[facility]
    marginal = openness * market.marginal_shares[facility] if market.is_full[facility] else 0.0
    for group in range(len(market.ceilings)):
        if market.ceilings[group] - network.floors[facility, group] >= price:
            for block in range(group * BLOCKS_IN_A_GROUP, (group + 1) * BLOCKS_IN_A_GROUP):
                margin = load(market.multiplier_blocks, block) - load(network.cost_blocks, (facility, block))
                taken = where(splat(price) < margin, openness, where(margin < price, 0.0, marginal))
                store(market.unserved_blocks, block, load(market.unserved_blocks, block) - taken)


@kernel
def solve_gains(network: SupplyNetwork, market: Market, wanted: Mask) -> None:
    """Compute the exact gain of each wanted facility, whatever prices the market held."""
    update_ceilings(market)
    for facility in range(len(wanted)):
        if wanted[facility]:
            market.prices[facility] = 0.0
            estimate_gain(network, market, facility)
            if not market.is_exact[facility]:
                solve_gain(network, market, facility)
