"""FEMOEA's compiled moves of a layout: of one facility, of all together, and towards another layout."""

import math
from typing import NamedTuple

import numpy as np

from semihpc.model.evaluation import Model
from semihpc.model.feasibility import CompiledRegion
from semihpc.model.instance import Instance
from semihpc.model.layouts.evaluation import LayoutCache
from semihpc.model.layouts.feasibility import FEW_ROUNDS, NO_FACILITY, nearest_facility, put, repair_layout, separate
from semihpc.model.packing import X, Y
from semihpc.native import Floats, Ints, by_reference, inline, routine
from semihpc.native.lanes import WIDTH
from semihpc.solvers import streams
from semihpc.solvers.streams import Stream

ANYWHERE, TO_DEMAND, TO_A_DONOR = range(3)  # where a facility may jump
KINDS_OF_JUMP = 3
RIM = 0.05  # jumps overshoot a cell by this fraction, to land on the boundary, where the least burden often is


@by_reference
class Mover(NamedTuple):
    """Holds the layout that is being changed."""

    cache: LayoutCache
    separation: float
    land: Floats  # equal rectangles that cover the region
    layout: Floats
    moving: Ints  # one number: the facility that a local search moves

    @classmethod
    def of(cls, instance: Instance, model: Model) -> "Mover":
        state = np.empty(2 * instance.facilities), np.zeros(1, dtype=np.int64)
        return cls(LayoutCache.of(instance, model), instance.layouts.safe_separation, instance.region.cover(), *state)


@routine
def move(shape: CompiledRegion, mover: Mover, facility: int, x: float, y: float, retreat: float) -> bool:
    """Move one facility to (x, y) and restore the separation. Returns whether the layout is then feasible."""
    is_on_land = put(shape, mover.layout, facility, x, y)
    return is_on_land and separate(shape, mover.separation, mover.layout, facility, retreat, FEW_ROUNDS)


@inline
def jump_target(mover: Mover, stream: Stream, kind: int, donor: Floats) -> tuple[float, float]:
    """Draw the target of a jump of this kind. `donor` is another layout."""
    if kind == TO_A_DONOR:
        facility = streams.below(stream, len(donor) // 2)
        return donor[2 * facility], donor[2 * facility + 1]
    if kind == TO_DEMAND:
        served = mover.cache.served
        block, lane = divmod(streams.below(stream, len(served) * WIDTH), WIDTH)
        return served[block, X, lane], served[block, Y, lane]
    cell = mover.land[streams.below(stream, len(mover.land))]
    across, up = (1 + 2 * RIM) * streams.uniform(stream) - RIM, (1 + 2 * RIM) * streams.uniform(stream) - RIM
    return cell[0] + across * (cell[2] - cell[0]), cell[1] + up * (cell[3] - cell[1])


@inline
def blend(shape: CompiledRegion, mover: Mover, mate: Floats, share: float, reach: float) -> bool:
    """Move each facility by the fraction `share` towards the mate's nearest, if that is within `reach`."""
    layout = mover.layout
    for facility in range(len(layout) // 2):
        x, y = layout[2 * facility], layout[2 * facility + 1]
        other = nearest_facility(mate, x, y)
        dx, dy = mate[2 * other] - x, mate[2 * other + 1] - y
        is_near = 0.0 < math.sqrt(dx * dx + dy * dy) < reach
        if is_near and not put(shape, layout, facility, x + share * dx, y + share * dy):
            return False
    return separate(shape, mover.separation, layout, NO_FACILITY, 0.5, FEW_ROUNDS)


@inline
def collocate(shape: CompiledRegion, mover: Mover, x: float, y: float) -> bool:
    """Move all facilities to one site. Where few object to that site, none would gain by moving there alone."""
    for first in range(0, len(mover.layout), 2):
        mover.layout[first], mover.layout[first + 1] = x, y
    return repair_layout(shape, mover.separation, mover.layout, FEW_ROUNDS)


@inline
def shift(shape: CompiledRegion, mover: Mover, dx: float, dy: float) -> bool:
    """Translate all facilities by the same vector."""
    for first in range(0, len(mover.layout), 2):
        mover.layout[first] += dx
        mover.layout[first + 1] += dy
    return repair_layout(shape, mover.separation, mover.layout, FEW_ROUNDS)
