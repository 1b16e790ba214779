"""The shortest ways from many places on roads to all junctions, eight at a time and with no search.

Junctions are taken out one by one, and each leaves shortcuts between its neighbours. That is Gaussian elimination with
min and + in place of + and ×, so a sparse solver's order keeps the shortcuts few. A shortest way then climbs to later
junctions and comes down again, and one sweep each way finds them all.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from semihpc.native import Floats, Ints, inline, kernel, lanes
from semihpc.native.lanes import WIDTH, Lanes, load, minimum, splat, store, total, where

ROUNDING = 1e-12  # of a way
Indices = NDArray[np.uint32]  # unsigned, so that numba skips its test for < 0


class ContractionHierarchy(NamedTuple):
    """Junctions are numbered as they are taken out. Each has its links and shortcuts to later ones, in their order."""

    starts: Indices  # of each junction's
    heads: Indices
    lengths: Floats


class BinnedEdges(NamedTuple):
    """RoadCosts between two junctions, each divided into bins of equal length."""

    ends: Indices
    lengths: Floats
    bins: Ints
    first_bin: Ints


class Sources(NamedTuple):
    """Places on stretches, in rows of eight."""

    stretches: Floats
    offsets: Floats  # from the first end
    weights: Floats
    to_ends: Floats  # filled in: the ways to the two ends of its own stretch


class Totals(NamedTuple):
    """Of the sources' weights. The last two leave out a source's own stretch, which it need not enter by an end."""

    to_junction: Floats  # Σ weight × way
    by_far_end: Floats  # the weight that comes to all of a stretch by its second end
    turning: Floats  # for each bin: the weight for which the better end changes there, and Σ weight × that offset


@kernel
def add_shortcuts(hierarchy: ContractionHierarchy) -> None:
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
def _reach(hierarchy: ContractionHierarchy, junction: int, ways: Floats, reached: NDArray) -> None:
    """All that a junction can climb to lie on one line, through each one's first link."""
    while not reached[junction]:
        reached[junction] = True
        store(ways, junction, splat(math.inf))
        if hierarchy.starts[junction] < hierarchy.starts[junction + 1]:
            junction = int(hierarchy.heads[hierarchy.starts[junction]])


@inline
def _climb(
    hierarchy: ContractionHierarchy,
    stretches: BinnedEdges,
    sources: Sources,
    batch: int,
    ways: Floats,
    reached: NDArray,
) -> None:
    starts, heads, lengths = hierarchy
    lowest = len(reached)
    for lane in range(WIDTH):
        own, offset = int(sources.stretches[batch, lane]), sources.offsets[batch, lane]
        for side, way in enumerate((offset, stretches.lengths[own] - offset)):
            end = int(stretches.ends[own, side])
            _reach(hierarchy, end, ways, reached)
            ways[end, lane], lowest = min(ways[end, lane], way), min(lowest, end)
    for junction in range(lowest, len(reached)):
        if reached[junction]:
            own = load(ways, junction)
            for link in range(starts[junction], starts[junction + 1]):
                head = np.int64(heads[link])
                store(ways, head, minimum(load(ways, head), own + lengths[link]))


@inline
def _descend(hierarchy: ContractionHierarchy, weight: Lanes, totals: Totals, ways: Floats, reached: NDArray) -> None:
    starts, heads, lengths = hierarchy
    for junction in range(len(reached) - 1, -1, -1):
        way = load(ways, junction) if reached[junction] else splat(math.inf)
        for link in range(starts[junction], starts[junction + 1]):
            way = minimum(way, load(ways, np.int64(heads[link])) + lengths[link])
        store(ways, junction, way)
        reached[junction] = False
        totals.to_junction[junction] += total(weight * way)


@inline
def _find_turns(stretches: BinnedEdges, sources: Sources, batch: int, totals: Totals, ways: Floats) -> None:
    weight, own = load(sources.weights, batch), load(sources.stretches, batch)
    for stretch in range(len(stretches.lengths)):
        start, end, length = stretches.ends[stretch, 0], stretches.ends[stretch, 1], stretches.lengths[stretch]
        to_start, is_other = load(ways, np.int64(start)), splat(0.5) < lanes.absolute(own - float(stretch))
        turn, rounding = 0.5 * (load(ways, np.int64(end)) + length - to_start), ROUNDING * (to_start + length)
        totals.by_far_end[stretch] += total(where((turn <= rounding) & is_other, weight, 0.0))
        turning = lanes.bits((rounding < turn) & (turn < length - rounding) & is_other)
        while turning:
            lane, turning = lanes.first_lane(turning), turning & (turning - 1)
            offset = 0.5 * (ways[end, lane] + length - ways[start, lane])
            place = stretches.first_bin[stretch] + int(offset / length * stretches.bins[stretch])
            totals.turning[place, 0] += sources.weights[batch, lane]
            totals.turning[place, 1] += sources.weights[batch, lane] * offset


@kernel
def add_up_ways(
    hierarchy: ContractionHierarchy,
    stretches: BinnedEdges,
    sources: Sources,
    totals: Totals,
    ways: Floats,
    reached: NDArray,
) -> None:
    """`ways` and `reached` are scratch, with a row for each junction."""
    for batch in range(len(sources.weights)):
        _climb(hierarchy, stretches, sources, batch, ways, reached)
        _descend(hierarchy, load(sources.weights, batch), totals, ways, reached)
        _find_turns(stretches, sources, batch, totals, ways)
        for lane in range(WIDTH):
            own = int(sources.stretches[batch, lane])
            for side in range(2):
                sources.to_ends[batch, lane, side] = ways[stretches.ends[own, side], lane]
