"""What each further facility buys: the plan's front beside those for fewer."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from semihpc.cores import meanwhile
from semihpc.model.instance import Instance
from semihpc.native import Floats
from semihpc.progress import step
from semihpc.siting.shortlist import Siting
from semihpc.solvers.front import Front


class Count(NamedTuple):
    """Values are those that a plan shows."""

    facilities: int
    proposed: Floats  # the best compromise, in the plane
    values: Floats  # of that
    front: Floats
    best: Floats  # in each objective by itself
    cost_for_no_more_objectors: float  # than the first count's proposal has; NaN if no layout has so few


def compare_counts(siting: Siting, fewer: Sequence[int], solve: Callable[[Instance], Front]) -> list[Count]:
    """Ascending, with the plan's own last. Empty if there are no others."""
    if not fewer:
        return []
    instances = [replace(siting.instance, facilities=count) for count in fewer]
    tasks = [functools.partial(solve, instance) for instance in instances]
    with step("Solving for fewer facilities"), meanwhile(tasks) as results:
        fronts = results()
    sitings = [Siting(own, front, front.x[:0], []) for own, front in zip(instances, fronts, strict=True)]
    counts: list[Count] = []
    objectors = siting.shown.index("repulsion")
    for own in (*sitings, siting):
        values, proposed = own.shown_values(own.plane, own.f), own.area_rows[0]
        allowed = (counts[0].values if counts else values[proposed])[objectors]
        within, cost = values[values[:, objectors] <= allowed], np.nan
        if "cost" in own.shown and len(within):
            cost = within[:, own.shown.index("cost")].min()
        shown = values[own.front_rows]
        counts.append(
            Count(own.instance.facilities, own.plane[proposed], values[proposed], shown, values.min(axis=0), cost)
        )
    return counts
