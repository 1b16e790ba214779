"""Sites that keep a given distance from every point that objects: moving a site to one, and finding the openings."""

import math

import numpy as np

from semihpc.model.feasibility import CompiledRegion, place
from semihpc.model.packing import XX, XY, YY, X, Y
from semihpc.model.region import Region
from semihpc.model.terms import offset
from semihpc.native import Floats, inline, kernel, lanes, routine
from semihpc.native.lanes import minimum, splat, where

PROJECTION_STEPS = 6
FINEST_STEP = 0.002  # of an ascent, as a share of its first
BEYOND = 1e-9  # of the distance, so that rounding does not leave a site just short of it


@inline
def _nearest_point(points: Floats, x: float, y: float) -> tuple[float, float, float]:
    """Return the distance to the nearest point, and its gradient."""
    least, block_of_least = splat(math.inf), splat(0.0)
    for block in range(len(points)):
        u, v = offset(points, block, x, y)
        square = u * u + v * v
        least, block_of_least = minimum(least, square), where(square < least, float(block), block_of_least)
    is_least = least <= lanes.least(least)
    block = int(lanes.least(where(is_least, block_of_least, math.inf)))
    lane = lanes.first_lane(lanes.bits(is_least & (block_of_least <= float(block))))
    dx, dy = x - points[block, X, lane] + 1e-100, y - points[block, Y, lane]  # on the point, any direction will do
    xx, xy, yy = points[block, XX, lane], points[block, XY, lane], points[block, YY, lane]
    u, v = xx * dx + xy * dy, yy * dy
    distance = math.sqrt(u * u + v * v)
    return distance, xx * u / distance, (xy * u + yy * v) / distance


@routine
def place_clear(shape: CompiledRegion, points: Floats, least: float, x: float, y: float) -> tuple[float, float, bool]:
    """Like `place`, for a site at least `least` from these points.

    It steps away from the nearest point. If that would undo the last step, it slides along the last step's boundary,
    and so reaches the corners between two circles, where the best sites usually are.
    """
    last_x = last_y = 0.0
    for _ in range(PROJECTION_STEPS):
        placed_x, placed_y, is_feasible = place(shape, x, y)
        if not is_feasible or least <= 0.0:
            return placed_x, placed_y, is_feasible
        if placed_x != x or placed_y != y:
            last_x, last_y, x, y = placed_x - x, placed_y - y, placed_x, placed_y
        distance, away_x, away_y = _nearest_point(points, x, y)
        if distance >= least:
            return x, y, True
        along_x, along_y = (-last_y, last_x) if away_x * last_x + away_y * last_y < 0.0 else (away_x, away_y)
        step = (least * (1 + BEYOND) - distance) / (away_x * along_x + away_y * along_y)
        if not abs(step) * math.hypot(along_x, along_y) * math.hypot(away_x, away_y) < 2.0 * least:  # a dead end
            break
        x, y, last_x, last_y = x + step * along_x, y + step * along_y, away_x, away_y
    return x, y, False


@kernel
def _widen(shape: CompiledRegion, points: Floats, first_step: float, rows: Floats) -> None:
    """Move each site uphill in its distance from the points, and write that distance after it."""
    for row in range(len(rows)):
        x, y, step = rows[row, 0], rows[row, 1], first_step
        clearance = _nearest_point(points, x, y)[0]
        while step > FINEST_STEP * first_step:
            wider_x, wider_y, is_wider = place_clear(shape, points, clearance + step, x, y)
            if is_wider:
                x, y, clearance = wider_x, wider_y, _nearest_point(points, wider_x, wider_y)[0]
            else:
                step *= 0.25
        rows[row, 0], rows[row, 1], rows[row, 2] = x, y, clearance


def find_openings(region: Region, points: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Return sites at which the distance from the points is locally greatest, as rows of x, y and that distance.

    They are the centres of the largest empty circles, found from `count` random starts. The widest comes first.
    """
    spacing = region.diagonal / math.sqrt(count)
    rows = np.column_stack([region.sample(count, rng), np.empty(count)])
    _widen(region.shape, points, spacing / 2, rows)
    rows = rows[np.argsort(-rows[:, 2], kind="stable")]
    return rows[np.sort(np.unique((2 * rows[:, :2] / spacing).round(), axis=0, return_index=True)[1])]
