"""The summed length of everyone's trips to each place on a road network.

Shortest ways are found between junctions only. Along a chain of edges between two junctions, one person's way
grows until the other end becomes the better one to come by, and then shrinks. The sum over people is therefore
straight between such turning points, which are kept, and merged where they are close.
"""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from semihpc.cores import allowed_cores
from semihpc.ground.chains import Chains
from semihpc.ground.hierarchy import hierarchy_of
from semihpc.ground.road_lines import Graph
from semihpc.model.shortest_ways import Stretches, Totals, add_up_ways
from semihpc.native import Floats, Ints
from semihpc.native.lanes import WIDTH, aligned
from semihpc.progress import step

MERGED_WITHIN = 0.04  # km; that lengthens a trip by 40 m at most, and only by a turning point of its own
MOST_BINS = 5_000_000
BATCHES_IN_A_TASK = 32  # never by the number of cores, which would change the order of the sums


def road_costs(graph: Graph, chains: Chains) -> Floats:
    """Pieces of the roads that are open to the side: x0, y0, x1, y1, 0, and the sum at either end."""
    with step("Preparing the roads"):
        return _pieces(graph, chains, _Sums(chains, allowed_cores()))


class _Sums:
    """For each chain, the sum at its first end and its slope there, and the turning points along it, in bins."""

    def __init__(self, chains: Chains, cores: int) -> None:
        self.chains = chains
        width = max(MERGED_WITHIN, chains.lengths.sum() / MOST_BINS)
        self.bins = np.ceil(chains.lengths / width).astype(int)
        self.first_bin = self.bins.cumsum() - self.bins
        self._hierarchy, numbers = hierarchy_of(chains.links())
        ends = numbers[chains.ends].astype(np.uint32)
        order = np.argsort(ends.min(axis=1), kind="stable")  # then neighbours in memory are neighbours on the map
        self._stretches = Stretches(ends[order], chains.lengths[order], self.bins[order], self.first_bin[order])

        entering = chains.entering[numbers.argsort()]
        totals = self._add_up(np.flatnonzero(entering), entering, cores)
        self.at_start = totals.to_junction[ends[:, 0]]
        self.slope = entering.sum() - 2 * totals.by_far_end[order.argsort()]
        self.weight, self.moment = totals.turning.T

    def _nothing(self) -> Totals:
        return Totals(np.zeros(len(self.chains.entering)), np.zeros(len(self.bins)), np.zeros((self.bins.sum(), 2)))

    def _add_up(self, sources: Ints, entering: Floats, cores: int) -> Totals:
        padding, count = (0, -len(sources) % WIDTH), len(entering)
        weights = np.pad(entering[sources], padding).reshape(-1, WIDTH)
        batches = np.pad(sources, padding, "edge").astype(np.uint32).reshape(-1, WIDTH)

        def task(first: int) -> Totals:
            some, own = slice(first, first + BATCHES_IN_A_TASK), self._nothing()
            scratch = aligned(count), np.zeros(count, dtype=bool)
            add_up_ways(self._hierarchy, self._stretches, batches[some], weights[some], own, *scratch)
            return own

        totals, firsts = self._nothing(), range(0, len(batches), BATCHES_IN_A_TASK)
        with step("Finding everyone's ways by road") as finding, ThreadPoolExecutor(cores) as pool:
            for first, own in zip(firsts, pool.map(task, firsts), strict=True):
                finding.done = first / len(batches)
                for summed, part in zip(totals, own, strict=True):
                    summed += part
        return totals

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
