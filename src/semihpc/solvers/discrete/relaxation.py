"""The Lagrangian bound of a subproblem, after Görtz and Klose (2012). docs/candidates.md has the proof.

The constraints that each point is served are relaxed, and their multipliers follow a deflected subgradient. Any
multipliers give a valid bound, so the step sizes affect only the speed. All values are in units of cost.
"""

import math
from typing import NamedTuple

import numpy as np

from semihpc.model.discrete.network import SupplyNetwork
from semihpc.model.discrete.objectors import CLOSED, FREE, Objectors, linear_bound
from semihpc.model.discrete.problem import DiscreteProblem
from semihpc.native import Floats, Mask, copy, kernel, routine
from semihpc.native.lanes import aligned, load, splat, store, total
from semihpc.solvers.discrete.facilities import (
    Market,
    estimate_gain,
    solve_gain,
    solve_gains,
    take_demand,
    update_ceilings,
)
from semihpc.solvers.discrete.selection import Choice, Needs, choose, fix, needs_of


class Ascent(NamedTuple):
    """The parameters of the subgradient method."""

    rounds: int  # candidates are fixed after each
    iterations: int  # in a round
    step: float  # at first, as a multiple of Polyak's
    shrinking: float  # of the step, after `patience` iterations without a better bound
    patience: int
    deflection: float  # the share of the last direction that is kept
    least_progress: float  # stop after a round that closes a smaller share of the distance to the cutoff


class Subproblem(NamedTuple):
    fewest: int
    most: int
    opening_costs: Floats  # of each candidate
    per_objector: float
    cutoff: float  # layouts of this value or more are of no interest
    farthest_aim: float  # a step aims at the cutoff, but at no more than this above the bound
    most_steps: float  # no round begins after this much work


class Workspace(NamedTuple):
    market: Market
    choice: Choice
    is_active: Mask  # each facility that is not closed
    charges: Floats  # for objectors
    direction: Floats
    best_multipliers: Floats
    best_openness: Floats
    mean_openness: Floats  # over the last iterations: an estimate of the linear relaxation's solution

    @classmethod
    def of(cls, problem: DiscreteProblem) -> "Workspace":
        network, size = problem.network, problem.size
        status, free = np.zeros(size, dtype=np.int8), np.zeros(size, dtype=np.int64)
        return cls(
            market=Market.of(network),
            choice=Choice(status, np.zeros(size), network.capacities[:size].copy(), np.zeros(size), free),
            is_active=np.ones(len(network.capacities), dtype=bool),
            charges=np.zeros(size),
            direction=aligned(len(network.amount_blocks)),
            best_multipliers=np.zeros(len(network.amounts)),
            best_openness=np.zeros(size),
            mean_openness=np.zeros(size),
        )


@routine
def _prepare(network: SupplyNetwork, objectors: Objectors, task: Subproblem, work: Workspace) -> tuple[Needs, float]:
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
def _bound(network: SupplyNetwork, task: Subproblem, work: Workspace, needs: Needs) -> tuple[float, float, float]:
    """Choose candidates until the gains of all that are chosen are exact.

    Return the bound's part from the multipliers and the facilities that are open, the free candidates' part, and the
    price of capacity.
    """
    market, choice = work.market, work.choice
    of_free, price, is_settled = 0.0, 0.0, False
    while not is_settled:
        for candidate in choice.free[: needs.free]:
            opening_cost = task.opening_costs[candidate] + task.per_objector * work.charges[candidate]
            choice.net_costs[candidate] = opening_cost - market.gains[candidate]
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
    of_open = total(offered)
    for facility in range(len(work.is_active)):
        is_existing = facility >= network.candidates
        if is_existing or (work.is_active[facility] and choice.status[facility] != FREE):
            if not market.is_exact[facility]:
                solve_gain(network, market, facility)
            of_open += (0.0 if is_existing else task.opening_costs[facility]) - market.gains[facility]
    return of_open, of_free, price


@routine
def _step(network: SupplyNetwork, work: Workspace, deflection: float, rise: float) -> bool:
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
    if total(plain_squares) == 0:
        return False
    length = rise / max(total(squares), total(plain_squares))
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
    market.steps[0] += 4 * len(network.amounts)
    return True


@kernel
def raise_bound(
    network: SupplyNetwork, objectors: Objectors, task: Subproblem, ascent: Ascent, work: Workspace
) -> float:
    """Return a lower bound for the subproblem's layouts that are better than the cutoff.

    It starts from `best_multipliers` and `choice.status`, and updates both. The bound is infinite without a layout.
    """
    market, choice = work.market, work.choice
    best, earlier, step, stalled, memory = -math.inf, -math.inf, ascent.step, 0, 0.0
    can_rise, last_step = True, market.steps[0] + task.most_steps
    for block in range(len(work.direction)):
        store(work.direction, block, splat(0.0))
    for finished in range(ascent.rounds + 1):
        needs, of_objectors = _prepare(network, objectors, task, work)
        if needs.fewest > needs.most:
            return math.inf
        copy(work.best_multipliers, market.multipliers)
        solve_gains(network, market, work.is_active)
        of_open, of_free, price = _bound(network, task, work, needs)
        if of_objectors + of_open + of_free >= best:
            best = of_objectors + of_open + of_free
            copy(choice.openness, work.best_openness)
        if best >= task.cutoff:
            return best
        limit = task.cutoff - of_objectors - of_open
        fixed = fix(choice, needs, market.sack, 0.0, limit)
        if price and not fixed:
            fixed = fix(choice, needs, market.sack, price, limit)
        has_stalled = best - earlier < ascent.least_progress * min(task.cutoff - best, task.farthest_aim)
        if (
            finished == ascent.rounds
            or (finished and market.steps[0] > last_step)
            or (not fixed and (has_stalled or not can_rise))
        ):
            break
        earlier = best
        if fixed:
            needs, of_objectors = _prepare(network, objectors, task, work)
            if needs.fewest > needs.most:
                return math.inf

        for _ in range(ascent.iterations):
            of_open, of_free, _price = _bound(network, task, work, needs)
            bound = of_objectors + of_open + of_free
            memory = 0.95 * memory + 1
            for candidate in range(network.candidates):
                mean = work.mean_openness[candidate] if memory > 1 else 0.0
                work.mean_openness[candidate] = mean + (choice.openness[candidate] - mean) / memory
            stalled += 1
            if bound > best:
                best, stalled = bound, 0
                copy(market.multipliers, work.best_multipliers)
                copy(choice.openness, work.best_openness)
                if best >= task.cutoff:
                    return best
            if stalled == ascent.patience:
                step, stalled = step * ascent.shrinking, 0
            aim = best + min(1.05 * (task.cutoff - best), task.farthest_aim)
            can_rise = _step(network, work, ascent.deflection, step * (aim - bound))
            if not can_rise:
                break
    return best
