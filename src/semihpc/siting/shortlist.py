"""From a front to a decision: candidate areas, a short list, and a verdict on sites that were already proposed."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from semihpc.model.instance import Instance
from semihpc.model.problem import Problem
from semihpc.native import Floats, Ints
from semihpc.pareto.choosing import best_improvement, fair_compromise
from semihpc.pareto.scaling import Scale, extremes
from semihpc.pareto.thinning import farthest_first
from semihpc.report.objective_words import WORDS
from semihpc.siting.areas import choose_sites, distances
from semihpc.solvers.front import Front

SITES_SHOWN = 1200
OUTSIDE, TOO_CLOSE = "Outside the region", "Separation"


class Verdict(NamedTuple):
    name: str
    x: Floats
    plane: Floats
    f: Floats
    feasible: bool
    broken: list[str]  # the rules, by name
    better: int | None  # a row of the candidates that is at least as good on every count


def with_objectors(instance: Instance, objectives: Sequence[str], sites: Floats, f: Floats) -> Floats:
    """The values of these objectives, and then the repulsion if that is not among them."""
    if "repulsion" in objectives:
        return f
    return np.column_stack([f, Problem(replace(instance, roads=None), "repulsion,cost").evaluate(sites)[:, 0]])


class Siting:
    """The candidates are sites, or layouts, whose values are exact."""

    def __init__(self, instance: Instance, front: Front, proposals: Floats, names: Sequence[str]) -> None:
        self.instance, self.front = instance, front
        self.problem = Problem(instance, front.objectives)
        self.x, self.f = self._candidates(proposals)
        self.plane = instance.frame.to_plane(self.x)
        self.scale = Scale.of(self.f)
        self.front_rows = KDTree(self.x).query(front.x)[1].tolist()
        self.spread_rows = farthest_first(self.f, SITES_SHOWN).tolist()
        self.area_rows = self._area_rows()
        self.shortlist = self._shortlist()
        self.verdicts = self._verdicts(proposals, names)

    @property
    def shown(self) -> tuple[str, ...]:
        """The objectives, and always how many object: no site is called fairest without that."""
        return tuple(dict.fromkeys([*self.front.objectives, "repulsion"]))

    def shown_values(self, sites: Floats, f: Floats) -> Floats:
        return with_objectors(self.instance, self.front.objectives, sites, f)

    def nearest_area(self, plane: Floats) -> Ints:
        """Numbered from 1."""
        return distances(plane, self.plane[self.area_rows]).argmin(axis=1) + 1

    def _candidates(self, proposals: Floats) -> tuple[Floats, Floats]:
        """The dense front, unless it has only upper bounds. Then it gives just the best answer to each proposal."""
        front, proof = self.front, self.front.certificate
        if proof is None or not proof.upper_bounds:
            return (proof.dense_x, proof.dense_f) if proof else (front.x, front.f)
        to_plane = self.instance.frame.to_plane
        answers = {best_improvement(proof.dense_f, f, proof.scale) for f in self.problem.evaluate(to_plane(proposals))}
        x = proof.dense_x[sorted(row for row in answers if row is not None)]
        x = x[KDTree(front.x).query(x)[0] > 0]
        return np.vstack([front.x, x]), np.vstack([front.f, self.problem.evaluate(to_plane(x))])

    def _area_rows(self) -> list[int]:
        normalised = self.scale.apply(self.f)
        rows = [fair_compromise(normalised), *self.spread_rows]
        return [rows[i] for i in choose_sites(self.plane[rows], normalised[rows], 0, self.instance.region.diagonal)]

    def _shortlist(self) -> dict[int, list[str]]:
        """Rows of the candidates, and why each is listed. The areas' come first, so the numbers agree."""
        picks = [(self.area_rows[0], "Best compromise")]
        kind = "Best of area" if self.instance.facilities == 1 else "Candidate"
        picks += [(row, f"{kind} {area}") for area, row in enumerate(self.area_rows, start=1)]
        picks += zip(extremes(self.f).tolist(), (WORDS[name].best for name in self.front.objectives), strict=True)
        reasons: dict[int, list[str]] = {}
        for row, reason in picks:
            reasons.setdefault(row, []).append(reason)
        return reasons

    def _verdicts(self, proposals: Floats, names: Sequence[str]) -> list[Verdict]:
        plane = self.instance.frame.to_plane(proposals)
        verdicts = []
        for name, x, site, f in zip(names, proposals, plane, self.problem.evaluate(plane), strict=True):
            feasible, better = bool(self.problem.region.contains(site)[0]), best_improvement(self.f, f, self.scale.span)
            verdicts.append(Verdict(name, x, site, f, feasible, [] if feasible else self._broken(site), better))
        return verdicts

    def _broken(self, site: Floats) -> list[str]:
        ground = self.instance.ground
        if ground.area and not ground.area.contains(site).all():
            return [OUTSIDE]
        broken = [rule.name for rule in ground.rules if not rule.allowed.contains(site).all()]
        return broken if self.instance.layouts.are_apart(site)[0] else [*broken, TOO_CLOSE]
