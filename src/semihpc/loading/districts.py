"""The districts of a region that has `each`: one for each value of that attribute."""

import json
from pathlib import Path

from semihpc.account import warn
from semihpc.errors import InputError, requires_gis
from semihpc.formats.selection import ANY_VALUE, comparable, find_header
from semihpc.formats.tables.headers import fold
from semihpc.formats.tables.numerals import CellValue, as_text
from semihpc.gis.schema import RegionSource
from semihpc.loading.prepared import Arrays, as_json, by_content, load_or_compute


def read_districts(region: RegionSource, encoding: str | None, cache_dir: Path | None) -> list[str]:
    """List the values of the attribute `each` among the region's polygons, in alphabetical order. Raises InputError.

    Values that `where` cannot tell apart, such as Lorca and LORCA, are one district.
    """
    each = region.each
    assert each is not None

    def read() -> Arrays:
        with requires_gis("a region"):
            import shapely

            from semihpc.formats.layers import check_geometries, read_layer

        def attributes(fields: list[str]) -> list[str]:
            return [fields[find_header(each, fields, region.file)]]

        layer = read_layer(region, encoding, attributes=attributes, dimensions=[2], tags=[each])
        is_polygon = shapely.get_dimensions(check_geometries(layer, region).geometries) == 2
        cells = [
            cell
            for cell, wanted in zip(layer.attributes[attributes(layer.fields)[0]], is_polygon, strict=True)
            if wanted
        ]
        values: dict[CellValue, str] = {}
        for cell in cells:
            values.setdefault(comparable(cell), as_text(cell))
        if values.pop("", None) is not None:
            warn(f"{region.file.name}: {cells.count(''):,} polygons have no {each}, so they are in no district.")
        if not values or ANY_VALUE in values:
            found = f"the value {ANY_VALUE!r}, which stands for any" if values else "no value for any polygon"
            raise InputError(f"{region.file}: `each` is {each!r}, but that attribute has {found}")
        return as_json(values=sorted(values.values(), key=_alphabetical))

    stored = load_or_compute("districts", [by_content([region]), encoding], read, cache_dir)
    return json.loads(stored["about"].item())["values"]


def _alphabetical(text: str) -> tuple[str, str]:
    return fold(text), text
