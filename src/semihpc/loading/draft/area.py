"""The area of a draft: one of the extract's administrative boundaries, a rectangle, or the part of one in the other."""

import difflib
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely

from semihpc.account import collecting
from semihpc.errors import InputError
from semihpc.formats import LONLAT
from semihpc.formats.files import File
from semihpc.formats.layers import read_layer
from semihpc.formats.layers.features import Box
from semihpc.formats.layers.osm import OnlyCutAreas
from semihpc.formats.layers.osm_objects import Extract
from semihpc.formats.selection import Source
from semihpc.formats.tables.headers import fold
from semihpc.formats.tables.numerals import as_text
from semihpc.gis.area import SearchArea
from semihpc.gis.projection import Projection
from semihpc.phrases import listed, some

NAME_TAGS = ("name", "name:en", "int_name", "official_name", "short_name")
MOST_LISTED = 200


class Boundary(NamedTuple):
    names: list[str]  # its `name` first
    level: str
    land: Any  # in degrees

    @property
    def name(self) -> str:
        return self.names[0]


class DraftArea(NamedTuple):
    where: dict[str, Any]  # selects its boundaries; empty for a rectangle alone
    title: str
    bounds: Box | None
    frame: Projection
    outline: Any  # in the plane


def choose_area(extract: Path, names: Sequence[str], level: int | None, bounds: Box | None) -> DraftArea:
    """Without names or bounds, take the boundary that holds all the others. Raises InputError with the choices."""
    if bounds and not (abs(bounds[1]) <= 90 and abs(bounds[3]) <= 90 and max(map(abs, bounds)) <= 360):
        raise InputError(f"--bounds are {list(bounds)}; give them in degrees: west, south, east and north")
    chosen = _chosen(extract, names, level, bounds) if names or bounds is None else []
    where, titles = dict[str, Any](), list(dict.fromkeys(boundary.name for boundary in chosen))
    if chosen:
        where = {"boundary": "administrative"} | ({"admin_level": chosen[0].level} if chosen[0].level else {})
        where["name"] = titles if titles[1:] else titles[0]
    region = Source(file=extract, layer="multipolygons", where=where) if chosen else None
    with collecting(quietly=True):
        area = SearchArea(bounds, region, None, None)
        frame = Projection(LONLAT, ("lon", "lat"), area.centre(LONLAT))
        return DraftArea(where, listed(titles) if titles else "", bounds, frame, area.in_plane(frame, np.zeros((1, 2))))


def _whole_boundaries(extract: Path) -> list[Boundary]:
    wanted = ["boundary", "admin_level", *NAME_TAGS]
    try:
        with collecting(quietly=True):  # an extract cuts those of its neighbours
            features = read_layer(Source(file=extract), dimensions=[2], tags=wanted, keys=["boundary"])
    except OnlyCutAreas:
        return []
    tags = {tag: list(map(as_text, cells)) for tag, cells in features.attributes.items()}
    boundaries = [
        Boundary([tags[tag][row] for tag in NAME_TAGS if tags[tag][row]], tags["admin_level"][row], land)
        for row, land in enumerate(features.geometries)
        if tags["boundary"][row] == "administrative" and tags["name"][row]
    ]
    return sorted(boundaries, key=lambda boundary: (boundary.level.zfill(2), fold(boundary.name)))


def _chosen(extract: Path, names: Sequence[str], level: int | None, bounds: Box | None) -> list[Boundary]:
    boundaries = _whole_boundaries(extract)
    if not boundaries:
        raise InputError(f"{extract}: has no whole administrative boundary; give --bounds WEST SOUTH EAST NORTH")
    eligible = [boundary for boundary in boundaries if level is None or boundary.level == str(level)]
    eligible = [boundary for boundary in eligible if bounds is None or boundary.land.intersects(shapely.box(*bounds))]
    try:
        chosen = [_named(extract, eligible, name, boundaries) for name in names] or [_outermost(eligible)]
        if len({boundary.level for boundary in chosen}) > 1:
            raise InputError("those regions are of different levels; choose them from one")
    except InputError as error:
        raise InputError(f"{extract}: {error}. Its whole boundaries are:\n{_by_level(boundaries)}") from None
    return chosen


def _outermost(boundaries: list[Boundary]) -> Boundary:
    largest = max(boundaries, key=lambda boundary: boundary.land.area, default=None)
    if largest is None or not all(largest.land.intersects(other.land.point_on_surface()) for other in boundaries):
        raise InputError("choose the region with --region NAME, which may be repeated, or give --bounds")
    return largest


def _named(extract: Path, boundaries: list[Boundary], name: str, whole: list[Boundary]) -> Boundary:
    def is_called(names: Iterable[str]) -> bool:
        return (fold(name) or name) in [fold(other) or other for other in names]

    found = [boundary for boundary in boundaries if boundary.name == name]
    found = found or [boundary for boundary in boundaries if is_called(boundary.names)]
    if not found:
        all_tags = [tags for tags, _ in Extract(File(extract)).relations(["boundary"]).values()]
        in_part = not any(is_called(boundary.names) for boundary in whole) and any(
            is_called(tags[tag] for tag in NAME_TAGS if tag in tags) for tags in all_tags
        )
        close = difflib.get_close_matches(name, [boundary.name for boundary in boundaries], n=1)
        hint = f" (did you mean {close[0]!r}?)" if close else ""
        if in_part:
            hint = ". Take a larger extract, give --bounds, or repeat --region for its parts"
        raise InputError(f"has {'only part of the' if in_part else 'no such'} boundary {name!r}{hint}")
    if not all(
        (other.name, other.level) == (found[0].name, found[0].level) and other.land.intersects(found[0].land)
        for other in found
    ):
        centres = [(boundary, boundary.land.point_on_surface()) for boundary in found]
        each = "; ".join(f"level {one.level or 'none'}, at {at.x:.3f}, {at.y:.3f}" for one, at in centres)
        raise InputError(f"{name!r} is ambiguous: {each}. Choose one with --admin-level, or with --bounds around it")
    return found[0]


def _by_level(boundaries: list[Boundary]) -> str:
    names: dict[str, list[str]] = {}
    for boundary in boundaries:
        names.setdefault(boundary.level or "none", []).append(boundary.name)
    return "\n".join(f"  level {level}: {some(of_level, MOST_LISTED)}" for level, of_level in names.items())
