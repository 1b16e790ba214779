"""The districts of a region that has `each`: one for each value of that attribute."""

import hashlib
import json
from pathlib import Path

from semihpc.account import warn
from semihpc.errors import InputError, requires_gis
from semihpc.formats.selection import ANY_VALUE, Source, comparable, find_header
from semihpc.formats.tables.headers import fold
from semihpc.formats.tables.numerals import CellValue, as_text
from semihpc.gis.schema import RegionSource
from semihpc.loading.fingerprint import fingerprint_of
from semihpc.loading.prepared import Arrays, as_json, load_or_compute


def read_districts(region: RegionSource, encoding: str | None, cache_dir: Path | None) -> dict[str, str]:
    """Map each value of the attribute `each`, in alphabetical order, to a hash of its polygons. Raises InputError.

    Values that `where` cannot tell apart, such as Lorca and LORCA, are one district.
    """
    key = fingerprint_of(region=region, encoding=encoding)
    stored = load_or_compute("districts", key, lambda: _read(region, encoding), cache_dir)
    return json.loads(stored["about"].item())["outlines"]


def outline_hash(region: Source, encoding: str | None, cache_dir: Path | None) -> str:
    """Hash the polygons that a region selects from its file. Raises InputError."""

    def read() -> Arrays:
        with requires_gis("a region"):
            from semihpc.formats.layers import check_geometries, read_layer
        layer = check_geometries(read_layer(region, encoding, dimensions=[2]), region)
        return as_json(outline=_hash(layer.crs, [geometry.wkb for geometry in layer.geometries]))

    stored = load_or_compute(
        "districts", ["outline", fingerprint_of(region=region, encoding=encoding)], read, cache_dir
    )
    return json.loads(stored["about"].item())["outline"]


def _hash(crs: str | None, polygons: list[bytes]) -> str:
    return hashlib.sha256(str(crs).encode() + b"".join(polygons)).hexdigest()


def _read(region: RegionSource, encoding: str | None) -> Arrays:
    with requires_gis("a region"):
        import shapely

        from semihpc.formats.layers import check_geometries, read_layer
    each = region.each
    assert each is not None

    def attributes(fields: list[str]) -> list[str]:
        return [fields[find_header(each, fields, region.file)]]

    layer = check_geometries(read_layer(region, encoding, attributes=attributes, dimensions=[2], tags=[each]), region)
    names: dict[CellValue, str] = {}
    polygons: dict[CellValue, list[bytes]] = {}
    for cell, geometry in zip(layer.attributes[attributes(layer.fields)[0]], layer.geometries, strict=True):
        if shapely.get_dimensions(geometry) == 2:
            names.setdefault(comparable(cell), as_text(cell))
            polygons.setdefault(comparable(cell), []).append(geometry.wkb)
    if names.pop("", None) is not None:
        warn(f"{region.file.name}: {len(polygons['']):,} polygons have no {each}, so they are in no district.")
    if not names or ANY_VALUE in names:
        found = f"the value {ANY_VALUE!r}, which stands for any" if names else "no value for any polygon"
        raise InputError(f"{region.file}: `each` is {each!r}, but that attribute has {found}")
    outlines = {name: _hash(layer.crs, polygons[value]) for value, name in names.items()}
    return as_json(outlines={name: outlines[name] for name in sorted(outlines, key=_alphabetical)})


def _alphabetical(text: str) -> tuple[str, str]:
    return fold(text), text
