"""Reading the roads that a lorry may use, from a line layer or an OpenStreetMap extract, as a graph in the plane."""

import functools
from collections import Counter
from typing import Any

import numpy as np
import shapely

from semihpc.account import count, warn
from semihpc.errors import InputError, NoRoadsError
from semihpc.formats.files import is_osm
from semihpc.formats.layers import read_layer
from semihpc.formats.layers.features import FAR_AWAY, Box, Geometries
from semihpc.formats.selection import Source
from semihpc.gis import road_graph, road_rules
from semihpc.gis.geometry import single_parts, unwrap_longitudes
from semihpc.gis.road_layers import RoadLayer
from semihpc.gis.road_rules import RoadRules, Tags
from semihpc.gis.transform import LayerTransform
from semihpc.gis.vector_rules import RuleContext
from semihpc.limits import MAX_ROAD_VERTICES
from semihpc.model.network.graph import Graph
from semihpc.native import Floats, Ints
from semihpc.phrases import plural, some
from semihpc.progress import step

JOIN_KM = 0.001  # lines this close are one road, or meet
NEGLIGIBLE = 0.01  # no warning is given for this share of the lines, or of the length of trips


class RoadReader:
    """Reads the roads within `reach` of `around`. `graph` has the usable ones, connected or not."""

    def __init__(self, source: Source, context: RuleContext, tonnes: float, around: Any, reach: float) -> None:
        self._source, self._frame, self._is_osm = source, context.frame, is_osm(source.file, source.layer)
        self._around, self._reach = around, reach
        self.unit = "km" if context.frame.plane_crs else "units"
        self.not_driven = 0.0  # the length of the lines that the rules leave out
        layer = RoadLayer.read(source, context.encoding, self._near)
        features, tags, self._field = layer
        self._transform = LayerTransform.of(features, context.frame, source.file.name)
        self._rules = RoadRules(self._field, source.where, tonnes)
        lines, owners = self._lines_near(layer)
        self.has_read_all = not features.is_filtered and len(np.unique(owners)) == len(features.numbers)
        is_used, kinds = self._judge(lines, [tags[owner] for owner in owners.tolist()])
        nodes = features.nodes and np.concatenate([features.nodes[owner] for owner in owners[is_used].tolist()])
        with step("Joining the roads"):
            self.graph = self._graph(lines[is_used], kinds, nodes if self._is_osm else None)

    def _near(self, crs: str | None) -> Box:
        return LayerTransform(self._frame, crs).surroundings(self._around, self._reach)

    def _lines_near(self, layer: RoadLayer) -> tuple[Geometries, Ints]:
        """Return the lines near the region, and the feature of each."""
        source, transform, features = self._source, self._transform, layer.features
        if len(features.numbers) and not (shapely.get_dimensions(single_parts(features.geometries)[0]) == 1).any():
            raise InputError(f"{source.file}: holds no lines, so it cannot be a road network")
        parts, owners = transform.parts_in(features.geometries, self._near(transform.crs))
        count(source.file, len(features.numbers) - len(np.unique(owners)), "features", FAR_AWAY)
        if self._is_osm:  # repair could drop vertices, and each has a node id
            owners = np.unique(owners)
            return single_parts(unwrap_longitudes(features.geometries[owners]))[0], owners
        parts = layer.with_ring_roads(parts)
        is_line = shapely.get_dimensions(parts) == 1
        count(source.file, len(np.setdiff1d(owners, owners[is_line])), "features", "left out, not lines")
        if polygons := np.count_nonzero(shapely.get_dimensions(parts) == 2):
            warn(f"{source.file.name}: {polygons:,} polygons are not lines, and are not used as roads.")
        return parts[is_line], owners[is_line]

    def _judge(self, lines: Geometries, tags: list[Tags]) -> tuple[Any, Ints]:
        """Return a mask of the lines that are used, and their kinds."""
        judge = functools.cache(lambda items: self._rules.judge(dict(items)))  # most roads have the same few tags
        source, verdicts = self._source, [judge(tuple(line_tags.items())) for line_tags in tags]
        is_used = np.array([isinstance(verdict, int) for verdict in verdicts], dtype=bool)
        if not is_used.any():
            cause = f"has only lines that are {some(dict.fromkeys(verdicts))}," if len(lines) else "has no road"
            advice = "select the roads with `where`" if len(lines) else "check its coordinate system and its extent"
            raise NoRoadsError(f"{source.file}: {cause} near the region; {advice}")
        vertices = shapely.get_num_coordinates(lines[is_used]).sum()
        if vertices > MAX_ROAD_VERTICES:
            raise NoRoadsError(
                f"{source.file}: has {vertices:,} vertices near the region; at most {MAX_ROAD_VERTICES:,} are allowed. "
                "Select the main roads with `where`, or search a smaller region"
            )
        reasons = np.array([verdict for verdict in verdicts if isinstance(verdict, str)])
        lengths = shapely.length(shapely.transform(lines[~is_used], self._transform.checked_to_plane))
        for reason in np.unique(reasons).tolist():
            count(source.file, lengths[reasons == reason].sum(), self.unit, reason)
        self.not_driven = float(lengths.sum())
        unknown = Counter(
            way_tags[self._field or ""]
            for way_tags, why in zip(tags, verdicts, strict=True)
            if why == road_rules.UNKNOWN_CLASS
        )
        if unknown.total() > NEGLIGIBLE * is_used.sum():
            names = some(name for name, _ in unknown.most_common())
            warn(
                f"{source.file.name}: lines with {self._field} = {names} are not used. "
                f"If they are roads, list the classes to use in `where`."
            )
        return is_used, np.array([verdict for verdict in verdicts if isinstance(verdict, int)])

    def _graph(self, lines: Geometries, kinds: Ints, nodes: Any) -> Graph:
        within = JOIN_KM if self._frame.plane_crs else 1e-6 * self._around.length / 2
        graph, vertices = road_graph.graph_of(lines, kinds, nodes, self._transform)
        pairs = road_graph.near_pairs(graph, within)
        if not self._is_osm:
            self._report_crossings(graph, *road_graph.crossings(graph, pairs, within))
        graph, renumbered, repeated = road_graph.merge_overlaps(graph, pairs, within)
        count(self._source.file, round(repeated, 1), self.unit, "left out as drawn twice")
        if self._is_osm:
            barriers = np.unique(renumbered[vertices[np.isin(nodes, self._barriers(lines))]])
            count(self._source.file, len(barriers), "barriers", "used, to close a road")
            return road_graph.cut_at(graph, barriers, within)
        last = shapely.get_num_coordinates(lines).cumsum() - 1
        ends = vertices[np.concatenate([[0], last[:-1] + 1, last])]
        return road_graph.join_ends(graph, np.unique(renumbered[ends]), within)

    def _barriers(self, lines: Geometries) -> list[int]:
        """Return the ids of the nodes that stop the vehicle, at least those among these lines."""
        source = self._source
        everything = Source(file=source.file, layer=None if source.layer == "lines" else source.layer)
        extent = tuple(shapely.total_bounds(lines))
        found = read_layer(
            everything, near=lambda crs: extent, dimensions=[0], tags=road_rules.NODE_TAGS, keys=road_rules.NODE_KEYS
        )
        tags = road_rules.as_tags(found.attributes, len(found.numbers))
        return [
            node for node, node_tags in zip(found.numbers.tolist(), tags, strict=True) if self._rules.blocks(node_tags)
        ]

    def _report_crossings(self, graph: Graph, pairs: Ints, places: Floats) -> None:
        count(self._source.file, len(places), "crossings", "taken as bridges, since the lines share no vertex there")
        if len(places) and road_graph.saving_by_junctions(graph, pairs, places) > NEGLIGIBLE:
            x, y = self._frame.from_plane(places[:1])[0]
            warn(
                f"{self._source.file.name}: roads cross with no shared vertex in {plural(len(places), 'place')}, "
                f"such as {x:.8g}, {y:.8g}, and do not meet there. "
                "Unless those are bridges, split the lines at their junctions."
            )
