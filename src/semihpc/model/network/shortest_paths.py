"""Shortest paths from many sources to all junctions, eight sources at a time, on a contraction hierarchy.

Junctions are contracted one by one, and each leaves shortcuts between its neighbours. That is Gaussian elimination over
(min, +), so a sparse solver's ordering keeps the shortcuts few. Every shortest path then goes up the hierarchy and down
again, so one upward and one downward sweep find them all.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from semihpc.native import Floats, Ints, inline, kernel, lanes
from semihpc.native.lanes import WIDTH, Lanes, load, minimum, splat, store, total, where

ROUNDING = 1e-12  # relative to a path's length
Indices = NDArray[np.uint32]  # unsigned, so that numba skips its test for < 0


class ContractionHierarchy(NamedTuple):
    """Upward links and shortcuts in CSR form, sorted by head. Junctions are numbered in order of contraction."""

    starts: Indices  # each junction's first link
    heads: Indices
    lengths: Floats


class BinnedEdges(NamedTuple):
    """The edges between junctions, each divided into bins of equal length."""

    ends: Indices
    lengths: Floats
    bins: Ints
    first_bin: Ints


class Sources(NamedTuple):
    """Weighted positions on edges, in rows of eight."""

    edges: Floats
    offsets: Floats  # from the first end
    weights: Floats
    to_ends: Floats  # output: the shortest-path lengths to the two ends of the source's own edge


class Totals(NamedTuple):
    """Sums over the sources. The last two omit a source's own edge, which it need not enter through an end."""

    to_junction: Floats  # Σ weight × shortest-path length
    by_far_end: Floats  # the weight that reaches the whole of an edge through its second end
    turning: Floats  # for each bin: the weight whose better end changes there, and Σ weight × that offset


@kernel
def add_shortcuts(hierarchy: ContractionHierarchy) -> None:
    """Compute the lengths of the shortcuts. Each must be present already, with infinite length unless it is an edge."""
    starts, heads, lengths = hierarchy
    for junction in range(len(starts) - 1):
        for first in range(starts[junction], starts[junction + 1]):
            shortcut = starts[heads[first]]
            for second in range(first + 1, starts[junction + 1]):
                while heads[shortcut] != heads[second]:
                    shortcut += 1
                lengths[shortcut] = min(lengths[shortcut], lengths[first] + lengths[second])


@inline
def _reach(hierarchy: ContractionHierarchy, junction: int, distances: Floats, reached: NDArray) -> None:
    """Mark and initialise all that a junction can reach upward: its ancestors, found through each one's first link."""
    while not reached[junction]:
        reached[junction] = True
        store(distances, junction, splat(math.inf))
        if hierarchy.starts[junction] < hierarchy.starts[junction + 1]:
            junction = int(hierarchy.heads[hierarchy.starts[junction]])


@inline
def _sweep_up(
    hierarchy: ContractionHierarchy,
    edges: BinnedEdges,
    sources: Sources,
    batch: int,
    distances: Floats,
    reached: NDArray,
) -> None:
    starts, heads, lengths = hierarchy
    lowest = len(reached)
    for lane in range(WIDTH):
        source_edge, offset = int(sources.edges[batch, lane]), sources.offsets[batch, lane]
        for side, distance in enumerate((offset, edges.lengths[source_edge] - offset)):
            end = int(edges.ends[source_edge, side])
            _reach(hierarchy, end, distances, reached)
            distances[end, lane], lowest = min(distances[end, lane], distance), min(lowest, end)
    for junction in range(lowest, len(reached)):
        if reached[junction]:
            so_far = load(distances, junction)
            for link in range(starts[junction], starts[junction + 1]):
                head = np.int64(heads[link])
                store(distances, head, minimum(load(distances, head), so_far + lengths[link]))


@inline
def _sweep_down(
    hierarchy: ContractionHierarchy, weight: Lanes, totals: Totals, distances: Floats, reached: NDArray
) -> None:
    starts, heads, lengths = hierarchy
    for junction in range(len(reached) - 1, -1, -1):
        distance = load(distances, junction) if reached[junction] else splat(math.inf)
        for link in range(starts[junction], starts[junction + 1]):
            distance = minimum(distance, load(distances, np.int64(heads[link])) + lengths[link])
        store(distances, junction, distance)
        reached[junction] = False
        totals.to_junction[junction] += total(weight * distance)


@inline
def _find_breakpoints(edges: BinnedEdges, sources: Sources, batch: int, totals: Totals, distances: Floats) -> None:
    weight, source_edges = load(sources.weights, batch), load(sources.edges, batch)
    for edge in range(len(edges.lengths)):
        start, end, length = edges.ends[edge, 0], edges.ends[edge, 1], edges.lengths[edge]
        to_start, is_other = load(distances, np.int64(start)), splat(0.5) < lanes.absolute(source_edges - float(edge))
        switch, rounding = 0.5 * (load(distances, np.int64(end)) + length - to_start), ROUNDING * (to_start + length)
        totals.by_far_end[edge] += total(where((switch <= rounding) & is_other, weight, 0.0))
        turning = lanes.bits((rounding < switch) & (switch < length - rounding) & is_other)
        while turning:
            lane, turning = lanes.first_lane(turning), turning & (turning - 1)
            offset = 0.5 * (distances[end, lane] + length - distances[start, lane])
            place = edges.first_bin[edge] + int(offset / length * edges.bins[edge])
            totals.turning[place, 0] += sources.weights[batch, lane]
            totals.turning[place, 1] += sources.weights[batch, lane] * offset


@kernel
def sum_shortest_paths(
    hierarchy: ContractionHierarchy,
    edges: BinnedEdges,
    sources: Sources,
    totals: Totals,
    distances: Floats,
    reached: NDArray,
) -> None:
    """Add every source's shortest paths to `totals`. `distances` and `reached` are scratch, with a row per junction."""
    for batch in range(len(sources.weights)):
        _sweep_up(hierarchy, edges, sources, batch, distances, reached)
        _sweep_down(hierarchy, load(sources.weights, batch), totals, distances, reached)
        _find_breakpoints(edges, sources, batch, totals, distances)
        for lane in range(WIDTH):
            source_edge = int(sources.edges[batch, lane])
            for side in range(2):
                sources.to_ends[batch, lane, side] = distances[edges.ends[source_edge, side], lane]
