"""Reading GeoJSON, GeoPackage and shapefiles."""

import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from semihpc.errors import InputError, unknown
from semihpc.ground.crs import LONLAT, transform
from semihpc.io.tables.headers import match_headers
from semihpc.io.tables.numerals import Cell, as_cell
from semihpc.io.text import LAYERS, check_file, read_text
from semihpc.limits import MAX_VERTICES


class Layer(NamedTuple):
    geometries: Any  # an array of shapely's
    attributes: dict[str, Any]
    crs: str | None


def read_layer(path: Path, layer: str | None = None, encoding: str | None = None) -> Layer:
    if path.suffix.lower() not in LAYERS:
        raise InputError(f"{path}: a GIS file must end in one of {', '.join(LAYERS)}")
    check_file(path)
    source: Any = path.resolve()
    if path.suffix.lower() in (".geojson", ".json"):  # GDAL reads only UTF-8
        source, encoding = read_text(path, encoding).strip().encode(), None
        if not source.startswith(b"{"):
            raise InputError(f"{path}: is not GeoJSON")
    elif path.with_suffix(".cpg").exists() or path.suffix.lower() == ".gpkg":  # these say their own
        encoding = None
    try:
        with warnings.catch_warnings(action="ignore"):
            names = [name for name, kind in pyogrio.list_layers(source) if kind]
            if layer is not None and layer not in names:
                raise InputError(f"{path}: {unknown('layer', layer, names)}")
            if layer is None and len(names) != 1:
                raise InputError(
                    f"{path}: has the layers {', '.join(names) or '(none)'}; choose one with `layer` (zones) "
                    "or `sheet` (points)"
                )
            about, _, shapes, fields = pyogrio.raw.read(
                source,
                layer=layer or (names[0] if isinstance(source, Path) else None),
                encoding=encoding,
                force_2d=True,
            )
        geometries = shapely.from_wkb(shapes, on_invalid="fix")
    except (DataSourceError, DataLayerError, shapely.errors.ShapelyError, UnicodeError) as error:
        raise InputError(f"{path}: is not a readable GIS file ({str(error).split(';')[0]:.200})") from None
    vertices = int(shapely.get_num_coordinates(geometries).sum())
    if vertices > MAX_VERTICES:
        raise InputError(f"{path}: has {vertices:,} vertices; at most {MAX_VERTICES:,} are allowed")
    if not np.isfinite(shapely.get_coordinates(geometries)).all():
        raise InputError(f"{path}: has a coordinate that is not a finite number")
    return Layer(geometries, dict(zip(about["fields"], fields, strict=True)), about["crs"])


def attribute_rows(path: Path, layer: str | None, encoding: str | None) -> list[list[Cell]]:
    """A layer as a table. The place of a feature is its centroid, whatever its attributes say."""
    geometries, attributes, crs = read_layer(path, layer, encoding)
    centres = shapely.bounds(shapely.centroid(geometries))[:, :2]
    headers = ["x", "y"]
    if crs and (crs != LONLAT or not (np.abs(centres) > (360, 360)).any()):
        centres, headers = transform(crs, LONLAT, centres), ["lon", "lat"]
    names = list(attributes)
    located = match_headers(names, ("x", "y", "lon", "lat"), {})
    kept = [name for i, name in enumerate(names) if not any(i in places for places in located.values())]
    columns = [*centres.T.tolist(), *(attributes[name].tolist() for name in kept)]
    return [[*headers, *kept], *([as_cell(value) for value in row] for row in zip(*columns, strict=True))]
