"""Naming a site: by the nearest place, and by its coordinates."""

import itertools
import math
from collections import Counter
from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree

from semihpc.model.instance import Instance
from semihpc.model.metadata import COMPASS, Places, direction_of
from semihpc.model.units import length_unit
from semihpc.native import Floats, Ints
from semihpc.phrases import listed
from semihpc.siting.analysis.curve import TypicalCurve
from semihpc.siting.analysis.missing_people import uncounted_places

NEIGHBOURS = np.array(sorted(itertools.product((-1, 0, 1), repeat=2), key=np.linalg.norm))
MORE_DECIMALS = 6
ELSEWHERE = "Outside the named places"
EDGE_KM = 0.1  # a town on a coast may lie just outside its simplified outline


class Gazetteer:
    """The instance's `places`, or else the names of its points. A raster that has neither gets nine sectors."""

    names: list[str]  # all different
    xy: Floats
    of_point: Ints  # the place that each demand point belongs to

    def __init__(self, instance: Instance) -> None:
        points, metadata = instance.points, instance.metadata
        weights, stated = np.maximum(points.w_minus, points.w_plus), np.zeros(0)
        self.has_names = bool(metadata.places or any(instance.point_names))
        self.has_sectors = not metadata.places and metadata.cell is not None
        self._polygons: Any = None
        # Whether people count for the nearest named point, and not for the place that they live in.
        self.is_by_nearest = bool(metadata.places and metadata.places.polygons is None)
        self._is_beyond = np.zeros(0, dtype=bool)  # the data; such a place names sites, but gets no people
        if metadata.places:
            self._is_beyond = uncounted_places(instance, TypicalCurve.of(points).reach)[0]
            if self.is_by_nearest:
                self._by_nearest(instance, metadata.places.names, metadata.places.xy)
            else:
                self._by_polygon(instance, metadata.places)
            stated = metadata.places.people[self._kept]
        elif self.has_sectors:
            low, high = np.reshape(instance.search_area.bounds, (2, 2))
            angles = np.arange(8) * np.pi / 4
            steps = np.vstack([(0, 0), np.column_stack([np.cos(angles), np.sin(angles)]).round()])
            names = [f"The {sector}" for sector in ("centre", *COMPASS)]
            self._by_nearest(instance, names, (low + high) / 2 + steps * (high - low) / 3)
        else:
            self._by_name(instance, weights)
        self.size = stated if stated.any() else np.bincount(self.of_point, weights, len(self.names))[: len(self.xy)]
        self._tree, self._unit = KDTree(self.xy), length_unit(instance)
        self.labels = self.names  # on a map, where the position tells namesakes apart
        self.names = self._distinct_names()

    def _by_nearest(self, instance: Instance, names: tuple[str, ...] | list[str], xy: Floats) -> None:
        """Give each point to the nearest place. Places far from all points, as in a national list, are dropped."""
        counted = np.flatnonzero(~self._is_beyond) if not self._is_beyond.all() else np.arange(len(xy))
        nearest = counted[KDTree(xy[counted]).query(instance.points.xy)[1]]
        corners = np.vstack([instance.points.xy, np.reshape(instance.region.bounds, (2, 2))])
        self._kept = ((xy >= corners.min(axis=0)) & (xy <= corners.max(axis=0))).all(axis=1)
        self._kept[nearest] = True
        self.names = [names[row] for row in np.flatnonzero(self._kept)]
        self.xy, self.of_point = xy[self._kept], (self._kept.cumsum() - 1)[nearest]

    def _by_polygon(self, instance: Instance, places: Places) -> None:
        """Give each point to the smallest polygon that holds it, or to the nearest one that its cell may reach."""
        cell, xy = instance.metadata.cell, instance.points.xy
        everything = shapely.box(*instance.region.bounds).union(shapely.box(*xy.min(axis=0), *xy.max(axis=0)).envelope)
        self._kept = shapely.intersects(places.polygons, everything.envelope) & ~self._is_beyond
        if not self._kept.any():
            self.is_by_nearest = True
            return self._by_nearest(instance, places.names, places.xy)
        self._polygons = shapely.STRtree(places.polygons[self._kept])
        self.xy, self.of_point = places.xy[self._kept], self._holding(xy)
        outside = np.flatnonzero(self.of_point == len(self.xy))
        reach = EDGE_KM + (0 if cell is None else np.hypot(*cell.sum(axis=0)) / 2)
        rows, nearest = self._polygons.query_nearest(shapely.points(xy[outside]), reach, all_matches=False)
        self.of_point[outside[rows]] = nearest
        weights = np.maximum(instance.points.w_minus, instance.points.w_plus)
        heaviest_last = np.argsort(weights, kind="stable")
        heaviest_last = heaviest_last[self.of_point[heaviest_last] < len(self.xy)]
        self.xy[self.of_point[heaviest_last]] = xy[heaviest_last]  # its centre is where most people live
        self.names = [*(places.names[row] for row in np.flatnonzero(self._kept)), ELSEWHERE]
        return None

    def _holding(self, xy: Floats) -> Ints:
        """Return the smallest polygon that holds each point, or the number of polygons if none does."""
        polygons, found = self._polygons.geometries, np.full(len(xy), len(self._polygons))
        rows, candidates = self._polygons.query(shapely.points(xy))
        shapely.prepare(polygons)
        holds = np.flatnonzero(shapely.intersects_xy(polygons[candidates], xy[rows]))
        smallest_last = holds[np.argsort(-shapely.area(polygons[candidates[holds]]), kind="stable")]
        found[rows[smallest_last]] = candidates[smallest_last]
        return found

    def _by_name(self, instance: Instance, weights: Floats) -> None:
        """Merge the points of the same name into one place, located at the heaviest of them."""
        given, numbers = instance.point_names or [""] * len(weights), dict[str, int]()
        names = (name or f"point {row}" for row, name in enumerate(given, start=1))
        self.of_point = np.array([numbers.setdefault(name, len(numbers)) for name in names])
        self.names, self.xy = list(numbers), np.empty((len(numbers), 2))
        heaviest_last = np.argsort(weights, kind="stable")
        self.xy[self.of_point[heaviest_last]] = instance.points.xy[heaviest_last]

    @property
    def located(self) -> str:
        """How people relate to the place that they are counted under."""
        return "near" if self.is_by_nearest else "in"

    def by_amount(self, places: Ints, amounts: Floats) -> list[str]:
        """Name the places with these numbers, in descending order of their summed amounts."""
        sums = np.bincount(places, amounts)
        return [self.names[place] for place in np.argsort(-sums, kind="stable")[: np.count_nonzero(sums)]]

    def where(self, site: Floats) -> str:
        """Describe a site's location, as in "2.1 km north of Roetgen"."""
        place, distance, direction = self.bearing(site)
        if self.has_sectors:
            return f"in {place.lower()}"
        if self._is_inside(site):
            return f"in {place}, {distance:.1f} {self._unit} {direction} of its main settlement"
        return f"at {place}" if distance < 0.05 else f"{distance:.1f} {self._unit} {direction} of {place}"

    def wheres(self, layout: Floats) -> list[str]:
        """Describe the location of each facility of a layout."""
        return [self.where(site) for site in layout.reshape(-1, 2)]

    def names_for(self, layouts: Floats) -> list[str]:
        """Give each layout a distinct name: after the nearest place, with the distance if two would be alike."""
        names = list(map(self._name_for, layouts))
        wheres = (listed(self.wheres(layout)) for layout in layouts)
        names = [where if names.count(name) > 1 else name for name, where in zip(names, wheres, strict=True)]
        names = [f"{name} ({i})" if names.count(name) > 1 else name for i, name in enumerate(names, start=1)]
        return [name[0].upper() + name[1:] for name in names]

    def _name_for(self, layout: Floats) -> str:
        bearings = list(map(self.bearing, layout.reshape(-1, 2)))
        if len(bearings) > 1:
            return f"by {listed(dict.fromkeys(place for place, _, _ in bearings))}"
        place, _, direction = bearings[0]
        if self._is_inside(layout):
            return f"in the {direction} of {place}"
        return place if self.has_sectors else f"{direction} of {place}"

    def _is_inside(self, site: Floats) -> bool:
        return bool(self._polygons) and self._holding(site[None])[0] < len(self.xy)

    def _distinct_names(self) -> list[str]:
        """Tell namesakes apart by the largest place near each, or else by a number."""
        uses, names = Counter(self.labels), list(self.labels)
        for place, name in enumerate(self.labels[: len(self.xy)]):
            if uses[name] > 1:
                near = np.atleast_1d(self._tree.query(self.xy[place], min(len(self.xy), 5))[1])
                if others := [row for row in near if uses[self.labels[row]] == 1]:
                    names[place] = f"{name} by {self.labels[max(others, key=lambda row: self.size[row])]}"
        uses, seen = Counter(names), Counter[str]()
        for place, name in enumerate(names):
            if uses[name] > 1:
                seen[name] += 1
                names[place] = f"{name} ({seen[name]})"
        return names

    def bearing(self, site: Floats) -> tuple[str, float, str]:
        """Return the place that holds a site, or else the nearest, and the distance and direction from its centre."""
        place = self._holding(site[None])[0] if self._is_inside(site) else self._tree.query(site)[1]
        return self.names[place], math.dist(site, self.xy[place]), direction_of(*site - self.xy[place])


def coordinates_in_words(instance: Instance, sites: Floats) -> list[str]:
    """Write each site in the user's coordinates, rounded so that it is still allowed when someone types it in."""
    in_degrees, texts = instance.frame.columns[0] == "lon", []
    fewest = np.where(in_degrees, 5, 6 - np.floor(np.log10(np.abs(sites).max(axis=1, initial=1e-9)))).clip(min=0)
    for (across, up), decimals in zip(*_rounded(instance, sites, fewest.astype(int)), strict=True):
        if in_degrees:
            north, east = "NS"[int(up < 0)], "EW"[int(across < 0)]
            texts.append(f"{abs(up):.{decimals}f}° {north}, {abs(across):.{decimals}f}° {east}")
        else:
            texts.append(f"x {across:.{decimals}f}, y {up:.{decimals}f}")
    return texts


def _rounded(instance: Instance, sites: Floats, fewest: Ints) -> tuple[Floats, Ints]:
    """Round sites to few decimals, keeping them allowed. Also return the number of decimals of each."""
    region, frame = instance.region, instance.frame
    rounded, decimals, rows = sites.copy(), fewest.copy(), np.arange(len(sites))
    for _ in range(MORE_DECIMALS):
        scale = 10.0 ** decimals[rows, None, None]
        around = ((sites[rows, None] * scale).round() + NEIGHBOURS) / scale
        tried = frame.project(frame.crs, np.concatenate([sites[rows, None], around], axis=1))
        allowed = region.contains(tried).reshape(len(rows), len(NEIGHBOURS) + 1)
        is_done = allowed[:, 1:].any(axis=1) | ~allowed[:, 0]
        rounded[rows[is_done]] = around[is_done, (allowed[:, 1:].argmax(axis=1) * allowed[:, 0])[is_done]]
        rows = rows[~is_done]
        decimals[rows] += 1
    return rounded, decimals
