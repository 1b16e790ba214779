"""Iterated local search for the layout that minimises one objective.

A search chain perturbs its layout by relocating a few facilities (jumps), re-optimises those and their neighbours (a
descent), and accepts the result unless it is much worse.
"""

import math
from typing import NamedTuple

import numpy as np

from semihpc.model.evaluation import Model
from semihpc.model.feasibility import CompiledRegion
from semihpc.model.layouts.evaluation import values_of_layout
from semihpc.model.layouts.feasibility import PUSHES, YIELDS
from semihpc.model.objective import WORST_OF_THE_NEW
from semihpc.native import Floats, Ints, by_reference, copy, inline, kernel, routine
from semihpc.solvers import streams
from semihpc.solvers.femoea.activity import Activity, activate, activate_near, deactivate_all, distance_from
from semihpc.solvers.femoea.moves import KINDS_OF_JUMP, TO_A_DONOR, Mover, jump_target, move
from semihpc.solvers.streams import Stream

# Step lengths are fractions of the region's diagonal. Each stage of a descent ends at a tenth of the last one's floor.
FIRST_STEP, FIRST_FLOOR, STAGES = 0.03, 0.003, 4
REMAINING_GAIN = 30.0  # the estimated relative gain of the finer stages, per unit of step length
GROWTH, SHRINKING = 1.5, 0.7  # of a step, after a success and after a failure
ANOTHER_JUMP = 0.4  # the probability of one more jump in a perturbation
THOROUGH = 0.2  # the probability that a jump's neighbours are re-optimised regardless of the estimated gain
MOST_TARGETS = 64  # the most targets that a jump chooses from
# If the objective is the worst facility's value, the others get this weight, or they would never make room.
TIE_BREAK = 1e-3


@by_reference
class SearchChain(NamedTuple):
    """The state of one search chain. Its model has a single objective."""

    model: Model
    shape: CompiledRegion
    mover: Mover
    stream: Stream
    diagonal: float
    donors: Floats  # layouts whose facilities are targets for jumps
    budget: Ints  # one number: the remaining evaluations
    trial: Floats  # the layout that a descent has reached
    best_jump: Floats  # the layout after the best jump so far
    activity: Activity

    @classmethod
    def of(
        cls, model: Model, shape: CompiledRegion, mover: Mover, diagonal: float, donors: Floats, allowance: int
    ) -> "SearchChain":
        scratch = np.empty_like(mover.layout), np.empty_like(mover.layout), Activity.of(len(mover.layout) // 2)
        return cls(model, shape, mover, streams.new_stream(), diagonal, donors, np.array([allowance]), *scratch)


@inline
def _is_worst_case(chain: SearchChain) -> bool:
    return chain.mover.cache.joins[0] == WORST_OF_THE_NEW


@routine
def _merit(chain: SearchChain) -> float:
    """Evaluate the mover's layout, for minimisation. Returns infinity once the budget is spent."""
    if chain.budget[0] <= 0:
        return math.inf
    chain.budget[0] -= 1
    merit, count = values_of_layout(chain.model, chain.mover.cache, chain.mover.layout)[0], len(chain.activity.steps)
    for facility in range(count if _is_worst_case(chain) else 0):
        merit += TIE_BREAK / count * chain.mover.cache.facility_values[facility, 0]
    return merit


@routine
def _merit_if_moved(chain: SearchChain, facility: int, x: float, y: float, retreat: float) -> float:
    copy(chain.trial, chain.mover.layout)
    if move(chain.shape, chain.mover, facility, x, y, retreat):
        return _merit(chain)
    chain.budget[0] = max(chain.budget[0] - 1, 0)  # counted, or a chain with no room to move would never end
    return math.inf


@inline
def _activate_near(chain: SearchChain, moved: int, x: float, y: float, step: float) -> None:
    if not _is_worst_case(chain):  # such an objective does not divide the demand among the facilities
        activate_near(chain.activity, chain.trial, moved, x, y, step)


@inline
def _accept(chain: SearchChain, moved: int, layout: Floats) -> None:
    """Accept a layout as the trial, and activate the facilities that the move pushed aside."""
    for facility in range(len(chain.activity.steps)):
        pushed = distance_from(chain.trial, facility, layout[2 * facility], layout[2 * facility + 1])
        if facility != moved and pushed > 0.0:
            activate(chain.activity, facility, pushed)
    copy(layout, chain.trial)


@inline
def _push_or_yield(chain: SearchChain) -> float:
    return PUSHES if streams.below(chain.stream, 2) else YIELDS


@inline
def _may_reach(chain: SearchChain, merit: float, threshold: float, floor: float) -> bool:
    """Test whether the estimated remaining gain could bring `merit` down to `threshold`."""
    return merit - REMAINING_GAIN * floor / chain.diagonal * abs(merit) <= threshold


@routine
def _optimise_one(chain: SearchChain, facility: int, merit: float, threshold: float, floor: float) -> float:
    """Optimise one facility by steps in a random direction or its opposite. A successful step is repeated, longer."""
    step, start_x, start_y = chain.activity.steps[facility], chain.trial[2 * facility], chain.trial[2 * facility + 1]
    while step > floor and chain.budget[0] > 0:
        angle, retreat, gained = 2.0 * math.pi * streams.uniform(chain.stream), _push_or_yield(chain), False
        dx, dy = math.cos(angle), math.sin(angle)
        for direction in (1.0, -1.0):
            while True:
                x, y = chain.trial[2 * facility], chain.trial[2 * facility + 1]
                found = _merit_if_moved(chain, facility, x + direction * step * dx, y + direction * step * dy, retreat)
                if not found < merit:
                    break
                _accept(chain, facility, chain.mover.layout)
                merit, step, gained = found, min(step * GROWTH, chain.diagonal), True
            if gained:
                break
        step *= SHRINKING
    chain.activity.steps[facility], moved = 0.0, distance_from(chain.trial, facility, start_x, start_y)
    if moved > 4.0 * floor and _may_reach(chain, merit, threshold, floor):
        _activate_near(chain, facility, chain.trial[2 * facility], chain.trial[2 * facility + 1], 0.5 * moved)
    return merit


@routine
def _descend(chain: SearchChain, merit: float, threshold: float) -> float:
    """Optimise the active facilities with ever finer steps, while `threshold` still seems within reach."""
    floor = FIRST_FLOOR * chain.diagonal
    for _ in range(STAGES):
        any_active = True
        while any_active and chain.budget[0] > 0:
            any_active = False
            for facility in range(len(chain.activity.steps)):
                if chain.activity.steps[facility] > floor:
                    merit, any_active = _optimise_one(chain, facility, merit, threshold, floor), True
        if not _may_reach(chain, merit, threshold, floor):
            break
        for facility in range(len(chain.activity.steps)):
            chain.activity.steps[facility] = 2.0 * floor * chain.activity.touched[facility]
        floor *= 0.1
    return merit


@inline
def _next_to_jump(chain: SearchChain) -> int:
    facility = streams.below(chain.stream, len(chain.activity.steps))
    if _is_worst_case(chain) and streams.below(chain.stream, 2):
        copy(chain.trial, chain.mover.layout)
        _merit(chain)
        facility_values = chain.mover.cache.facility_values
        for other in range(len(chain.activity.steps)):
            facility = other if facility_values[other, 0] > facility_values[facility, 0] else facility
    return facility


@routine
def _jump(chain: SearchChain, merit: float) -> float:
    """Relocate one facility to the best of several targets away from its site, even if the layout gets worse."""
    stream, facility, step = chain.stream, _next_to_jump(chain), FIRST_STEP * chain.diagonal
    kind, retreat, least = streams.below(stream, KINDS_OF_JUMP), _push_or_yield(chain), math.inf
    old_x, old_y = chain.trial[2 * facility], chain.trial[2 * facility + 1]
    for _ in range(int(streams.log_uniform(stream, 1.0, MOST_TARGETS / (8.0 if kind == TO_A_DONOR else 1.0)))):
        x, y = jump_target(chain.mover, stream, kind, chain.donors[streams.below(stream, len(chain.donors))])
        found = _merit_if_moved(chain, facility, x, y, retreat)
        if found < least and distance_from(chain.mover.layout, facility, old_x, old_y) > step:
            least = found
            copy(chain.mover.layout, chain.best_jump)
    if least == math.inf:
        return merit
    _accept(chain, facility, chain.best_jump)
    activate(chain.activity, facility, step)
    if streams.uniform(stream) < THOROUGH:
        _activate_near(chain, facility, old_x, old_y, step)
        _activate_near(chain, facility, chain.trial[2 * facility], chain.trial[2 * facility + 1], step)
    return least


@kernel
def iterated_search(
    chain: SearchChain, key: tuple[int, int, int, int], tolerance: float, here: Floats, best: Floats
) -> None:
    """Continue the chain from `here`, in place, until its budget is spent, and write its best layout to `best`.

    A layout that is worse by about the fraction `tolerance` is still accepted.
    """
    streams.restart(chain.stream, key)
    copy(here, chain.trial)
    copy(here, chain.mover.layout)
    for facility in range(len(chain.activity.steps)):
        activate(chain.activity, facility, FIRST_STEP * chain.diagonal)
    current = least = _descend(chain, _merit(chain), math.inf)
    copy(chain.trial, here)
    copy(chain.trial, best)
    while chain.budget[0] > 0:
        copy(here, chain.trial)
        deactivate_all(chain.activity)
        threshold = current - tolerance * abs(current) * math.log(1.0 - streams.uniform(chain.stream))
        merit = _jump(chain, current)
        while streams.uniform(chain.stream) < ANOTHER_JUMP:
            merit = _jump(chain, merit)
        merit = _descend(chain, merit, threshold)
        if merit < threshold:
            current = merit
            copy(chain.trial, here)
        if merit < least:
            least = merit
            copy(chain.trial, best)
