"""Each person's own way by road to a site. With several facilities the ways cannot be added up beforehand.

The ways from one junction to everyone take one sweep through the hierarchy, and are kept as far as there is room.
"""

import math
from typing import NamedTuple

import numpy as np

from semihpc.model.network.cost import FIRST_SEARCH, value_along
from semihpc.model.network.graph import JOIN, MOTORWAY, JunctionGraph
from semihpc.model.network.shortest_paths import ContractionHierarchy, Indices
from semihpc.model.segments import Segments, closest_share, nearest_of_all
from semihpc.native import Floats, Ints, inline, lanes, routine
from semihpc.native.lanes import WIDTH, aligned, load, minimum, store

STRETCH = 7  # the column of a piece, after its two ends' offsets along that stretch
KEPT_BYTES = 300_000_000


class TripTables(NamedTuple):
    """People are those who are served, in blocks of eight."""

    pieces: Segments
    ends: Ints  # two junctions for each stretch
    lengths: Floats
    hierarchy: ContractionHierarchy
    descent: Indices  # the junctions by which a way can come down to someone, the last to be taken out first
    entries: Ints  # each person's junction
    approaches: Floats  # and straight way to it
    to_junction: Floats  # scratch
    kept: Floats  # everyone's ways to some junctions
    kept_for: Ints  # and which those are

    @classmethod
    def of(cls, roads: JunctionGraph) -> "TripTables":
        from semihpc.model.network.hierarchy import hierarchy_of  # SciPy is slow to import

        junctions, blocks = roads.ends.max() + 1, -(-len(roads.entries) // WIDTH)
        hierarchy, numbers = hierarchy_of(roads.ends, roads.lengths)
        entries, approaches = (
            np.resize(own, (blocks, WIDTH)) for own in (numbers[roads.entries], roads.approaches.astype(float))
        )
        room = min(junctions, max(2, KEPT_BYTES // approaches.nbytes))
        return cls(
            pieces=Segments.of(_pieces(roads)),
            ends=numbers[roads.ends],
            lengths=roads.lengths,
            hierarchy=hierarchy,
            descent=_descent(hierarchy, entries),
            entries=entries,
            approaches=approaches,
            to_junction=np.empty(junctions),
            kept=aligned(room, blocks),
            kept_for=np.full(room, -1),
        )

    def with_own_scratch(self) -> "TripTables":
        return self._replace(
            to_junction=np.empty_like(self.to_junction),
            kept=aligned(*self.kept.shape[:2]),
            kept_for=np.full_like(self.kept_for, -1),
        )


def _pieces(roads: JunctionGraph) -> Floats:
    """Those that are open to the side."""
    continues = roads.stretch[1:] == roads.stretch[:-1]
    walked = np.append(0, (np.hypot(*np.diff(roads.xy, axis=0).T) * continues).cumsum())
    offsets = walked - walked[np.searchsorted(roads.stretch, roads.stretch)]
    first = np.flatnonzero(continues & ~np.isin(roads.kinds, (MOTORWAY, JOIN))[roads.stretch[1:]])
    ends = [roads.xy[first], roads.xy[first + 1]]
    return np.column_stack([*ends, np.zeros(len(first)), offsets[first], offsets[first + 1], roads.stretch[first]])


def _descent(hierarchy: ContractionHierarchy, entries: Ints) -> Indices:
    """The people's junctions and all that those can climb to, which lie on a line through each one's first link."""
    parents = hierarchy.heads[hierarchy.starts[:-2]].tolist()
    is_needed = np.isin(np.arange(len(parents) + 1), entries).tolist()
    for junction, parent in enumerate(parents):
        if is_needed[junction]:
            is_needed[parent] = True
    return np.flatnonzero(is_needed)[::-1].astype(np.uint32)


@inline
def _sweep(ways: TripTables, junction: int) -> None:
    (starts, heads, lengths), way = ways.hierarchy, ways.to_junction
    for other in range(len(way)):
        way[other] = math.inf
    way[junction] = 0.0
    while starts[junction] < starts[junction + 1]:
        for link in range(starts[junction], starts[junction + 1]):
            way[heads[link]] = min(way[heads[link]], way[junction] + lengths[link])
        junction = np.int64(heads[starts[junction]])  # type: ignore[assignment]
    for lower in ways.descent:
        least = way[lower]
        for link in range(starts[lower], starts[lower + 1]):
            least = min(least, way[heads[link]] + lengths[link])
        way[lower] = least


@routine
def _kept_row(ways: TripTables, junction: int) -> int:
    row = junction % len(ways.kept_for)
    if ways.kept_for[row] != junction:
        _sweep(ways, junction)
        for block in range(len(ways.entries)):
            by_road = lanes.gather(ways.to_junction, ways.entries, block, -1)
            store(ways.kept, (row, block), by_road + load(ways.approaches, block))
        ways.kept_for[row] = junction
    return row


@routine
def ways_from_piece(ways: TripTables, piece: int, share: float, last_stretch: float, found: Floats) -> None:
    """To a site that is `last_stretch` from the place so far along this piece."""
    stretch, offset = int(ways.pieces.rows[piece, STRETCH]), value_along(ways.pieces.rows, piece, share)
    row, rest = _kept_row(ways, ways.ends[stretch, 0]), offset + last_stretch
    for block in range(len(found)):
        store(found, block, load(ways.kept, (row, block)) + rest)
    row, rest = _kept_row(ways, ways.ends[stretch, 1]), max(ways.lengths[stretch] - offset, 0.0) + last_stretch
    for block in range(len(found)):
        store(found, block, minimum(load(found, block), load(ways.kept, (row, block)) + rest))


@inline
def ways_to(ways: TripTables, x: float, y: float, found: Floats) -> None:
    piece, last_stretch = nearest_of_all(ways.pieces, x, y, FIRST_SEARCH)
    ways_from_piece(ways, piece, closest_share(ways.pieces.rows, piece, x, y), last_stretch, found)
