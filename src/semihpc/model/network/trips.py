"""Each point's own shortest path to a site. With several facilities, the paths cannot be summed in advance.

The distances from one junction to all points take one sweep of the contraction hierarchy, and are cached.
"""

import math
from typing import NamedTuple

import numpy as np

from semihpc.model.network.cost import FIRST_SEARCH, value_along
from semihpc.model.network.graph import JunctionGraph, is_open_sided
from semihpc.model.network.shortest_paths import ContractionHierarchy, Indices
from semihpc.model.segments import Segments, closest_share, nearest_of_all
from semihpc.native import Floats, Ints, by_reference, inline, lanes, routine
from semihpc.native.lanes import WIDTH, aligned, load, minimum, store

EDGE = 7  # the column with a segment's edge; the two before it hold the offsets of its ends along that edge
CACHE_BYTES = 300_000_000


@by_reference
class TripTables(NamedTuple):
    """The tables for shortest paths from the points of A+, which are in blocks of eight."""

    segments: Segments
    ends: Ints  # two junctions for each edge
    lengths: Floats
    hierarchy: ContractionHierarchy
    descent: Indices  # the junctions that the downward sweep must visit, highest first
    entries: Ints  # the junction at which each point enters the network
    approaches: Floats  # each point's straight-line distance to that junction
    to_junction: Floats  # scratch
    cached: Floats  # a direct-mapped cache: all points' distances to one junction in each row
    cached_for: Ints  # the junction of each row, or −1

    @classmethod
    def of(cls, roads: JunctionGraph) -> "TripTables":
        from semihpc.model.network.hierarchy import build_hierarchy  # SciPy is slow to import

        junctions, blocks = roads.ends.max() + 1, -(-len(roads.entries) // WIDTH)
        hierarchy, numbers = build_hierarchy(roads.ends, roads.lengths)
        entries, approaches = (
            np.resize(column, (blocks, WIDTH)) for column in (numbers[roads.entries], roads.approaches.astype(float))
        )
        room = min(junctions, max(2, CACHE_BYTES // approaches.nbytes))
        return cls(
            segments=Segments.of(_segments(roads)),
            ends=numbers[roads.ends],
            lengths=roads.lengths,
            hierarchy=hierarchy,
            descent=_descent(hierarchy, entries),
            entries=entries,
            approaches=approaches,
            to_junction=np.empty(junctions),
            cached=aligned(room, blocks),
            cached_for=np.full(room, -1),
        )

    def with_own_scratch(self) -> "TripTables":
        return self._replace(
            to_junction=np.empty_like(self.to_junction),
            cached=aligned(*self.cached.shape[:2]),
            cached_for=np.full_like(self.cached_for, -1),
        )


def _segments(roads: JunctionGraph) -> Floats:
    """Return the open-sided segments, with their offsets along their edge, and that edge."""
    continues = roads.edge[1:] == roads.edge[:-1]
    cumulative = np.append(0, (np.hypot(*np.diff(roads.xy, axis=0).T) * continues).cumsum())
    offsets = cumulative - cumulative[np.searchsorted(roads.edge, roads.edge)]
    first = np.flatnonzero(continues & is_open_sided(roads.kinds)[roads.edge[1:]])
    ends = [roads.xy[first], roads.xy[first + 1]]
    return np.column_stack([*ends, np.zeros(len(first)), offsets[first], offsets[first + 1], roads.edge[first]])


def _descent(hierarchy: ContractionHierarchy, entries: Ints) -> Indices:
    """Return the entry junctions and their ancestors, highest first. A junction's first link leads to its parent."""
    parents = hierarchy.heads[hierarchy.starts[:-2]].tolist()
    is_needed = np.isin(np.arange(len(parents) + 1), entries).tolist()
    for junction, parent in enumerate(parents):
        if is_needed[junction]:
            is_needed[parent] = True
    return np.flatnonzero(is_needed)[::-1].astype(np.uint32)


@inline
def _sweep(tables: TripTables, junction: int) -> None:
    (starts, heads, lengths), distance = tables.hierarchy, tables.to_junction
    for other in range(len(distance)):
        distance[other] = math.inf
    distance[junction] = 0.0
    while starts[junction] < starts[junction + 1]:
        for link in range(starts[junction], starts[junction + 1]):
            distance[heads[link]] = min(distance[heads[link]], distance[junction] + lengths[link])
        junction = np.int64(heads[starts[junction]])  # type: ignore[assignment]
    for lower in tables.descent:
        least = distance[lower]
        for link in range(starts[lower], starts[lower + 1]):
            least = min(least, distance[heads[link]] + lengths[link])
        distance[lower] = least


@routine
def _cached_row(tables: TripTables, junction: int) -> int:
    row = junction % len(tables.cached_for)
    if tables.cached_for[row] != junction:
        _sweep(tables, junction)
        for block in range(len(tables.entries)):
            by_road = lanes.gather(tables.to_junction, tables.entries, block, -1)
            store(tables.cached, (row, block), by_road + load(tables.approaches, block))
        tables.cached_for[row] = junction
    return row


@routine
def trips_via_segment(tables: TripTables, segment: int, share: float, off_road: float, found: Floats) -> None:
    """Write each point's trip length to a site that lies `off_road` from position `share` on this segment."""
    edge, offset = int(tables.segments.rows[segment, EDGE]), value_along(tables.segments.rows, segment, share)
    row, rest = _cached_row(tables, tables.ends[edge, 0]), offset + off_road
    for block in range(len(found)):
        store(found, block, load(tables.cached, (row, block)) + rest)
    row, rest = _cached_row(tables, tables.ends[edge, 1]), max(tables.lengths[edge] - offset, 0.0) + off_road
    for block in range(len(found)):
        store(found, block, minimum(load(found, block), load(tables.cached, (row, block)) + rest))


@inline
def trips_to(tables: TripTables, x: float, y: float, found: Floats) -> None:
    segment, off_road = nearest_of_all(tables.segments, x, y, FIRST_SEARCH)
    trips_via_segment(tables, segment, closest_share(tables.segments.rows, segment, x, y), off_road, found)
