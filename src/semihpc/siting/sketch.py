"""An instance's land and water as polygons and lines, which the map, the areas and the GeoPackage are made from."""

import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely

from semihpc.cores import allowed_cores
from semihpc.errors import InputError
from semihpc.ground.file_kinds import is_osm
from semihpc.ground.outlines import filled, outline, paths
from semihpc.ground.store import Arrays, by_content, kept
from semihpc.io.instance_keys import InstanceKeys
from semihpc.io.sources import Source
from semihpc.model.instance import Instance
from semihpc.model.region import Region
from semihpc.model.rules import Rule, Tally
from semihpc.progress import step
from semihpc.report.ground_words import land_tally

IS_WATER = re.compile(
    r"(?i)(\b|_)(water(s|way|ways|course|courses|body|bodies)?|wetlands?|rivers?|streams?|lakes?|seas?|gewässer|seen?|"
    r"fl[uü]sse?|aguas?|r[ií]os?|lagos?|eaux?|rivières?|lacs?|fiumi|acque)(\b|_)"
)
IS_HIDDEN_WATER = re.compile(r"(?i)protect|drinking|ground|supply|flood|schutz|zone")
OSM_WATER = ({"natural": ["water"]}, {"waterway": ["river", "canal"]})


class Sketch(NamedTuple):
    """In the plane."""

    border: Any
    eligible: Any  # where the site itself may be
    removed: list[tuple[Rule, Any]]  # by each rule alone
    water: list[Any]
    tally: Tally | None

    @classmethod
    def of(cls, instance: Instance, folder: Path | None = None) -> "Sketch":
        """What takes long is kept with the prepared ground."""
        region, ground = instance.region, instance.ground
        border = outline(ground.area or Region(region.bounds, rings=region.rings))
        rules = list(ground.rules) if ground.area else [Rule("Forbidden zones", region)]

        def land_of(allowed: Region) -> Any:
            inputs = [allowed.as_arrays(), shapely.to_wkb(border, hex=True)]
            return _unpacked(kept("outline", inputs, lambda: _packed(outline(allowed, border)), folder))

        with step("Outlining the land"), ThreadPoolExecutor(allowed_cores()) as pool:
            outlines = pool.map(land_of, [region, *(rule.allowed for rule in rules)])
            counted, water = land_tally(instance, folder), _water(instance, border, folder)
            eligible, *allowed = outlines
            removed = zip(rules, pool.map(border.difference, allowed), strict=True)
            shown = [(rule, land) for rule, land in removed if land.area > 1e-9 * border.area]
        return cls(border, eligible, shown, water, counted)


def _packed(shape: Any) -> Arrays:
    return {"wkb": np.frombuffer(shapely.to_wkb(shape), np.uint8)}


def _unpacked(stored: Arrays) -> Any:
    return shapely.from_wkb(stored["wkb"].tobytes())


def _water(instance: Instance, border: Any, folder: Path | None) -> list[Any]:
    """The files that are given for it. Else that of an OSM extract, or the shapes of rules that are called so."""
    keys = instance.keys if isinstance(instance.keys, InstanceKeys) else None
    if keys and keys.water:
        return [_read_water(source, instance, keys, border, folder) for source in keys.water]
    if keys and (extracts := list(filter(is_osm, keys.files()))):
        sources = [Source(file=extracts[0], where=where) for where in OSM_WATER]
        return [_read_water(source, instance, keys, border, folder) for source in sources]
    shapes = []
    for rule in instance.ground.rules:
        if IS_WATER.search(rule.name) and not IS_HIDDEN_WATER.search(rule.name) and not rule.is_required:
            shapes += [filled(rule.allowed.rings[1:]), *paths(rule.allowed.buffers)[0]]  # the first ring is a sheet
    return shapes


def _read_water(source: Source, instance: Instance, keys: InstanceKeys, border: Any, folder: Path | None) -> Any:
    def read() -> Arrays:
        from semihpc.ground.layers import read_layer, whole
        from semihpc.ground.placing import Placing

        def near(crs: str | None) -> Any:
            return Placing(instance.frame, crs).surroundings(border, border.envelope.length / 10)

        try:
            features = whole(read_layer(source, keys.encoding, near=near, dimensions=[1, 2]), source)
        except InputError:
            if keys.water:
                raise
            return _packed(shapely.GeometryCollection())  # a dry country is no fault
        placing = Placing.of(features, instance.frame, source.file.name, [])
        parts = placing.parts_in(features.geometries, box := near(placing.crs))[0]
        return _packed(shapely.GeometryCollection(list(placing.to_plane(shapely.clip_by_rect(parts, *box)))))

    inputs = [by_content([source]), instance.frame.crs, instance.frame.plane_crs, border.bounds, bool(keys.water)]
    return _unpacked(kept("water", inputs, read, folder))
