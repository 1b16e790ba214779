"""OpenStreetMap extracts, through GDAL. Any tag is an attribute."""

import re
from typing import Any

import numpy as np
import osmium
import shapely

from semihpc.errors import InputError
from semihpc.formats import LONLAT
from semihpc.formats.files import File
from semihpc.formats.layers import gdal
from semihpc.formats.layers.features import Features, Request, choose_layer
from semihpc.formats.selection import Where, describe, matcher
from semihpc.formats.tables.numerals import CellValue, as_cell

LAYERS = {"points": 0, "lines": 1, "multipolygons": 2}  # and the dimension of their shapes
OTHER_TAGS = "other_tags"  # GDAL gives a few tags a column each, and the rest as "key"=>"value" in this one
RELATION = "osm_id"  # set for an area that is a relation, and not a single closed way


def read(file: File, request: Request) -> Features:
    _check_signature(file)
    layers = [name for name, dimension in LAYERS.items() if dimension in request.dimensions]
    if request.layer is not None:
        layers = [choose_layer(file, [*LAYERS, "multilinestrings"], request.layer)]
    tags = list(dict.fromkeys([*request.where, *request.tags]))
    geometries, numbers, note = [], [], ""
    attributes: dict[str, list[CellValue]] = {tag: [] for tag in tags}
    with gdal.reading(file) as pyogrio:
        source, box = gdal.gdal_name(file), request.near(LONLAT) if request.near else None
        for layer in layers:
            fields = pyogrio.read_info(source, layer)["fields"].tolist()
            holds_areas = layer == "multipolygons"  # read without a spatial filter, to find which are missing
            meta, ids, shapes, values = pyogrio.raw.read(
                source,
                layer=layer,
                columns=[field for field in fields if field in (*tags, OTHER_TAGS, RELATION)],
                where=" AND ".join(_is_set(tag, fields) for tag in request.where) or None,
                bbox=box if box and box[0] >= -180 and box[2] <= 180 and not holds_areas else None,
                return_fids=True,
            )
            columns = dict(zip(meta["fields"], values, strict=True))
            for tag in tags:
                attributes[tag] += (
                    map(as_cell, columns[tag]) if tag in columns else _tag_values(tag, columns[OTHER_TAGS])
                )
            geometries.append(shapely.from_wkb(shapes, on_invalid="fix"))
            numbers.append(ids)
            if holds_areas and request.where:
                note = _incomplete_areas_note(file, request.where, set(columns[RELATION]))
    is_filtered = box is not None
    return Features(np.concatenate(geometries), attributes, tags, LONLAT, np.concatenate(numbers), is_filtered, note)


def _incomplete_areas_note(file: File, where: Where, built: set[str]) -> str:
    """Return a warning about areas that GDAL dropped because the extract cuts them, such as a lake on its edge."""
    tests = {tag: matcher(values) for tag, values in where.items()}
    kind = "osm.pbf" if file.suffix == ".pbf" else "osm"
    data = osmium.io.FileBuffer(file.read_bytes(), kind) if file.member else osmium.io.File(file.path.resolve(), kind)
    try:
        incomplete = [
            relation.tags.get("name") or f"relation {relation.id}"
            for relation in osmium.FileProcessor(data, osmium.osm.RELATION)
            if relation.tags.get("type") in ("multipolygon", "boundary")
            and str(relation.id) not in built
            and all(test(relation.tags.get(tag) or "") for tag, test in tests.items())
        ]
    except RuntimeError as error:
        raise InputError(f"{file}: is not a readable GIS file; is it damaged or truncated? ({error!s:.200})") from None
    if not incomplete:
        return ""
    named = ", ".join(incomplete[:8]) + (f" and {len(incomplete) - 8:,} more" if incomplete[8:] else "")
    return (
        f"{file.name} has only part of the outline of these areas with {describe(where)}, so they are NOT USED: "
        f"{named}. If they are near the region, take a larger extract."
    )


def _check_signature(file: File) -> None:
    if file.suffix == ".pbf":
        gdal.check_signature(file)
    elif not re.match(rb"(\xef\xbb\xbf)?\s*(<\?xml[^<>]*>\s*)?<osm\b(?!(?s:.*)<OGR)", file.head(4096)):
        raise InputError(f"{file}: is not a readable GIS file: it does not begin as OpenStreetMap's XML does")


def _is_set(tag: str, fields: list[str]) -> str:
    """Return an SQL filter that passes at least the features with this tag, to avoid reading all the others."""
    if tag in fields:
        return f'"{tag}" IS NOT NULL'
    return f"{OTHER_TAGS} LIKE '%{re.sub('[^A-Za-z0-9:]', '%', tag)}%'"


def _tag_values(tag: str, others: Any) -> list[CellValue]:
    search = re.compile(rf'(?:^|,)"{re.escape(tag)}"=>"((?:[^"\\]|\\.)*)"').search
    matches = (search(text) if text else None for text in others)
    return [re.sub(r"\\(.)", r"\1", match[1]) if match else "" for match in matches]
