"""A front under one set of preferences: its layouts, their scores, the proposal and the alternatives."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from semihpc.model.instance import Instance
from semihpc.model.problem import Problem
from semihpc.native import Floats
from semihpc.pareto.scaling import Scale
from semihpc.siting.analysis.score import GINIS, Preferences, Scoring
from semihpc.siting.analysis.spaces import space_for
from semihpc.siting.analysis.spaces.interface import TIE_BREAK, Basis, CoordinateSpace
from semihpc.solvers.front import Front


def shown_objectives(objectives: Sequence[str], has_criteria: bool) -> tuple[str, ...]:
    """List what a plan shows: its objectives, the repulsion, and the Gini index if suitability has replaced it."""
    fairness = ["gini-people"] if has_criteria and set(objectives).isdisjoint(GINIS) else []
    return tuple(dict.fromkeys([*objectives, "repulsion", *fairness]))


def shown_values(instance: Instance, shown: Sequence[str], plane: Floats, f: Floats) -> Floats:
    """Extend `f`, whose columns are the first of the `shown` objectives, by the others."""
    further = shown[f.shape[1] :]
    if not further:
        return f
    problem = Problem(replace(instance, roads=None), objectives_around(further))
    return np.column_stack([f, problem.only(further).evaluate(plane)])


def objectives_around(further: Sequence[str]) -> tuple[str, str]:
    """Return the objectives of the problem that evaluates those that are only shown. A problem has at least two."""
    return "repulsion", "gini-people" if "gini-people" in further else "cost"


class ScoredFront(NamedTuple):
    """The solver's layouts, and then those that were found for the score. Values are exact, and lists hold rows."""

    space: CoordinateSpace
    x: Floats  # in the user's coordinates
    plane: Floats
    f: Floats
    of_front: list[int]  # the layouts of `Front.x`
    of_areas: list[int]  # the proposal, and then its alternatives by score
    scoring: Scoring
    gap: float  # no allowed layout has a score that is lower than the proposal's by more

    @classmethod
    def of(cls, instance: Instance, front: Front, given: Preferences, *, with_areas: bool = True) -> "ScoredFront":
        """Score a front and choose from it. Raises InputError if `given` does not fit its objectives."""
        space = space_for(instance, front)
        scoring = Scoring.of(instance, front.objectives, space.known.f, given)
        best = space.best(scoring)
        # A heuristic may find a better layout while it looks for alternatives, so it always looks.
        looks_further = with_areas or space.basis is Basis.HEURISTIC
        found = space.alternatives(scoring, best.layout) if looks_further else best.layout[None]

        x, plane, f, found_rows = _with_layouts(space, found)
        scoring = scoring._replace(best=f.min(axis=0))
        ranking = scoring.score(f) + TIE_BREAK * Scale.of(f).apply(f).sum(axis=1)
        of_areas = sorted(found_rows, key=lambda row: ranking[row])
        of_areas[0] = int(ranking.argmin())
        of_front = KDTree(space.known.x).query(front.x)[1].tolist()
        return cls(space, x, plane, f, of_front, of_areas, scoring, best.gap)

    @property
    def instance(self) -> Instance:
        return self.space.instance

    @property
    def proposal(self) -> int:
        return self.of_areas[0]


def _with_layouts(space: CoordinateSpace, found: Floats) -> tuple[Floats, Floats, Floats, list[int]]:
    """Return the coordinates, positions and values of the known layouts and of those found, and the latter's rows."""
    frame, (x, f) = space.instance.frame, space.known
    plane = frame.to_plane(x)
    if space.basis is Basis.LISTED:
        return x, plane, f, KDTree(plane).query(found)[1].tolist()
    found_x = frame.from_plane(found)
    found = frame.to_plane(found_x)  # so that the values are those of the coordinates that are written
    rows = list(range(len(x), len(x) + len(found)))
    return np.vstack([x, found_x]), np.vstack([plane, found]), np.vstack([f, space.evaluate(found)]), rows
