"""Who bears a site: by named place, and for each group against everyone."""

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

    @property
    def share(self) -> float:
        return self.objectors / self.people if self.people else np.nan


class Burden:
    def __init__(self, instance: Instance, places: Gazetteer) -> None:
        self._points, self._groups, self._places = instance.points, instance.ground.groups, places
        self._people = instance.points.w_minus * (instance.people_per_weight or 1)
        self._norm = norm_coefficients(self._points.b1_minus, self._points.b2_minus, self._points.theta_minus)

    def by_place(self, site: Floats) -> list[Borne]:
        """The hardest hit first."""
        names, of_point = self._places.names, self._places.of_point
        people = np.bincount(of_point, self._people, len(names))
        objectors = np.bincount(of_point, self._people * self._objecting(site), len(names))
        order = np.argsort(-objectors, kind="stable")
        order, rest = np.split(order[people[order] > 0], [MOST_PLACES])
        rows = [Borne(names[place], people[place], objectors[place]) for place in order]
        return [*rows, Borne(OTHERS, people[rest].sum(), objectors[rest].sum())] if len(rest) else rows

    def by_group(self, site: Floats) -> list[Borne]:
        """Everyone first."""
        objecting, counts = self._objecting(site), [(EVERYONE, self._people), *self._groups.items()]
        return [Borne(name, members.sum(), float(members @ objecting)) for name, members in counts]

    def _objecting(self, site: Floats) -> Floats:
        points, (xx, xy, yy) = self._points, self._norm
        dx, dy = site[0] - points.x, site[1] - points.y
        return expit(-points.alpha - points.beta * np.hypot(xx * dx + xy * dy, yy * dy)) * (points.w_minus > 0)
