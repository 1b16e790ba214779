"""The summed length of everyone's trips to each place on a road network.

Shortest ways are searched between junctions only. Along a chain of edges between two junctions, one person's way
grows until the other end becomes the better one to come by, and then shrinks. The sum over people is therefore
straight between such turning points, which are kept, and merged where they are close.
"""

import numpy as np
from scipy.sparse import csgraph

from semihpc.ground.chains import Chains
from semihpc.ground.road_lines import Graph
from semihpc.native import Floats, Ints
from semihpc.progress import step

MERGED_WITHIN = 0.04  # km; that lengthens a trip by 40 m at most, and only by a turning point of its own
MOST_BINS = 5_000_000
DISTANCES_AT_ONCE = 1_000_000


def road_costs(graph: Graph, chains: Chains) -> Floats:
    """Pieces of the roads that are open to the side: x0, y0, x1, y1, 0, and the sum at either end."""
    sources = np.flatnonzero(chains.entering)
    sums, links = _Sums(chains, chains.entering.sum()), chains.links()
    batch = max(1, DISTANCES_AT_ONCE // len(chains.lengths))
    with step("Finding everyone's ways by road") as finding:
        for first in range(0, len(sources), batch):
            finding.done, some = first / len(sources), sources[first : first + batch]
            sums.add(csgraph.dijkstra(links, indices=some), chains.entering[some])
    return _pieces(graph, chains, sums)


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
