"""Reading a layer from a table that has a column of well-known text (WKT), or two columns of coordinates."""

import re
from collections.abc import Sequence

import numpy as np
import shapely

from semihpc.errors import InputError
from semihpc.formats import DEGREES, LONLAT, PLANE
from semihpc.formats.files import File
from semihpc.formats.layers.features import Features, Geometries, Request
from semihpc.formats.memory import MemoryTable
from semihpc.formats.tables.options import TableOptions
from semihpc.formats.tables.reading import parse_table
from semihpc.formats.tables.table import Table
from semihpc.formats.tables.totals import refuse_totals


def read(file: File | MemoryTable, request: Request) -> Features:
    def table_with(attributes: Sequence[str]) -> Table:
        named = {f"attribute {number}": header for number, header in enumerate(attributes)}
        options = (request.number_format or TableOptions()).model_copy(
            update={"columns": named, "encoding": request.encoding, "sheet": request.layer}
        )
        return parse_table(file, ["name", "geometry", *PLANE, *DEGREES, *named], options.as_table_of("layer"))

    table = table_with([])
    fields = list(filter(None, table.all_headers))
    if not (table.has("geometry") or table.has(*PLANE) or table.has(*DEGREES)):
        raise InputError(
            f"{file}: is not a GIS file, nor a table with a column WKT or geometry, or with the columns x,y or lon,lat"
        )
    if names := request.attributes(fields):
        table = table_with(names)
    geometries, crs = parse(table.text("geometry")) if table.has("geometry") else _points(table)
    attributes = {name: list(table.cells[f"attribute {number}"]) for number, name in enumerate(names)}
    return Features(geometries, attributes, fields, crs, np.arange(1, len(table) + 1), delimiter=table.delimiter)


def _points(table: Table) -> tuple[Geometries, str | None]:
    """Prefer longitude and latitude, since the system of x and y is not known."""
    axes = table.require(DEGREES, PLANE)
    refuse_totals(table, axes[0], axes[0])
    return shapely.points(*map(table.numbers, axes)), LONLAT if axes == DEGREES else None


def parse(texts: Sequence[str]) -> tuple[Geometries, str | None]:
    """Parse WKT, with None for invalid text. Also return the CRS, if the first text has a PostGIS SRID prefix."""
    srid = re.match(r"(?i)SRID=(\d+);", texts[0])
    plain = np.array([text.rpartition(";")[2] for text in texts], dtype=object)
    geometries = shapely.force_2d(shapely.from_wkt(plain, on_invalid="fix"))
    code = int(srid[1]) if srid else 0
    return geometries, {0: None, 4326: LONLAT}.get(code, f"EPSG:{code}")
