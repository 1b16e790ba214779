"""The shortest ways from many junctions to all, eight at a time and with no search.

Junctions are taken out one by one, and each leaves shortcuts between its neighbours. That is Gaussian elimination with
min and + in place of + and ×, so a sparse solver's order keeps the shortcuts few. A shortest way then climbs to later
junctions and comes down again, and one sweep each way finds them all.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from semihpc.native import Floats, Ints, inline, kernel, lanes, threaded
from semihpc.native.lanes import load, minimum, splat, store, total, where

Indices = NDArray[np.uint32]  # unsigned, so that numba skips its test for < 0


class Hierarchy(NamedTuple):
    """Junctions are numbered as they are taken out. Each has its links and shortcuts to later ones, in their order."""

    starts: Indices  # of each junction's
    heads: Indices
    lengths: Floats


class Stretches(NamedTuple):
    """Roads between two junctions, each divided into bins of equal length."""

    ends: Indices
    lengths: Floats
    bins: Ints
    first_bin: Ints


class Totals(NamedTuple):
    """Of weights that set out from some junctions."""

    to_junction: Floats  # Σ weight × way
    by_far_end: Floats  # the weight that comes to all of a stretch by its second end
    turning: Floats  # for each bin: the weight for which the better end changes there, and Σ weight × that offset


@kernel
def add_shortcuts(hierarchy: Hierarchy) -> None:
    """Those that are no link must have their place already, with an infinite length."""
    starts, heads, lengths = hierarchy
    for junction in range(len(starts) - 1):
        for first in range(starts[junction], starts[junction + 1]):
            shortcut = starts[heads[first]]
            for second in range(first + 1, starts[junction + 1]):
                while heads[shortcut] != heads[second]:
                    shortcut += 1
                lengths[shortcut] = min(lengths[shortcut], lengths[first] + lengths[second])


@inline
def _climb(hierarchy: Hierarchy, sources: Indices, ways: Floats, reached: NDArray) -> None:
    starts, heads, lengths = hierarchy
    lowest = len(reached)
    for source in sources:
        lowest, junction = min(lowest, source), source
        while not reached[junction]:  # all that it can climb to lie on one line, through each one's first link
            reached[junction] = True
            store(ways, junction, splat(math.inf))
            if starts[junction] < starts[junction + 1]:
                junction = heads[starts[junction]]
    for lane in range(len(sources)):
        ways[sources[lane], lane] = 0.0
    for junction in range(lowest, len(reached)):
        if reached[junction]:
            own = load(ways, junction)
            for link in range(starts[junction], starts[junction + 1]):
                head = np.int64(heads[link])
                store(ways, head, minimum(load(ways, head), own + lengths[link]))


@threaded
def add_up_ways(
    hierarchy: Hierarchy,
    stretches: Stretches,
    sources: Indices,
    weights: Floats,
    totals: Totals,
    ways: Floats,
    reached: NDArray,
) -> None:
    """`sources` and `weights` have rows of eight. `ways` and `reached` are scratch, a row for each junction."""
    starts, heads, lengths = hierarchy
    for batch in range(len(sources)):
        _climb(hierarchy, sources[batch], ways, reached)
        weight = load(weights, batch)
        for junction in range(len(reached) - 1, -1, -1):
            own = np.uint64(junction)
            way = load(ways, junction) if reached[own] else splat(math.inf)
            for link in range(starts[own], starts[junction + 1]):
                way = minimum(way, load(ways, np.int64(heads[np.uint64(link)])) + lengths[np.uint64(link)])
            store(ways, junction, way)
            reached[own] = False
            totals.to_junction[own] += total(weight * way)

        for stretch in range(len(stretches.lengths)):
            length = stretches.lengths[stretch]
            to_start = load(ways, np.int64(stretches.ends[stretch, 0]))
            to_end = load(ways, np.int64(stretches.ends[stretch, 1]))
            turn, rounding = 0.5 * (to_end + length - to_start), 1e-12 * (to_start + length)
            totals.by_far_end[stretch] += total(where(turn <= rounding, weight, 0.0))
            turning = lanes.bits((rounding < turn) & (turn < length - rounding))
            while turning:
                lane, turning = lanes.first_lane(turning), turning & (turning - 1)
                offset = 0.5 * (
                    ways[stretches.ends[stretch, 1], lane] + length - ways[stretches.ends[stretch, 0], lane]
                )
                place = np.uint64(stretches.first_bin[stretch] + int(offset / length * stretches.bins[stretch]))
                totals.turning[place, 0] += weights[batch, lane]
                totals.turning[place, 1] += weights[batch, lane] * offset
