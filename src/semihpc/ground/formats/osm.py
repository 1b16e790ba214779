"""OpenStreetMap extracts, through GDAL. Any tag is an attribute."""

import re
from typing import Any

import numpy as np
import shapely

from semihpc.errors import InputError
from semihpc.ground.formats import gdal
from semihpc.ground.formats.features import Features, Request, one_layer
from semihpc.io.tables.numerals import Cell, as_cell
from semihpc.io.text import File
from semihpc.model.instance import LONLAT

LAYERS = {"points": 0, "lines": 1, "multipolygons": 2}  # and the dimension of their shapes
OTHERS = "other_tags"  # GDAL gives a few tags a column each, and the rest as "key"=>"value" in this one


def read(file: File, request: Request) -> Features:
    _check_kind(file)
    layers = [name for name, dimension in LAYERS.items() if dimension in request.dimensions]
    if request.layer is not None:
        layers = [one_layer(file, [*LAYERS, "multilinestrings"], request.layer)]
    tags = list(dict.fromkeys([*request.where, *request.tags]))
    geometries, numbers = [], []
    attributes: dict[str, list[Cell]] = {tag: [] for tag in tags}
    with gdal.reading(file) as pyogrio:
        source, box = gdal.gdal_name(file), request.near(LONLAT) if request.near else None
        for layer in layers:
            fields = pyogrio.read_info(source, layer)["fields"].tolist()
            read, ids, shapes, values = pyogrio.raw.read(
                source,
                layer=layer,
                columns=[field for field in fields if field in (*tags, OTHERS)],
                where=" AND ".join(_is_set(tag, fields) for tag in request.where) or None,
                bbox=box if box and box[0] >= -180 and box[2] <= 180 else None,
                return_fids=True,
            )
            columns = dict(zip(read["fields"], values, strict=True))
            for tag in tags:
                attributes[tag] += map(as_cell, columns[tag]) if tag in columns else _tag(tag, columns[OTHERS])
            geometries.append(shapely.from_wkb(shapes, on_invalid="fix"))
            numbers.append(ids)
    return Features(np.concatenate(geometries), attributes, tags, LONLAT, np.concatenate(numbers), box is not None)


def _check_kind(file: File) -> None:
    if file.suffix == ".pbf":
        gdal.check_signature(file)
    elif not re.match(rb"(\xef\xbb\xbf)?\s*(<\?xml[^<>]*>\s*)?<osm\b(?!(?s:.*)<OGR)", file.head(4096)):
        raise InputError(f"{file}: is not a readable GIS file: it does not begin as OpenStreetMap's XML does")


def _is_set(tag: str, fields: list[str]) -> str:
    """SQL that lets through at least the features with this tag, which spares reading all the others."""
    if tag in fields:
        return f'"{tag}" IS NOT NULL'
    return f"{OTHERS} LIKE '%{re.sub('[^A-Za-z0-9:]', '%', tag)}%'"


def _tag(tag: str, others: Any) -> list[Cell]:
    search = re.compile(rf'(?:^|,)"{re.escape(tag)}"=>"((?:[^"\\]|\\.)*)"').search
    matches = (search(text) if text else None for text in others)
    return [re.sub(r"\\(.)", r"\1", match[1]) if match else "" for match in matches]
