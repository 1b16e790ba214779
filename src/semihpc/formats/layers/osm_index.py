"""Reading a district from a national extract through an index, which is made once and serves every other district.

For each kind of object and set of keys, osmium writes the matching objects as OPL, and each way carries its
locations. A table gives the bounding box of each record. Only the records near the district then reach Python.
"""

import contextlib
import functools
import hashlib
import os
import re
import shutil
import tempfile
import uuid
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import osmium

from semihpc.cache import cache_folder, evict_least_recently_used, log_once
from semihpc.formats.content import content_hash
from semihpc.formats.files import File
from semihpc.formats.layers.features import Box
from semihpc.formats.layers.osm_objects import (
    Excerpt,
    Extract,
    Tags,
    Way,
    having,
    locator,
    osmium_can_open,
    thread_pool,
)
from semihpc.native import Floats, Ints
from semihpc.native.cache import source_hash
from semihpc.native.opl import scan_lines
from semihpc.progress import step, stop_if_cancelled

INDEXED_FROM = 4_000_000  # bytes
BYTES_AT_ONCE = 1 << 20
NODES, WAYS, RELATIONS = "nodes", "ways", "relations"
EVERYWHERE = (-np.inf, -np.inf, np.inf, np.inf)


class NotIndexed(Exception):
    """The extract must be read directly."""


def index_folder(file: File) -> Path | None:
    """Return the folder of an extract's indexes. Only a large PBF file of current objects has one."""
    head = file.head(4096)
    if file.member or b"OSMHeader" not in head[:20] or file.path.stat().st_size < INDEXED_FROM:
        return None
    root = cache_folder("extracts")
    if root and ("," in str(root) or not osmium_can_open(root)):  # a comma ends the name of a table of locations
        log_once(f"osmium cannot write an index to {root}. Set SEMIHPC_CACHE_DIR to a folder with a plainer name.")
        return None
    identity = f"{content_hash(file.path)} {source_hash('formats', 'native')}"
    return root and root / hashlib.sha256(identity.encode()).hexdigest()[:32]


class IndexedExtract(Extract):
    """An extract that gives only the objects whose bounding boxes meet `box`. Its methods may raise NotIndexed."""

    def __init__(self, file: File, folder: Path, box: Box | None) -> None:
        super().__init__(file)
        self._folder, self._box = folder, box or EVERYWHERE
        self._with_members: Extract | None = None

    def nodes(self, keys: Collection[str]) -> dict[int, tuple[Tags, float, float]]:
        return self._near(NODES, keys).nodes(keys)

    def ways(self, keys: Collection[str], is_wanted: Callable[[Any], bool]) -> dict[int, Way]:
        return self._near(WAYS, keys).ways(keys, is_wanted)

    def relations(self, keys: Collection[str]) -> dict[int, tuple[Tags, list[int]]]:
        self._with_members = self._near(RELATIONS, keys)
        return self._with_members.relations(keys)

    def members(self, ids: Collection[int]) -> dict[int, Way]:
        assert self._with_members
        return self._with_members.members(ids)

    def _near(self, kind: str, keys: Collection[str]) -> Extract:
        index = self._folder / f"{kind}-{hashlib.sha256(repr(sorted(keys)).encode()).hexdigest()[:16]}"
        try:
            if not index.exists():
                self._make_index(index, kind, keys)
            os.utime(self._folder)  # eviction is least recently used first
            text, far_away = _records_in(index, self._box)
        except OSError as error:
            log_once(f"An index of {self._file.name} cannot be kept in {self._folder.parent} ({error.strerror}).")
            raise NotIndexed from None
        self.far_away += far_away
        return Excerpt(self._file, text)

    def _make_index(self, index: Path, kind: str, keys: Collection[str]) -> None:
        self._folder.mkdir(exist_ok=True)
        with step(f"Indexing {self._file.name}"), _waiting_for_others(index.with_suffix(".lock")):
            if index.exists():
                return
            with tempfile.TemporaryDirectory(dir=self._folder, ignore_cleanup_errors=True) as scratch:
                (draft := Path(scratch, "index")).mkdir()
                lengths, boxes = self._write_records(draft / "records.opl", kind, keys)
                np.savez(draft / "table.npz", lengths=lengths, boxes=boxes)
                with contextlib.suppress(OSError):  # another job was faster, if locks do not work here
                    draft.rename(index)
        evict_least_recently_used(self._folder.parent.glob("?" * 32), self._folder)

    def _write_records(self, path: Path, kind: str, keys: Collection[str]) -> tuple[Ints, Floats]:
        if kind == NODES:
            return self._write_lines(path, osmium.osm.NODE, having(keys))
        if kind == WAYS:
            return self._write_lines(path, osmium.osm.WAY, having(keys), *self._locators)
        self._write_lines(path, osmium.osm.RELATION, having(keys))
        members_of = {line: list(map(int, re.findall(rb"[M,]w(-?\d+)@", line))) for line in _lines(path)}
        ids = {way for members in members_of.values() for way in members}
        if min(ids, default=0) < 0:
            raise NotIndexed
        boxes = np.empty((0, 4))
        if ids:
            boxes = self._write_lines(path, osmium.osm.WAY, osmium.filter.IdFilter(ids), *self._locators)[1]
        ways = {int(line[1:].split()[0]): (line, box) for line, box in zip(_lines(path), boxes, strict=False)}
        lengths, outlines = [], []
        with path.open("wb") as file:  # a record is a relation and its member ways
            for line, members in members_of.items():
                lines, corners = zip(*[ways.get(way, (b"", EVERYWHERE)) for way in members or [0]], strict=True)
                lengths.append(file.write(line + b"".join(lines)))
                outlines.append([*np.min(corners, axis=0)[:2], *np.max(corners, axis=0)[2:]])
        return np.array(lengths, dtype=np.int64), np.reshape(outlines, (-1, 4))

    def _write_lines(self, path: Path, kind: Any, *handlers: Any) -> tuple[Ints, Floats]:
        """Write the objects that pass the handlers, one in each line. Return the lines' lengths and bounding boxes."""
        output = osmium.io.File(path, "opl,add_metadata=false,locations_on_ways=true")
        with self._reader(kind) as reader:
            if reader.header().has_multiple_object_versions:
                raise NotIndexed
            try:
                with osmium.SimpleWriter(output, overwrite=True, thread_pool=thread_pool()) as writer:
                    osmium.apply(reader, *handlers, writer)
            except RuntimeError:  # of the disk or of the extract; reading it directly reports the latter
                raise NotIndexed from None
        scanned = [scan_lines(b"")]
        with path.open("rb") as file:
            while text := file.read(BYTES_AT_ONCE) + file.readline():
                stop_if_cancelled()
                if b"Nn-" in text or b",n-" in text:  # an editor's new nodes, which osmium does not locate
                    raise NotIndexed
                scanned.append(scan_lines(text))
        return np.concatenate([lengths for lengths, _ in scanned]), np.vstack([boxes for _, boxes in scanned])

    @functools.cached_property
    def _locators(self) -> list[Any]:
        with self._reader(osmium.osm.NOTHING) as reader:
            features = [reader.header().get(f"pbf_optional_feature_{number}") for number in range(10)]
        if "LocationsOnWays" in features:
            return []
        with _waiting_for_others(self._folder / "locations.lock"):
            path = _stored_locations(self._folder) or self._store_locations()
        self._locations = osmium.index.create_map(f"sparse_file_array,{path}")
        return [locator(self._locations)]

    def _store_locations(self) -> Path:
        """Write the location of every node to a file. A country's would not fit in memory, and all indexes use them."""
        _remove_locations(self._folder)  # of a job that was killed
        path = self._folder / f"{uuid.uuid4().hex}.locations"
        with self._reader(osmium.osm.NODE) as reader:
            try:
                handler = locator(table := osmium.index.create_map(f"sparse_file_array,{path}"))
                osmium.apply(reader, handler)
                one_way = osmium.io.FileBuffer(b"w1\n", "opl")  # which makes the handler sort its table
                osmium.apply(osmium.io.Reader(one_way, thread_pool=thread_pool()), handler)
                del handler, table
            except RuntimeError:
                _remove_locations(self._folder)
                raise NotIndexed from None
        (self._folder / f"{path.name}.{path.stat().st_size}").touch()
        return path


def _remove_locations(folder: Path) -> None:
    for path in folder.glob("*.locations*"):
        with contextlib.suppress(OSError):
            path.unlink()


def _stored_locations(folder: Path) -> Path | None:
    """Find a file of locations that is complete: an empty file beside it has its name, followed by its size."""
    complete = (path for path in folder.glob("*.locations") if Path(f"{path}.{path.stat().st_size}").exists())
    return next(complete, None)


def _lines(path: Path) -> list[bytes]:
    with path.open("rb") as file:
        return list(file)


def _records_in(index: Path, box: Box) -> tuple[bytes, int]:
    """Return the records that meet a box, and the number of the others. A damaged index is deleted."""
    try:
        with np.load(index / "table.npz") as table:
            lengths, (west, south, east, north) = table["lengths"], table["boxes"].T
        is_whole = lengths.sum() == (index / "records.opl").stat().st_size
    except Exception:  # zipfile and NumPy raise many kinds
        is_whole = False
    if not is_whole:
        shutil.rmtree(index, ignore_errors=True)
        raise NotIndexed
    meets = np.any([(west + shift <= box[2]) & (east + shift >= box[0]) for shift in (-360, 0, 360)], axis=0)
    is_near = (meets | (east - west > 180)) & (south <= box[3]) & (north >= box[1])
    records = []
    with (index / "records.opl").open("rb") as file:
        for end, length in zip(lengths.cumsum()[is_near].tolist(), lengths[is_near].tolist(), strict=True):
            file.seek(end - length)
            records.append(file.read(length))
    return b"".join(records), len(lengths) - len(records)


@contextlib.contextmanager
def _waiting_for_others(path: Path) -> Iterator[None]:
    """Hold a lock if the system has them, so that jobs which start together make an index only once."""
    with path.open("ab") as file:
        with contextlib.suppress(ImportError, OSError):
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX)
        yield
