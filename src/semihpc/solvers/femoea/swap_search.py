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
from semihpc.native import Floats, Ints, by_reference, copy, inline, kernel, routine
from semihpc.solvers import streams
from semihpc.solvers.femoea.activity import Activity, activate, activate_near, deactivate_all, distance_from
from semihpc.solvers.femoea.moves import KINDS_OF_JUMP, TO_A_DONOR, Mover, jump_target
from semihpc.solvers.streams import Stream

# A target is a row. Its merit is the cost plus WEIGHT × (δ + δ² / (2 WIDTH)), where δ is the partner's excess over
# LEVEL, which is its value at the start. The square reaches the concave parts of a front, as no weighted sum does.
# Every facility must keep CLEARANCE from the points, which stands in for the partner maximin.
# A layout that is worse by about the fraction TOLERANCE is still accepted.
WEIGHT, WIDTH, CLEARANCE, TOLERANCE, LEVEL = range(5)
# Step lengths, as shares of the distance between facilities. Only a promising layout is optimised to the finer ones.
FIRST_STEP, FLOORS = 0.15, (0.04, 0.012, 0.003)
REMAINING_GAIN = 0.25  # the estimated relative gain of the finer steps, per unit of step length and share of facilities
ANOTHER_SWAP = 0.3  # the probability of one more swap in an iteration
MOST_CANDIDATES = 4  # for each facility
Move = tuple[float, float, float]  # the merit, x and y


@by_reference
class SwapSearch(NamedTuple):
    swaps: Swaps
    shape: CompiledRegion
    mover: Mover  # its layout is the current one
    stream: Stream
    spacing: float  # the typical distance between facilities
    donors: Floats  # layouts whose facilities are candidates
    openings: Floats  # further candidates if there is a clearance: x, y and their own clearance, widest first
    target: Floats
    budget: Ints  # one number: the remaining evaluations
    activity: Activity

    @classmethod
    def of(
        cls, swaps: Swaps, shape: CompiledRegion, mover: Mover, spacing: float, donors: Floats, openings: Floats
    ) -> "SwapSearch":
        state = np.zeros(LEVEL + 1), np.zeros(1, dtype=np.int64), Activity.of(len(mover.layout) // 2)
        return cls(swaps, shape, mover, streams.new_stream(), spacing, donors, openings, *state)


@inline
def _merit(target: Floats, cost: float, partner: float) -> float:
    excess = max(partner - target[LEVEL], -target[WIDTH])
    return cost + target[WEIGHT] * (excess + excess * excess / (2.0 * target[WIDTH]))


@inline
def _update(search: SwapSearch) -> float:
    cost, partner = swapping.set_layout(search.swaps, search.mover.layout)
    return _merit(search.target, cost, partner)


@inline
def _is_apart(mover: Mover, facility: int, x: float, y: float) -> bool:
    for other in range(len(mover.layout) // 2 if mover.separation else 0):
        if other != facility and distance_from(mover.layout, other, x, y) < mover.separation:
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
def _try_move(search: SwapSearch, facility: int, x: float, y: float) -> Move:
    """Return the merit with one facility at or near (x, y), and that site."""
    swaps = search.swaps
    x, y, is_allowed = _try_site(search, x, y)
    if not (is_allowed and _is_apart(search.mover, facility, x, y)):
        return math.inf, x, y
    partner = swaps.without[facility, PARTNER] + swapping.added_to_partner(swaps, facility)
    return _merit(search.target, swapping.cost_instead_of(swaps, facility), partner), x, y


@inline
def _better(first: Move, second: Move) -> Move:
    return second if second[0] < first[0] else first


@routine
def _optimise_one(search: SwapSearch, facility: int, merit: float, floor: float) -> float:
    """Optimise one facility along two perpendicular directions at a time, with a parabola through three trials."""
    layout, step = search.mover.layout, search.activity.steps[facility]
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
    moved, search.activity.steps[facility] = distance_from(layout, facility, x, y), 0.0
    if moved == 0.0:
        return merit
    layout[2 * facility], layout[2 * facility + 1] = x, y
    if moved > 2.0 * floor:
        activate_near(search.activity, layout, facility, x, y, 0.5 * moved)
    return _update(search)


@routine
def _descend(search: SwapSearch, merit: float, threshold: float) -> float:
    """Optimise the active facilities with ever finer steps, while `threshold` still seems within reach."""
    (steps, touched), count = search.activity, len(search.activity.steps)
    for share in FLOORS:
        floor, any_active = share * search.spacing, True
        while any_active and search.budget[0] > 0:
            any_active = False
            for facility in range(count):
                if steps[facility] > floor:
                    merit, any_active = _optimise_one(search, facility, merit, floor), True
        active = 0
        for facility in range(count):
            steps[facility], active = 0.9 * floor * touched[facility], active + touched[facility]
        if merit - REMAINING_GAIN * share * active / count * search.swaps.without[count, COST] > threshold:
            break
    return merit


@inline
def _draw_candidate(search: SwapSearch, wide: int) -> tuple[float, float]:
    """Draw a site. With a clearance, few random ones are allowed, so the first `wide` openings take their place."""
    donor = search.donors[streams.below(search.stream, len(search.donors))]
    kind = streams.below(search.stream, KINDS_OF_JUMP)
    if wide and kind != TO_A_DONOR:
        row = streams.below(search.stream, wide)
        return search.openings[row, 0], search.openings[row, 1]
    return jump_target(search.mover, search.stream, kind, donor)


@routine
def _swap(search: SwapSearch, merit: float, wide: int) -> float:
    """Make the best of several swaps that move a facility some way, or the first that improves the layout."""
    swaps, layout, stream, count = search.swaps, search.mover.layout, search.stream, len(search.activity.steps)
    best, step = (math.inf, 0, 0.0, 0.0), FIRST_STEP * search.spacing
    swapping.price_removals(swaps)
    for _ in range(int(streams.log_uniform(stream, 1.0, MOST_CANDIDATES * count + 8.0))):
        x, y = _draw_candidate(search, wide)
        x, y, is_allowed = _try_site(search, x, y)
        if not is_allowed:
            continue
        swapping.price_swaps(swaps)
        least_added = swapping.added_to_partner(swaps, count)
        for facility in range(count):
            cost, rest = swaps.costs[facility], swaps.without[facility, PARTNER]
            is_hopeless = _merit(search.target, cost, rest + least_added) >= best[0]
            if is_hopeless or not _is_apart(search.mover, facility, x, y):
                continue
            found = _merit(search.target, cost, rest + swapping.added_to_partner(swaps, facility))
            is_better = found < merit - 1e-9 * abs(merit)
            if found < best[0] and (is_better or distance_from(layout, facility, x, y) > 2 * step):
                best = found, facility, x, y
        if best[0] < merit:
            break
    if best[0] == math.inf:
        return merit
    _, facility, x, y = best
    old_x, old_y = layout[2 * facility], layout[2 * facility + 1]
    layout[2 * facility], layout[2 * facility + 1] = x, y
    activate(search.activity, facility, step)
    activate_near(search.activity, layout, facility, old_x, old_y, step)
    activate_near(search.activity, layout, facility, x, y, step)
    return _update(search)


@inline
def _keep_clear(search: SwapSearch) -> bool:
    """Move every facility to an allowed site. One that has none nearby goes to a donor's. Returns whether all could."""
    layout = search.mover.layout
    for facility in range(len(search.activity.steps)):
        x, y, is_allowed = _try_site(search, layout[2 * facility], layout[2 * facility + 1])
        while not (is_allowed and _is_apart(search.mover, facility, x, y)):
            if search.budget[0] <= 0:
                return False
            donor = search.donors[streams.below(search.stream, len(search.donors))]
            other = streams.below(search.stream, len(search.activity.steps))
            x, y, is_allowed = _try_site(search, donor[2 * other], donor[2 * other + 1])
        layout[2 * facility], layout[2 * facility + 1] = x, y
    return True


@inline
def _iterate(search: SwapSearch, start: Floats, best: Floats) -> None:
    layout, count = search.mover.layout, len(search.activity.steps)
    wide = 0
    while wide < len(search.openings) and search.openings[wide, 2] >= search.target[CLEARANCE]:
        wide += 1
    copy(start, layout)
    copy(start, best)
    search.target[LEVEL] = swapping.set_layout(search.swaps, layout)[1]
    if not _keep_clear(search):
        return
    for facility in range(count):
        activate(search.activity, facility, 0.5 * FIRST_STEP * search.spacing)
    current = least = _descend(search, _update(search), math.inf)
    copy(layout, start)
    copy(layout, best)
    while search.budget[0] > 0:
        deactivate_all(search.activity)
        threshold = current - search.target[TOLERANCE] * abs(current) * math.log(1.0 - streams.uniform(search.stream))
        merit = _swap(search, current, wide)
        while streams.uniform(search.stream) < ANOTHER_SWAP:
            merit = _swap(search, merit, wide)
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
def search_targets(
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
        _iterate(search, starts[row], best[row])
