"""The binary formats, through GDAL: GeoPackage, shapefiles, FlatGeobuf and file geodatabases."""

import contextlib
import json
from collections.abc import Iterator
from pathlib import PurePosixPath
from typing import Any

import numpy as np
import shapely

from semihpc.account import count
from semihpc.errors import InputError
from semihpc.formats import LONLAT
from semihpc.formats.crs import declared_crs, parse_crs
from semihpc.formats.files import File
from semihpc.formats.layers.features import FAR_AWAY, Box, Features, Request, choose_layer, damaged
from semihpc.formats.tables.numerals import as_cells
from semihpc.parallel import ignoring_warnings

# GDAL picks a driver by content, not by name, and some text formats refer to other files or servers. So check first.
SIGNATURES = {".gpkg": b"SQLite format 3\0", ".shp": b"\0\0\x27\x0a", ".fgb": b"fgb\x03fgb"}
MAX_UNFILTERED = 20_000  # features; a smaller layer is read unfiltered, since a filter skips unreadable ones


class _WrongEncoding(InputError):
    pass


def read(file: File, request: Request) -> Features:
    if file.suffix != ".gdb":
        _check_signature(file)
    if file.suffix == ".shp" and not _has_sidecar(file, ".cpg"):
        # Legacy text is almost never valid UTF-8, whereas GDAL assumes Latin-1 and garbles what is.
        with contextlib.suppress(_WrongEncoding):
            return _read(file, gdal_name(file), request, "UTF-8")
        return _read(file, gdal_name(file), request, request.encoding)
    return _read(file, gdal_name(file), request, None)


def read_topojson(file: File, content: dict, request: Request) -> Features:
    members = {name: content[name] for name in ("type", "transform", "objects", "arcs") if name in content}
    features = _read(file, json.dumps(members).replace("<", "\\u003c").encode(), request, None)
    if (np.abs(shapely.total_bounds(features.geometries)) <= 360).all():
        features.crs = LONLAT
    return features


def gdal_name(file: File) -> str:
    return f"/vsizip/{{{file.path.resolve()}}}/{file.member}" if file.member else str(file.path.resolve())


def _check_signature(file: File) -> None:
    head = file.head(4096)
    if not head.startswith(SIGNATURES[file.suffix]) or b"<OGR" in head:
        raise InputError(f"{file}: is not a readable GIS file: it does not begin as a {file.suffix} file does")
    if file.suffix == ".shp" and not file.member and 2 * int.from_bytes(head[24:28]) > file.path.stat().st_size:
        raise InputError(f"{file}: is truncated: it is shorter than its header says")


def _has_sidecar(file: File, suffix: str) -> bool:
    if not file.member:
        return any(file.path.resolve().with_suffix(spelling).exists() for spelling in (suffix, suffix.upper()))
    wanted = str(PurePosixPath(file.member).with_suffix(suffix)).lower()
    return any(member.member.lower() == wanted for member in File(file.path).members())


@contextlib.contextmanager
def _reading(file: File) -> Iterator[Any]:
    """Import pyogrio, which is slow, and yield it. Its errors in the block become InputError."""
    import pyogrio
    from pyogrio import errors

    try:
        with ignoring_warnings():
            yield pyogrio
    except UnicodeError:
        raise _WrongEncoding(
            f"{file}: has text that is not in the encoding it names; remove its .cpg and set `encoding`"
        ) from None
    except errors.GeometryError as error:
        raise InputError(
            f"{file}: has a layer of 3D surfaces ({error}). Name the layer that is meant, as in {file}:LAYER, "
            "or convert it: ogr2ogr -nlt MULTIPOLYGON -dim XY"
        ) from None
    except (errors.DataSourceError, errors.DataLayerError, shapely.errors.ShapelyError, IndexError) as error:
        reason = str(error).split(";")[0]
        raise damaged(file, reason) from None


def _read(file: File, source: str | bytes, request: Request, encoding: str | None) -> Features:
    with _reading(file) as pyogrio:
        layer = choose_layer(file, _layer_names(pyogrio, source, request.layer), request.layer)
        info = pyogrio.read_info(source, layer, encoding)
        crs, fields = declared_crs(info["crs"]), info["fields"].tolist()
        columns = request.attributes(fields)
        box = request.near(crs) if request.near and info["features"] > MAX_UNFILTERED else None
        meta, ids, shapes, values = pyogrio.raw.read(
            source,
            layer=layer,
            encoding=encoding,
            columns=columns,
            bbox=box and _spatial_filter(box, crs, info["total_bounds"]),
            force_2d=True,
            return_fids=True,
            datetime_as_string=True,
        )
        geometries = shapely.from_wkb(shapes, on_invalid="fix")
    # A shapefile may keep records that are marked as deleted, and its length was checked.
    if box is None and len(geometries) < info["features"] and file.suffix != ".shp":
        raise InputError(
            f"{file}: is damaged or truncated: feature {len(geometries) + 1} and those after it are missing"
        )
    attributes = {name: as_cells(cells) for name, cells in zip(meta["fields"], values, strict=True)}
    count(file, info["features"] - len(ids) if box else 0, "features", FAR_AWAY)
    first_id = 1 if file.suffix in (".gpkg", ".gdb") else 0
    numbers = ids - first_id + 1 if box else np.arange(1, len(ids) + 1)
    return Features(geometries, attributes, fields, crs, numbers, is_filtered=box is not None)


def _layer_names(pyogrio: Any, source: str | bytes, wanted: str | None) -> list[str]:
    try:
        return [name for name, kind in pyogrio.list_layers(source) if kind]
    except pyogrio.errors.GeometryError:  # one layer of an unsupported type must not hide the others
        if wanted is None:
            raise
        return [wanted]


def _spatial_filter(box: Box, crs: str | None, extent: Box | None) -> Box:
    """Adapt a box for GDAL, which does not wrap longitudes. Where they might wrap, filter by latitude only."""
    if crs is None or not parse_crs(crs).is_geographic:
        return box
    wraps = extent is None or max(extent[2], box[2]) - min(extent[0], box[0]) > 180
    return (-720, box[1], 720, box[3]) if wraps else box
