"""What lies around a site: the kind of land, the nearest homes and road, and what the data may be missing there."""

import math
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
import shapely

from semihpc.model.instance import Instance
from semihpc.model.metadata import direction_of
from semihpc.native import Floats
from semihpc.siting.analysis.gazetteer import Gazetteer
from semihpc.siting.analysis.map_layers import MapLayers
from semihpc.siting.analysis.missing_people import MissingPeople, Undercount

NEARBY_KM = 2.0
LONG_ACCESS_KM = 1.05  # a site that is farther from a road gets a caution
LEAST_COVER = 0.05  # a class that covers less of a parcel is not mentioned


class Surroundings(NamedTuple):
    """What lies around one facility. Distances are from the centre of its parcel."""

    cover: list[tuple[str, float]]  # the classes of land, and their shares of the parcel
    scores: list[float]  # on each land criterion
    homes: tuple[float, str, str]  # the distance and direction to the nearest point with residents, and its place
    people_nearby: float  # within NEARBY_KM
    road: Floats | None  # the nearest point at which a road can be entered
    road_km: float
    crosses_water: bool  # on the straight line to that point
    excluded: list[tuple[str, float]]  # the rules that exclude land within NEARBY_KM, and the distance to that land
    undercount: Undercount | None


class Surveyor:
    """Finds the `Surroundings` of sites."""

    def __init__(self, instance: Instance, layers: MapLayers, places: Gazetteer, missing: MissingPeople) -> None:
        self._instance, self._layers, self._places, self.missing = instance, layers, places, missing
        points, roads = instance.points, instance.roads
        self._roads: Any = roads and shapely.STRtree(shapely.linestrings(roads.segments[:, :4].reshape(-1, 2, 2)))
        self._residents = np.flatnonzero(points.w_minus > 0)
        self._xy = points.xy[self._residents]

    def road_distances(self, layouts: Floats) -> Floats:
        """Return the distance to the nearest road; for a layout, the longest. It is NaN if there are no roads."""
        if self._roads is None:
            return np.full(len(layouts), np.nan)
        sites = shapely.points(layouts.reshape(-1, 2))
        gaps = self._roads.query_nearest(sites, return_distance=True, all_matches=False)[1]
        return gaps.reshape(len(layouts), layouts.shape[1] // 2).max(axis=1)

    def survey(self, site: Floats) -> Surroundings:
        instance, point = self._instance, shapely.Point(site)
        gaps = np.hypot(*(self._xy - site).T)
        nearest = gaps.argmin()
        place = self._places.names[self._places.of_point[self._residents[nearest]]]
        road, road_km, crosses_water = None, math.nan, False
        if self._roads is not None:
            link = shapely.shortest_line(point, self._roads.geometries[self._roads.nearest(point)])
            road, road_km = shapely.get_coordinates(link)[1], link.length
            crosses_water = any(link.intersects(water) for water in self._layers.water)
        excluded = [(rule.name, land.distance(point)) for rule, land in self._layers.removed]
        return Surroundings(
            cover=self._cover(site),
            scores=instance.suitability.scores_at(site[None])[0].tolist() if instance.suitability else [],
            homes=(float(gaps[nearest]), direction_of(*self._xy[nearest] - site), place),
            people_nearby=float(instance.points.w_minus[self._residents[gaps <= NEARBY_KM]].sum()),
            road=road,
            road_km=road_km,
            crosses_water=crosses_water,
            excluded=sorted(((name, gap) for name, gap in excluded if gap <= NEARBY_KM), key=itemgetter(1)),
            undercount=self.missing.around(site),
        )

    def _cover(self, site: Floats) -> list[tuple[str, float]]:
        metadata = self._instance.metadata
        if metadata.land_cover is None:
            return []
        grid, codes, labels = metadata.land_cover[:3]
        rows, columns = grid.indices(_disc(site, metadata.parcel_radius)).round().astype(int).T
        found, counts = np.unique(codes[rows, columns], return_counts=True)
        shares = sorted(zip((counts / counts.sum()).tolist(), found.tolist(), strict=True), reverse=True)
        return [(labels[code], share) for share, code in shares if code >= 0 and share >= LEAST_COVER]


def _disc(centre: Floats, radius: float) -> Any:
    """Return evenly spread points of a disc."""
    square = np.stack(np.meshgrid(*[np.linspace(-1, 1, 25)] * 2), axis=-1).reshape(-1, 2)
    return centre + radius * square[np.hypot(*square.T) <= 1]
