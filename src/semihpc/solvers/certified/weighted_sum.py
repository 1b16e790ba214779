"""Branch and bound for the least weighted sum of the objectives, with the certified solver's bounds."""

import math
from typing import NamedTuple

import numpy as np

from semihpc.model.region import parents, split
from semihpc.native import Floats
from semihpc.pareto.dominance import DominanceTree
from semihpc.progress import stop_if_cancelled
from semihpc.solvers.certified.cells import (
    BOUNDS,
    SITE,
    VALUES,
    Sums,
    Tolerances,
    examine_in_batches,
)

FOLLOWED_CELLS = 16
MOST_OPEN_CELLS = 4000  # in a round; on a plateau the least promising are left open, and count towards the gap
FIRST_ACCURACY = 0.05  # of clustered sums, until the gap is known


class Sample(NamedTuple):
    """The feasible sites that a search evaluated."""

    sites: Floats
    values: Floats  # upper bounds, if the sums are clustered
    gap: float  # no site of the rectangle has a sum that is lower than the sample's least by more than this


def minimise_sums(
    sums: Sums,
    slopes: Floats,
    rectangle: Floats,
    tolerance: float,
    *,
    precision: float | None = None,
    near: float = 0.0,
    spacing: float = math.inf,
) -> Sample:
    """Find, to within `tolerance`, the site of a rectangle with the least `values @ row`, for each row of `slopes`.

    The objectives are bounded one by one, so their slopes do not cancel, and a proof needs cells in proportion to
    1 / `tolerance`. A few cells, such as those around the best site for the first row, are therefore followed further
    to `precision`, without proof. Land where a sum may be within `near` of its least is sampled at `spacing`.
    """
    count, clearance = slopes.shape[1], sums.problem.instance.region.clearance
    no_front, steepest = DominanceTree.empty(), np.append(slopes.max(axis=0), [0, 0])[:3]
    least, best, found, unresolved = np.full(len(slopes), np.inf), np.zeros(2), [], [np.empty((0, count))]
    cells, accuracy, precision = np.array([rectangle], dtype=float), FIRST_ACCURACY, precision or tolerance
    while len(cells):
        tolerances = Tolerances.even(no_front, accuracy / steepest.clip(1e-100))
        cells, sites, _ = examine_in_batches(
            sums, tolerances, split(cells), parents(cells), lambda _: stop_if_cancelled()
        )
        found.append(sites)
        summed = sites[:, VALUES][:, :count] @ slopes.T
        if len(sites) and summed[:, 0].min() < least[0]:
            best = sites[summed[:, 0].argmin(), SITE]
        least = np.minimum(least, summed.min(axis=0, initial=np.inf))

        bounds, width = cells[:, BOUNDS][:, :count], (cells[:, 2:4] - cells[:, :2]).max(axis=1)
        slack = (bounds @ slopes.T - least).min(axis=1)
        rank = np.argsort(slack, kind="stable").argsort()
        is_needed = (slack < -tolerance) | ((slack < near) & (width > spacing))
        is_beside_best = np.abs((cells[:, :2] + cells[:, 2:4]) / 2 - best).max(axis=1) <= 2 * width
        is_followed = (slack < -precision) & (is_beside_best | (rank < FOLLOWED_CELLS))
        unresolved.append(bounds[is_needed & (rank >= MOST_OPEN_CELLS)])
        cells = cells[((is_needed & (rank < MOST_OPEN_CELLS)) | is_followed) & (width >= clearance)]
        accuracy = max(precision, min(accuracy, -slack.min(initial=0) / 4))
    sites = np.concatenate(found)
    gap = (least - np.concatenate(unresolved) @ slopes.T).max(initial=tolerance)
    return Sample(sites[:, SITE].copy(), sites[:, VALUES][:, :count], float(gap))
