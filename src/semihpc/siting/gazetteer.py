"""Named places: what a site is near, and whose people bear it."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from semihpc.model.ground import COMPASS, direction_of
from semihpc.model.instance import Instance
from semihpc.native import Floats, Ints


class Bearing(NamedTuple):
    place: str
    distance: float
    direction: str


class Gazetteer:
    """The instance's `places`, or else the names of its points. A raster that has neither gets nine sectors."""

    names: list[str]
    xy: Floats
    of_point: Ints  # the place that each demand point belongs to

    def __init__(self, instance: Instance) -> None:
        points, ground = instance.points, instance.ground
        weights, stated = np.maximum(points.w_minus, points.w_plus), np.zeros(0)
        self.has_names = bool(ground.places or any(instance.point_names))
        self.has_sectors = not ground.places and ground.cell is not None
        if ground.places:
            self._by_nearest(instance, ground.places.names, ground.places.xy)
            stated = ground.places.people[self._kept]
        elif self.has_sectors:
            low, high = np.reshape((ground.area or instance.region).bounds, (2, 2))
            angles = np.arange(8) * np.pi / 4
            steps = np.vstack([(0, 0), np.column_stack([np.cos(angles), np.sin(angles)]).round()])
            names = [f"The {sector}" for sector in ("centre", *COMPASS)]
            self._by_nearest(instance, names, (low + high) / 2 + steps * (high - low) / 3)
        else:
            self._by_name(instance, weights)
        self.size = stated if stated.any() else np.bincount(self.of_point, weights, len(self.names))
        self._tree = KDTree(self.xy)

    def _by_nearest(self, instance: Instance, names: tuple[str, ...] | list[str], xy: Floats) -> None:
        """Of a national list, only those that are nearest to someone or lie among them."""
        nearest = KDTree(xy).query(instance.points.xy)[1]
        corners = np.vstack([instance.points.xy, np.reshape(instance.region.bounds, (2, 2))])
        self._kept = ((xy >= corners.min(axis=0)) & (xy <= corners.max(axis=0))).all(axis=1)
        self._kept[nearest] = True
        self.names = [names[row] for row in np.flatnonzero(self._kept)]
        self.xy, self.of_point = xy[self._kept], (self._kept.cumsum() - 1)[nearest]

    def _by_name(self, instance: Instance, weights: Floats) -> None:
        """Rows of the same name are one place, which lies where the heaviest of them does."""
        given, numbers = instance.point_names or [""] * len(weights), dict[str, int]()
        names = (name or f"point {row}" for row, name in enumerate(given, start=1))
        self.of_point = np.array([numbers.setdefault(name, len(numbers)) for name in names])
        self.names, self.xy = list(numbers), np.empty((len(numbers), 2))
        heaviest_last = np.argsort(weights, kind="stable")
        self.xy[self.of_point[heaviest_last]] = instance.points.xy[heaviest_last]

    def bearing(self, site: Floats) -> Bearing:
        """From the nearest place."""
        distance, place = self._tree.query(site)
        return Bearing(self.names[place], float(distance), direction_of(*site - self.xy[place]))
