"""The weighted sum of all shortest-path lengths, as a piecewise linear function along the roads.

Shortest paths are computed between junctions only. Along a chain of edges between two junctions, one source's distance
grows until the route through the other end becomes shorter, and then falls. The sum is therefore linear between such
breakpoints, which are merged where they are close, and the entry points, which are vertices already.
"""

from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from semihpc.model.network.graph import Graph, JunctionGraph
from semihpc.model.network.hierarchy import build_hierarchy
from semihpc.model.network.shortest_paths import (
    ROUNDING,
    BinnedEdges,
    ContractionHierarchy,
    Sources,
    Totals,
    sum_shortest_paths,
)
from semihpc.native import Floats, Ints
from semihpc.native.lanes import WIDTH, aligned
from semihpc.parallel import allowed_cores
from semihpc.progress import step

MERGED_WITHIN = 0.04  # km; merging lengthens a trip by at most 40 m, and only near that trip's own breakpoint
MOST_BINS = 5_000_000
BATCHES_IN_A_TASK = 32  # fixed: deriving it from the number of cores would change the order of the sums
SHORTEST = 1e-12  # SciPy treats an edge of length 0 as missing


class Chains(NamedTuple):
    """The maximal chains of edges between junctions. Junctions and vertices are numbered separately."""

    ends: Ints  # two junctions for each chain
    lengths: Floats
    of_edge: Ints
    offsets: Floats  # of each edge's two vertices, from the first end of its chain
    entries: Ints  # the junction at which each point enters the network

    @classmethod
    def of(cls, graph: Graph, entries: Ints) -> "Chains":
        """Find the chains. The vertices in `entries`, and those where the kind of road changes, are junctions too."""
        is_junction = np.bincount(graph.edges.ravel(), minlength=len(graph.xy)) != 2
        is_junction[entries] = True
        kind_at = np.zeros(len(graph.xy), dtype=int)
        kind_at[graph.edges] = graph.kinds[:, None]
        is_junction[graph.edges[kind_at[graph.edges] != graph.kinds[:, None]]] = True
        is_junction &= np.isin(np.arange(len(graph.xy)), graph.edges)
        junction = is_junction.cumsum() - 1

        # Give each edge its own copy of any junction, so that the connected components are the chains.
        at_junction = is_junction[graph.edges]
        copies = len(graph.xy) + np.arange(at_junction.sum())
        apart = graph.edges.copy()
        apart[at_junction] = copies
        size = copies[-1] + 1
        paths = sparse.csr_array((np.maximum(graph.lengths(), SHORTEST), tuple(apart.T)), shape=(size, size))
        labels = csgraph.connected_components(paths, directed=False)[1]
        ends = np.argsort(labels[copies], kind="stable").reshape(-1, 2)
        offsets = csgraph.dijkstra(paths, directed=False, indices=copies[ends[:, 0]], min_only=True)
        return cls(
            ends=junction[graph.edges[at_junction]][ends],
            lengths=offsets[copies[ends[:, 1]]],
            of_edge=np.searchsorted(labels[copies[ends[:, 0]]], labels[apart[:, 0]]),
            offsets=offsets[apart],
            entries=junction[entries],
        )

    def junction_graph(self, graph: Graph, approaches: Floats) -> JunctionGraph:
        order = np.lexsort((self.offsets.min(axis=1), self.of_edge))
        chain, edges = self.of_edge[order], graph.edges[order]
        forwards = np.where(self.offsets[order, :1] <= self.offsets[order, 1:], edges, edges[:, ::-1])
        begins = np.diff(chain, prepend=-1) > 0
        mask = np.column_stack([begins, np.ones(len(begins), dtype=bool)])
        xy, edge_of_vertex, kinds = graph.xy[forwards[mask]], np.repeat(chain, 1 + begins), graph.kinds[order][begins]
        return JunctionGraph(xy, edge_of_vertex, self.ends, self.lengths, kinds, self.entries, approaches)


def road_costs(graph: Graph, entries: Ints, weights: Floats) -> Floats:
    """Return the open-sided road segments as rows of x0, y0, x1, y1, 0, and the sum at either end.

    `entries` are the vertices at which the weights enter the network.
    """
    with step("Preparing the roads"):
        chains = Chains.of(graph, entries[:1])  # a ring needs one junction
        entering = np.bincount(entries, weights, len(graph.xy)).astype(float)
        vertices, place = np.flatnonzero(entering), np.empty(len(graph.xy), dtype=int)
        place[graph.edges.ravel()] = np.arange(graph.edges.size)
        chain, offset = chains.of_edge[place[vertices] // 2], chains.offsets.ravel()[place[vertices]]
        return _segments(graph, chains, _Sums(chains, _Entries(chain, offset, entering[vertices])))


class _Entries(NamedTuple):
    chain: Ints
    offset: Floats
    weight: Floats


class _Sums:
    """The sum along each chain: its value and slope at the first end, and its breakpoints in bins."""

    def __init__(self, chains: Chains, entries: _Entries) -> None:
        self.chains = chains
        width = max(MERGED_WITHIN, chains.lengths.sum() / MOST_BINS)
        self.bins = np.ceil(chains.lengths / width).astype(int)
        self.first_bin = self.bins.cumsum() - self.bins
        order = np.lexsort((entries.offset, entries.chain))
        self.entries = entries = _Entries(entries.chain[order], entries.offset[order], entries.weight[order])

        hierarchy, numbers = build_hierarchy(chains.ends, chains.lengths)
        binned = BinnedEdges(numbers[chains.ends].astype(np.uint32), chains.lengths, self.bins, self.first_bin)
        totals, to_ends = _add_up(hierarchy, binned, entries)
        self.at_start = totals.to_junction[binned.ends[:, 0]]
        self.slope = entries.weight.sum() - 2 * totals.by_far_end
        self.weight, self.moment = totals.turning.T
        # On a source's own chain, its distance falls to 0 and rises again, with a breakpoint where a detour is shorter.
        self._add_breakpoints((entries.offset - to_ends[:, 0]) / 2)
        self._add_breakpoints((entries.offset + to_ends[:, 1] + chains.lengths[entries.chain]) / 2)

    def _add_breakpoints(self, offset: Floats) -> None:
        """Add one breakpoint for each entry, at this offset on its own chain."""
        chain, weight = self.entries.chain, self.entries.weight
        share = offset / self.chains.lengths[chain]
        at_once, within = share <= ROUNDING, (share > ROUNDING) & (share < 1 - ROUNDING)
        np.add.at(self.slope, chain[at_once], -2 * weight[at_once])
        bins = (self.first_bin[chain] + (share * self.bins[chain]).astype(int))[within]
        np.add.at(self.weight, bins, weight[within])
        np.add.at(self.moment, bins, (weight * offset)[within])

    def breakpoints(self) -> tuple[Ints, Floats]:
        """Return the chain and the offset of each merged breakpoint."""
        used = np.flatnonzero(self.weight)
        return np.searchsorted(self.first_bin, used, "right") - 1, self.moment[used] / self.weight[used]

    def at(self, chain: Ints, offset: Floats) -> Floats:
        weight, moment = (np.append(0, part.cumsum()) for part in (self.weight, self.moment))
        first, bins = self.first_bin[chain], self.bins[chain]
        bin_number = first + np.minimum((offset / self.chains.lengths[chain] * bins).astype(int), bins - 1)
        past_earlier = (weight[bin_number] - weight[first]) * offset - (moment[bin_number] - moment[first])
        past_bin = np.maximum(self.weight[bin_number] * offset - self.moment[bin_number], 0)
        turned = past_earlier + past_bin - self._past_entries(chain, offset)
        return self.at_start[chain] + self.slope[chain] * offset - 2 * turned

    def _past_entries(self, chain: Ints, offset: Floats) -> Floats:
        """Return Σ weight × distance along the chain, over the entries before this offset."""
        entries = self.entries
        weight, moment = (np.append(0, part.cumsum()) for part in (entries.weight, entries.weight * entries.offset))
        first = np.searchsorted(entries.chain, chain)
        end = np.searchsorted(entries.chain + 1j * entries.offset, chain + 1j * offset, "right")
        return (weight[end] - weight[first]) * offset - (moment[end] - moment[first])


def _add_up(hierarchy: ContractionHierarchy, binned: BinnedEdges, entries: _Entries) -> tuple[Totals, Floats]:
    """Sum the shortest paths in threads. Also returns each entry's distances to the two ends of its chain."""
    count, junctions = len(entries.weight), len(hierarchy.starts) - 1
    chain, offset, weight = (np.pad(part.astype(float), (0, -count % WIDTH)).reshape(-1, WIDTH) for part in entries)
    sources = Sources(chain, offset, weight, np.empty((len(weight), WIDTH, 2)))

    def zeros() -> Totals:
        return Totals(np.zeros(junctions), np.zeros(len(binned.bins)), np.zeros((binned.bins.sum(), 2)))

    def task(first: int) -> Totals:
        some, task_sums = Sources(*(part[first : first + BATCHES_IN_A_TASK] for part in sources)), zeros()
        sum_shortest_paths(hierarchy, binned, some, task_sums, aligned(junctions), np.zeros(junctions, dtype=bool))
        return task_sums

    totals, firsts = zeros(), range(0, len(sources.weights), BATCHES_IN_A_TASK)
    with step("Finding shortest paths by road") as finding, ThreadPoolExecutor(allowed_cores()) as pool:
        for first, task_sums in zip(firsts, pool.map(task, firsts), strict=True):
            finding.done = first / len(sources.weights)
            for summed, part in zip(totals, task_sums, strict=True):
                summed += part
    return totals, sources.to_ends.reshape(-1, 2)[:count]


def _segments(graph: Graph, chains: Chains, sums: _Sums) -> Floats:
    """Split the edges at the breakpoints, and give each segment the sums at its ends."""
    chain, offset = sums.breakpoints()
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
    segments = cut.edges[cut.open_sided]
    return np.column_stack([cut.xy[segments].reshape(-1, 4), np.zeros(len(segments)), cost[segments]])
