"""From a front to a decision: a short list, and a verdict on sites that were already proposed."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from semihpc.model.instance import Instance
from semihpc.model.problem import Problem
from semihpc.native import Floats
from semihpc.pareto.choosing import best_improvement, compromise
from semihpc.pareto.scaling import Scale, extremes
from semihpc.report.objective_words import WORDS
from semihpc.siting.areas import Areas
from semihpc.solvers.front import Front


class Verdict(NamedTuple):
    name: str
    x: Floats
    f: Floats
    feasible: bool
    better: int | None  # a row of the candidates that is at least as good on every count


class Siting:
    """The candidates are the dense front if the solver certified one, and else the front itself."""

    def __init__(self, instance: Instance, front: Front, proposals: Floats, names: Sequence[str]) -> None:
        self.instance, self.front = instance, front
        certificate = front.certificate
        self.x, self.f = (certificate.dense_x, certificate.dense_f) if certificate else (front.x, front.f)
        self.plane = instance.frame.to_plane(self.x)
        self.scale = Scale.of(self.f)
        self.areas = Areas.of(instance.region, self.plane, certificate.cells if certificate else None)
        self.front_rows = KDTree(self.x).query(front.x)[1].tolist()
        self.shortlist = self._shortlist()
        self.verdicts = self._verdicts(proposals, names)

    def _shortlist(self) -> dict[int, list[str]]:
        """Rows of the candidates, and why each is listed."""
        normalised = self.scale.apply(self.f)
        picks = [(compromise(normalised), "Best compromise")]
        picks += zip(extremes(self.f).tolist(), (WORDS[name].best for name in self.front.objectives), strict=True)
        for area in range(1, self.areas.of_site.max() + 1):
            rows = np.flatnonzero(self.areas.of_site == area)
            picks.append((int(rows[compromise(normalised[rows])]), f"Best of area {area}"))
        reasons: dict[int, list[str]] = {}
        for row, reason in picks:
            reasons.setdefault(row, []).append(reason)
        return reasons

    def _verdicts(self, proposals: Floats, names: Sequence[str]) -> list[Verdict]:
        plane = self.instance.frame.to_plane(proposals)
        values = Problem(self.instance, self.front.objectives).evaluate(plane)
        feasible = self.instance.region.contains(plane).tolist()
        return [
            Verdict(name, x, f, allowed, best_improvement(self.f, f, self.scale.span))
            for name, x, f, allowed in zip(names, proposals, values, feasible, strict=True)
        ]
