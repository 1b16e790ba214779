"""Which facilities a descent still has to optimise. After a local change, most are already at their best sites."""

import math
from typing import NamedTuple

import numpy as np

from semihpc.native import Floats, Ints, inline, routine

NEIGHBOURS = 3  # how many facilities are optimised again around one that has moved


class Activity(NamedTuple):
    steps: Floats  # each facility's step length; 0 once it has converged
    touched: Ints  # whether each facility has been active in this iteration

    @classmethod
    def of(cls, facilities: int) -> "Activity":
        return cls(np.zeros(facilities), np.zeros(facilities, dtype=np.int64))


@inline
def distance_from(layout: Floats, facility: int, x: float, y: float) -> float:
    dx, dy = layout[2 * facility] - x, layout[2 * facility + 1] - y
    return math.sqrt(dx * dx + dy * dy)


@inline
def deactivate_all(activity: Activity) -> None:
    for facility in range(len(activity.steps)):
        activity.steps[facility], activity.touched[facility] = 0.0, 0


@inline
def activate(activity: Activity, facility: int, step: float) -> None:
    activity.steps[facility], activity.touched[facility] = max(activity.steps[facility], step), 1


@routine
def activate_near(activity: Activity, layout: Floats, moved: int, x: float, y: float, step: float) -> None:
    """Activate the few facilities nearest to (x, y), which share demand with a facility there."""
    reached = -1.0
    for _ in range(min(NEIGHBOURS, len(activity.steps) - 1)):
        nearest, least = moved, math.inf
        for facility in range(len(activity.steps)):
            distance = distance_from(layout, facility, x, y)
            if facility != moved and reached < distance < least:
                nearest, least = facility, distance
        activate(activity, nearest, step)
        reached = least
