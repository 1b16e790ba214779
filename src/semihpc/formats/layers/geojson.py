"""Reading GeoJSON and Esri JSON.

GDAL is avoided because it silently skips a feature, part or ring that it cannot read, and follows links to coordinate
reference systems. Here a feature is either read completely or marked as unreadable.
"""

import json
from typing import Any

import numpy as np
import shapely

from semihpc.errors import InputError
from semihpc.formats import LONLAT
from semihpc.formats.files import File
from semihpc.formats.layers import gdal
from semihpc.formats.layers.features import Features, Request, from_records
from semihpc.native import Floats

LAST_EPSG_CODE = 32766  # a higher wkid is Esri's own


def read(file: File, request: Request) -> Features:
    text = file.read_text(request.encoding).replace("\x1e", "").strip()
    if not text.startswith("{"):
        raise InputError(f"{file}: is not GeoJSON")
    try:
        content, *more = _documents(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{file}: is not a readable GIS file: damaged or truncated JSON ({error})") from None
    if content.get("type") == "Topology":
        return gdal.read_topojson(file, content, request)
    features = [feature for document in (content, *more) for feature in _features(document)]
    _refuse_one_page(file, (more or [content])[-1], len(features))
    geometries = [geometry_of(_member(feature, "geometry") or feature) for feature in features]
    records = [_member(feature, "properties") or _member(feature, "attributes") for feature in features]
    return from_records(geometries, records, _crs(file, content, features), request)


def _refuse_one_page(file: File, content: dict, found: int) -> None:
    """Raise InputError if a web service says that it sent only some of the features."""
    totals = [key for key in ("numberMatched", "totalFeatures") if isinstance(content.get(key), int)]
    links = content["links"] if isinstance(content.get("links"), list) else []
    signs = [f"{key} is {content[key]:,}, but it has {found:,}" for key in totals if content[key] > found]
    if _member(content, "properties").get("exceededTransferLimit") or content.get("exceededTransferLimit"):
        signs.append("exceededTransferLimit")
    if not totals and any(isinstance(link, dict) and link.get("rel") == "next" for link in links):
        signs.append("it links to a next page")
    if signs:
        raise InputError(f"{file}: its server left out features ({signs[0]}); download all of them")


def _documents(text: str) -> list[dict]:
    """Parse one JSON document or a sequence of them. The hook lets other threads run, to show progress."""
    decoder = json.JSONDecoder(object_hook=lambda members: members, strict=False)
    documents, position = [], 0
    while position >= 0:
        document, end = decoder.raw_decode(text, position)
        documents.append(document)
        position = text.find("{", end)
    return documents


def _member(holder: Any, name: str) -> dict:
    value = holder.get(name) if isinstance(holder, dict) else None
    return value if isinstance(value, dict) else {}


def _features(document: Any) -> list[Any]:
    if isinstance(document, dict) and isinstance(document.get("features"), list):
        return [feature for entry in document["features"] for feature in _features(entry)]
    return [document]


def _crs(file: File, content: dict, features: list[Any]) -> str:
    """Return the CRS of the collection, or else that of its features or geometries, where PostGIS writes it."""
    holders = [content, *(holder for feature in features for holder in (feature, _member(feature, "geometry")))]
    named = [holder for holder in holders if _member(holder, "crs") or _member(holder, "spatialReference")]
    systems = list(dict.fromkeys(_named_crs(file, holder) for holder in named))
    if len(systems) > 1:
        raise InputError(f"{file}: its features are in {systems[0]:.60} and {systems[1]:.60}; save them in one system")
    return systems[0] if systems else LONLAT


def _named_crs(file: File, content: dict) -> str:
    esri, properties = _member(content, "spatialReference"), _member(_member(content, "crs"), "properties")
    if code := esri.get("latestWkid") or esri.get("wkid"):
        return f"{'ESRI' if str(code).isdecimal() and int(code) > LAST_EPSG_CODE else 'EPSG'}:{code}"
    if "href" in properties:
        raise InputError(
            f"{file}: only links to its coordinate system, and links are not followed; name it by its code"
        )
    name = esri.get("wkt") or properties.get("name") or properties.get("urn") or properties.get("code") or LONLAT
    name = f"EPSG:{name}" if str(name).isdecimal() else str(name)
    return LONLAT if name.upper().endswith(("CRS84", ":4326")) else name


def geometry_of(shape: Any) -> Any:
    """Build a shapely geometry from a GeoJSON or Esri one. Return None if any part of it is malformed."""
    try:
        return _build(shape)
    except (AttributeError, IndexError, KeyError, TypeError, ValueError, shapely.errors.ShapelyError):
        return None


def _build(shape: dict) -> Any:
    match str(shape.get("type", "")).lower():
        case "point":
            return shapely.points(_positions([shape["coordinates"]])[0])
        case "multipoint":
            return shapely.multipoints(_positions(shape["coordinates"]))
        case "linestring":
            return _line(shape["coordinates"])
        case "multilinestring":
            return shapely.MultiLineString(list(map(_line, shape["coordinates"])))
        case "polygon":
            return _polygon(shape["coordinates"])
        case "multipolygon":
            return shapely.MultiPolygon(list(map(_polygon, shape["coordinates"])))
        case "geometrycollection":
            return shapely.GeometryCollection(list(map(_build, shape["geometries"])))
    return _from_esri(shape)


def _from_esri(shape: dict) -> Any:
    if "rings" in shape:  # shells and holes in one list; geometry repair tells them apart
        return _polygon(shape["rings"])
    if "paths" in shape:
        return shapely.MultiLineString(list(map(_line, shape["paths"])))
    return shapely.multipoints(_positions(shape.get("points") or [[shape["x"], shape["y"]]]))


def _positions(positions: list) -> Floats:
    xy = np.array([position[:2] for position in positions], dtype=float)
    if xy.ndim != 2 or xy.shape[1] != 2 or not np.isfinite(xy).all():
        raise ValueError
    return xy


def _line(positions: list) -> Any:
    return shapely.linestrings(_positions(positions * 2 if len(positions) == 1 else positions))


def _polygon(rings: list) -> Any:
    """Build a polygon. A ring with too few positions is padded, so that a later error can name its feature."""
    shell, *holes = (_positions(ring + ring[:1] * (4 - len(ring))) for ring in rings)
    return shapely.Polygon(shell, holes)
