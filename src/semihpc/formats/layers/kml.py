"""KML and KMZ. All folders are read, unless `layer` names one."""

import re
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from semihpc.errors import InputError, unknown
from semihpc.formats import LONLAT
from semihpc.formats.files import File
from semihpc.formats.layers.features import Features, Request, from_records
from semihpc.formats.layers.geojson import geometry_of


def read(file: File, request: Request) -> Features:
    documents = [member for member in file.members() if member.suffix == ".kml"] if file.suffix == ".kmz" else [file]
    roots = [_parse(document, request.encoding) for document in documents]
    inside = {document.member for document in documents}
    for link in _all(roots, "NetworkLink"):
        if link.findtext(".//{*}href", "").strip() not in inside - {""}:
            raise InputError(
                f"{file}: links to shapes elsewhere, and links are not followed; save the shapes themselves"
            )
    if request.layer is not None:
        names = {
            folder: folder.findtext("{*}name", "").strip() for folder in _all(roots, "Folder") + _all(roots, "Document")
        }
        roots = [folder for folder, name in names.items() if name == request.layer]
        if not roots:
            raise InputError(f"{file}: {unknown('layer', request.layer, filter(None, names.values()))}")
    placemarks = list(dict.fromkeys(_all(roots, "Placemark")))
    geometries = [geometry_of(_shape(placemark)) for placemark in placemarks]
    return from_records(geometries, list(map(_record, placemarks)), LONLAT, request)


def _parse(file: File, encoding: str | None) -> Element:
    try:
        return ElementTree.fromstring(file.read_text(encoding).strip())
    except ElementTree.ParseError as error:
        raise InputError(f"{file}: is not a readable GIS file: damaged or truncated KML ({error})") from None


def _all(roots: list[Element], tag: str) -> list[Element]:
    return [element for root in roots for element in root.iterfind(f".//{{*}}{tag}")]


def _record(placemark: Element) -> dict[str, Any]:
    record = {"name": placemark.findtext("{*}name")}
    record |= {data.get("name", ""): data.findtext("{*}value") for data in _all([placemark], "Data")}
    return record | {data.get("name", ""): data.text for data in _all([placemark], "SimpleData")}


def _shape(parent: Element) -> dict[str, Any] | None:
    """Convert the geometry of a Placemark or MultiGeometry to a GeoJSON geometry."""
    shapes: list[Any] = []
    for element in parent:
        match element.tag.rpartition("}")[2]:
            case "Point":
                shapes.append({"type": "MultiPoint", "coordinates": _positions(element)})
            case "LineString":
                shapes.append({"type": "LineString", "coordinates": _positions(element)})
            case "LinearRing":
                shapes.append({"type": "Polygon", "coordinates": [_positions(element)]})
            case "Polygon":
                shapes.append({"type": "Polygon", "coordinates": list(map(_positions, _all([element], "LinearRing")))})
            case "MultiGeometry":
                shapes.append(_shape(element))
    if len(shapes) <= 1:
        return shapes[0] if shapes else None
    return {"type": "GeometryCollection", "geometries": shapes}


def _positions(element: Element) -> list[list[str]]:
    """Split <coordinates> into positions. Return none if one has over three numbers, as when commas join them."""
    text = re.sub(r"\s*,\s*", ",", element.findtext("{*}coordinates", ""))
    positions = [position.split(",") for position in text.split()]
    return positions if all(len(position) <= 3 for position in positions) else []
