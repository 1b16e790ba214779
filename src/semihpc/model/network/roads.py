"""A road network, with the data derived from it for one set of demand points."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from semihpc.model.network.cost import AT_START, TIE_IN_CLEARANCES, RoadCosts
from semihpc.model.network.graph import Graph, JunctionGraph
from semihpc.model.network.trips import TripTables
from semihpc.model.points import Points
from semihpc.model.segments import Segments
from semihpc.native import Floats


@dataclass(frozen=True, eq=False)
class RoadNetwork:
    """The roads and their users. `serving` keeps `segments` and `junctions` in step with `graph` and `served`."""

    graph: Graph  # connected
    served: Floats  # x, y and w⁺ of each point of A+
    segments: Floats  # as `RoadCosts` has them
    junctions: JunctionGraph

    @classmethod
    def of(cls, graph: Graph, points: Points) -> "RoadNetwork":
        """Snap each point of A+ to its nearest road, and sum their weighted shortest paths along the roads."""
        from semihpc.model.network.sums import Chains, road_costs  # SciPy is slow to import

        served = served_rows(points)
        xy, weights = served[:, :2], served[:, 2].copy()
        entered, entries = graph.with_entries(xy)
        approaches = np.hypot(*(entered.xy[entries] - xy).T)
        segments = road_costs(entered, entries, weights)
        segments[:, AT_START:] += float(np.sum(weights * approaches))
        return cls(graph, served, segments, Chains.of(entered, entries).junction_graph(entered, approaches))

    def serving(self, points: Points) -> "RoadNetwork":
        """Return the network for these points. The sums are recomputed only if A+ or its weights differ."""
        return self if np.array_equal(self.served, served_rows(points)) else self.of(self.graph, points)

    @cached_property
    def _segment_tree(self) -> Segments:
        return Segments.of(self.segments)

    def costs(self, points: Points, clearance: float) -> RoadCosts:
        """Return the cost along the roads for a single facility that serves these points."""
        return RoadCosts(self._segment_tree, float(points.w_plus.sum()), TIE_IN_CLEARANCES * clearance)

    @cached_property
    def _trip_tables(self) -> TripTables:
        return TripTables.of(self.junctions)

    def new_trip_tables(self) -> TripTables:
        """Return tables for several facilities. Compiled code writes to them, so each caller gets its own."""
        return self._trip_tables.with_own_scratch()

    def as_arrays(self) -> dict[str, np.ndarray]:
        parts = {"graph": self.graph._asdict(), "junctions": self.junctions._asdict()}
        arrays = {f"{part}/{name}": array for part, fields in parts.items() for name, array in fields.items()}
        return arrays | {"served": self.served, "segments": self.segments}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any]) -> "RoadNetwork":
        graph = Graph(*(arrays[f"graph/{name}"] for name in Graph._fields))
        junctions = JunctionGraph(*(arrays[f"junctions/{name}"] for name in JunctionGraph._fields))
        return cls(graph, arrays["served"], arrays["segments"], junctions)


def served_rows(points: Points) -> Floats:
    return np.column_stack([points.x, points.y, points.w_plus])[points.w_plus > 0]
