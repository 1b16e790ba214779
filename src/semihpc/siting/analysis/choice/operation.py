"""How a layout of candidates would run: what each facility takes and costs, and who objects."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from semihpc.model.discrete.of_instance import CandidateProblem
from semihpc.model.discrete.problem import Flows, Layout
from semihpc.model.objection import objecting_shares
from semihpc.native import Floats
from semihpc.siting.analysis.gazetteer import Gazetteer
from semihpc.siting.analysis.impact import Burden, burdens_by_group, burdens_by_place, per_amount

FULL_FROM = 0.9995


class CostParts(NamedTuple):
    fixed: float
    haul: float
    handling: float
    onward: float


class Facility(NamedTuple):
    """One open facility of a layout. Amounts are tonnes, or else people or weights."""

    number: int  # among the candidates, and then the existing facilities
    name: str
    is_new: bool
    load: float
    capacity: float
    average_trip: float
    longest_trip: float
    cost: CostParts
    lorries_a_day: float
    places: list[str]  # by how much they send

    @property
    def is_full(self) -> bool:
        return 0 < self.load >= FULL_FROM * self.capacity


@dataclass(frozen=True, eq=False)
class Operation:
    """A feasible layout in detail. Each part is computed when it is first asked for."""

    problem: CandidateProblem
    places: Gazetteer
    layout: Layout

    @cached_property
    def flows(self) -> Flows:
        return self.problem.flows(self.layout)

    @property
    def km(self) -> Floats:
        """The length of each flow's trip."""
        return self.problem.km[self.flows.facilities, self.flows.points]

    @property
    def per_amount(self) -> float:
        return per_amount(self.problem.instance)

    @cached_property
    def facilities(self) -> list[Facility]:
        """The new facilities, and then the existing ones."""
        return list(map(self._facility, self.problem.sites(self.layout).tolist()))

    @property
    def cost(self) -> CostParts:
        return CostParts(*np.sum([facility.cost for facility in self.facilities], axis=0).tolist())

    @property
    def average_trip(self) -> float:
        return float((self.flows.tonnes * self.km).sum()) / self.problem.total

    @cached_property
    def burdens(self) -> tuple[list[Burden], list[Burden]]:
        """By place, and by group."""
        problem, instance = self.problem, self.problem.instance
        before = objecting_shares(instance.points, instance.existing)
        objecting = objecting_shares(instance.points, problem.xy[list(self.layout)], before)
        place_of_flow, sites = self.places.of_point[problem.served[self.flows.points]], problem.sites(self.layout)
        sent = np.zeros((len(self.places.names), len(sites)))
        np.add.at(sent, (place_of_flow, sites.searchsorted(self.flows.facilities)), self.flows.tonnes)
        serving = {place: problem.names[sites[sent[place].argmax()]] for place in np.unique(place_of_flow).tolist()}
        by_place = burdens_by_place(instance, self.places, objecting, before, serving)
        return by_place, burdens_by_group(instance, objecting, before)

    def _facility(self, number: int) -> Facility:
        problem, prices, is_new = self.problem, self.problem.instance.prices, number < self.problem.size
        is_sent_here = self.flows.facilities == number
        points, tonnes = self.flows.points[is_sent_here], self.flows.tonnes[is_sent_here]
        km, load = problem.km[number, points], float(tonnes.sum())
        tonne_km = float((tonnes * km).sum())
        return Facility(
            number=number,
            name=problem.names[number],
            is_new=is_new,
            load=load * self.per_amount,
            capacity=float(problem.candidates.terms.capacities[number]) * self.per_amount,
            average_trip=tonne_km / load if load else np.nan,
            longest_trip=float(km.max()) if load else np.nan,
            cost=CostParts(
                fixed=float(problem.fixed_costs[number]) if is_new else 0.0,
                haul=prices.haul_cost * tonne_km,
                handling=float(problem.handling_costs[number]) * load,
                onward=float(problem.onward_costs[number]) * load,
            ),
            lorries_a_day=prices.lorries_a_day(load),
            places=self.places.by_amount(self.places.of_point[problem.served[points]], tonnes),
        )
