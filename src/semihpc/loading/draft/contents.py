"""What an extract has in and near the area of a draft."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely

from semihpc.account import collecting
from semihpc.formats import LONLAT
from semihpc.formats.layers import read_layer
from semihpc.formats.layers.features import Box
from semihpc.formats.layers.osm import OnlyCutAreas
from semihpc.formats.selection import ANY_VALUE, Source
from semihpc.formats.tables.numerals import as_text, read_numbers
from semihpc.gis.sampling import nodes_in, sample_numbers
from semihpc.gis.schema import LandCover
from semihpc.gis.transform import LayerTransform
from semihpc.gis.vector_rules import RuleContext
from semihpc.loading.draft.area import DraftArea
from semihpc.loading.draft.kinds import Kind
from semihpc.loading.located import OSM_TOWNS
from semihpc.model.suitability import grid_for

ABOVE_THE_VALLEYS_M = 600
MARGIN_KM = 1
NODES_AROUND = 1000  # the area, for a sample of its heights


class PlaceCount(NamedTuple):
    """The settlements in the area. Hamlets are often counted with their village, so they do not decide."""

    in_all: int
    with_population: int
    are_mostly_unknown: bool


def kinds_near(extract: Path, area: DraftArea, kinds: list[Kind]) -> list[Kind]:
    """Keep the kinds that reach into the area, each with only the values that occur there."""
    near = []
    for layer in dict.fromkeys(kind.layer for kind in kinds):
        for key in dict.fromkeys(kind.key for kind in kinds if kind.layer == layer):
            of_key = [kind for kind in kinds if (kind.key, kind.layer) == (key, layer)]
            distances = _least_distances(Source(file=extract, layer=layer), key, area, max(kind.km for kind in of_key))
            for kind in of_key:
                values = tuple(value for value, km in distances.items() if km <= kind.km and kind.selects(value))
                near += [(kinds.index(kind), kind._replace(values=values))] if values else []
    return [kind for _, kind in sorted(near)]


def _least_distances(source: Source, key: str, area: DraftArea, reach: float) -> dict[str, float]:
    """Map each value of a key to the distance from the area of its nearest object, if that may be within `reach`."""
    transform, box = LayerTransform(area.frame, LONLAT), _box_around(area, reach)
    try:
        with collecting(quietly=True):
            features = read_layer(source, near=lambda crs: box, tags=[key], keys=[key])
    except OnlyCutAreas:
        return {}
    parts, owners = transform.parts_in(features.geometries, box)
    parts, distances = transform.to_plane(shapely.intersection(parts, shapely.box(*box))), np.zeros(len(parts))
    shapely.prepare(area.outline)
    is_outside = ~shapely.intersects(area.outline, parts)
    distances[is_outside] = shapely.distance(area.outline, parts[is_outside])
    least: dict[str, float] = {}
    for owner, distance in zip(owners.tolist(), distances.tolist(), strict=True):
        value = as_text(features.attributes[key][owner])
        least[value] = min(least.get(value, distance), distance)
    return {value: least[value] for value in sorted(least) if value not in ("", ANY_VALUE)}


def _box_around(area: DraftArea, reach: float = 0.0) -> Box:
    """Return the box in degrees beyond which a national extract need not be read."""
    return LayerTransform(area.frame, LONLAT).surroundings(area.outline, reach + MARGIN_KM)


def highest_peak(extract: Path, area: DraftArea) -> float:
    """Return the greatest height in metres that a peak in the area states, or 0."""
    source, box = Source(file=extract), _box_around(area)
    with collecting(quietly=True):
        features = read_layer(source, near=lambda crs: box, dimensions=[0], tags=["natural", "ele"], keys=["natural"])
    is_inside = shapely.intersects_xy(
        area.outline, area.frame.from_lonlat(shapely.get_coordinates(features.geometries))
    )
    is_peak = np.array([kind == "peak" for kind in features.attributes["natural"]], dtype=bool)
    heights = np.array(read_numbers(features.attributes["ele"], "."), dtype=float)
    return float(np.nan_to_num(heights[is_inside & is_peak]).max(initial=0))


def height_limit(elevation: Path, area: DraftArea) -> float | None:
    """Return the height from which land counts as high mountains, or None if the area has none. Raises InputError.

    Passes and ridges are flat enough for a rule on slopes, and far from everyone, so they would be proposed.
    """
    grid = grid_for(area.outline.bounds, 1000 * area.outline.envelope.length / NODES_AROUND)
    with collecting(quietly=True):
        heights = sample_numbers(LandCover(file=elevation), RuleContext(area.frame, area.outline, None), grid)
    heights = heights[nodes_in(area.outline, grid) & ~np.isnan(heights)]
    limit = round(np.quantile(heights, 0.05) + ABOVE_THE_VALLEYS_M, -2) if len(heights) else np.inf
    return float(limit) if (heights > limit).any() else None


def count_places(extract: Path, area: DraftArea) -> PlaceCount:
    source, box, tags = Source(file=extract), _box_around(area), ["place", "population"]
    try:
        with collecting(quietly=True):
            features = read_layer(source, near=lambda crs: box, dimensions=[0, 2], tags=tags, keys=["place"])
    except OnlyCutAreas:
        return PlaceCount(0, 0, True)
    xy = area.frame.from_lonlat(shapely.get_coordinates(shapely.centroid(features.geometries)))
    kinds, populations = (
        np.array(list(map(as_text, features.attributes[tag])), dtype=str) for tag in ("place", "population")
    )
    is_inside = shapely.intersects_xy(area.outline, xy) & np.isin(kinds, OSM_TOWNS["place"])
    is_stated, is_larger = is_inside & (populations != ""), is_inside & (kinds != "hamlet")
    are_mostly_unknown = not is_stated.any() or 2 * (is_stated & is_larger).sum() < is_larger.sum()
    return PlaceCount(int(is_inside.sum()), int(is_stated.sum()), bool(are_mostly_unknown))
