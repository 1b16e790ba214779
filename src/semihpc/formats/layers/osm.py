"""An OpenStreetMap extract as a layer of points, lines and areas. Any tag is an attribute."""

import contextlib
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import shapely

from semihpc.account import count, warn
from semihpc.errors import InputError
from semihpc.formats import LONLAT
from semihpc.formats.files import File
from semihpc.formats.layers.features import FAR_AWAY, Box, Features, Request, choose_layer
from semihpc.formats.layers.osm_index import IndexedExtract, NotIndexed, index_folder
from semihpc.formats.layers.osm_objects import PER_DEGREE, UNDEFINED, Extract, Tags
from semihpc.formats.layers.osm_shapes import enclosed_area, is_area
from semihpc.formats.selection import describe, matcher
from semihpc.formats.tables.numerals import CellValue, as_cell
from semihpc.native import Ints
from semihpc.phrases import some

LAYERS = {"points": 0, "lines": 1, "multilinestrings": 1, "multipolygons": 2}  # GDAL's names, and their dimensions
LONGEST_DETOUR = 0.5  # degrees of latitude; no road strays farther from both ends of its way
CUT_AREA, CUT_LINE = "left out, since the extract lacks part of the outline", "used in part, since nodes are missing"


class OnlyCutAreas(InputError):
    """All that is selected are areas of which the extract has only a part."""


class _Found(NamedTuple):
    number: int
    tags: Tags
    geometry: Any = None  # None if `where` does not select it
    nodes: Ints = np.empty(0, dtype=np.int64)


def read(file: File, request: Request) -> Features:
    """Read the objects that have the first key of `where`, or else one of `request.keys`, in the order of their ids."""
    if request.layer is not None:
        request = request._replace(dimensions=[LAYERS[choose_layer(file, list(LAYERS), request.layer)]])
    reader, found = _read_objects(file, request)
    for reason, amount in reader.left_out.items():
        count(file, amount, "features", reason)
    if reader.cut_areas:
        selected = f" with {describe(request.where)}" if request.where else ""
        message = (
            f"{file.name} has only part of the outline of these areas{selected}, so they are NOT USED: "
            f"{some(reader.cut_areas)}. If they are near the region, take a larger extract."
        )
        if all(feature.geometry is None for feature in found):
            raise OnlyCutAreas(message)
        warn(message)
    if reader.cut_lines:
        warn(f"{file.name} is missing nodes of these lines, which have gaps there: {some(reader.cut_lines)}.")

    tags = list(dict.fromkeys([*request.where, *request.tags]))
    attributes: dict[str, list[CellValue]] = {tag: [""] * len(found) for tag in tags}
    for row, feature in enumerate(found):
        for tag in attributes.keys() & feature.tags.keys():
            attributes[tag][row] = as_cell(feature.tags[tag])
    geometries, numbers = (
        np.empty(len(found), dtype=object),
        np.array([feature.number for feature in found], dtype=np.int64),
    )
    geometries[:] = [feature.geometry for feature in found]
    if len(np.unique(numbers)) < len(numbers):  # a node and a way may have the same id
        numbers = np.arange(1, len(numbers) + 1)
    nodes = [feature.nodes for feature in found] if request.as_network else None
    return Features(geometries, attributes, tags, LONLAT, numbers, FAR_AWAY in reader.left_out, nodes)


def _read_objects(file: File, request: Request) -> tuple["_Reader", list[_Found]]:
    box = request.near(LONLAT) if request.near else None
    if folder := index_folder(file):
        with contextlib.suppress(NotIndexed):
            reader = _Reader(IndexedExtract(file, folder, box), request, box)
            found = reader.objects()
            # Whether `where` matches anything at all decides between a warning and an error.
            if request.where and not request.as_network and all(feature.geometry is None for feature in found):
                reader = _Reader(IndexedExtract(file, folder, None), request, box)
                found = reader.objects()
            return reader, found
    reader = _Reader(Extract(file), request, box)
    return reader, reader.objects()


def _by_id(objects: dict[int, Any]) -> list[tuple[int, Any]]:
    return sorted(objects.items(), key=lambda item: (abs(item[0]), item[0]))  # editors count down from -1


class _Reader:
    def __init__(self, extract: Extract, request: Request, box: Box | None) -> None:
        self.left_out, self.cut_areas, self.cut_lines = Counter[str](), list[str](), list[str]()
        self._extract, self._dimensions, self._as_network = extract, request.dimensions, request.as_network
        self._keys = request.keys or list(request.where)[:1]
        self._tests = {tag: matcher(values) for tag, values in request.where.items()}
        self._box = box

    def objects(self) -> list[_Found]:
        found = [*self.points(), *self.ways(), *self.relations()]
        self.left_out += Counter({FAR_AWAY: self._extract.far_away})
        return found

    def points(self) -> Iterator[_Found]:
        if 0 in self._dimensions:
            for number, (tags, *lonlat) in _by_id(self._extract.nodes(self._keys)):
                yield _Found(number, tags, shapely.Point(lonlat) if self._selects(tags) else None, np.array([number]))

    def ways(self) -> Iterator[_Found]:
        if max(self._dimensions) == 0:
            return
        for number, way in _by_id(self._extract.ways(self._keys, self._is_wanted)):
            name, ids = way.tags.get("name") or f"way {number}", way.rows[:, 0]
            is_closed = len(ids) > 3 and ids[0] == ids[-1]
            if not self._selects(way.tags):
                yield _Found(number, way.tags)
            elif not len(ids):
                self.left_out[FAR_AWAY if self._as_network else "left out, having no nodes"] += 1
            elif is_closed and not self._as_network and is_area(way.tags, [*self._tests, *self._keys]):
                yield from self._area(
                    number, way.tags, name, shapely.polygons(way.lonlat) if way.is_known.all() else None
                )
            elif 1 not in self._dimensions:
                self.left_out["left out, being lines"] += 1
            else:
                if not way.is_known.all():
                    self.left_out[CUT_LINE] += 1
                    if not way.is_known.any() or not self._is_beyond(way.lonlat[way.is_known].tolist(), 0):
                        self.cut_lines.append(name)
                for run in way.known_runs():
                    yield _Found(number, way.tags, shapely.linestrings(run.lonlat), run.rows[:, 0])

    def relations(self) -> Iterator[_Found]:
        if max(self._dimensions) == 0 or self._as_network:
            return
        relations = self._extract.relations(self._keys)
        ways = self._extract.members({way for tags, ids in relations.values() if self._selects(tags) for way in ids})
        for number, (tags, ids) in _by_id(relations):
            paths = [run.lonlat for way in ids if way in ways for run in ways[way].known_runs()]
            if not self._selects(tags):
                yield _Found(number, tags)
            elif tags.get("type") in ("multipolygon", "boundary"):
                is_whole = all(way in ways and ways[way].is_known.all() for way in ids)
                name = tags.get("name") or f"relation {number}"
                yield from self._area(number, tags, name, enclosed_area(paths) if is_whole else None)
            elif 1 in self._dimensions and paths:
                yield _Found(number, tags, shapely.MultiLineString(paths))
            else:
                self.left_out["left out, being relations that are not areas"] += 1

    def _area(self, number: int, tags: Tags, name: str, geometry: Any) -> Iterator[_Found]:
        if 2 not in self._dimensions:
            self.left_out["left out, being areas"] += 1
        elif geometry is None:
            self.left_out[CUT_AREA] += 1
            self.cut_areas.append(name)
        else:
            yield _Found(number, tags, geometry)

    def _selects(self, tags: Any) -> bool:
        return all(test(tags.get(tag) or "") for tag, test in self._tests.items())

    def _is_wanted(self, way: Any) -> bool:
        if not self._selects(way.tags):
            return False
        if not self._as_network or not len(way.nodes):
            return True
        ends = [(node.x, node.y) for node in (way.nodes[0], way.nodes[-1])]
        is_located = UNDEFINED not in (ends[0][0], ends[1][0])
        return not is_located or not self._is_beyond(
            [(x / PER_DEGREE, y / PER_DEGREE) for x, y in ends], LONGEST_DETOUR
        )

    def _is_beyond(self, places: list[Any], margin: float) -> bool:
        """Test whether all places lie on one side of the box, by more than a margin in degrees of latitude."""
        if self._box is None:
            return False
        (west, south, east, north), (lons, lats) = self._box, zip(*places, strict=True)
        if max(lats) < south - margin or min(lats) > north + margin:
            return True
        wider = 3 * margin  # enough up to 70° of latitude
        return west - wider > -180 and east + wider < 180 and (max(lons) < west - wider or min(lons) > east + wider)
