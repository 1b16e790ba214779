"""What each further facility buys: the plan's front beside those for fewer."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from semihpc.model.instance import Instance
from semihpc.model.problem import Problem
from semihpc.native import Floats
from semihpc.siting.candidates import Candidates, shown_objectives, shown_values
from semihpc.solvers.front import Front


class FacilityCount(NamedTuple):
    """What can be had with one number of facilities. Values are those that a plan shows."""

    facilities: int
    proposed: Floats  # the best compromise, in the plane
    values: Floats  # of that
    front: Floats
    best: Floats  # in each objective by itself
    cost_for_no_more_objectors: float  # than the proposal for the fewest has; NaN if no layout has so few


def compare_counts(solved: Sequence[tuple[Instance, Front]]) -> list[FacilityCount]:
    """From the front for each number of facilities, in ascending order."""
    counts: list[FacilityCount] = []
    for instance, front in solved:
        candidates, shown = (
            Candidates.of(Problem(instance, front.objectives), front, front.x[:0]),
            shown_objectives(front),
        )
        values = shown_values(instance, front.objectives, candidates.plane, candidates.f)
        proposed, objectors = candidates.of_areas[0], shown.index("repulsion")
        allowed = (counts[0].values if counts else values[proposed])[objectors]
        within = values[values[:, objectors] <= allowed]
        cost = within[:, shown.index("cost")].min() if "cost" in shown and len(within) else np.nan
        counts.append(
            FacilityCount(
                instance.facilities,
                candidates.plane[proposed],
                values[proposed],
                values[candidates.of_front],
                values.min(axis=0),
                cost,
            )
        )
    return counts
