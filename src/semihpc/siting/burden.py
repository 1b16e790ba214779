"""Who bears a site or a layout, with the facilities that exist: by named place, and for each group against everyone."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from semihpc.model.instance import Instance
from semihpc.model.packing import norm_coefficients
from semihpc.native import Floats
from semihpc.siting.gazetteer import Gazetteer

EVERYONE, OTHERS = "Everyone", "All other places"
MOST_PLACES = 500


class Borne(NamedTuple):
    """In people, or where weights are not populations, in weight."""

    name: str
    people: float
    objectors: float
    objectors_before: float  # to the existing facilities alone
    place: int | None = None  # its number

    @property
    def share(self) -> float:
        return self.objectors / self.people if self.people else np.nan


class Burden:
    def __init__(self, instance: Instance, places: Gazetteer) -> None:
        self._points, self._groups, self._places = instance.points, instance.ground.groups, places
        self._people = instance.points.w_minus * (instance.people_per_weight or 1)
        self._norm = norm_coefficients(self._points.b1_minus, self._points.b2_minus, self._points.theta_minus)
        self._before = self._with(instance.existing, np.zeros(len(self._points)))

    def by_place(self, layout: Floats) -> list[Borne]:
        """The hardest hit first."""
        names, of_point = self._places.names, self._places.of_point
        shares = 1.0, self._with(layout, self._before), self._before
        sums = np.array([np.bincount(of_point, self._people * share, len(names)) for share in shares])
        people, objectors, before = sums
        order = np.argsort(-objectors, kind="stable")
        order, rest = np.split(order[people[order] > 0], [MOST_PLACES])
        rows = [Borne(names[place], people[place], objectors[place], before[place], place) for place in order]
        return [*rows, Borne(OTHERS, *sums[:, rest].sum(axis=1).tolist())] if len(rest) else rows

    def by_group(self, layout: Floats) -> list[Borne]:
        """Everyone first."""
        objecting, counts = self._with(layout, self._before), [(EVERYONE, self._people), *self._groups.items()]
        return [Borne(name, own.sum(), float(own @ objecting), float(own @ self._before)) for name, own in counts]

    def _with(self, sites: Floats, objecting: Floats) -> Floats:
        """The share of each point that objects, once these facilities are there too."""
        points, (xx, xy, yy) = self._points, self._norm
        for x, y in sites.reshape(-1, 2):
            dx, dy = x - points.x, y - points.y
            share = expit(-points.alpha - points.beta * np.hypot(xx * dx + xy * dy, yy * dy)) * (points.w_minus > 0)
            objecting = objecting + share * (1 - objecting)
        return objecting
