"""Reading a layer from GeoParquet or a GeoDataFrame."""

import json
import re
from typing import Any

import numpy as np
import pyarrow
import pyarrow.parquet
import shapely

from semihpc.errors import InputError
from semihpc.formats import LONLAT
from semihpc.formats.crs import declared_crs, parse_crs
from semihpc.formats.files import File, check_file
from semihpc.formats.layers.features import Features, Request, choose_layer, damaged
from semihpc.formats.memory import MemoryTable
from semihpc.formats.tables.numerals import CellValue, as_cell, as_cells

# GeoArrow's encodings are nested lists of x and y.
NATIVE = {kind.name.lower(): kind for kind in shapely.GeometryType}


def read(file: File | MemoryTable, request: Request) -> Features:
    """Read the features. A Parquet file without a geometry column gives features whose geometry is None."""
    if isinstance(file, MemoryTable):
        geometries, fields = file.geometries, file.headers
        attributes = {name: file.cells(fields.index(name)) for name in request.attributes(fields)}
        return Features(geometries, attributes, fields, _crs({"crs": file.crs}), np.arange(1, len(geometries) + 1))
    check_file(file.path)
    try:
        parquet = pyarrow.parquet.ParquetFile(
            pyarrow.BufferReader(file.read_bytes()) if file.member else file.path.open("rb")
        )
        geo = json.loads((parquet.metadata.metadata or {}).get(b"geo", "{}"))
        geo_columns = geo.get("columns") or _native_columns(parquet.schema, parquet.metadata.metadata or {})
        fields = [name for name in parquet.schema_arrow.names if name not in geo_columns]
        names = request.attributes(fields)
        wanted = request.layer or geo.get("primary_column")
        column = choose_layer(file, list(geo_columns), wanted) if geo_columns else None
        table = parquet.read([*names, column] if column else names)
        parquet.close(force=True)
        count = parquet.metadata.num_rows
        geometries = _geometries(table[column], geo_columns[column]["encoding"]) if column else np.full(count, None)
    except InputError:
        raise
    except (pyarrow.ArrowException, OSError, KeyError, ValueError, shapely.errors.ShapelyError) as error:
        raise damaged(file, error) from None
    attributes = {name: _cells(table[name]) for name in names}
    return Features(
        geometries, attributes, fields, _crs(geo_columns[column]) if column else None, np.arange(1, count + 1)
    )


def _native_columns(schema: Any, metadata: dict[bytes, bytes]) -> dict[str, dict]:
    """Describe the columns of Parquet's own GEOMETRY and GEOGRAPHY types as GeoParquet would."""
    found = {}
    for column in schema:
        if re.match("Geometry|Geography", str(column.logical_type)):
            crs = json.loads(column.logical_type.to_json()).get("crs") or LONLAT
            if isinstance(crs, str) and crs.startswith("projjson:"):
                crs = metadata[crs.removeprefix("projjson:").encode()].decode()
            found[column.name] = {
                "encoding": "WKB",
                "crs": re.sub("^srid:", "EPSG:", crs) if isinstance(crs, str) else crs,
            }
    return found


def _cells(column: Any) -> list[CellValue]:
    is_float32 = pyarrow.types.is_float32(column.type)
    return as_cells(column.to_numpy()) if is_float32 else list(map(as_cell, column.to_pylist()))


def _crs(column: dict) -> str | None:
    """Return a geometry column's CRS. In GeoParquet, absent means longitude and latitude, and null means unknown."""
    crs = column.get("crs", LONLAT)
    text = json.dumps(crs) if isinstance(crs, dict) else crs
    is_lonlat = text and parse_crs(text).equals(LONLAT, ignore_axis_order=True)
    return LONLAT if is_lonlat else declared_crs(text)


def _geometries(column: Any, encoding: str) -> Any:
    if encoding.upper() == "WKB":
        return shapely.from_wkb(np.array(column.to_pylist(), dtype=object), on_invalid="fix")
    values, offsets = column.combine_chunks(), list[Any]()
    while not pyarrow.types.is_struct(values.type):
        offsets.insert(0, values.offsets.to_numpy())
        values = values.values
    xy = np.column_stack([values.field(axis).to_numpy(zero_copy_only=False) for axis in "xy"])
    geometries = shapely.from_ragged_array(NATIVE[encoding], xy, offsets or None)
    return np.where(column.is_null().to_numpy(), None, geometries)
