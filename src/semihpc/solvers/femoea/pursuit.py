"""The pursuit of one objective's best layout, compiled: an iterated local search.

A walker lets a few facilities jump, lets those near them settle, and goes on from there unless that is much worse.
"""

import math
from typing import NamedTuple

import numpy as np

from semihpc.model.evaluation import Model
from semihpc.model.feasibility import Shape
from semihpc.model.layouts.columns import values_of_layout
from semihpc.model.layouts.spacing import PUSHES, YIELDS
from semihpc.model.objective import WORST_OF_THE_NEW
from semihpc.native import Floats, Ints, copy, inline, kernel, routine
from semihpc.solvers import streams
from semihpc.solvers.femoea.moves import KINDS_OF_JUMP, TO_A_DONOR, Mover, landing, move
from semihpc.solvers.streams import Stream

# Steps are shares of the region's diagonal. A descent goes by stages, each to a tenth of the step before.
FIRST_STEP, FIRST_FLOOR, STAGES = 0.03, 0.003, 4
HOPE = 30.0  # the finer stages may still gain this share of the value, for each share of the diagonal
GROWTH, SHRINKING = 1.5, 0.7  # of a step, after a success and after a failure
ANOTHER_JUMP = 0.4  # its chance
THOROUGH = 0.2  # the chance that the neighbours of a jump settle even if it seems hopeless
MOST_LANDINGS = 64  # that a jump chooses from
NEIGHBOURS = 3  # that settle again around a facility that has moved
# Where only the worst facility counts, a gain of any other counts this much, or they would never make room.
TIE_BREAK = 1e-3


class Walk(NamedTuple):
    """The model has just the one objective."""

    model: Model
    shape: Shape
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
    def of(cls, model: Model, shape: Shape, mover: Mover, diagonal: float, donors: Floats, allowance: int) -> "Walk":
        count = len(mover.layout) // 2
        scratch = np.empty(2 * count), np.empty(2 * count), np.zeros(count), np.zeros(count, dtype=np.int64)
        return cls(model, shape, mover, streams.new_stream(), diagonal, donors, np.array([allowance]), *scratch)


@inline
def _only_the_worst_counts(walk: Walk) -> bool:
    return walk.mover.columns.joins[0] == WORST_OF_THE_NEW


@routine
def _merit(walk: Walk) -> float:
    """Of the mover's layout; less is better."""
    if walk.left[0] <= 0:
        return math.inf
    walk.left[0] -= 1
    merit, count = values_of_layout(walk.model, walk.mover.columns, walk.mover.layout)[0], len(walk.steps)
    for facility in range(count if _only_the_worst_counts(walk) else 0):
        merit += TIE_BREAK / count * walk.mover.columns.own_values[facility, 0]
    return merit


@routine
def _merit_if_moved(walk: Walk, facility: int, x: float, y: float, gives_way: float) -> float:
    copy(walk.trial, walk.mover.layout)
    if move(walk.shape, walk.mover, facility, x, y, gives_way):
        return _merit(walk)
    walk.left[0] = max(walk.left[0] - 1, 0)  # counted, or a walk with no room to move would never end
    return math.inf


@inline
def _apart(layout: Floats, facility: int, x: float, y: float) -> float:
    dx, dy = layout[2 * facility] - x, layout[2 * facility + 1] - y
    return math.sqrt(dx * dx + dy * dy)


@inline
def _wake(walk: Walk, facility: int, step: float) -> None:
    walk.steps[facility], walk.stirred[facility] = max(walk.steps[facility], step), 1


@routine
def _wake_around(walk: Walk, moved: int, x: float, y: float, step: float) -> None:
    """The nearest few others, who share people with a facility there."""
    reached = -1.0
    for _ in range(0 if _only_the_worst_counts(walk) else min(NEIGHBOURS, len(walk.steps) - 1)):
        nearest, least = moved, math.inf
        for facility in range(len(walk.steps)):
            if facility != moved and reached < _apart(walk.trial, facility, x, y) < least:
                nearest, least = facility, _apart(walk.trial, facility, x, y)
        _wake(walk, nearest, step)
        reached = least


@inline
def _take(walk: Walk, moved: int, layout: Floats) -> None:
    """Those who were pushed must settle again."""
    for facility in range(len(walk.steps)):
        pushed = _apart(walk.trial, facility, layout[2 * facility], layout[2 * facility + 1])
        if facility != moved and pushed > 0.0:
            _wake(walk, facility, pushed)
    copy(layout, walk.trial)


@inline
def _push_or_yield(walk: Walk) -> float:
    return PUSHES if streams.below(walk.stream, 2) else YIELDS


@inline
def _has_hope(walk: Walk, merit: float, wanted: float, floor: float) -> bool:
    return merit - HOPE * floor / walk.diagonal * abs(merit) <= wanted


@routine
def _settle_one(walk: Walk, facility: int, merit: float, wanted: float, floor: float) -> float:
    """Steps in a random direction or its opposite. One that succeeds is tried again, and longer."""
    step, start_x, start_y = walk.steps[facility], walk.trial[2 * facility], walk.trial[2 * facility + 1]
    while step > floor and walk.left[0] > 0:
        angle, gives_way, gained = 2.0 * math.pi * streams.uniform(walk.stream), _push_or_yield(walk), False
        dx, dy = math.cos(angle), math.sin(angle)
        for direction in (1.0, -1.0):
            while True:
                x, y = walk.trial[2 * facility], walk.trial[2 * facility + 1]
                found = _merit_if_moved(walk, facility, x + direction * step * dx, y + direction * step * dy, gives_way)
                if not found < merit:
                    break
                _take(walk, facility, walk.mover.layout)
                merit, step, gained = found, min(step * GROWTH, walk.diagonal), True
            if gained:
                break
        step *= SHRINKING
    walk.steps[facility], moved = 0.0, _apart(walk.trial, facility, start_x, start_y)
    if moved > 4.0 * floor and _has_hope(walk, merit, wanted, floor):
        _wake_around(walk, facility, walk.trial[2 * facility], walk.trial[2 * facility + 1], 0.5 * moved)
    return merit


@routine
def _descend(walk: Walk, merit: float, wanted: float) -> float:
    """Settle those who are awake, ever more finely, while there is hope of a merit under `wanted`."""
    floor = FIRST_FLOOR * walk.diagonal
    for _ in range(STAGES):
        restless = True
        while restless and walk.left[0] > 0:
            restless = False
            for facility in range(len(walk.steps)):
                if walk.steps[facility] > floor:
                    merit, restless = _settle_one(walk, facility, merit, wanted, floor), True
        if not _has_hope(walk, merit, wanted, floor):
            break
        for facility in range(len(walk.steps)):
            walk.steps[facility] = 2.0 * floor * walk.stirred[facility]
        floor *= 0.1
    return merit


@inline
def _next_to_jump(walk: Walk) -> int:
    facility = streams.below(walk.stream, len(walk.steps))
    if _only_the_worst_counts(walk) and streams.below(walk.stream, 2):
        copy(walk.trial, walk.mover.layout)
        _merit(walk)
        own = walk.mover.columns.own_values
        for other in range(len(walk.steps)):
            facility = other if own[other, 0] > own[facility, 0] else facility
    return facility


@routine
def _jump(walk: Walk, merit: float) -> float:
    """One facility goes to the best of some landings that are not where it was, even if that is worse."""
    stream, facility, step = walk.stream, _next_to_jump(walk), FIRST_STEP * walk.diagonal
    kind, gives_way, least = streams.below(stream, KINDS_OF_JUMP), _push_or_yield(walk), math.inf
    old_x, old_y = walk.trial[2 * facility], walk.trial[2 * facility + 1]
    for _ in range(int(streams.at_any_scale(stream, 1.0, MOST_LANDINGS / (8.0 if kind == TO_A_DONOR else 1.0)))):
        x, y = landing(walk.mover, stream, kind, walk.donors[streams.below(stream, len(walk.donors))])
        found = _merit_if_moved(walk, facility, x, y, gives_way)
        if found < least and _apart(walk.mover.layout, facility, old_x, old_y) > step:
            least = found
            copy(walk.mover.layout, walk.before)
    if least == math.inf:
        return merit
    _take(walk, facility, walk.before)
    _wake(walk, facility, step)
    if streams.uniform(stream) < THOROUGH:
        _wake_around(walk, facility, old_x, old_y, step)
        _wake_around(walk, facility, walk.trial[2 * facility], walk.trial[2 * facility + 1], step)
    return least


@kernel
def pursue(walk: Walk, key: tuple[int, int, int, int], tolerance: float, here: Floats, best: Floats) -> None:
    """Walk on from `here`, in place, until no evaluation is left, and note the best layout on the way.

    A layout that is worse by about `tolerance` of its value is still taken.
    """
    streams.restart(walk.stream, key)
    copy(here, walk.trial)
    copy(here, walk.mover.layout)
    for facility in range(len(walk.steps)):
        _wake(walk, facility, FIRST_STEP * walk.diagonal)
    current = least = _descend(walk, _merit(walk), math.inf)
    copy(walk.trial, here)
    copy(walk.trial, best)
    while walk.left[0] > 0:
        copy(here, walk.trial)
        for facility in range(len(walk.steps)):
            walk.steps[facility], walk.stirred[facility] = 0.0, 0
        wanted = current - tolerance * abs(current) * math.log(1.0 - streams.uniform(walk.stream))
        merit = _jump(walk, current)
        while streams.uniform(walk.stream) < ANOTHER_JUMP:
            merit = _jump(walk, merit)
        merit = _descend(walk, merit, wanted)
        if merit < wanted:
            current = merit
            copy(walk.trial, here)
        if merit < least:
            least = merit
            copy(walk.trial, best)
