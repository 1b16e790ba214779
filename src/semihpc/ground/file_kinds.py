"""Telling GIS files by their names. This needs no GIS library, so that a plain table never loads one."""

import re
from pathlib import Path

from semihpc.io.text import File

# The module of `formats` that reads each.
READERS = {
    **dict.fromkeys((".geojson", ".json", ".geojsonl", ".geojsons", ".topojson"), "geojson"),
    **dict.fromkeys((".gpkg", ".shp", ".fgb", ".gdb"), "gdal"),
    **dict.fromkeys((".kml", ".kmz"), "kml"),
    **dict.fromkeys((".parquet", ".geoparquet"), "parquet"),
    **dict.fromkeys((".pbf", ".osm"), "osm"),
}
# The driver of GDAL that reads each, and no other is tried: some follow references to other files or to servers.
RASTER_DRIVERS = {".tif": "GTiff", ".tiff": "GTiff", ".asc": "AAIGrid", ".hgt": "SRTMHGT", ".img": "HFA"}
# Files of the same name that say how one is to be read.
SIDECARS = (".shx", ".dbf", ".prj", ".cpg", ".tfw", ".tifw", ".wld", ".aux.xml", ".msk", "-wal")


def layers_in_archive(archive: File) -> list[File]:
    """JSON counts only where there is nothing else, since it often just describes the other files."""
    members = archive.members()
    databases = {match[0] for member in members if (match := re.match(r"(?i).*\.gdb(?=/)", member.member))}
    layers = [File(archive.path, name) for name in sorted(databases)]
    layers += [member for member in members if member.suffix in READERS.keys() - {".json", ".kmz"}]
    has_table = any(member.suffix in (".csv", ".xlsx") for member in members)
    return layers or [member for member in members if member.suffix == ".json" and not has_table]


def rasters_in(file: File) -> list[File]:
    """The file itself if it is a raster, or those that it holds if it is a zip archive."""
    files = file.members() if file.suffix == ".zip" else [file]
    return [file for file in files if file.suffix in RASTER_DRIVERS]


def is_layer(file: File) -> bool:
    return file.suffix in READERS or (file.suffix == ".zip" and bool(layers_in_archive(file)))


def is_osm(path: Path) -> bool:
    return READERS.get(File(path).suffix) == "osm"


def with_sidecars(path: Path) -> list[Path]:
    """All that reading the file reads."""
    if path.is_dir():
        return sorted(file for file in path.iterdir() if file.is_file())
    endings = [spelling for ending in SIDECARS for spelling in (ending, ending.upper())]
    beside = [path.with_name(stem + ending) for stem in (path.stem, path.name) for ending in endings]
    return [path, *dict.fromkeys(file for file in beside if file.is_file())]
