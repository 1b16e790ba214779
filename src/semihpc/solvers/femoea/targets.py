"""Drawing targets along the front of the cost and one partner objective, for the search by swaps."""

import numpy as np

from semihpc.native import Floats, Ints
from semihpc.pareto.dominance import non_dominated
from semihpc.solvers.femoea.swap_search import CLEARANCE, LEVEL, WEIGHT, WIDTH

SLOPE_OVER = 3  # members on either side
NARROWEST, WIDEST = 0.3, 100.0  # of a target, in units of the partner's change over those members
TOWARDS_LOW_COST = 1.5  # an exponent; cheap layouts use more of their facilities, and so are harder to optimise
AT_A_STEP = 0.5  # the probability that a target's clearance is raised to the next step
STARTS_WITHIN = 4  # members; an improvement thus spreads along the front


def cost_targets(count: int) -> Floats:
    """Return targets that ask for the least cost alone."""
    targets = np.zeros((count, LEVEL))
    targets[:, WIDTH] = 1
    return targets


def draw_targets(values: Floats, count: int, steps: Floats | None, rng: np.random.Generator) -> tuple[Floats, Ints]:
    """Return targets spread over the front of these two objectives, and the row to start from for each.

    `steps` is given if the partner is maximin: the ascending clearances beyond which an opening closes. The front
    jumps there, so its most useful points lie just before them.
    """
    rows = np.flatnonzero(non_dominated(values))
    rows = rows[np.argsort(values[rows, 0], kind="stable")]
    cost, partner, last = *values[rows].T, len(rows) - 1
    density = ((cost[0] + 1e-300) / (cost + 1e-300)) ** TOWARDS_LOW_COST
    cumulative = density.cumsum() - density[0]
    position = np.interp(
        (np.arange(count) + rng.random(count)) / count * cumulative[-1], cumulative, np.arange(last + 1)
    )
    targets, nearest_row = cost_targets(count), position.round().astype(int)
    if steps is not None:
        clearance = -np.interp(position, np.arange(len(rows)), partner)
        next_step = steps[steps.searchsorted(clearance).clip(max=len(steps) - 1)]
        targets[:, CLEARANCE] = np.where(rng.random(count) < AT_A_STEP, next_step, clearance)
        return targets, rows[(nearest_row + rng.integers(-STARTS_WITHIN, STARTS_WITHIN + 1, count)).clip(0, last)]
    before, after = (nearest_row - SLOPE_OVER).clip(min=0), (nearest_row + SLOPE_OVER).clip(max=last)
    change = (partner[before] - partner[after]).clip(min=1e-300)
    targets[:, WEIGHT] = (cost[after] - cost[before]) / change * np.exp(rng.normal(0, 0.3, count))
    targets[:, WIDTH] = change * NARROWEST * (WIDEST / NARROWEST) ** rng.random(count)
    return targets, rows[nearest_row]
