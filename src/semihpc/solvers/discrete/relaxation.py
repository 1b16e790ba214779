"""The Lagrangian bound of a subproblem, after Görtz and Klose (2012). docs/discrete.md has the proof.

The constraints that each point is served are relaxed, and their multipliers follow a deflected subgradient. Any
multipliers give a valid bound, so the step sizes affect only the speed. All values are in units of cost.
"""

import math
from typing import NamedTuple

import numpy as np

from semihpc.model.discrete.network import SupplyNetwork
from semihpc.model.discrete.objectors import CLOSED, FREE, Objectors, linear_bound
from semihpc.model.discrete.problem import DiscreteProblem
from semihpc.native import Floats, Mask, by_reference, copy, kernel, routine
from semihpc.native.lanes import aligned, load, splat, store, total
from semihpc.solvers.discrete.facilities import (
    Market,
    estimate_gain,
    solve_gain,
    solve_gains,
    take_demand,
    update_ceilings,
)
from semihpc.solvers.discrete.knapsack import critical_ratio, put
from semihpc.solvers.discrete.quotas import QuotaPrices, update_direction, update_surcharges
from semihpc.solvers.discrete.selection import Choice, Needs, choose, fix, needs_of

SMALLEST_CORE = 30


class Ascent(NamedTuple):
    """The parameters of the subgradient method."""

    rounds: int  # candidates are fixed after each
    iterations: int  # in a round
    step: float  # at first, as a multiple of Polyak's
    shrinking: float  # of the step, after `patience` iterations without a better bound
    patience: int
    deflection: float  # the share of the last direction that is kept
    least_progress: float  # stop after a round that closes a smaller share of the distance to the cutoff
    least_step: float = math.inf  # but only once the step has shrunk to this
    core: int = 0  # iterations keep to this many candidates for each that is chosen; with 0, to all


@by_reference
class Subproblem(NamedTuple):
    fewest: int
    most: int
    opening_costs: Floats  # of each candidate
    per_objector: float
    cutoff: float  # layouts of this value or more are of no interest
    farthest_aim: float  # a step aims at the cutoff, but at no more than this above the bound
    most_steps: float  # no round begins after this much work
    quotas: int
    quota_weight: float  # a quota's price moves as the multiplier of a point with this amount does


@by_reference
class BoundWorkspace(NamedTuple):
    market: Market
    choice: Choice
    quotas: QuotaPrices
    is_active: Mask  # the facilities that take part: those that are not closed, or within a round only the core
    charges: Floats  # for objectors
    direction: Floats
    round_multipliers: Floats  # the best of the last round
    best_multipliers: Floats
    best_openness: Floats
    mean_openness: Floats  # over the last iterations: an estimate of the linear relaxation's solution

    @classmethod
    def of(cls, problem: DiscreteProblem) -> "BoundWorkspace":
        network, size = problem.network, problem.size
        status, free = np.zeros(size, dtype=np.int8), np.zeros(size, dtype=np.int64)
        return cls(
            market=Market.of(network),
            choice=Choice(status, np.zeros(size), network.capacities[:size].copy(), np.zeros(size), free),
            quotas=QuotaPrices.of(size),
            is_active=np.ones(len(network.capacities), dtype=bool),
            charges=np.zeros(size),
            direction=aligned(len(network.amount_blocks)),
            round_multipliers=np.zeros(len(network.amounts)),
            best_multipliers=np.zeros(len(network.amounts)),
            best_openness=np.zeros(size),
            mean_openness=np.zeros(size),
        )


@routine
def _prepare(
    network: SupplyNetwork, objectors: Objectors, task: Subproblem, work: BoundWorkspace
) -> tuple[Needs, float]:
    """Take account of the candidates' status. Return the needs, and the value of the open candidates' objectors."""
    choice, amount = work.choice, 0.0
    for point in range(len(network.amounts)):
        amount += network.amounts[point]
    missing = amount
    for existing in range(network.candidates, len(network.capacities)):
        missing -= network.capacities[existing]
    needs = needs_of(choice, work.market.sack, task.fewest, task.most, missing, amount)
    for candidate in range(network.candidates):
        work.is_active[candidate], work.charges[candidate] = choice.status[candidate] != CLOSED, 0.0
    if task.per_objector == 0:
        return needs, 0.0
    work.market.steps[0] += 2 * len(objectors.shares) * (needs.free + 10) // network.candidates
    return needs, task.per_objector * linear_bound(objectors, choice.status, needs.most, work.charges)


@routine
def _bound(network: SupplyNetwork, task: Subproblem, work: BoundWorkspace, needs: Needs) -> tuple[float, float, float]:
    """Choose candidates until the gains of all that are chosen are exact.

    Return the bound's part from the multipliers and the facilities that are open, the free candidates' part, and the
    price of capacity.
    """
    market, choice = work.market, work.choice
    of_quotas, surcharges = update_surcharges(work.quotas, task.quotas), work.quotas.surcharges
    of_free, price, is_settled = 0.0, 0.0, False
    while not is_settled:
        for candidate in choice.free[: needs.free]:
            opening_cost = task.opening_costs[candidate] + task.per_objector * work.charges[candidate]
            choice.net_costs[candidate] = opening_cost + surcharges[candidate] - market.gains[candidate]
        of_free, price = choose(choice, needs, market.sack)
        market.steps[0] += (100 if price else 20) * needs.free
        is_settled = True
        for candidate in choice.free[: needs.free]:
            if choice.openness[candidate] and not market.is_exact[candidate]:
                solve_gain(network, market, candidate)
                is_settled = False
    offered = splat(0.0)
    for block in range(len(network.amount_blocks)):
        offered += load(network.amount_blocks, block) * load(market.multiplier_blocks, block)
    of_open = total(offered) + of_quotas
    for facility in range(len(work.is_active)):
        is_existing = facility >= network.candidates
        if is_existing or (work.is_active[facility] and choice.status[facility] != FREE):
            if not market.is_exact[facility]:
                solve_gain(network, market, facility)
            of_open += (0.0 if is_existing else task.opening_costs[facility] + surcharges[facility]) - market.gains[
                facility
            ]
    return of_open, of_free, price


@routine
def _step(network: SupplyNetwork, task: Subproblem, work: BoundWorkspace, deflection: float, rise: float) -> bool:
    """Move the multipliers so that the bound would go up by `rise` if it were linear. False if it is at its maximum."""
    market = work.market
    for block in range(len(work.direction)):
        store(market.unserved_blocks, block, splat(1.0))
    for facility in range(len(work.is_active)):
        openness = work.choice.openness[facility] if facility < network.candidates else 1.0
        if openness:
            take_demand(network, market, facility, openness)
    squares, plain_squares = splat(0.0), splat(0.0)
    for block in range(len(work.direction)):
        amount, unserved = load(network.amount_blocks, block), load(market.unserved_blocks, block)
        direction = unserved + deflection * load(work.direction, block)
        store(work.direction, block, direction)
        squares += amount * direction * direction
        plain_squares += amount * unserved * unserved
    quotas, weight = work.quotas, task.quota_weight
    of_quotas, plain_of_quotas = update_direction(quotas, task.quotas, work.choice.openness, deflection)
    if total(plain_squares) + plain_of_quotas == 0:
        return False
    length = rise / max(total(squares) + weight * of_quotas, total(plain_squares) + weight * plain_of_quotas)
    for quota in range(task.quotas):
        quotas.prices[quota] = max(0.0, quotas.prices[quota] + length * weight * quotas.direction[quota])
    for block in range(len(work.direction)):
        store(
            market.multiplier_blocks,
            block,
            load(market.multiplier_blocks, block) + length * load(work.direction, block),
        )
    for point in range(len(network.amounts) - 1, -1, -1):
        if network.amounts[point]:
            break
        market.multipliers[point] = 0.0  # padding, which would lift its group's ceiling
    update_ceilings(market)
    for facility in range(len(work.is_active)):
        if work.is_active[facility]:
            estimate_gain(network, market, facility)
    market.steps[0] += 4 * len(network.amounts) + 2 * task.quotas * network.candidates
    return True


@routine
def _keep_to_core(work: BoundWorkspace, needs: Needs, price: float, factor: int) -> Needs:
    """Set aside the free candidates that are far from being chosen, if they are many."""
    choice, sack, chosen = work.choice, work.market.sack, 0.0
    for position in range(needs.free):
        candidate = choice.free[position]
        put(sack, position, price * choice.capacities[candidate] - choice.net_costs[candidate], 1.0, candidate)
        chosen += choice.openness[candidate]
    size = factor * chosen + SMALLEST_CORE
    if needs.free < 2 * size:
        return needs
    threshold, kept = critical_ratio(sack, needs.free, size)[0], 0
    for position in range(needs.free):
        candidate = choice.free[position]
        is_in_use = choice.openness[candidate] > 0 or work.mean_openness[candidate] > 0.01
        if is_in_use or price * choice.capacities[candidate] - choice.net_costs[candidate] >= threshold:
            choice.free[kept] = candidate
            kept += 1
        else:
            work.is_active[candidate] = False
    return Needs(kept, needs.fewest, min(needs.most, kept), needs.capacity, needs.is_uneven)


@kernel
def raise_bound(
    network: SupplyNetwork, objectors: Objectors, task: Subproblem, ascent: Ascent, work: BoundWorkspace
) -> float:
    """Return a lower bound for the subproblem's layouts that are better than the cutoff.

    It starts from `best_multipliers`, the quotas' `best_prices` and `choice.status`, and updates them.
    The bound is infinite without a layout.
    """
    market, choice = work.market, work.choice
    best, earlier, step, stalled, memory = -math.inf, -math.inf, ascent.step, 0, 0.0
    core, can_rise, last_step = ascent.core, True, market.steps[0] + task.most_steps
    for block in range(len(work.direction)):
        store(work.direction, block, splat(0.0))
    for quota in range(task.quotas):
        work.quotas.direction[quota] = 0.0
    for finished in range(ascent.rounds + 1):
        # Only this evaluation, of all candidates, gives a bound. The iterations below may leave some out.
        needs, of_objectors = _prepare(network, objectors, task, work)
        if needs.fewest > needs.most:
            return math.inf
        copy(work.round_multipliers if finished else work.best_multipliers, market.multipliers)
        copy(work.quotas.round_prices if finished else work.quotas.best_prices, work.quotas.prices)
        solve_gains(network, market, work.is_active)
        of_open, of_free, price = _bound(network, task, work, needs)
        highest = of_objectors + of_open + of_free
        copy(market.multipliers, work.round_multipliers)
        copy(work.quotas.prices, work.quotas.round_prices)
        if highest >= best:
            best = highest
            copy(market.multipliers, work.best_multipliers)
            copy(work.quotas.prices, work.quotas.best_prices)
            copy(choice.openness, work.best_openness)
        else:
            core *= 3
        if best >= task.cutoff:
            return best
        limit = task.cutoff - of_objectors - of_open
        fixed = fix(choice, needs, market.sack, 0.0, limit)
        if price and not fixed:
            fixed = fix(choice, needs, market.sack, price, limit)
        progress = (best - earlier) / min(task.cutoff - best, task.farthest_aim)
        has_stalled = not can_rise or (step <= ascent.least_step and progress < ascent.least_progress)
        if finished == ascent.rounds or (finished and market.steps[0] > last_step) or (has_stalled and not fixed):
            break
        earlier = best
        if fixed:
            needs, of_objectors = _prepare(network, objectors, task, work)
            if needs.fewest > needs.most:
                return math.inf
        if core:
            _bound(network, task, work, needs)  # `fix` has changed the choice
            needs = _keep_to_core(work, needs, price, core)

        for _ in range(ascent.iterations):
            of_open, of_free, _price = _bound(network, task, work, needs)
            value = of_objectors + of_open + of_free
            memory = 0.95 * memory + 1
            for candidate in range(network.candidates):
                work.mean_openness[candidate] += (choice.openness[candidate] - work.mean_openness[candidate]) / memory
            stalled += 1
            if value > highest:
                highest, stalled = value, 0
                copy(market.multipliers, work.round_multipliers)
                copy(work.quotas.prices, work.quotas.round_prices)
                if highest >= task.cutoff:
                    break
            if stalled == ascent.patience:
                step, stalled = step * ascent.shrinking, 0
            aim = highest + min(1.05 * (task.cutoff - highest), task.farthest_aim)
            can_rise = _step(network, task, work, ascent.deflection, step * (aim - value))
            if not can_rise:
                break
    return best
