"""`Option`: a layout of candidates with all that a plan says of it."""

from dataclasses import dataclass

import numpy as np

from semihpc.model.discrete.problem import Layout
from semihpc.model.objection import objecting_shares
from semihpc.native import Floats
from semihpc.siting.analysis.choice.operation import Operation
from semihpc.siting.analysis.gazetteer import Gazetteer
from semihpc.siting.analysis.missing_people import MissingPeople
from semihpc.siting.analysis.score import Scoring
from semihpc.siting.analysis.spaces.candidates import CandidateSpace


@dataclass(frozen=True, eq=False)
class Option:
    layout: Layout
    names: tuple[str, ...]
    values: Floats  # one for each measure; those of the objectives come first
    score: float  # infinite if it cannot serve everyone
    operation: Operation
    is_undercounted: bool  # people are missing from its objectors
    missing_objectors: float  # an estimate of them, as a weight


class OptionMaker:
    """Makes one `Option` for each layout, with the repulsion added to its values if that is known but no objective."""

    def __init__(self, space: CandidateSpace, scoring: Scoring, places: Gazetteer) -> None:
        self._space, self._scoring, self._places, self._made = space, scoring, places, dict[Layout, Option]()
        has_curve = space.problem.candidates.has_curve
        self.shown = tuple(dict.fromkeys([*scoring.objectives, *["repulsion"] * has_curve]))
        self.missing = MissingPeople(space.instance)
        self._is_undercounted = self.missing.affect(space.problem.candidates.xy) & has_curve

    def __call__(self, layout: Layout) -> Option:
        if layout not in self._made:
            space, problem = self._space, self._space.problem
            values = space.found[layout] if layout in space.found else space.evaluate([layout])[0]
            score = float(self._scoring.score(values)) if np.isfinite(values).all() else np.inf
            if len(self.shown) > len(values):
                points = problem.instance.points
                values = np.append(values, points.w_minus @ objecting_shares(points, problem.xy[problem.sites(layout)]))
            operation = Operation(problem, self._places, layout)
            is_undercounted = bool(self._is_undercounted[list(layout)].any())
            missing = float(self.missing.objectors(problem.xy[list(layout)].reshape(1, -1))[0])
            names = problem.names_of(layout)
            self._made[layout] = Option(layout, names, values, score, operation, is_undercounted, missing)
        return self._made[layout]
