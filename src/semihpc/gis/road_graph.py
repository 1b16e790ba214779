"""From lines to a road graph: where roads meet, where they overlap, and where they only cross."""

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse import csgraph

from semihpc.formats.layers.features import Geometries
from semihpc.gis.transform import LayerTransform
from semihpc.model.network.graph import JOIN, Graph
from semihpc.native import Floats, Ints

SEGMENTS_PER_EDGE = 5  # an edge is split if it is longer than this many times `LayerTransform.segment_length`
# In units of `within`: two roads that fork stay that close for some way, unless they differ only by rounding.
LONGEST_FORK, ROUNDING = 250, 0.1
SAMPLED_SOURCES = 12
PARALLEL = 0.05  # the sine of the largest angle between two edges that overlap


def graph_of(lines: Geometries, kinds: Ints, nodes: Ints | None, transform: LayerTransform) -> tuple[Graph, Ints]:
    """Build the graph in the plane, and return the vertex of each coordinate of the lines.

    Lines meet at equal `nodes`, or without those at equal coordinates. Edges are densified afterwards, so that an added
    vertex never creates a junction.
    """
    coordinates, line = shapely.get_coordinates(lines, return_index=True)
    places, vertex = np.unique(coordinates @ np.array([1, 1j]), return_inverse=True)
    if nodes is not None:  # still numbered by place, so that neither ids nor the file's order matter
        distinct, vertex = np.unique(vertex + 1j * np.unique(nodes, return_inverse=True)[1], return_inverse=True)
        places = places[distinct.real.astype(int)]
    continues = line[1:] == line[:-1]
    edges = np.column_stack([vertex[:-1], vertex[1:]])[continues]
    graph = _simple(Graph(np.column_stack([places.real, places.imag]), edges, kinds[line[1:][continues]]))

    splits = np.ceil(graph.lengths() / (SEGMENTS_PER_EDGE * transform.segment_length)).astype(int).clip(1, 1000)
    cut = np.repeat(np.arange(len(splits)), splits)
    graph = graph.split(cut, (np.arange(len(cut)) - (splits.cumsum() - splits)[cut]) / splits[cut])[0]
    return graph._replace(xy=transform.checked_to_plane(graph.xy)), vertex


def _simple(graph: Graph) -> Graph:
    """Drop loops and repeated edges. Of repeated ones, keep that which is open-sided, and then the largest road."""
    pairs = np.sort(graph.edges, axis=1)
    keys = pairs[:, 0] * len(graph.xy) + pairs[:, 1]
    order = np.lexsort((graph.kinds, ~graph.open_sided, keys))
    is_kept = np.zeros(len(keys), dtype=bool)
    is_kept[order[np.diff(keys[order], prepend=-1) > 0]] = True
    return graph.only(is_kept & (pairs[:, 0] != pairs[:, 1]))


def cut_at(graph: Graph, barriers: Ints, gap: float) -> Graph:
    """End every edge `gap` short of these vertices, so that each side of a barrier is nearest to its own sites."""
    edge, end = np.nonzero(np.isin(graph.edges, barriers))
    at, other = graph.xy[graph.edges[edge, end]], graph.xy[graph.edges[edge, 1 - end]]
    shares = np.minimum(gap / np.maximum(graph.lengths()[edge], 1e-300), 0.4)
    edges = graph.edges.copy()
    edges[edge, end] = len(graph.xy) + np.arange(len(edge))
    return Graph(np.vstack([graph.xy, at + shares[:, None] * (other - at)]), edges, graph.kinds)


def near_pairs(graph: Graph, within: float) -> Ints:
    """Return, as two rows, each pair of edges whose bounding boxes are at most `within` apart."""
    ends = graph.xy[graph.edges]
    corners = np.stack([ends.min(axis=1) - within / 2, ends.max(axis=1) + within / 2], axis=1)
    diagonals = shapely.linestrings(corners)  # they have the same extents as the boxes, in half the memory
    pairs = shapely.STRtree(diagonals).query(diagonals)
    return pairs[:, pairs[0] < pairs[1]]


def _in_frame(graph: Graph, edges: Ints, others: Ints) -> tuple[Floats, Floats, Floats]:
    """Return how far along and beside each edge the two ends of the other lie, and the edge's length."""
    z = graph.xy @ np.array([1, 1j])
    start, step = z[graph.edges[edges, :1]], np.diff(z[graph.edges[edges]])
    relative = (z[graph.edges[others]] - start) * step.conj() / np.maximum(np.abs(step), 1e-300)
    return relative.real, relative.imag, np.abs(step[:, 0])


def merge_overlaps(graph: Graph, pairs: Ints, within: float) -> tuple[Graph, Ints, float]:
    """Make one road of edges that run along each other at most `within` apart, as a road that is drawn twice does.

    Also returns the new number of each vertex, and the length that was removed.
    """
    edges, others = np.hstack([pairs, pairs[::-1]])
    along, beside, length = _in_frame(graph, edges, others)
    run, rise, shared = np.diff(along)[:, 0], np.diff(beside)[:, 0], along.clip(0, length[:, None])
    slope = rise / np.where(run == 0, np.inf, run)
    length_shared, apart = np.abs(np.diff(shared)[:, 0]), np.abs(beside + slope[:, None] * (shared - along)).max(axis=1)
    overlaps = (np.abs(rise) < PARALLEL * np.abs(run)) & (length_shared > within) & (apart <= within)
    overlaps &= graph.open_sided[edges] == graph.open_sided[others]
    links = np.vstack([graph.edges[edges[overlaps]], graph.edges[[edges[overlaps], others[overlaps]], 0].T])
    overlap = components(len(graph.xy), links)[graph.edges[edges, 0]]
    is_long = np.bincount(overlap, length_shared * overlaps / 2)[overlap] > LONGEST_FORK * within
    overlaps &= is_long | (apart <= ROUNDING * within)
    pair, end = np.nonzero(overlaps[:, None] & (np.abs(along - shared) <= within))
    if not len(pair):
        return graph, np.arange(len(graph.xy)), 0.0
    # Give each edge a vertex wherever the other has one, and then identify the two.
    offset, length = along[pair, end], length[pair]
    shares = np.where(np.minimum(offset, length - offset) <= within, offset > length / 2, offset / length)
    split, twins = graph.split(edges[pair], shares)
    labels = components(len(split.xy), np.column_stack([graph.edges[others[pair], end], twins]))
    renumbered = np.unique(labels, return_index=True)[1][labels]
    merged = _simple(split._replace(edges=renumbered[split.edges]))
    return merged, renumbered, max(float(graph.lengths().sum() - merged.lengths().sum()), 0.0)


def crossings(graph: Graph, pairs: Ints, within: float) -> tuple[Ints, Floats]:
    """Find open-sided edges that cross, away from any junction or end. Returns them as two rows, and the places."""
    pairs = pairs[:, graph.open_sided[pairs].all(axis=0)]
    share_no_vertex = (graph.edges[pairs[0], :, None] != graph.edges[pairs[1], None, :]).all(axis=(1, 2))
    edges, others = pairs = pairs[:, share_no_vertex]
    along, beside, length = _in_frame(graph, edges, others)
    with np.errstate(all="ignore"):
        share = beside[:, 0] / (beside[:, 0] - beside[:, 1])
        offset = along[:, 0] + share * (along[:, 1] - along[:, 0])
        crosses = (share >= 0) & (share <= 1) & (offset >= 0) & (offset <= length)
    start, end = graph.xy[graph.edges[others[crosses]]].transpose(1, 0, 2)
    places = start + share[crosses, None] * (end - start)
    degree = np.bincount(graph.edges.ravel(), minlength=len(graph.xy))
    joined = shapely.STRtree(shapely.points(graph.xy[(degree == 1) | (degree > 2)]))
    distinct = np.unique(places.round(6), axis=0, return_index=True)[1]
    distinct = np.setdiff1d(distinct, joined.query(shapely.points(places), "dwithin", within)[0])
    return pairs[:, crosses][:, distinct], places[distinct]


def saving_by_junctions(graph: Graph, pairs: Ints, places: Floats) -> float:
    """Estimate the share by which trips would be shorter if these crossings were junctions; 1 for a new trip."""
    graph, met = graph.split(pairs.ravel(), graph.closest_shares(pairs.ravel(), np.tile(places, (2, 1))))
    linked = graph._replace(edges=np.vstack([graph.edges, met.reshape(2, -1).T]))
    used = np.unique(graph.edges)
    sources = used[np.linspace(0, len(used) - 1, SAMPLED_SOURCES).astype(int)]

    def trips(network: Graph) -> Floats:
        lengths = sparse.csr_array((network.lengths() + 1e-12, tuple(network.edges.T)), shape=(len(network.xy),) * 2)
        return csgraph.dijkstra(lengths, directed=False, indices=sources)

    before, after = trips(graph), trips(linked)
    is_trip = np.isfinite(after) & (after > 0)
    return float(np.mean(1 - after[is_trip] / before[is_trip]))


def join_ends(graph: Graph, ends: Ints, within: float) -> Graph:
    """Join each of these vertices to any other line that is at most `within` away."""
    which, edges = shapely.STRtree(graph.lines()).query(shapely.points(graph.xy[ends]), "dwithin", within)
    ends = ends[which]
    degree = np.bincount(graph.edges.ravel(), minlength=len(graph.xy))
    on_open_road = np.isin(ends, graph.edges[graph.open_sided])
    # A closed-sided road is joined only at its own dead ends, so that a bridge does not connect to the road below.
    is_dead_end = (degree[graph.edges[edges]] == 1) & (
        within >= np.hypot(*(graph.xy[graph.edges[edges]] - graph.xy[ends, None]).T).T
    )
    may_leave = on_open_road | (degree[ends] == 1)
    may_enter = graph.open_sided[edges] | is_dead_end.any(axis=1)
    is_other = (graph.edges[edges] != ends[:, None]).all(axis=1)
    ends, edges = ends[may_leave & may_enter & is_other], edges[may_leave & may_enter & is_other]
    graph, met = graph.split(edges, graph.closest_shares(edges, graph.xy[ends]))
    links = np.unique(np.sort(np.column_stack([ends, met]), axis=1), axis=0)
    return Graph(graph.xy, np.vstack([graph.edges, links]), np.append(graph.kinds, np.full(len(links), JOIN)))


def components(vertices: int, edges: Ints) -> Ints:
    """Label each vertex with its connected component."""
    neighbours = sparse.coo_array((np.ones(len(edges)), tuple(edges.T)), shape=(vertices, vertices))
    return csgraph.connected_components(neighbours, directed=False)[1]
