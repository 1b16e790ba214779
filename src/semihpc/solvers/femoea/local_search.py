"""The pursuit of one objective's best layout, compiled: an iterated local search.

A walker lets a few facilities jump, lets those near them settle, and goes on from there unless that is much worse.
"""

import math
from typing import NamedTuple

import numpy as np

from semihpc.model.evaluation import Model
from semihpc.model.feasibility import CompiledRegion
from semihpc.model.layouts.evaluation import values_of_layout
from semihpc.model.layouts.feasibility import PUSHES, YIELDS
from semihpc.model.objective import WORST_OF_THE_NEW
from semihpc.native import Floats, Ints, copy, inline, kernel, routine
from semihpc.solvers import streams
from semihpc.solvers.femoea.moves import KINDS_OF_JUMP, TO_A_DONOR, Mover, landing, move
from semihpc.solvers.streams import Stream

# Steps are shares of the region's diagonal. A descent goes by stages, each to a tenth of the step before.
FIRST_STEP, FIRST_FLOOR, STAGES = 0.03, 0.003, 4
REMAINING_GAIN = 30.0  # the finer stages may still gain this share of the value, for each share of the diagonal
GROWTH, SHRINKING = 1.5, 0.7  # of a step, after a success and after a failure
ANOTHER_JUMP = 0.4  # its chance
THOROUGH = 0.2  # the chance that the neighbours of a jump settle even if it seems hopeless
MOST_LANDINGS = 64  # that a jump chooses from
NEIGHBOURS = 3  # that settle again around a facility that has moved
# Where only the worst facility counts, a gain of any other counts this much, or they would never make room.
TIE_BREAK = 1e-3


class SearchChain(NamedTuple):
    """The model has just the one objective."""

    model: Model
    shape: CompiledRegion
    mover: Mover
    stream: Stream
    diagonal: float
    donors: Floats  # layouts
    left: Ints  # one number: the evaluations
    trial: Floats  # the layout that a descent has reached
    before: Floats  # scratch of that shape
    steps: Floats  # of each facility, until it has settled
    stirred: Ints  # whether it has moved since the jumps began

    @classmethod
    def of(
        cls, model: Model, shape: CompiledRegion, mover: Mover, diagonal: float, donors: Floats, allowance: int
    ) -> "SearchChain":
        count = len(mover.layout) // 2
        scratch = np.empty(2 * count), np.empty(2 * count), np.zeros(count), np.zeros(count, dtype=np.int64)
        return cls(model, shape, mover, streams.new_stream(), diagonal, donors, np.array([allowance]), *scratch)


@inline
def _only_the_worst_counts(chain: SearchChain) -> bool:
    return chain.mover.columns.joins[0] == WORST_OF_THE_NEW


@routine
def _merit(chain: SearchChain) -> float:
    """Of the mover's layout; less is better."""
    if chain.left[0] <= 0:
        return math.inf
    chain.left[0] -= 1
    merit, count = values_of_layout(chain.model, chain.mover.columns, chain.mover.layout)[0], len(chain.steps)
    for facility in range(count if _only_the_worst_counts(chain) else 0):
        merit += TIE_BREAK / count * chain.mover.columns.own_values[facility, 0]
    return merit


@routine
def _merit_if_moved(chain: SearchChain, facility: int, x: float, y: float, gives_way: float) -> float:
    copy(chain.trial, chain.mover.layout)
    if move(chain.shape, chain.mover, facility, x, y, gives_way):
        return _merit(chain)
    chain.left[0] = max(chain.left[0] - 1, 0)  # counted, or a walk with no room to move would never end
    return math.inf


@inline
def _apart(layout: Floats, facility: int, x: float, y: float) -> float:
    dx, dy = layout[2 * facility] - x, layout[2 * facility + 1] - y
    return math.sqrt(dx * dx + dy * dy)


@inline
def _wake(chain: SearchChain, facility: int, step: float) -> None:
    chain.steps[facility], chain.stirred[facility] = max(chain.steps[facility], step), 1


@routine
def _wake_around(chain: SearchChain, moved: int, x: float, y: float, step: float) -> None:
    """The nearest few others, who share people with a facility there."""
    reached = -1.0
    for _ in range(0 if _only_the_worst_counts(chain) else min(NEIGHBOURS, len(chain.steps) - 1)):
        nearest, least = moved, math.inf
        for facility in range(len(chain.steps)):
            if facility != moved and reached < _apart(chain.trial, facility, x, y) < least:
                nearest, least = facility, _apart(chain.trial, facility, x, y)
        _wake(chain, nearest, step)
        reached = least


@inline
def _take(chain: SearchChain, moved: int, layout: Floats) -> None:
    """Those who were pushed must settle again."""
    for facility in range(len(chain.steps)):
        pushed = _apart(chain.trial, facility, layout[2 * facility], layout[2 * facility + 1])
        if facility != moved and pushed > 0.0:
            _wake(chain, facility, pushed)
    copy(layout, chain.trial)


@inline
def _push_or_yield(chain: SearchChain) -> float:
    return PUSHES if streams.below(chain.stream, 2) else YIELDS


@inline
def _may_reach(chain: SearchChain, merit: float, wanted: float, floor: float) -> bool:
    return merit - REMAINING_GAIN * floor / chain.diagonal * abs(merit) <= wanted


@routine
def _settle_one(chain: SearchChain, facility: int, merit: float, wanted: float, floor: float) -> float:
    """Steps in a random direction or its opposite. One that succeeds is tried again, and longer."""
    step, start_x, start_y = chain.steps[facility], chain.trial[2 * facility], chain.trial[2 * facility + 1]
    while step > floor and chain.left[0] > 0:
        angle, gives_way, gained = 2.0 * math.pi * streams.uniform(chain.stream), _push_or_yield(chain), False
        dx, dy = math.cos(angle), math.sin(angle)
        for direction in (1.0, -1.0):
            while True:
                x, y = chain.trial[2 * facility], chain.trial[2 * facility + 1]
                found = _merit_if_moved(
                    chain, facility, x + direction * step * dx, y + direction * step * dy, gives_way
                )
                if not found < merit:
                    break
                _take(chain, facility, chain.mover.layout)
                merit, step, gained = found, min(step * GROWTH, chain.diagonal), True
            if gained:
                break
        step *= SHRINKING
    chain.steps[facility], moved = 0.0, _apart(chain.trial, facility, start_x, start_y)
    if moved > 4.0 * floor and _may_reach(chain, merit, wanted, floor):
        _wake_around(chain, facility, chain.trial[2 * facility], chain.trial[2 * facility + 1], 0.5 * moved)
    return merit


@routine
def _descend(chain: SearchChain, merit: float, wanted: float) -> float:
    """Settle those who are awake, ever more finely, while there is hope of a merit under `wanted`."""
    floor = FIRST_FLOOR * chain.diagonal
    for _ in range(STAGES):
        restless = True
        while restless and chain.left[0] > 0:
            restless = False
            for facility in range(len(chain.steps)):
                if chain.steps[facility] > floor:
                    merit, restless = _settle_one(chain, facility, merit, wanted, floor), True
        if not _may_reach(chain, merit, wanted, floor):
            break
        for facility in range(len(chain.steps)):
            chain.steps[facility] = 2.0 * floor * chain.stirred[facility]
        floor *= 0.1
    return merit


@inline
def _next_to_jump(chain: SearchChain) -> int:
    facility = streams.below(chain.stream, len(chain.steps))
    if _only_the_worst_counts(chain) and streams.below(chain.stream, 2):
        copy(chain.trial, chain.mover.layout)
        _merit(chain)
        own = chain.mover.columns.own_values
        for other in range(len(chain.steps)):
            facility = other if own[other, 0] > own[facility, 0] else facility
    return facility


@routine
def _jump(chain: SearchChain, merit: float) -> float:
    """One facility goes to the best of some landings that are not where it was, even if that is worse."""
    stream, facility, step = chain.stream, _next_to_jump(chain), FIRST_STEP * chain.diagonal
    kind, gives_way, least = streams.below(stream, KINDS_OF_JUMP), _push_or_yield(chain), math.inf
    old_x, old_y = chain.trial[2 * facility], chain.trial[2 * facility + 1]
    for _ in range(int(streams.at_any_scale(stream, 1.0, MOST_LANDINGS / (8.0 if kind == TO_A_DONOR else 1.0)))):
        x, y = landing(chain.mover, stream, kind, chain.donors[streams.below(stream, len(chain.donors))])
        found = _merit_if_moved(chain, facility, x, y, gives_way)
        if found < least and _apart(chain.mover.layout, facility, old_x, old_y) > step:
            least = found
            copy(chain.mover.layout, chain.before)
    if least == math.inf:
        return merit
    _take(chain, facility, chain.before)
    _wake(chain, facility, step)
    if streams.uniform(stream) < THOROUGH:
        _wake_around(chain, facility, old_x, old_y, step)
        _wake_around(chain, facility, chain.trial[2 * facility], chain.trial[2 * facility + 1], step)
    return least


@kernel
def iterated_search(
    chain: SearchChain, key: tuple[int, int, int, int], tolerance: float, here: Floats, best: Floats
) -> None:
    """Walk on from `here`, in place, until no evaluation is left, and note the best layout on the way.

    A layout that is worse by about `tolerance` of its value is still taken.
    """
    streams.restart(chain.stream, key)
    copy(here, chain.trial)
    copy(here, chain.mover.layout)
    for facility in range(len(chain.steps)):
        _wake(chain, facility, FIRST_STEP * chain.diagonal)
    current = least = _descend(chain, _merit(chain), math.inf)
    copy(chain.trial, here)
    copy(chain.trial, best)
    while chain.left[0] > 0:
        copy(here, chain.trial)
        for facility in range(len(chain.steps)):
            chain.steps[facility], chain.stirred[facility] = 0.0, 0
        wanted = current - tolerance * abs(current) * math.log(1.0 - streams.uniform(chain.stream))
        merit = _jump(chain, current)
        while streams.uniform(chain.stream) < ANOTHER_JUMP:
            merit = _jump(chain, merit)
        merit = _descend(chain, merit, wanted)
        if merit < wanted:
            current = merit
            copy(chain.trial, here)
        if merit < least:
            least = merit
            copy(chain.trial, best)
