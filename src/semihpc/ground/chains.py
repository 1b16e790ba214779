"""A road graph with the edges between two junctions taken together, which makes it several times smaller."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from semihpc.ground.road_lines import Graph
from semihpc.model.ground import RoadMap
from semihpc.native import Floats, Ints

SHORTEST = 1e-12  # SciPy takes an edge of length 0 for none


class Chains(NamedTuple):
    """Junctions are numbered apart from vertices."""

    ends: Ints  # two junctions for each chain
    lengths: Floats
    of_edge: Ints
    offsets: Floats  # of each edge's two vertices, from the first end of its chain
    entries: Ints  # the junction at which each person comes onto the network

    @classmethod
    def of(cls, graph: Graph, entries: Ints) -> "Chains":
        """`entries` are the vertices at which people come on. They are junctions, as is a change of kind."""
        is_junction = np.bincount(graph.edges.ravel(), minlength=len(graph.xy)) != 2
        is_junction[entries] = True
        kind_at = np.zeros(len(graph.xy), dtype=int)
        kind_at[graph.edges] = graph.kinds[:, None]
        is_junction[graph.edges[kind_at[graph.edges] != graph.kinds[:, None]]] = True
        is_junction &= np.isin(np.arange(len(graph.xy)), graph.edges)
        junction = is_junction.cumsum() - 1

        # Give each edge a copy of its own of any junction, and the graph falls apart into the chains.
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

    def as_map(self, graph: Graph, approaches: Floats) -> RoadMap:
        order = np.lexsort((self.offsets.min(axis=1), self.of_edge))
        chain, edges = self.of_edge[order], graph.edges[order]
        forwards = np.where(self.offsets[order, :1] <= self.offsets[order, 1:], edges, edges[:, ::-1])
        begins = np.diff(chain, prepend=-1) > 0
        kept = np.column_stack([begins, np.ones(len(begins), dtype=bool)])
        xy, stretch, kinds = graph.xy[forwards[kept]], np.repeat(chain, 1 + begins), graph.kinds[order][begins]
        return RoadMap(xy, stretch, self.ends, self.lengths, kinds, self.entries, approaches)
