"""The road graph, and its reduction to junctions, which is several times smaller."""

from typing import Any, NamedTuple

import numpy as np

from semihpc.native import Floats, Ints, Mask

# Kinds of road. A join closes a gap of under a metre. Joins and motorways can be entered only at their ends.
MOTORWAY, MAIN, SECONDARY, MINOR, JOIN = range(5)
CLOSED_SIDED = 8  # added to the kind of a tunnel, bridge, motorroad or ferry, of which the same is true


def is_open_sided(kinds: Ints) -> Mask:
    """Test which kinds of road can be entered anywhere along their length."""
    return (kinds > MOTORWAY) & (kinds < JOIN)


class Graph(NamedTuple):
    xy: Floats
    edges: Ints  # two vertices each
    kinds: Ints  # of each edge

    @property
    def open_sided(self) -> Mask:
        return is_open_sided(self.kinds)

    def lengths(self) -> Floats:
        return np.hypot(*(self.xy[self.edges[:, 1]] - self.xy[self.edges[:, 0]]).T)

    def lines(self) -> Any:
        """Return the edges as an array of shapely LineStrings."""
        import shapely

        return shapely.linestrings(self.xy[self.edges])

    def closest_shares(self, edges: Ints, places: Floats) -> Floats:
        """Return the position, from 0 to 1, at which each of these edges is closest to its point in `places`."""
        start, end = self.xy[self.edges[edges, 0]], self.xy[self.edges[edges, 1]]
        along, square = ((places - start) * (end - start)).sum(axis=1), np.square(end - start).sum(axis=1)
        return (along / np.maximum(square, 1e-300)).clip(0, 1)

    def nearest_open_sided(self, places: Floats) -> tuple[Ints, Floats]:
        """Return the open-sided edge that is nearest to each place, and its distance, which is infinite without one."""
        import shapely

        edges = np.flatnonzero(self.open_sided)
        if not len(edges) or not len(places):
            return np.zeros(len(places), dtype=int), np.full(len(places), np.inf)
        tree = shapely.STRtree(self.only(self.open_sided).lines())
        (_, found), distances = tree.query_nearest(shapely.points(places), return_distance=True, all_matches=False)
        return edges[found], distances

    def with_entries(self, places: Floats) -> tuple["Graph", Ints]:
        """Snap each point to its nearest open-sided edge. Returns the split graph and the snapped vertices."""
        edges = self.nearest_open_sided(places)[0]
        return self.split(edges, self.closest_shares(edges, places))

    def only(self, mask: Mask) -> "Graph":
        return Graph(self.xy, self.edges[mask], self.kinds[mask])

    def split(self, edges: Ints, shares: Floats) -> tuple["Graph", Ints]:
        """Split each edge at its position in `shares`, unless a vertex is there. Returns the graph and the vertices."""
        vertices = np.where(shares <= 0, self.edges[edges, 0], self.edges[edges, 1])
        inner = (shares > 0) & (shares < 1)
        cuts, which = np.unique(np.column_stack([edges, shares])[inner], axis=0, return_inverse=True)
        cut_edges, added = cuts[:, 0].astype(int), len(self.xy) + np.arange(len(cuts))
        vertices[inner] = added[which.ravel()]
        start, end = self.xy[self.edges[cut_edges, 0]], self.xy[self.edges[cut_edges, 1]]
        # Each edge's vertices in order: its start, its cuts, its end. Neighbours in that list are the new edges.
        numbers = np.arange(len(self.edges))
        owners = np.concatenate([numbers, cut_edges, numbers])
        order = np.argsort(owners, kind="stable")
        chain, owners = np.concatenate([self.edges[:, 0], added, self.edges[:, 1]])[order], owners[order]
        same = owners[1:] == owners[:-1]
        xy = np.vstack([self.xy, start + cuts[:, 1:] * (end - start)])
        return Graph(xy, np.column_stack([chain[:-1], chain[1:]])[same], self.kinds[owners[1:][same]]), vertices


class JunctionGraph(NamedTuple):
    """The network as polyline edges between numbered junctions."""

    xy: Floats  # the vertices of one edge after another
    edge: Ints  # the edge of each vertex
    ends: Ints  # two junctions for each edge
    lengths: Floats
    kinds: Ints
    entries: Ints  # the junction at which each point of A+ enters the network
    approaches: Floats  # each point's straight-line distance to that junction
