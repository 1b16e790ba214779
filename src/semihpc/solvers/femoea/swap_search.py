"""Iterated local search by swaps, for the cheapest layout at one target on the Pareto front.

An iteration makes the best of some swaps of a facility for a candidate site, even if that is worse. It then optimises
the facilities around the change, and keeps the result if it is better.
"""

import math
from typing import NamedTuple

import numpy as np

from semihpc.model.feasibility import CompiledRegion
from semihpc.model.layouts import swaps as swapping
from semihpc.model.layouts.clearance import place_clear
from semihpc.model.layouts.swaps import COST, PARTNER, Swaps
from semihpc.native import Floats, Ints, copy, inline, kernel, routine
from semihpc.solvers import streams
from semihpc.solvers.femoea.moves import KINDS_OF_JUMP, Mover, jump_target
from semihpc.solvers.streams import Stream

# A target is a row. Its merit is the cost plus WEIGHT × (δ + δ² / (2 WIDTH)), where δ is the partner's excess over
# LEVEL, which is its value at the start. The square reaches the concave parts of a front, as no weighted sum does.
# Every facility must keep CLEARANCE from the points, which stands in for the partner maximin.
# A layout that is worse by about the fraction TOLERANCE is still accepted.
WEIGHT, WIDTH, CLEARANCE, TOLERANCE, LEVEL = range(5)
# Step lengths, as shares of the distance between facilities. Only a promising layout is optimised to the finer ones.
FIRST_STEP, FLOORS = 0.15, (0.04, 0.012, 0.003)
REMAINING_GAIN = 0.25  # the estimated relative gain of the finer steps, per unit of step length and share of facilities
NEIGHBOURS = 3  # how many facilities are optimised again around one that has moved
ANOTHER_SWAP = 0.3  # the probability of one more swap in an iteration
MOST_CANDIDATES = 4  # for each facility
Trial = tuple[float, float, float]  # the merit, x and y


class SwapSearch(NamedTuple):
    swaps: Swaps
    shape: CompiledRegion
    mover: Mover  # its layout is the current one
    stream: Stream
    spacing: float  # the typical distance between facilities
    donors: Floats  # layouts whose facilities are candidates
    target: Floats
    budget: Ints  # one number: the remaining evaluations
    steps: Floats  # each facility's step length; 0 once it has converged
    touched: Ints  # whether each facility has been active in this iteration

    @classmethod
    def of(cls, swaps: Swaps, shape: CompiledRegion, mover: Mover, spacing: float, donors: Floats) -> "SwapSearch":
        count = len(mover.layout) // 2
        scratch = np.zeros(1, dtype=np.int64), np.zeros(count), np.zeros(count, dtype=np.int64)
        return cls(swaps, shape, mover, streams.new_stream(), spacing, donors, np.zeros(LEVEL + 1), *scratch)


@inline
def _merit(target: Floats, cost: float, partner: float) -> float:
    excess = max(partner - target[LEVEL], -target[WIDTH])
    return cost + target[WEIGHT] * (excess + excess * excess / (2.0 * target[WIDTH]))


@inline
def _update(search: SwapSearch) -> float:
    cost, partner = swapping.set_layout(search.swaps, search.mover.layout)
    return _merit(search.target, cost, partner)


@inline
def _distance(layout: Floats, facility: int, x: float, y: float) -> float:
    dx, dy = layout[2 * facility] - x, layout[2 * facility + 1] - y
    return math.sqrt(dx * dx + dy * dy)


@inline
def _is_apart(mover: Mover, facility: int, x: float, y: float) -> bool:
    for other in range(len(mover.layout) // 2 if mover.separation else 0):
        if other != facility and _distance(mover.layout, other, x, y) < mover.separation:
            return False
    return True


@routine
def _try_site(search: SwapSearch, x: float, y: float) -> tuple[float, float, bool]:
    """Make the nearest allowed site the candidate, if there is one. That counts as an evaluation."""
    if search.budget[0] <= 0:
        return x, y, False
    search.budget[0] -= 1
    x, y, is_allowed = place_clear(search.shape, search.swaps.model.points.repelled, search.target[CLEARANCE], x, y)
    if is_allowed:
        swapping.set_candidate(search.swaps, x, y)
    return x, y, is_allowed


@routine
def _try_move(search: SwapSearch, facility: int, x: float, y: float) -> Trial:
    """Return the merit with one facility at or near (x, y), and that site."""
    swaps = search.swaps
    x, y, is_allowed = _try_site(search, x, y)
    if not (is_allowed and _is_apart(search.mover, facility, x, y)):
        return math.inf, x, y
    partner = swaps.without[facility, PARTNER] + swapping.added_to_partner(swaps, facility)
    return _merit(search.target, swapping.cost_instead_of(swaps, facility), partner), x, y


@inline
def _better(first: Trial, second: Trial) -> Trial:
    return second if second[0] < first[0] else first


@inline
def _activate(search: SwapSearch, facility: int, step: float) -> None:
    search.steps[facility], search.touched[facility] = max(search.steps[facility], step), 1


@routine
def _activate_near(search: SwapSearch, moved: int, x: float, y: float, step: float) -> None:
    """Activate the few facilities nearest to (x, y), which share demand with a facility there."""
    reached = -1.0
    for _ in range(min(NEIGHBOURS, len(search.steps) - 1)):
        nearest, least = moved, math.inf
        for facility in range(len(search.steps)):
            distance = _distance(search.mover.layout, facility, x, y)
            if facility != moved and reached < distance < least:
                nearest, least = facility, distance
        _activate(search, nearest, step)
        reached = least


@routine
def _optimise_one(search: SwapSearch, facility: int, merit: float, floor: float) -> float:
    """Optimise one facility along two perpendicular directions at a time, with a parabola through three trials."""
    layout, step = search.mover.layout, search.steps[facility]
    x, y = layout[2 * facility], layout[2 * facility + 1]
    while step > floor:
        (dx, dy), longest = streams.in_unit_disc(search.stream), 0.0
        factor = step / math.sqrt(dx * dx + dy * dy)
        for along_x, along_y in ((factor * dx, factor * dy), (-factor * dy, factor * dx)):
            ahead, behind = (
                _try_move(search, facility, x + along_x, y + along_y),
                _try_move(search, facility, x - along_x, y - along_y),
            )
            best, curvature = _better(ahead, behind), ahead[0] + behind[0] - 2.0 * merit
            if 0.0 < curvature < math.inf:
                share = min(max(0.5 * (behind[0] - ahead[0]) / curvature, -4.0), 4.0)
                best = _better(best, _try_move(search, facility, x + share * along_x, y + share * along_y))
            if best[0] < merit - 1e-12 * abs(merit):
                longest = max(longest, math.sqrt((best[1] - x) ** 2 + (best[2] - y) ** 2))
                merit, x, y = best
        step = max(0.25 * step, 0.7 * longest)
    moved, search.steps[facility] = _distance(layout, facility, x, y), 0.0
    if moved == 0.0:
        return merit
    layout[2 * facility], layout[2 * facility + 1] = x, y
    if moved > 2.0 * floor:
        _activate_near(search, facility, x, y, 0.5 * moved)
    return _update(search)


@routine
def _descend(search: SwapSearch, merit: float, threshold: float) -> float:
    """Optimise the active facilities with ever finer steps, while `threshold` still seems within reach."""
    count = len(search.steps)
    for share in FLOORS:
        floor, any_active = share * search.spacing, True
        while any_active and search.budget[0] > 0:
            any_active = False
            for facility in range(count):
                if search.steps[facility] > floor:
                    merit, any_active = _optimise_one(search, facility, merit, floor), True
        active = 0
        for facility in range(count):
            search.steps[facility], active = 0.9 * floor * search.touched[facility], active + search.touched[facility]
        if merit - REMAINING_GAIN * share * active / count * search.swaps.without[count, COST] > threshold:
            break
    return merit


@routine
def _swap(search: SwapSearch, merit: float) -> float:
    """Make the best of several swaps that move a facility some way, or the first that improves the layout."""
    swaps, layout, stream, count = search.swaps, search.mover.layout, search.stream, len(search.steps)
    best, step = (math.inf, 0, 0.0, 0.0), FIRST_STEP * search.spacing
    swapping.price_removals(swaps)
    for _ in range(int(streams.log_uniform(stream, 1.0, MOST_CANDIDATES * count + 8.0))):
        donor = search.donors[streams.below(stream, len(search.donors))]
        x, y = jump_target(search.mover, stream, streams.below(stream, KINDS_OF_JUMP), donor)
        x, y, is_allowed = _try_site(search, x, y)
        if not is_allowed:
            continue
        swapping.price_swaps(swaps)
        least_added = swapping.added_to_partner(swaps, count)
        for facility in range(count):
            cost, rest = swaps.costs[facility], swaps.without[facility, PARTNER]
            if _merit(search.target, cost, rest + least_added) >= best[0] or not _is_apart(
                search.mover, facility, x, y
            ):
                continue
            found = _merit(search.target, cost, rest + swapping.added_to_partner(swaps, facility))
            if found < best[0] and (found < merit - 1e-9 * abs(merit) or _distance(layout, facility, x, y) > 2 * step):
                best = found, facility, x, y
        if best[0] < merit:
            break
    if best[0] == math.inf:
        return merit
    _, facility, x, y = best
    old_x, old_y = layout[2 * facility], layout[2 * facility + 1]
    layout[2 * facility], layout[2 * facility + 1] = x, y
    _activate(search, facility, step)
    _activate_near(search, facility, old_x, old_y, step)
    _activate_near(search, facility, x, y, step)
    return _update(search)


@inline
def _keep_clear(search: SwapSearch) -> bool:
    """Move every facility to an allowed site. One that has none nearby goes to a donor's. Returns whether all could."""
    layout = search.mover.layout
    for facility in range(len(search.steps)):
        x, y, is_allowed = _try_site(search, layout[2 * facility], layout[2 * facility + 1])
        while not (is_allowed and _is_apart(search.mover, facility, x, y)):
            if search.budget[0] <= 0:
                return False
            donor = search.donors[streams.below(search.stream, len(search.donors))]
            other = streams.below(search.stream, len(search.steps))
            x, y, is_allowed = _try_site(search, donor[2 * other], donor[2 * other + 1])
        layout[2 * facility], layout[2 * facility + 1] = x, y
    return True


@inline
def _pursue(search: SwapSearch, start: Floats, best: Floats) -> None:
    layout, count = search.mover.layout, len(search.steps)
    copy(start, layout)
    copy(start, best)
    search.target[LEVEL] = swapping.set_layout(search.swaps, layout)[1]
    if not _keep_clear(search):
        return
    for facility in range(count):
        _activate(search, facility, 0.5 * FIRST_STEP * search.spacing)
    current = least = _descend(search, _update(search), math.inf)
    copy(layout, start)
    copy(layout, best)
    while search.budget[0] > 0:
        for facility in range(count):
            search.steps[facility], search.touched[facility] = 0.0, 0
        threshold = current - search.target[TOLERANCE] * abs(current) * math.log(1.0 - streams.uniform(search.stream))
        merit = _swap(search, current)
        while streams.uniform(search.stream) < ANOTHER_SWAP:
            merit = _swap(search, merit)
        merit = _descend(search, merit, threshold)
        if merit < least:
            least = merit
            copy(layout, best)
        if merit < threshold:
            current = merit
            copy(layout, start)
        else:
            copy(start, layout)
            _update(search)


@kernel
def pursue_targets(
    search: SwapSearch,
    key: tuple[int, int, int],
    numbers: Ints,
    allowance: int,
    targets: Floats,
    starts: Floats,
    best: Floats,
) -> None:
    """Spend `allowance` evaluations on each target. `starts` become the last layouts, and `best` the best ones."""
    for row in range(len(targets)):
        streams.restart(search.stream, (*key, numbers[row]))
        copy(targets[row], search.target)
        search.budget[0] = allowance
        _pursue(search, starts[row], best[row])
