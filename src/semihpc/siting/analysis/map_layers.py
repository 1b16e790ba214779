"""An instance's land and water as polygons and lines, which the map, the areas and the GeoPackage are made from."""

import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import shapely

from semihpc.gis.outlines import lines_from_segments, outline, polygons_from_rings
from semihpc.loading.spatial import SpatialData, land_outline
from semihpc.model.instance import Instance
from semihpc.model.land_shares import LandShares
from semihpc.model.region import Region, Rule
from semihpc.parallel import allowed_cores
from semihpc.progress import step
from semihpc.report.land import land_shares

IS_WATER = re.compile(
    r"(?i)(\b|_)(water(s|way|ways|course|courses|body|bodies)?|wetlands?|rivers?|streams?|lakes?|seas?|gewässer|seen?|"
    r"fl[uü]sse?|aguas?|r[ií]os?|lagos?|eaux?|rivières?|lacs?|fiumi|acque)(\b|_)"
)
IS_HIDDEN_WATER = re.compile(r"(?i)protect|drinking|ground|supply|flood|schutz|zone")


class MapLayers(NamedTuple):
    """The shapes that the map shows, in the plane."""

    border: Any
    eligible: Any  # where the site itself may be
    removed: list[tuple[Rule, Any]]  # by each rule alone
    water: list[Any]
    shares: LandShares | None

    @classmethod
    def of(cls, instance: Instance | SpatialData, cache_dir: Path | None = None) -> "MapLayers":
        """Outline the land and the rules. The outlines are cached as prepared data."""
        region, metadata = instance.region, instance.metadata
        border = outline(metadata.area or Region(region.bounds, rings=region.rings))
        rules = list(metadata.rules) if metadata.area else [Rule("Forbidden zones", region)]

        with step("Outlining the land"), ThreadPoolExecutor(allowed_cores()) as pool:
            regions = [region, *(rule.allowed for rule in rules)]
            outlines = pool.map(lambda land: land_outline(land, border, cache_dir), regions)
            shares = land_shares(instance, cache_dir)
            eligible, *allowed = outlines
            removed = zip(rules, pool.map(border.difference, allowed), strict=True)
            shown = [(rule, land) for rule, land in removed if land.area > 1e-9 * border.area]
        return cls(border, eligible, shown, _water(instance), shares)


def _water(instance: Instance | SpatialData) -> list[Any]:
    """Return the water that was loaded, or else the shapes of the rules whose names mean water."""
    if instance.metadata.water is not None:
        return list(map(shapely.from_wkb, instance.metadata.water))
    shapes = []
    for rule in instance.metadata.rules:
        if IS_WATER.search(rule.name) and not IS_HIDDEN_WATER.search(rule.name) and not rule.is_required:
            holes = rule.allowed.rings[1:]  # the first ring is a rectangle around them all
            shapes += [polygons_from_rings(holes), *lines_from_segments(rule.allowed.buffers)[0]]
    return shapes
