"""Who objects to a site or a layout, and whom each facility serves. Existing facilities count too.

Amounts are people, or weights where those are not populations. Loads are tonnes, if the instance has them.
"""

import string
from typing import NamedTuple

import numpy as np

from semihpc.model.instance import Instance
from semihpc.model.layouts.evaluation import measure_trips
from semihpc.model.objection import objecting_shares
from semihpc.model.packing import served_points
from semihpc.native import Floats, Ints
from semihpc.native.lanes import aligned
from semihpc.siting.analysis.gazetteer import Gazetteer

EVERYONE, OTHERS = "Everyone", "All other places"
MOST_PLACES = 500
NOBODY = -1


class Burden(NamedTuple):
    """The people and the objectors of a place or a group."""

    name: str
    people: float
    objectors: float
    objectors_before: float  # to the existing facilities alone
    served_by: str = ""  # the facility that most of a place's people go to

    @property
    def share(self) -> float:
        return self.objectors / self.people if self.people else np.nan


class Load(NamedTuple):
    """The demand that one facility serves."""

    name: str
    is_new: bool
    x: Floats  # in the user's coordinates
    where: str
    people: float
    share: float
    average_trip: float
    people_before: float
    places: list[str]  # by how many of their people it serves


class Impact(NamedTuple):
    by_place: list[Burden]  # the hardest hit first
    by_group: list[Burden]  # everyone first
    loads: list[Load]  # the new facilities and then those that exist; empty for one alone


def per_amount(instance: Instance) -> float:
    """Return the tonnes or the people in one unit of the model's amounts."""
    return 1.0 if instance.prices.in_tonnes else instance.people_per_weight or 1.0


def compared_groups(instance: Instance) -> list[tuple[str, Floats]]:
    """Return the people of each group, after all those whose groups are known."""
    metadata, people = instance.metadata, instance.points.w_minus * (instance.people_per_weight or 1)
    if metadata.is_neighbour is not None and metadata.groups:
        return [(f"{EVERYONE} but the neighbours", people * ~metadata.is_neighbour), *metadata.groups.items()]
    return [(EVERYONE, people), *metadata.groups.items()]


def burdens_by_group(instance: Instance, objecting: Floats, before: Floats) -> list[Burden]:
    """Sum the share of each point that objects, and that did so before, over everyone and over each group."""
    groups = compared_groups(instance)
    return [
        Burden(name, members.sum(), float(members @ objecting), float(members @ before)) for name, members in groups
    ]


def burdens_by_place(
    instance: Instance, places: Gazetteer, objecting: Floats, before: Floats, serving: dict[int, str]
) -> list[Burden]:
    """Sum them over each place, with the hardest hit first. `serving` names a facility for a place's number."""
    names, people = places.names, instance.points.w_minus * (instance.people_per_weight or 1)
    sums = np.array([np.bincount(places.of_point, people * share, len(names)) for share in (1.0, objecting, before)])
    order = np.argsort(-sums[1], kind="stable")
    order, rest = np.split(order[sums[0, order] > 0], [MOST_PLACES])
    rows = [Burden(names[k], sums[0, k], sums[1, k], sums[2, k], serving.get(k, "")) for k in order.tolist()]
    return [*rows, Burden(OTHERS, *sums[:, rest].sum(axis=1).tolist())] if len(rest) else rows


class Assessor:
    """Computes the `Impact` of layouts. What the existing facilities do is computed once."""

    def __init__(self, instance: Instance, places: Gazetteer) -> None:
        self._instance, self._places, points = instance, places, instance.points
        self._per_weight = instance.people_per_weight or 1
        self._per_served = per_amount(instance)
        self._objecting_before = objecting_shares(points, instance.existing)
        self.names = [*string.ascii_uppercase[: instance.facilities], *instance.existing_names]
        if not instance.is_single_facility:
            self._table, self._roads = served_points(points), instance.new_trip_tables()
            self._served = points.w_plus[points.w_plus > 0] * self._per_served
            self._place_of_served = places.of_point[points.w_plus > 0]
            unserved = np.full(len(self._served), NOBODY), np.full(len(self._served), np.inf)
            self._assigned_before = self._assign(instance.existing, instance.facilities, *unserved)

    def today(self) -> tuple[float, float]:
        """Return the cost and the repulsion of the existing facilities alone, in the model's units."""
        objectors = (self._instance.points.w_minus * self._per_weight) @ self._objecting_before
        prices, trips = self._instance.prices, float(self._served @ self._assigned_before[1]) / self._per_served
        cost = prices.haul_cost * trips + prices.handling_cost * float(self._instance.points.w_plus.sum())
        return cost, float(objectors) / self._per_weight

    def impact(self, layout: Floats) -> Impact:
        instance, before = self._instance, self._objecting_before
        objecting = objecting_shares(instance.points, layout, before)
        by_group = burdens_by_group(instance, objecting, before)
        if instance.is_single_facility:
            return Impact(burdens_by_place(instance, self._places, objecting, before, {}), by_group, [])
        facility, trip = self._assign(layout.reshape(-1, 2), 0, *self._assigned_before)
        by_place = burdens_by_place(instance, self._places, objecting, before, self._mainly_serving(facility))
        return Impact(by_place, by_group, self._loads(layout, facility, trip))

    def _loads(self, layout: Floats, facility: Ints, trip: Floats) -> list[Load]:
        sites = np.vstack([layout.reshape(-1, 2), self._instance.existing])
        people = np.bincount(facility, self._served, len(sites))
        travelled = np.bincount(facility, self._served * trip, len(sites))
        before = np.bincount(self._assigned_before[0] - NOBODY, self._served, len(sites) + 1)[1:]
        return [
            Load(
                name=self.names[k],
                is_new=k < self._instance.facilities,
                x=x,
                where=self._places.where(sites[k]),
                people=people[k],
                share=people[k] / people.sum(),
                average_trip=travelled[k] / people[k] if people[k] else np.nan,
                people_before=before[k],
                places=self._places.by_amount(self._place_of_served[facility == k], self._served[facility == k]),
            )
            for k, x in enumerate(self._instance.frame.from_plane(sites))
        ]

    def _mainly_serving(self, facility: Ints) -> dict[int, str]:
        """Map the number of each served place to the facility that most of its people go to."""
        count = len(self._places.names)
        mainly, most = np.full(count, NOBODY), np.zeros(count)
        for number in np.unique(facility):
            people = np.bincount(self._place_of_served, self._served * (facility == number), count)
            mainly, most = np.where(people > most, number, mainly), np.maximum(people, most)
        return {place: self.names[number] for place, number in enumerate(mainly.tolist()) if number != NOBODY}

    def _assign(self, sites: Floats, first_number: int, facility: Ints, trip: Floats) -> tuple[Ints, Floats]:
        """Reassign the served points once these sites are open too. In a tie, a point keeps its facility."""
        measured = aligned(len(self._table))
        for number, (x, y) in enumerate(sites.tolist(), start=first_number):
            measure_trips(self._roads, self._table, x, y, measured)
            new_trip = measured.ravel()[: len(trip)]
            facility, trip = np.where(new_trip < trip, number, facility), np.minimum(new_trip, trip)
        return facility, trip
