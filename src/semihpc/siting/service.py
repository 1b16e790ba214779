"""Whom each facility serves, where there is more than one."""

import string
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from semihpc.model.instance import Instance
from semihpc.model.layouts.columns import measure_trips
from semihpc.model.packing import served_points
from semihpc.native import Floats, Ints
from semihpc.native.lanes import aligned
from semihpc.siting.gazetteer import Gazetteer

NOBODY = -1


class Assignment(NamedTuple):
    """Of each point that is served."""

    facility: Ints  # the new ones are numbered first
    trip: Floats


class Load(NamedTuple):
    """In people, or where weights are not populations, in weight."""

    name: str
    is_new: bool
    site: Floats
    people: float
    share: float
    average_trip: float
    people_before: float
    places: list[str]  # by how many of their people it serves


class Service:
    def __init__(self, instance: Instance, places: Gazetteer) -> None:
        self._instance, self._places, self._table = instance, places, served_points(instance.points)
        is_served = instance.points.w_plus > 0
        self._people = instance.points.w_plus[is_served] * (instance.people_per_weight or 1)
        self._place = places.of_point[is_served]
        self.names = [*string.ascii_uppercase[: instance.facilities], *instance.existing_names]
        unserved = Assignment(np.full(len(self._people), NOBODY), np.full(len(self._people), np.inf))
        self._before = self._with(instance.existing, instance.facilities, unserved)

    @property
    def cost_before(self) -> float:
        """With the existing facilities alone, in the model's units."""
        return float(self._people @ self._before.trip) / (self._instance.people_per_weight or 1)

    def loads(self, layout: Floats) -> list[Load]:
        """The new facilities, and then those that exist."""
        sites, (facility, trip) = np.vstack([layout.reshape(-1, 2), self._instance.existing]), self._assign(layout)
        people = np.bincount(facility, self._people, len(sites))
        travelled = np.bincount(facility, self._people * trip, len(sites))
        before = np.bincount(self._before.facility - NOBODY, self._people, len(sites) + 1)[1:]
        return [
            Load(
                name=self.names[k],
                is_new=k < self._instance.facilities,
                site=sites[k],
                people=people[k],
                share=people[k] / people.sum(),
                average_trip=travelled[k] / people[k] if people[k] else np.nan,
                people_before=before[k],
                places=self._places_of(facility == k),
            )
            for k in range(len(sites))
        ]

    def mainly_serving(self, layout: Floats) -> dict[int | None, str]:
        """For each named place that is served, by its number, the facility that most of its people go to."""
        facility, count = self._assign(layout).facility, len(self._places.names)
        mainly, most = np.full(count, NOBODY), np.zeros(count)
        for own in np.unique(facility):
            people = np.bincount(self._place, self._people * (facility == own), count)
            mainly, most = np.where(people > most, own, mainly), np.maximum(people, most)
        return {place: self.names[own] for place, own in enumerate(mainly.tolist()) if own != NOBODY}

    def _places_of(self, members: NDArray[np.bool_]) -> list[str]:
        people = np.bincount(self._place[members], self._people[members])
        return [self._places.names[place] for place in np.argsort(-people, kind="stable")[: np.count_nonzero(people)]]

    def _assign(self, layout: Floats) -> Assignment:
        return self._with(layout.reshape(-1, 2), 0, self._before)

    def _with(self, sites: Floats, first_number: int, so_far: Assignment) -> Assignment:
        """Nobody changes facility for a trip that is just as long."""
        (facility, trip), measured = so_far, aligned(len(self._table))
        for number, (x, y) in enumerate(sites.tolist(), start=first_number):
            measure_trips(self._instance.ways, self._table, x, y, measured)
            own = measured.ravel()[: len(trip)]
            facility, trip = np.where(own < trip, number, facility), np.minimum(own, trip)
        return Assignment(facility, trip)
