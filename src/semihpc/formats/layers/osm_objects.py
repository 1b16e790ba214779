"""Reading the nodes, ways and relations of an OpenStreetMap extract with osmium.

Each kind has its own pass, so the order of the file does not matter. An object that is given twice counts once.
"""

import contextlib
import functools
import re
from collections.abc import Callable, Collection, Iterator
from typing import Any, NamedTuple

import numpy as np
import osmium

from semihpc.errors import InputError
from semihpc.formats.files import File
from semihpc.formats.layers.osm_text import as_plain_xml
from semihpc.native import Floats, Ints
from semihpc.progress import stop_if_cancelled

UNDEFINED, PER_DEGREE = 2**31 - 1, 10**7  # osmium's coordinates are integers
Tags = dict[str, str]


class Way(NamedTuple):
    tags: Tags
    rows: Ints  # the id, x and y of each node

    @property
    def is_known(self) -> Any:
        """A mask of the nodes that the extract has."""
        return self.rows[:, 1] != UNDEFINED

    @property
    def lonlat(self) -> Floats:
        return self.rows[:, 1:] / PER_DEGREE

    def known_runs(self) -> list["Way"]:
        """Split the way where nodes are missing, since a straight line across the gap may not exist."""
        known = self.is_known
        runs = [self.rows] if known.all() else np.split(self.rows, np.flatnonzero(known[1:] != known[:-1]) + 1)
        return [Way(self.tags, run) for run in runs if len(run) > 1 and run[0, 1] != UNDEFINED]


class Extract:
    """An extract in any of OpenStreetMap's formats. `keys` select the objects that have one of them, or any tag."""

    far_away = 0  # the number of objects that were not read for their distance

    def __init__(self, file: File) -> None:
        self._file, head = file, file.unpacked_head(4096)
        self._format = "pbf" if b"OSMHeader" in head[:20] else "o5m" if head.startswith(b"\xff\xe0") else "osm"
        if self._format == "osm" and not re.search(rb'<osm\b|"elements"', head):
            raise InputError(f"{file}: is not a readable GIS file: it does not begin as OpenStreetMap's data does")
        self._content = b""
        is_plain = not file.member and file.head(len(head)) == head
        if not is_plain or (self._format == "osm" and not re.search(rb"(?i)generator=.(osmium|osmosis|osmconv)", head)):
            content = file.read_bytes()
            self._content = as_plain_xml(file, content) if self._format == "osm" else content

    def nodes(self, keys: Collection[str]) -> dict[int, tuple[Tags, float, float]]:
        """Return each node's tags, longitude and latitude."""
        found = self._objects(osmium.osm.NODE, having(keys))
        return {node.id: (dict(node.tags), node.lon, node.lat) for node in found if node.location.valid()}

    def relations(self, keys: Collection[str]) -> dict[int, tuple[Tags, list[int]]]:
        """Return each relation's tags, and the ids of its member ways."""
        return {
            relation.id: (
                dict(relation.tags),
                sorted({member.ref for member in relation.members if member.type == "w"}, key=abs),
            )
            for relation in self._objects(osmium.osm.RELATION, having(keys))
        }

    def ways(self, keys: Collection[str], is_wanted: Callable[[Any], bool]) -> dict[int, Way]:
        """Return the ways. Those that are not wanted come without their nodes, which are slow to read."""
        return self._located([having(keys)], is_wanted)

    def members(self, ids: Collection[int]) -> dict[int, Way]:
        if not ids:
            return {}
        return self._located([osmium.filter.IdFilter(ids)] if min(ids) >= 0 else [], lambda way: way.id in ids)

    def _located(self, filters: list[Any], is_wanted: Callable[[Any], bool]) -> dict[int, Way]:
        def read(*handlers: Any) -> dict[int, Way]:
            found = {}
            for way in self._objects(osmium.osm.WAY, *filters, *handlers):
                rows = [(node.ref, node.x, node.y) for node in way.nodes] if is_wanted(way) else []
                if rows or way.id not in found:
                    found[way.id] = Way(dict(way.tags), np.array(rows, dtype=np.int64).reshape(-1, 3))
            return found

        ways = read(*self._locators)
        incomplete = {number: way for number, way in ways.items() if way.rows[:, 1].max(initial=0) == UNDEFINED}
        if 2 * len(incomplete) > sum(len(way.rows) > 0 for way in ways.values()):  # the ways may carry their locations
            for number, way in read().items():
                ways[number].rows[way.is_known] = way.rows[way.is_known]
        if any((way.rows[:, 0] < 0).any() for way in incomplete.values()):  # editors' new nodes, which the index skips
            new = {n.id: (n.location.x, n.location.y) for n in self._objects(osmium.osm.NODE) if n.id < 0}
            for way in incomplete.values():
                way.rows[:, 1:] = [new.get(number, (x, y)) for number, x, y in way.rows.tolist()]
        return ways

    @functools.cached_property
    def _locators(self) -> list[Any]:
        """The handlers that give each way the locations of its nodes."""
        self._index = osmium.index.create_map("flex_mem")
        handler = osmium.NodeLocationsForWays(self._index)
        handler.ignore_errors()
        with self._reader(osmium.osm.NODE) as reader:
            osmium.apply(reader, handler)
        return [handler]

    def _objects(self, kind: Any, *handlers: Any) -> Iterator[Any]:
        with self._reader(kind) as reader:
            objects: Any = osmium.OsmFileIterator(reader, *handlers)
            for found in objects:
                stop_if_cancelled()
                if found.visible:
                    yield found

    @contextlib.contextmanager
    def _reader(self, kind: Any) -> Iterator[Any]:
        if self._content:
            data: Any = osmium.io.FileBuffer(self._content, self._format)
        else:
            data = osmium.io.File(self._file.path.resolve(), self._format)
        try:
            with osmium.io.Reader(data, kind) as reader:
                yield reader
        except (RuntimeError, ValueError, IndexError, osmium.InvalidLocationError) as error:
            problem = f"is it damaged or truncated? ({error!s:.200})"
            raise InputError(f"{self._file}: is not a readable GIS file; {problem}") from None


def having(keys: Collection[str]) -> Any:
    return osmium.filter.KeyFilter(*keys) if keys else osmium.filter.EmptyTagFilter()
