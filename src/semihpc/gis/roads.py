"""Building one connected road graph in the plane from a line layer or an OpenStreetMap extract.

Lines are read and filtered by road class, and joined where they share a vertex or almost touch. Only the main connected
component is used.
"""

from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from semihpc.errors import InputError
from semihpc.formats.files import is_osm
from semihpc.formats.layers import check_geometries, read_layer
from semihpc.formats.layers.features import Box, Features, Geometries
from semihpc.formats.selection import Source
from semihpc.gis.geometry import single_parts
from semihpc.gis.transform import LayerTransform
from semihpc.limits import MAX_ROAD_VERTICES
from semihpc.model.instance import Frame
from semihpc.model.network.graph import JOIN, MAIN, MINOR, MOTORWAY, SECONDARY, Graph
from semihpc.model.network.roads import RoadNetwork
from semihpc.model.points import Points
from semihpc.native import Ints
from semihpc.progress import step

CLASS_FIELDS = ("highway", "fclass", "type")
# OpenStreetMap's highway classes. Variants such as primary_link and Geofabrik's track_grade1 count as their stem.
DRIVEN = "motorway trunk primary secondary tertiary unclassified residential living_street service road"
NOT_DRIVEN = (
    "path footway cycleway bridleway steps pedestrian corridor via_ferrata ladder elevator platform bus_stop busway "
    "bus_guideway escape track raceway construction proposed planned abandoned disused razed no rest_area services"
)
KINDS = {"motorway": MOTORWAY, "trunk": MAIN, "primary": MAIN, "secondary": SECONDARY, "tertiary": SECONDARY}
DETOUR_KM = 10  # roads this far beyond the region and its people are read, and farther for a large region
SEGMENTS_PER_EDGE = 5  # an edge is split if it is longer than this many times `LayerTransform.segment_length`
JOIN_KM = 0.001  # the end of a line is joined to any line this close
FAR_KM = 1.0
# Shares of the road length in the region. A main component with less gives a warning, or an error.
WARN_BELOW_SHARE, REFUSE_BELOW_SHARE = 0.9, 0.25
MOSTLY_NEAR = 0.9  # warn if a smaller share of the people is within FAR_KM of a road


class Lines(NamedTuple):
    graph: Graph
    ends: Ints  # the vertices at which a line begins or ends
    not_driven: float  # the length of paths, tracks and unbuilt roads, which are left out


def _read_lines(source: Source, frame: Frame, around: Any, encoding: str | None, notes: list[str]) -> Lines:
    """Read the drivable roads near `around`, which covers the region and the people served. Raises InputError."""
    reach = max(DETOUR_KM, around.length / 4)

    def near(crs: str | None) -> Box:
        return LayerTransform(frame, crs).surroundings(around, reach)

    def class_fields(fields: list[str]) -> list[str]:
        return [field for name in CLASS_FIELDS for field in fields if field.lower() == name]

    if is_osm(source.file):
        source = source.model_copy(update={"where": {"highway": ["*"]} | source.where})
    features = check_geometries(
        read_layer(source, encoding, attributes=class_fields, near=near, dimensions=[1]), source
    )
    transform = LayerTransform.of(features, frame, source.file.name, notes)
    if len(features.numbers) and not (shapely.get_dimensions(single_parts(features.geometries)[0]) == 1).any():
        raise InputError(f"{source.file}: holds no lines, so it cannot be a road network")
    parts, owners = transform.parts_in(features.geometries, transform.surroundings(around, reach))
    is_line = shapely.get_dimensions(parts) == 1
    classes = _classes(features, class_fields(features.fields))[owners[is_line]]
    parts, driven = parts[is_line], ~np.isin(classes, NOT_DRIVEN.split())
    if not driven.any():
        cause = "has only paths and tracks" if len(parts) else "has no road"
        raise InputError(f"{source.file}: {cause} near the region; check its coordinate system and its extent")
    count = shapely.get_num_coordinates(parts[driven]).sum()
    if count > MAX_ROAD_VERTICES:
        raise InputError(
            f"{source.file}: has {count:,} vertices near the region; at most {MAX_ROAD_VERTICES:,} are allowed. "
            "Select the main roads with `where`, or search a smaller region"
        )
    graph, ends = _graph(parts[driven], np.array([KINDS.get(name, MINOR) for name in classes[driven]]), transform)
    return Lines(graph, ends, float(shapely.length(shapely.transform(parts[~driven], transform.points_to_plane)).sum()))


def _classes(features: Features, fields: list[str]) -> NDArray:
    """Return each feature's road class from the first field with OSM classes. Without one, all lines are roads."""
    for field in fields:
        stems = [str(cell).lower().removesuffix("_link").partition("_grade")[0] for cell in features.attributes[field]]
        if not set(stems).isdisjoint(f"{DRIVEN} {NOT_DRIVEN}".split()):
            return np.array(stems, dtype=object)
    return np.full(len(features.numbers), "road", dtype=object)


def _graph(lines: Geometries, kinds: Ints, transform: LayerTransform) -> tuple[Graph, Ints]:
    """Build the graph of lines that share vertices in their own CRS, then densify and project it.

    Densifying comes second, so that an added vertex never creates a junction. Also return the lines' end vertices.
    """
    coordinates, line = shapely.get_coordinates(lines, return_index=True)
    xy, vertex = np.unique(coordinates @ np.array([1, 1j]), return_inverse=True)
    continues = line[1:] == line[:-1]
    edges = np.column_stack([vertex[:-1], vertex[1:]])[continues]
    graph = Graph(np.column_stack([xy.real, xy.imag]), edges, kinds[line[1:][continues]])
    graph = graph.only(edges[:, 0] != edges[:, 1])

    splits = np.ceil(graph.lengths() / (SEGMENTS_PER_EDGE * transform.segment_length)).astype(int).clip(1, 1000)
    cut = np.repeat(np.arange(len(splits)), splits)
    graph = graph.split(cut, (np.arange(len(cut)) - (splits.cumsum() - splits)[cut]) / splits[cut])[0]
    is_end = np.append(True, ~continues) | np.append(~continues, True)
    return graph._replace(xy=transform.points_to_plane(graph.xy)), np.unique(vertex[is_end])


def prepare_roads(
    source: Source, frame: Frame, area: Any, points: Points, encoding: str | None
) -> tuple[RoadNetwork, str, list[str]]:
    """Build the road network with its transport costs, a summary and warnings. Raises InputError if unusable."""
    notes: list[str] = []
    people, weights = points.xy[points.w_plus > 0], points.w_plus[points.w_plus > 0]
    around = shapely.GeometryCollection([area.envelope, shapely.multipoints([people.min(axis=0), people.max(axis=0)])])
    lines = _read_lines(source, frame, around.envelope, encoding, notes)
    with step("Joining the roads"):
        joined = _joined(lines, JOIN_KM if frame.plane_crs else 1e-6 * around.envelope.length / 2)
        main, cut_off = _main_component(joined, around.envelope, source, notes)
    if not main.open_sided.any():
        raise InputError(f"{source.file}: its main network has only motorways, which cannot be joined from the side")
    network = RoadNetwork.of(main, points)
    approaches = network.junctions.approaches

    unit = "km" if frame.plane_crs else "units"
    far = approaches > FAR_KM
    share_far = weights[far].sum() / weights.sum()
    report = (
        f"{source.file.name}: {main.lengths().sum():,.0f} {unit} of road are used. Left out: "
        f"{lines.not_driven:,.0f} {unit} of paths, tracks and unbuilt roads, and {cut_off:,.1f} {unit} not connected "
        f"to the rest. People are {np.average(approaches, weights=weights):.2f} {unit} from a road on average and "
        f"{approaches.max():.1f} at most; {share_far:.1%} of them are over {FAR_KM:g} {unit} away."
    )
    if frame.plane_crs and share_far > 1 - MOSTLY_NEAR:
        notes.append(
            f"{source.file.name}: {share_far:.0%} of the people are over {FAR_KM:g} km from a road, and reach it "
            "in a straight line. Does the file cover the region, with its minor roads?"
        )
    return network, report, notes


def _joined(lines: Lines, within: float) -> Graph:
    """Join the end of each line to any other line that is at most `within` away."""
    graph = lines.graph
    which, edges = shapely.STRtree(graph.lines()).query(shapely.points(graph.xy[lines.ends]), "dwithin", within)
    ends = lines.ends[which]
    degree = np.bincount(graph.edges.ravel(), minlength=len(graph.xy))
    on_open_road = np.isin(ends, graph.edges[graph.open_sided])
    # A motorway is joined only at its own dead ends, so that its bridges do not connect to the roads below.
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


def _main_component(graph: Graph, around: Any, source: Source, notes: list[str]) -> tuple[Graph, float]:
    """Return the connected component with the most road in `around`, and the total length of the others."""
    count = len(graph.xy)
    neighbours = sparse.coo_array((np.ones(len(graph.edges)), tuple(graph.edges.T)), shape=(count, count))
    component = csgraph.connected_components(neighbours, directed=False)[1][graph.edges[:, 0]]
    lengths = graph.lengths()
    in_region = shapely.intersects(around, graph.lines())
    if not in_region.any():
        raise InputError(f"{source.file}: has no road in the region; check its coordinate system and its extent")
    by_component = np.bincount(component, lengths * in_region)
    share, components = by_component.max() / by_component.sum(), np.count_nonzero(by_component)
    problem = f"the network is in {components:,} unconnected parts, of which the largest has {share:.0%} of the length"
    cause = "Roads meet only where they share a vertex, or one ends within a metre of another"
    if share < REFUSE_BELOW_SHARE:
        raise InputError(f"{source.file}: {problem}. {cause}; split the lines at their junctions")
    if share < WARN_BELOW_SHARE:
        notes.append(f"{source.file.name}: {problem}, and only that is used. {cause}.")
    is_main = component == by_component.argmax()
    return graph.only(is_main), float(lengths[~is_main].sum())
