"""Reading the nodes, ways and relations of an OpenStreetMap extract with osmium.

Each kind has its own pass, so the order of the file does not matter. An object that is given twice counts once.
"""

import contextlib
import functools
import mmap
import os
import re
import sys
from collections.abc import Callable, Collection, Iterator
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import osmium

from semihpc.errors import InputError
from semihpc.formats.files import File
from semihpc.formats.layers.features import damaged
from semihpc.formats.layers.osm_text import as_plain_xml
from semihpc.native import Floats, Ints
from semihpc.parallel import allowed_cores
from semihpc.progress import stop_if_cancelled

UNDEFINED, PER_DEGREE = 2**31 - 1, 10**7  # osmium's coordinates are integers
MOST_THREADS = 4  # more would only wait for the queues
Tags = dict[str, str]
_NO_LOCATION = f"x{UNDEFINED / PER_DEGREE}y{UNDEFINED / PER_DEGREE}".encode()
_SEPARATORS, _TO_INTEGERS = bytes.maketrans(b"nxy,", b"    "), np.array([1, PER_DEGREE, PER_DEGREE])

# By default, osmium lets twenty blocks wait at each stage, which takes 100 MB and is no faster.
for _queue in ("INPUT", "OSMDATA", "OUTPUT"):
    os.environ.setdefault(f"OSMIUM_MAX_{_queue}_QUEUE_SIZE", "3")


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
        self._file = file
        self._format, self._content = _format_and_content(file)

    def nodes(self, keys: Collection[str]) -> dict[int, tuple[Tags, float, float]]:
        """Return each node's tags, longitude and latitude."""
        found = self._objects(osmium.osm.NODE, having(keys))
        return {node.id: (_tags_of(node), node.lon, node.lat) for node in found if node.location.valid()}

    def relations(self, keys: Collection[str]) -> dict[int, tuple[Tags, list[int]]]:
        """Return each relation's tags, and the ids of its member ways."""
        return {
            relation.id: (
                _tags_of(relation),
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
                rows = self._rows(way) if is_wanted(way) else np.empty((0, 3), dtype=np.int64)
                if len(rows) or way.id not in found:
                    found[way.id] = Way(_tags_of(way), rows)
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

    def _rows(self, way: Any) -> Ints:
        return np.array([(node.ref, node.x, node.y) for node in way.nodes], dtype=np.int64).reshape(-1, 3)

    @functools.cached_property
    def _locators(self) -> list[Any]:
        """The handlers that give each way the locations of its nodes."""
        self._locations = osmium.index.create_map("flex_mem")
        with self._reader(osmium.osm.NODE) as reader:
            osmium.apply(reader, handler := locator(self._locations))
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
        path = self._file.path.resolve()
        if self._content:
            data: Any = osmium.io.FileBuffer(self._content, self._format)
        elif osmium_can_open(path):
            data = osmium.io.File(path, self._format)
        else:
            with path.open("rb") as file:
                data = osmium.io.FileBuffer(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ), self._format)
        try:
            with osmium.io.Reader(data, kind, thread_pool=thread_pool()) as reader:
                yield reader
        except (RuntimeError, ValueError, IndexError, osmium.InvalidLocationError) as error:
            raise damaged(self._file, error) from None


class Excerpt(Extract):
    """Some objects of an extract, as OPL in which each way carries its locations."""

    def __init__(self, file: File, opl: bytes) -> None:
        self._file, self._format, self._locators = file, "opl", []
        self._node_lists = {int(number): nodes for number, nodes in re.findall(rb"(?m)^w(-?\d+) \S+ N(\S*)", opl)}
        if b"xy" in opl:  # osmium writes a node with no location as n1xy, and cannot read that
            opl = re.sub(rb" N\S*", lambda field: field[0].replace(b"xy", b""), opl)
        self._content = opl + b"\n"

    def _rows(self, way: Any) -> Ints:
        """Parse a list such as `n1x6.5y50,n2xy`, which is much faster than osmium's Python objects for its nodes."""
        nodes = self._node_lists[way.id].replace(b"xy", _NO_LOCATION).translate(_SEPARATORS)
        return np.rint(np.fromstring(nodes, sep=" ").reshape(-1, 3) * _TO_INTEGERS).astype(np.int64)


def thread_pool() -> Any:
    """Return threads for decoding or encoding. osmium's default is the machine's cores less two, whatever a job has."""
    return osmium.io.ThreadPool(min(allowed_cores(), MOST_THREADS))


def osmium_can_open(path: Path) -> bool:
    """On Windows, osmium passes names in the code page, or takes UTF-8 for that."""
    return sys.platform != "win32" or str(path).isascii()


def _format_and_content(file: File) -> tuple[str, bytes]:
    """Detect the format. The content is empty if osmium can read the file as it is."""
    head = file.unpacked_head(4096)
    form = "pbf" if b"OSMHeader" in head[:20] else "o5m" if head.startswith(b"\xff\xe0") else "osm"
    if form == "osm" and not re.search(rb'<osm\b|"elements"', head):
        raise InputError(f"{file}: is not a readable GIS file: it does not begin as OpenStreetMap's data does")
    is_plain = not file.member and file.head(len(head)) == head
    if is_plain and (form != "osm" or re.search(rb"(?i)generator=.(osmium|osmosis|osmconv)", head)):
        return form, b""
    return form, as_plain_xml(file, file.read_bytes()) if form == "osm" else file.read_bytes()


def _tags_of(found: Any) -> Tags:
    """Stop at the last tag. Asking for another raises an exception in C++, which takes longer than all the rest."""
    return dict(islice(found.tags, len(found.tags)))


def locator(table: Any) -> Any:
    """Return a handler that stores the locations of nodes in `table`, and gives them to ways."""
    handler = osmium.NodeLocationsForWays(table)
    handler.ignore_errors()
    return handler


def having(keys: Collection[str]) -> Any:
    return osmium.filter.KeyFilter(*keys) if keys else osmium.filter.EmptyTagFilter()
