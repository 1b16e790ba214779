"""Keeping the facilities of a layout on allowed land and apart, compiled."""

import math

from numpy.typing import NDArray

from semihpc.model.feasibility import Shape, place
from semihpc.native import Floats, inline, kernel, routine

NOBODY = -1
FEW_ROUNDS, MANY_ROUNDS = 8, 300  # of pushing: after a solver's step, and from a random start
PUSHES, YIELDS = 0.0, 1.0  # the share of an overlap by which a facility that has moved gives way
# A boundary or a third facility undoes part of a push, so each round pushes harder than the last.
HARDER, HARDEST = 0.5, 3.0
BEYOND = 1e-9  # of the separation, so that rounding does not leave a pair just short of it


@inline
def put(shape: Shape, layout: Floats, facility: int, x: float, y: float) -> bool:
    """On the allowed site at or near (x, y). Returns whether there is one."""
    layout[2 * facility], layout[2 * facility + 1], found = place(shape, x, y)
    return found


@inline
def nearest_facility(layout: Floats, x: float, y: float) -> int:
    nearest, least = 0, math.inf
    for facility in range(len(layout) // 2):
        dx, dy = layout[2 * facility] - x, layout[2 * facility + 1] - y
        if dx * dx + dy * dy < least:
            nearest, least = facility, dx * dx + dy * dy
    return nearest


@inline
def _push_apart(shape: Shape, layout: Floats, a: int, b: int, overlap: float, share_of_a: float) -> bool:
    dx, dy = layout[2 * a] - layout[2 * b], layout[2 * a + 1] - layout[2 * b + 1]
    if dx == 0.0 and dy == 0.0:
        dx, dy = math.cos(a + 2.0 * b), math.sin(a + 2.0 * b)
    stretch = overlap / math.sqrt(dx * dx + dy * dy)
    for facility, push in ((a, stretch * share_of_a), (b, stretch * (share_of_a - 1.0))):
        x, y = layout[2 * facility] + push * dx, layout[2 * facility + 1] + push * dy
        if push != 0.0 and not put(shape, layout, facility, x, y):
            return False
    return True


@routine
def settle(shape: Shape, separation: float, layout: Floats, moved: int, gives_way: float, rounds: int) -> bool:
    """Push apart the pairs that are too close, each by half unless one of them `moved`. Returns whether none is."""
    if separation == 0.0:
        return True
    for done in range(rounds):
        is_crowded, force = False, min(1.0 + HARDER * done, HARDEST)
        for a in range(len(layout) // 2):
            for b in range(a):
                dx, dy = layout[2 * a] - layout[2 * b], layout[2 * a + 1] - layout[2 * b + 1]
                if dx * dx + dy * dy >= separation * separation:
                    continue
                is_crowded = True
                overlap = force * (separation * (1 + BEYOND) - math.sqrt(dx * dx + dy * dy))
                share_of_a = gives_way if a == moved else 1.0 - gives_way if b == moved else 0.5
                if not _push_apart(shape, layout, a, b, overlap, share_of_a):
                    return False
        if not is_crowded:
            return True
    return False


@routine
def mend(shape: Shape, separation: float, layout: Floats, rounds: int) -> bool:
    """Bring every facility onto allowed land, and then apart. Returns whether that worked."""
    for facility in range(len(layout) // 2):
        if not put(shape, layout, facility, layout[2 * facility], layout[2 * facility + 1]):
            return False
    return settle(shape, separation, layout, NOBODY, 0.5, rounds)


@kernel
def mend_layouts(shape: Shape, separation: float, layouts: Floats, mended: NDArray) -> None:
    for i in range(len(layouts)):
        mended[i] = mend(shape, separation, layouts[i], MANY_ROUNDS)
