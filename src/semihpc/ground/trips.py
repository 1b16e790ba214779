"""The summed length of everyone's trips to each place on a road network.

Shortest ways are searched between junctions only. Along a chain of edges between two junctions, one person's way
grows until the other end becomes the better one to come by, and then shrinks. The sum over people is therefore
straight between such turning points, which are kept, and merged where they are close.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from semihpc.ground.road_lines import Graph
from semihpc.native import Floats, Ints
from semihpc.progress import step

MERGED_WITHIN = 0.04  # km; that lengthens a trip by 40 m at most, and only by a turning point of its own
MOST_BINS = 5_000_000
DISTANCES_AT_ONCE = 1_000_000
SHORTEST = 1e-12  # SciPy takes an edge of length 0 for none


class Chains(NamedTuple):
    """The edges between junctions. Junctions are numbered apart from vertices."""

    ends: Ints  # two junctions for each chain
    lengths: Floats
    of_edge: Ints
    offsets: Floats  # of each edge's two vertices, from the first end of its chain


def road_costs(graph: Graph, entries: Ints, weights: Floats) -> Floats:
    """Pieces of the roads that are open to the side: x0, y0, x1, y1, 0, and the sum at either end.

    `entries` are the vertices at which these weights come onto the network.
    """
    is_junction = np.bincount(graph.edges.ravel(), minlength=len(graph.xy)) != 2
    is_junction[entries] = True
    junction = is_junction.cumsum() - 1
    chains = _chains(graph, is_junction, junction)
    sources, which = np.unique(junction[entries], return_inverse=True)
    by_source = np.bincount(which, weights).astype(float)
    sums, matrix = _Sums(chains, by_source.sum()), _shortest_links(chains, junction[-1] + 1)
    batch = max(1, DISTANCES_AT_ONCE // len(chains.lengths))
    with step("Finding everyone's ways by road") as finding:
        for first in range(0, len(sources), batch):
            finding.done = first / len(sources)
            sums.add(csgraph.dijkstra(matrix, indices=sources[first : first + batch]), by_source[first : first + batch])
    return _pieces(graph, chains, sums)


def _chains(graph: Graph, is_junction: np.ndarray, junction: Ints) -> Chains:
    """Give each edge a copy of its own of any junction, and the graph falls apart into the chains."""
    at_junction = is_junction[graph.edges]
    copies = len(graph.xy) + np.arange(at_junction.sum())
    apart = graph.edges.copy()
    apart[at_junction] = copies
    size = copies[-1] + 1
    lengths = np.maximum(graph.lengths(), SHORTEST)
    paths = sparse.csr_array((lengths, tuple(apart.T)), shape=(size, size))
    labels = csgraph.connected_components(paths, directed=False)[1]
    ends = np.argsort(labels[copies], kind="stable").reshape(-1, 2)
    offsets = csgraph.dijkstra(paths, directed=False, indices=copies[ends[:, 0]], min_only=True)
    of_edge = np.searchsorted(labels[copies[ends[:, 0]]], labels[apart[:, 0]])
    return Chains(junction[graph.edges[at_junction]][ends], offsets[copies[ends[:, 1]]], of_edge, offsets[apart])


def _shortest_links(chains: Chains, junctions: int) -> sparse.csr_array:
    """Of several chains between two junctions only the shortest, since a sparse matrix would add them up."""
    order = np.argsort(chains.lengths, kind="stable")
    pairs, first = np.unique(np.sort(chains.ends[order], axis=1), axis=0, return_index=True)
    lengths = chains.lengths[order][first]
    both_ways = np.vstack([pairs, pairs[:, ::-1]])
    return sparse.csr_array((np.tile(lengths, 2), tuple(both_ways.T)), shape=(junctions, junctions))


class _Sums:
    """For each chain, the sum at its first end and its slope there, and the turning points along it, in bins."""

    def __init__(self, chains: Chains, everyone: float) -> None:
        self.chains = chains
        width = max(MERGED_WITHIN, chains.lengths.sum() / MOST_BINS)
        self.bins = np.ceil(chains.lengths / width).astype(int)
        self.first_bin = self.bins.cumsum() - self.bins
        self.at_start, self.slope = np.zeros(len(self.bins)), np.full(len(self.bins), everyone)
        self.weight, self.moment = np.zeros((2, self.bins.sum()))

    def add(self, distances: Floats, weights: Floats) -> None:
        """A row of `distances` is from one source to each junction."""
        lengths = self.chains.lengths
        to_start, to_end = distances[:, self.chains.ends[:, 0]], distances[:, self.chains.ends[:, 1]]
        turn = (to_end + lengths - to_start) / 2
        rounding = 1e-12 * (to_start + lengths)
        self.at_start += (weights[:, None] * to_start).sum(axis=0)
        self.slope -= 2 * (weights[:, None] * (turn <= rounding)).sum(axis=0)
        source, chain = np.nonzero((turn > rounding) & (turn < lengths - rounding))
        turn = turn[source, chain]
        bins = self.first_bin[chain] + (turn / lengths[chain] * self.bins[chain]).astype(int)
        np.add.at(self.weight, bins, weights[source])
        np.add.at(self.moment, bins, weights[source] * turn)

    def turning_points(self) -> tuple[Ints, Floats]:
        """The chain of each, and its offset."""
        used = np.flatnonzero(self.weight)
        return np.searchsorted(self.first_bin, used, "right") - 1, self.moment[used] / self.weight[used]

    def at(self, chain: Ints, offset: Floats) -> Floats:
        weight, moment = (np.append(0, part.cumsum()) for part in (self.weight, self.moment))
        first, bins = self.first_bin[chain], self.bins[chain]
        own = first + np.minimum((offset / self.chains.lengths[chain] * bins).astype(int), bins - 1)
        past_earlier = (weight[own] - weight[first]) * offset - (moment[own] - moment[first])
        past_own = np.maximum(self.weight[own] * offset - self.moment[own], 0)
        return self.at_start[chain] + self.slope[chain] * offset - 2 * (past_earlier + past_own)


def _pieces(graph: Graph, chains: Chains, sums: _Sums) -> Floats:
    """Cut the edges at the turning points, and give each piece the sums at its ends."""
    chain, offset = sums.turning_points()
    # Complex numbers sort by their real part first, so one search finds the edge within its chain.
    starts = chains.of_edge + 1j * chains.offsets.min(axis=1)
    order = starts.argsort()
    edges = order[np.searchsorted(starts[order], chain + 1j * offset, "right") - 1]
    first, second = chains.offsets[edges].T
    shares = (offset - first) / np.where(first == second, np.inf, second - first)
    cut, vertices = graph.split(edges, shares)

    cost = np.empty(len(cut.xy))
    cost[vertices] = sums.at(chain, offset)
    cost[graph.edges] = sums.at(chains.of_edge[:, None], chains.offsets)
    pieces = cut.edges[cut.open_sided]
    return np.column_stack([cut.xy[pieces].reshape(-1, 4), np.zeros(len(pieces)), cost[pieces]])
