"""Writing columns as CSV or GeoJSON."""

import csv
import io
import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from semihpc.native import Floats

Columns = Mapping[str, Sequence[Any] | np.ndarray]


def as_csv(columns: Columns) -> str:
    """Format columns as CSV, with round-trip floats. Text that a spreadsheet would run as a formula is escaped."""
    text = io.StringIO()
    rows = [columns, *zip(*columns.values(), strict=True)]
    csv.writer(text, lineterminator="\n").writerows(map(_csv_cell, row) for row in rows)
    return text.getvalue()


def _csv_cell(value: Any) -> Any:
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, str):
        value = value.replace("\r", " ")
        return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) or value.startswith("\t") else value
    return "" if value != value else value


def as_geojson(lonlat: Floats, properties: Columns) -> str:
    """Format each row as a GeoJSON feature: a Point for one site, or a MultiPoint for a layout of several."""
    features = [
        {
            "type": "Feature",
            "geometry": _geometry(row),
            "properties": dict(zip(properties, map(_json_value, values), strict=True)),
        }
        for row, *values in zip(lonlat, *properties.values(), strict=True)
    ]
    return json.dumps({"type": "FeatureCollection", "features": features}, ensure_ascii=False) + "\n"


def _geometry(row: Floats) -> dict[str, Any]:
    if len(row) == 2:
        return {"type": "Point", "coordinates": row.tolist()}
    return {"type": "MultiPoint", "coordinates": row[~np.isnan(row)].reshape(-1, 2).tolist()}


def _json_value(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value
