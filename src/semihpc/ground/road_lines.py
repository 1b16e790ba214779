"""The roads of a layer or an OSM extract, as straight edges between numbered vertices in the plane."""

from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from semihpc.errors import InputError
from semihpc.ground.file_kinds import is_osm
from semihpc.ground.formats.features import Box, Features, Geometries
from semihpc.ground.layers import read_layer, whole
from semihpc.ground.placing import Placing
from semihpc.ground.repair import single_parts
from semihpc.io.sources import Source
from semihpc.limits import MAX_ROAD_VERTICES
from semihpc.model.ground import JOIN, MAIN, MINOR, MOTORWAY, SECONDARY
from semihpc.model.instance import Frame
from semihpc.native import Floats, Ints

CLASS_FIELDS = ("highway", "fclass", "type")
# OpenStreetMap's classes. Those ending in _link, and Geofabrik's track_grade1 and so on, go with their stem.
DRIVEN = "motorway trunk primary secondary tertiary unclassified residential living_street service road"
NOT_DRIVEN = (
    "path footway cycleway bridleway steps pedestrian corridor via_ferrata ladder elevator platform bus_stop busway "
    "bus_guideway escape track raceway construction proposed planned abandoned disused razed no rest_area services"
)
KINDS = {"motorway": MOTORWAY, "trunk": MAIN, "primary": MAIN, "secondary": SECONDARY, "tertiary": SECONDARY}
DETOUR_KM = 10  # roads this far beyond the region and its people are read, and farther for a large region
PIECES_PER_EDGE = 5  # an edge is cut where it is longer than so many of `Placing.piece`


class Graph(NamedTuple):
    xy: Floats
    edges: Ints  # two vertices each
    kinds: Ints  # of each edge

    @property
    def open_sided(self) -> NDArray[np.bool_]:
        """The edges that may be joined anywhere."""
        return (self.kinds != MOTORWAY) & (self.kinds != JOIN)

    def lengths(self) -> Floats:
        return np.hypot(*(self.xy[self.edges[:, 1]] - self.xy[self.edges[:, 0]]).T)

    def lines(self) -> Geometries:
        return shapely.linestrings(self.xy[self.edges])

    def only(self, kept: NDArray[np.bool_]) -> "Graph":
        return Graph(self.xy, self.edges[kept], self.kinds[kept])

    def split(self, edges: Ints, shares: Floats) -> tuple["Graph", Ints]:
        """Put a vertex so far along each of these edges, unless one is there. Also returns those vertices."""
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


class Lines(NamedTuple):
    graph: Graph
    ends: Ints  # the vertices at which a line begins or ends
    not_driven: float  # the length that was left out for its class


def read_lines(source: Source, frame: Frame, around: Any, encoding: str | None, notes: list[str]) -> Lines:
    """`around` holds the region and those who are served. Raises InputError if no road is near."""
    reach = max(DETOUR_KM, around.length / 4)

    def near(crs: str | None) -> Box:
        return Placing(frame, crs).surroundings(around, reach)

    def class_fields(fields: list[str]) -> list[str]:
        return [field for name in CLASS_FIELDS for field in fields if field.lower() == name]

    if is_osm(source.file):
        source = source.model_copy(update={"where": {"highway": ["*"]} | source.where})
    features = whole(read_layer(source, encoding, attributes=class_fields, near=near, dimensions=[1]), source)
    placing = Placing.of(features, frame, source.file.name, notes)
    if len(features.numbers) and not (shapely.get_dimensions(single_parts(features.geometries)[0]) == 1).any():
        raise InputError(f"{source.file}: holds no lines, so it cannot be a road network")
    parts, owners = placing.parts_in(features.geometries, placing.surroundings(around, reach))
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
    graph, ends = _graph(parts[driven], np.array([KINDS.get(name, MINOR) for name in classes[driven]]), placing)
    return Lines(graph, ends, float(shapely.length(shapely.transform(parts[~driven], placing.points_to_plane)).sum()))


def _classes(features: Features, fields: list[str]) -> NDArray:
    """From the first field that holds OSM's classes. Without one, every line is a road."""
    for field in fields:
        stems = [str(cell).lower().removesuffix("_link").partition("_grade")[0] for cell in features.attributes[field]]
        if not set(stems).isdisjoint(f"{DRIVEN} {NOT_DRIVEN}".split()):
            return np.array(stems, dtype=object)
    return np.full(len(features.numbers), "road", dtype=object)


def _graph(lines: Geometries, kinds: Ints, placing: Placing) -> tuple[Graph, Ints]:
    """Lines meet where they have the same coordinates in their own system, and never at a vertex added here."""
    coordinates, line = shapely.get_coordinates(lines, return_index=True)
    xy, vertex = np.unique(coordinates @ np.array([1, 1j]), return_inverse=True)
    continues = line[1:] == line[:-1]
    edges = np.column_stack([vertex[:-1], vertex[1:]])[continues]
    graph = Graph(np.column_stack([xy.real, xy.imag]), edges, kinds[line[1:][continues]])
    graph = graph.only(edges[:, 0] != edges[:, 1])

    pieces = np.ceil(graph.lengths() / (PIECES_PER_EDGE * placing.piece)).astype(int).clip(1, 1000)
    cut = np.repeat(np.arange(len(pieces)), pieces)
    graph = graph.split(cut, (np.arange(len(cut)) - (pieces.cumsum() - pieces)[cut]) / pieces[cut])[0]
    is_end = np.append(True, ~continues) | np.append(~continues, True)
    return graph._replace(xy=placing.points_to_plane(graph.xy)), np.unique(vertex[is_end])
