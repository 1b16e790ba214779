"""The districts of a region that has `each`: one for each value of that attribute."""

import hashlib
from collections import Counter
from pathlib import Path

from semihpc.account import warn
from semihpc.errors import InputError, requires_gis
from semihpc.formats.codes import comparable
from semihpc.formats.selection import ANY_VALUE, Source
from semihpc.formats.tables.headers import fold
from semihpc.gis.schema import RegionSource
from semihpc.loading.fingerprint import fingerprint_of
from semihpc.loading.prepared import Arrays, as_json, from_json, load_or_compute
from semihpc.phrases import some


def district_hashes(region: RegionSource, encoding: str | None, cache_dir: Path | None) -> dict[str, str]:
    """Map the name of each district, in alphabetical order, to a hash of its polygons. Raises InputError."""
    key = fingerprint_of(region=region, encoding=encoding)
    stored = load_or_compute("districts", key, lambda: _read(region, encoding), cache_dir)
    return from_json(stored)["outlines"]


def outline_hash(region: Source, encoding: str | None, cache_dir: Path | None) -> str:
    """Hash the polygons that a region selects from its file. Raises InputError."""

    def read() -> Arrays:
        with requires_gis("a region"):
            from semihpc.gis.districts import read_region
        layer = read_region(region, encoding)
        return as_json(outline=_hash(layer.crs, [geometry.wkb for geometry in layer.geometries]))

    stored = load_or_compute(
        "districts", ["outline", fingerprint_of(region=region, encoding=encoding)], read, cache_dir
    )
    return from_json(stored)["outline"]


def _hash(crs: str | None, polygons: list[bytes]) -> str:
    return hashlib.sha256(str(crs).encode() + b"".join(polygons)).hexdigest()


def _read(region: RegionSource, encoding: str | None) -> Arrays:
    with requires_gis("a region"):
        from semihpc.formats.layers import check_geometries
        from semihpc.gis.districts import read_districts
    features, rows_of, namesakes = read_districts(region, encoding)
    check_geometries(features, region)
    name, each = region.file.name, region.each
    if unnamed := rows_of.pop("", None):
        warn(f"{name}: {len(unnamed):,} polygons have no {each}, so they are in no district.")
    if not rows_of or ANY_VALUE in rows_of:
        found = f"the value {ANY_VALUE!r}, which stands for any" if rows_of else "no value for any polygon"
        raise InputError(f"{region.file}: `each` is {each!r}, but that attribute has {found}")
    if namesakes:
        names = some(district for districts in namesakes.values() for district in districts)
        warn(f"{name}: polygons that share a name but lie far apart are separate districts: {names}.")
    if alike := [district for district, times in Counter(map(comparable, rows_of)).items() if times > 1]:
        names = some(district for district in rows_of if comparable(district) in alike)
        warn(f"{name}: values that differ only in case or zeros are separate districts: {names}.")
    outlines = {
        district: _hash(features.crs, [polygon.wkb for polygon in features.geometries[rows]])
        for district, rows in rows_of.items()
    }
    return as_json(outlines={name: outlines[name] for name in sorted(outlines, key=_alphabetical)})


def _alphabetical(text: str) -> tuple[str, str]:
    return fold(text), text
