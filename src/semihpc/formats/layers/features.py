"""What a reader of layers is asked for, and what it gives."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from semihpc.errors import InputError, unknown
from semihpc.formats.files import File
from semihpc.formats.selection import Where
from semihpc.formats.tables.numerals import CellValue, as_cell
from semihpc.native import Ints

Box = tuple[float, float, float, float]
Geometries = Any  # an array of shapely's


class Request(NamedTuple):
    layer: str | None
    encoding: str | None
    where: Where
    attributes: Callable[[list[str]], list[str]]  # from the names of all, those to read
    near: Callable[[str | None], Box | None] | None  # from the layer's system, the box beyond which nothing matters
    dimensions: Collection[int]  # of the shapes that are of use
    tags: Collection[str]  # of OpenStreetMap that are of use, since an extract does not list its own


@dataclass
class Features:
    geometries: Geometries  # None where a feature has none that can be read
    attributes: dict[str, list[CellValue]]
    fields: list[str]  # the names of all attributes, read or not
    crs: str | None
    numbers: Ints  # of each feature, as messages give it
    is_part: bool = False  # far features were left out
    note: str = ""  # a warning for whoever uses them

    def only(self, kept: Any) -> "Features":
        rows = np.flatnonzero(kept).tolist()
        attributes = {name: [cells[row] for row in rows] for name, cells in self.attributes.items()}
        return replace(self, geometries=self.geometries[rows], attributes=attributes, numbers=self.numbers[rows])


def from_records(geometries: Sequence[Any], records: Sequence[dict], crs: str | None, request: Request) -> Features:
    """From a geometry and a dict of attributes for each feature."""
    fields = list(dict.fromkeys(name for record in records for name in record))
    attributes = {name: [as_cell(record.get(name)) for record in records] for name in request.attributes(fields)}
    array = np.empty(len(geometries), dtype=object)
    array[:] = geometries
    return Features(array, attributes, fields, crs, np.arange(1, len(array) + 1))


def one_layer(file: File, names: Sequence[str], wanted: str | None) -> str:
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
