"""The interface of the layer readers: each takes a `Request` and returns `Features`."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from semihpc.account import count
from semihpc.errors import InputError, unknown
from semihpc.formats.files import File
from semihpc.formats.selection import Source, Where
from semihpc.formats.tables.numerals import CellValue, as_cell
from semihpc.formats.tables.options import TableOptions
from semihpc.native import Ints

Box = tuple[float, float, float, float]
FAR_AWAY = "left out, far from the region"
Geometries = Any  # a NumPy array of shapely geometries


class Request(NamedTuple):
    layer: str | None
    encoding: str | None
    where: Where
    attributes: Callable[[list[str]], list[str]]  # chooses the fields to read from all field names
    near: Callable[[str | None], Box | None] | None  # gives the bounding box of interest in the layer's CRS
    dimensions: Collection[int]  # of the geometries wanted: 0 for points, 1 for lines, 2 for polygons
    tags: Collection[str]  # the OpenStreetMap tags to read, since an extract has no list of fields
    keys: Collection[str] = ()  # of an extract, read only the objects that have one of these tags
    as_network: bool = False  # read an extract's ways as lines, each with its node ids
    number_format: TableOptions | None = None  # for coordinates in a table


@dataclass
class Features:
    geometries: Geometries  # None where a geometry is missing or unreadable
    attributes: dict[str, list[CellValue]]
    fields: list[str]  # the names of all attributes, read or not
    crs: str | None
    numbers: Ints  # identify the features in messages
    is_filtered: bool = False  # a spatial filter was applied
    nodes: list[Ints] | None = None  # OpenStreetMap's id of each vertex of each feature, if read as a network
    delimiter: str = ""  # if the layer is delimited text

    def only(self, mask: Any, source: Source, reason: str) -> "Features":
        """Keep some features, and account for the others."""
        rows = np.flatnonzero(mask).tolist()
        count(source.file, len(self.numbers) - len(rows), "features", reason)
        return replace(
            self,
            geometries=self.geometries[rows],
            attributes={name: [cells[row] for row in rows] for name, cells in self.attributes.items()},
            numbers=self.numbers[rows],
            nodes=self.nodes and [self.nodes[row] for row in rows],
        )


def from_records(geometries: Sequence[Any], records: Sequence[dict], crs: str | None, request: Request) -> Features:
    """Build Features from a geometry and a dict of attributes for each feature."""
    fields = list(dict.fromkeys(name for record in records for name in record))
    attributes = {name: [as_cell(record.get(name)) for record in records] for name in request.attributes(fields)}
    array = np.empty(len(geometries), dtype=object)
    array[:] = geometries
    return Features(array, attributes, fields, crs, np.arange(1, len(array) + 1))


def choose_layer(file: File, names: Sequence[str], wanted: str | None) -> str:
    """Return the wanted layer's name, or that of the only layer. Raises InputError otherwise."""
    if wanted is not None and wanted not in names:
        raise InputError(f"{file}: {unknown('layer', wanted, names)}")
    if not names:
        raise InputError(f"{file}: holds no layer of shapes")
    if wanted is None and len(names) > 1:
        raise InputError(
            f"{file}: has the layers {', '.join(names):.500}; choose one with `layer` (`sheet` for points), "
            f"or write it after the file, as in {file}:{names[0]}"
        )
    return wanted or names[0]


def damaged(file: object, reason: object) -> InputError:
    return InputError(f"{file}: is not a readable GIS file; is it damaged or truncated? ({reason!s:.200})")
