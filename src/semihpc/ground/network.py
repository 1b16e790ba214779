"""From lines to one connected network, with a way onto it for each person."""

from typing import Any, NamedTuple

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse import csgraph

from semihpc.errors import InputError
from semihpc.ground.chains import Chains
from semihpc.ground.road_lines import Graph, Lines, read_lines
from semihpc.ground.trips import road_costs
from semihpc.io.sources import Source
from semihpc.model.ground import JOIN, RoadMap
from semihpc.model.instance import Frame
from semihpc.native import Floats, Ints
from semihpc.progress import step

JOIN_KM = 0.001
FAR_KM = 1.0
# Of the roads' length in the region: if the main network has less, that gets a warning, or is refused.
MOSTLY_CONNECTED, IN_PIECES = 0.9, 0.25
MOSTLY_NEAR = 0.9  # of the people


class Network(NamedTuple):
    pieces: Floats  # as model/roads.py has them
    map: RoadMap
    report: str
    notes: list[str]


def prepare_roads(
    source: Source, frame: Frame, area: Any, people: Floats, weights: Floats, encoding: str | None
) -> Network:
    """The cost of bringing everyone's weight to each place on a road. Raises InputError if the roads are of no use."""
    notes: list[str] = []
    around = shapely.GeometryCollection([area.envelope, shapely.multipoints([people.min(axis=0), people.max(axis=0)])])
    lines = read_lines(source, frame, around.envelope, encoding, notes)
    with step("Joining the roads"):
        joined = _joined(lines, JOIN_KM if frame.plane_crs else 1e-6 * around.envelope.length / 2)
        main, cut_off = _main_part(joined, around.envelope, source, notes)
        graph, entries, stretches = _with_entries(main, people, source)
    pieces = road_costs(graph, entries, weights)
    pieces[:, 5:] += float(np.sum(weights * stretches))

    unit = "km" if frame.plane_crs else "units"
    far = stretches > FAR_KM
    share_far = weights[far].sum() / weights.sum()
    report = (
        f"{source.file.name}: {main.lengths().sum():,.0f} {unit} of road are used. Left out: "
        f"{lines.not_driven:,.0f} {unit} of paths, tracks and unbuilt roads, and {cut_off:,.1f} {unit} not connected "
        f"to the rest. People are {np.average(stretches, weights=weights):.2f} {unit} from a road on average and "
        f"{stretches.max():.1f} at most; {share_far:.1%} of them are over {FAR_KM:g} {unit} away."
    )
    if frame.plane_crs and share_far > 1 - MOSTLY_NEAR:
        notes.append(
            f"{source.file.name}: {share_far:.0%} of the people are over {FAR_KM:g} km from a road, and go that way "
            "in a straight line. Does the file cover the region, with its minor roads?"
        )
    return Network(pieces, Chains.of(graph, entries).as_map(graph, stretches), report, notes)


def _closest_shares(graph: Graph, edges: Ints, places: Floats) -> Floats:
    start, end = graph.xy[graph.edges[edges, 0]], graph.xy[graph.edges[edges, 1]]
    along, square = ((places - start) * (end - start)).sum(axis=1), np.square(end - start).sum(axis=1)
    return (along / np.maximum(square, 1e-300)).clip(0, 1)


def _joined(lines: Lines, within: float) -> Graph:
    """Link each line's end to the other lines that it all but touches."""
    graph = lines.graph
    which, edges = shapely.STRtree(graph.lines()).query(shapely.points(graph.xy[lines.ends]), "dwithin", within)
    ends = lines.ends[which]
    degree = np.bincount(graph.edges.ravel(), minlength=len(graph.xy))
    on_open_road = np.isin(ends, graph.edges[graph.open_sided])
    # A motorway is met only at a loose end of its own, and its bridges do not drop onto the roads below them.
    is_loose_end = (degree[graph.edges[edges]] == 1) & (
        within >= np.hypot(*(graph.xy[graph.edges[edges]] - graph.xy[ends, None]).T).T
    )
    may_leave = on_open_road | (degree[ends] == 1)
    may_enter = graph.open_sided[edges] | is_loose_end.any(axis=1)
    is_other = (graph.edges[edges] != ends[:, None]).all(axis=1)
    ends, edges = ends[may_leave & may_enter & is_other], edges[may_leave & may_enter & is_other]
    graph, met = graph.split(edges, _closest_shares(graph, edges, graph.xy[ends]))
    links = np.unique(np.sort(np.column_stack([ends, met]), axis=1), axis=0)
    return Graph(graph.xy, np.vstack([graph.edges, links]), np.append(graph.kinds, np.full(len(links), JOIN)))


def _main_part(graph: Graph, around: Any, source: Source, notes: list[str]) -> tuple[Graph, float]:
    """The connected part with the most road where it matters, and the length of the others."""
    count = len(graph.xy)
    neighbours = sparse.coo_array((np.ones(len(graph.edges)), tuple(graph.edges.T)), shape=(count, count))
    part = csgraph.connected_components(neighbours, directed=False)[1][graph.edges[:, 0]]
    lengths = graph.lengths()
    matters = shapely.intersects(around, graph.lines())
    if not matters.any():
        raise InputError(f"{source.file}: has no road in the region; check its coordinate system and its extent")
    by_part = np.bincount(part, lengths * matters)
    share, parts = by_part.max() / by_part.sum(), np.count_nonzero(by_part)
    in_pieces = f"the network is in {parts:,} pieces, of which the largest has {share:.0%} of the length"
    cause = "Roads meet only where they share a vertex, or one ends within a metre of another"
    if share < IN_PIECES:
        raise InputError(f"{source.file}: {in_pieces}. {cause}; split the lines at their junctions")
    if share < MOSTLY_CONNECTED:
        notes.append(f"{source.file.name}: {in_pieces}, and only that is used. {cause}.")
    is_main = part == by_part.argmax()
    return graph.only(is_main), float(lengths[~is_main].sum())


def _with_entries(graph: Graph, people: Floats, source: Source) -> tuple[Graph, Ints, Floats]:
    """The graph with a vertex where each person meets the nearest road, those vertices, and the stretches to them."""
    open_edges = np.flatnonzero(graph.open_sided)
    if not len(open_edges):
        raise InputError(f"{source.file}: its main network has only motorways, which cannot be joined from the side")
    tree = shapely.STRtree(graph.only(graph.open_sided).lines())
    edges = open_edges[tree.query_nearest(shapely.points(people), all_matches=False)[1]]
    graph, entries = graph.split(edges, _closest_shares(graph, edges, people))
    return graph, entries, np.hypot(*(graph.xy[entries] - people).T)
