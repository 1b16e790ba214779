"""The discrete problem of an instance that has candidates."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from semihpc.errors import InputError
from semihpc.model.candidates import Candidates
from semihpc.model.discrete.objectors import Objectors
from semihpc.model.discrete.problem import MEAN, SUM, WORST, BySite, DiscreteProblem, Layout
from semihpc.model.discrete.trips import trip_lengths
from semihpc.model.instance import Instance
from semihpc.model.objection import objecting_shares
from semihpc.model.objective import SUM_OF_THE_NEW, SUMMED, WORST_OF_THE_NEW
from semihpc.model.objectives import OBJECTIVES
from semihpc.model.problem import Problem, objectives_for
from semihpc.native import Floats, Ints

COMBINED_AS = {SUMMED: SUM, SUM_OF_THE_NEW: MEAN, WORST_OF_THE_NEW: WORST}
SAME_SITE = 1e-4  # of the region's diagonal: coordinates this near to a candidate stand for it


class CandidateProblem(DiscreteProblem):
    """An instance's candidates, with its objectives chosen. Points are the served ones, in their order."""

    def __init__(self, instance: Instance, objectives: str | Sequence[str] | None = None) -> None:
        candidates, prices, points = instance.candidates, instance.prices, instance.points
        assert candidates is not None
        self.instance, self.candidates, self.served = instance, candidates, np.flatnonzero(points.w_plus)
        self.names = [*candidates.names, *instance.existing_names]
        self.xy, self.amounts = np.vstack([candidates.xy, instance.existing]), points.w_plus[self.served]
        self.km = (
            trip_lengths(points, instance.roads, self.xy) if candidates.distances is None else candidates.distances
        )
        terms = candidates.terms
        self.handling_costs = np.nan_to_num(terms.handling_costs, nan=prices.handling_cost)
        self.onward_costs = candidates.onward_cost * terms.onward_km
        unit_costs = prices.haul_cost * self.km
        unit_costs += (self.handling_costs + self.onward_costs)[:, None]
        unit_costs[self.km > candidates.max_trip_km] = math.inf

        names = objectives_for(instance, objectives)
        if not candidates.has_curve and names != ("cost",):
            raise InputError("only the cost can be evaluated without an objection curve; give `objection_km`")
        is_allowed = instance.region.contains(candidates.xy) & (np.array(candidates.ruled_out) == "")
        super().__init__(
            unit_costs,
            self.amounts,
            terms.capacities,
            np.nan_to_num(terms.fixed_costs[: len(candidates.names)], nan=prices.fixed_cost),
            instance.facility_counts,
            single_source=candidates.single_source,
            objectives=names,
            objectors=_objectors(instance, candidates) if "repulsion" in names else None,
            further={
                name: _objective(instance, candidates, name) for name in names if name not in ("cost", "repulsion")
            },
            allowed=is_allowed,
            conflicts=_conflicts(candidates.xy, instance.separation_km),
        )

    def names_of(self, layout: Layout) -> tuple[str, ...]:
        return tuple(self.names[number] for number in layout)

    def coordinates(self, layouts: Sequence[Layout]) -> Floats:
        """Return the layouts as rows of the user's coordinates. Shorter ones end with NaN."""
        users = self.instance.frame.from_plane(self.candidates.xy)
        rows = np.full((len(layouts), 2 * max(map(len, layouts))), np.nan)
        for row, layout in zip(rows, layouts, strict=True):
            row[: 2 * len(layout)] = users[list(layout)].ravel()
        return rows

    def layouts_from(self, given: Any) -> list[Layout]:
        """Read one layout or several, each as names or as a row of the user's coordinates. Raises InputError."""
        rows = [given] if isinstance(given, str) or not len(given) or np.isscalar(next(iter(given))) else given
        return [self._layout_from(row) for row in rows]

    def _layout_from(self, row: Any) -> Layout:
        if isinstance(row, str) or any(isinstance(entry, str) for entry in row):
            return self.candidates.numbers_of(row)
        numbers = np.asarray(row, dtype=float).ravel()
        numbers = numbers[~np.isnan(numbers)]
        if len(numbers) % 2 or not np.isfinite(numbers).all():
            raise InputError("a layout must be names of candidates, or two finite coordinates for each")
        names, sites = [], numbers.reshape(-1, 2)
        for site, plane in zip(sites.tolist(), self.instance.frame.to_plane(sites), strict=True):
            number = self.candidates.number_at(plane, SAME_SITE * self.instance.region.diagonal)
            if number is None:
                raise InputError(f"no candidate is at {site[0]:.10g}, {site[1]:.10g}; give the candidates' names")
            names.append(self.names[number])
        return self.candidates.numbers_of(names)


def _objectors(instance: Instance, candidates: Candidates) -> Objectors:
    points = instance.points
    by_candidate = (objecting_shares(points, site) for site in candidates.xy)
    return Objectors.of(points.w_minus, objecting_shares(points, instance.existing), by_candidate)


def _conflicts(xy: Floats, separation: float) -> np.ndarray | None:
    if not separation:
        return None
    conflicts = np.array([np.hypot(*(xy - site).T) < separation for site in xy])
    np.fill_diagonal(conflicts, False)
    return conflicts


def _objective(instance: Instance, candidates: Candidates, name: str) -> Callable[[Ints], Floats]:
    """Return a function of padded layouts. The values come from the planar model, so they mean the same as there."""
    combined_as = COMBINED_AS.get(OBJECTIVES[name].with_several) if name in OBJECTIVES else None
    if name in OBJECTIVES:
        instance = replace(instance, roads=None)  # only a registered objective sees the trips
    if combined_as:
        alone = Problem(
            replace(instance, candidates=None, facilities=1, existing=np.empty((0, 2))), ("repulsion", name)
        )
        of_existing = alone.evaluate(instance.existing)[:, 1].sum() if combined_as == SUM else 0.0
        return BySite(alone.evaluate(candidates.xy)[:, 1], combined_as, float(of_existing))

    @functools.lru_cache(4)
    def problem_for(count: int) -> Problem:
        return Problem(replace(instance, facilities=count), ("repulsion", name))

    def evaluate(layouts: Ints) -> Floats:
        values, counts = np.empty(len(layouts)), (layouts >= 0).sum(axis=1)
        for count in np.unique(counts).tolist():
            sites = candidates.xy[layouts[counts == count, :count]].reshape(-1, 2 * count)
            values[counts == count] = problem_for(count).evaluate(sites)[:, 1]
        return values

    return evaluate
