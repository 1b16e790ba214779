"""Comparing numbers of facilities: the plan's Pareto front beside those for fewer facilities."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from semihpc.native import Floats
from semihpc.siting.candidates import Candidates, shown_values


class FacilityCount(NamedTuple):
    """The results for one number of facilities. Values are those that a plan shows."""

    facilities: int
    proposed: Floats  # the layout with the least score, in the plane
    values: Floats  # of that layout
    front: Floats
    best: Floats  # in each objective by itself
    cost_for_no_more_objectors: float  # than the proposal for the fewest has; NaN if no layout has so few


def compare_counts(by_count: Sequence[Candidates], shown: Sequence[str]) -> list[FacilityCount]:
    """Compare the candidates for each number of facilities, which come in ascending order."""
    counts: list[FacilityCount] = []
    for candidates in by_count:
        instance, proposed = candidates.refiner.problem.instance, candidates.of_areas[0]
        values, objectors = shown_values(instance, shown, candidates.plane, candidates.f), shown.index("repulsion")
        within = values[values[:, objectors] <= (counts[0].values if counts else values[proposed])[objectors]]
        cost = within[:, shown.index("cost")].min() if "cost" in shown and len(within) else np.nan
        layout, front = candidates.plane[proposed], values[candidates.of_front]
        counts.append(FacilityCount(instance.facilities, layout, values[proposed], front, values.min(axis=0), cost))
    return counts
