"""Enclose each point's repulsion over a cell of sites. The bounds start from this; see docs/certificate.md.

A repulsion is enclosed by its tangent plane at the centre plus a remainder. Planes are summed
before they are bounded, so slopes cancel as they do in the objective, and the error of a bound
falls with the square of the cell's size.
"""

import math
from typing import NamedTuple

from semihpc.model.packing import BETA, W_MINUS, Packed
from semihpc.model.terms import Cell, distance, exponent, reach, tangent
from semihpc.native import Floats, inline, lanes
from semihpc.native.lanes import Lanes, load, maximum, minimum, splat, store, total, where

MARGIN = 1e-10  # each bound is lowered by this fraction of its terms' size, for rounding
CLIPPED = math.exp(10 - lanes.EXP_LIMIT)  # more than clipping an exponent can add to a unit of weight
TINY = 1e-300
# Over the cell, FLOOR ≤ t − SLOPE_X·u − SLOPE_Y·v ≤ CEILING for u, v in [−1, 1], and LEAST ≤ t ≤ MOST.
# Rounding may break these by SLACK. CENTRE is t at the centre.
FLOOR, CEILING, SLOPE_X, SLOPE_Y, LEAST, MOST, SLACK, CENTRE = range(8)
PARTS = 8


class Plane(NamedTuple):
    floor: Lanes
    ceiling: Lanes
    slope_x: Lanes
    slope_y: Lanes


class Enclosure(NamedTuple):
    cell: Cell
    parts: Floats  # for each block of A−, the rows FLOOR to CENTRE
    unit: float  # repulsions are multiples of this
    # The sums of these parts over all points:
    floor: float
    slope_x: float
    slope_y: float
    least: float
    slack: float


@inline
def least_shift(table: Floats, cell: Cell) -> float:
    """Return the shift such that, in units of exp(−shift), the largest repulsion over the cell does not underflow."""
    lowest = splat(math.inf)
    for block in range(len(table)):
        nearest = maximum(distance(table, block, cell.x, cell.y) - reach(table, block, cell), 0.0)
        lowest = minimum(lowest, exponent(table, block, nearest))
        if lanes.bits(lowest <= 0.0):
            break
    return max(0.0, lanes.least(lowest))


@inline
def _summed(parts: Floats, part: int) -> float:
    summed = splat(0.0)
    for block in range(len(parts)):
        summed += load(parts, (block, part))
    return total(summed)


@inline
def around_tangent(
    weight: Lanes, beta: Lanes, radius: Lanes, inverse: Lanes, unit: float, centre: Lanes, near: Lanes, far: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """Return the floor and ceiling of the tangent-plane enclosure, and the repulsion's derivative by distance.

    `inverse` is 1 / distance at the centre. `centre`, `near` and `far` are 1 / (unit + exp(exponent)) at the centre,
    and at a lower and an upper bound of the distance to any site within `radius`.
    """
    value, most = weight * centre, weight * near
    # With s the share who object, t′ = −β t (1 − s) and t″ = β² t (1 − s)(1 − 2s).
    slope = beta * value * (unit * centre - 1.0)
    swing = beta * radius
    curve = 0.5 * swing * swing * most * (1.0 - unit * far)
    bend = minimum(0.5 * radius * radius * inverse, 2.0 * radius)  # of the distance, above its plane
    floor = value + slope * bend - curve * maximum(2.0 * unit * near - 1.0, 0.0)
    return floor, value + curve * maximum(1.0 - 2.0 * unit * far, 0.0), slope


@inline
def store_enclosure(
    parts: Floats, block: int, plane: Plane, least: Lanes, most: Lanes, slack: Lanes, centre: Lanes
) -> None:
    """Store one block's enclosure: the planes where they are tighter than the interval, and else the interval."""
    is_tighter = plane.ceiling - plane.floor < most - least  # false in a large cell
    store(parts, (block, FLOOR), where(is_tighter, plane.floor, least))
    store(parts, (block, CEILING), where(is_tighter, plane.ceiling, most))
    store(parts, (block, SLOPE_X), where(is_tighter, plane.slope_x, 0.0))
    store(parts, (block, SLOPE_Y), where(is_tighter, plane.slope_y, 0.0))
    store(parts, (block, LEAST), least)
    store(parts, (block, MOST), most)
    store(parts, (block, SLACK), slack)
    store(parts, (block, CENTRE), centre)


@inline
def sum_enclosures(cell: Cell, parts: Floats, unit: float) -> Enclosure:
    floor, least, slack = _summed(parts, FLOOR), _summed(parts, LEAST), _summed(parts, SLACK)
    return Enclosure(cell, parts, unit, floor, _summed(parts, SLOPE_X), _summed(parts, SLOPE_Y), least, slack)


@inline
def enclose(points: Packed, parts: Floats, cell: Cell) -> Enclosure:
    table = points.repelled
    shift = least_shift(table, cell)
    unit = math.exp(-shift)
    for block in range(len(table)):
        d, inverse, rise_x, rise_y = tangent(table, block, cell)
        radius = reach(table, block, cell)
        weight, beta = load(table, (block, W_MINUS)), load(table, (block, BETA))
        centre = lanes.logistic(splat(1.0), unit, exponent(table, block, d) - shift)
        near = lanes.logistic(splat(1.0), unit, exponent(table, block, maximum(d - radius, 0.0)) - shift)
        far = lanes.logistic(splat(1.0), unit, exponent(table, block, d + radius) - shift)
        floor, ceiling, slope = around_tangent(weight, beta, radius, inverse, unit, centre, near, far)
        plane, most = Plane(floor, ceiling, slope * rise_x, slope * rise_y), weight * near
        slack = (MARGIN * most + CLIPPED * weight) * (1.0 + beta * radius)
        store_enclosure(parts, block, plane, weight * far, most, slack, weight * centre)
    return sum_enclosures(cell, parts, unit)


@inline
def least_ratio(enclosure: Enclosure, coefficients: Floats, guess: float) -> float:
    """Bound Σ c t / Σ t from below. It equals g + Σ (c − g) t / Σ t for any g, and a close `guess` g is tight."""
    parts, slack = enclosure.parts, enclosure.slack
    level, slope_x, slope_y, flat = splat(0.0), splat(0.0), splat(0.0), splat(0.0)
    for block in range(len(parts)):
        c = load(coefficients, block) - guess
        level += minimum(c * load(parts, (block, FLOOR)), c * load(parts, (block, CEILING)))
        flat += minimum(c * load(parts, (block, LEAST)), c * load(parts, (block, MOST)))
        slope_x += c * load(parts, (block, SLOPE_X))
        slope_y += c * load(parts, (block, SLOPE_Y))

    by_intervals = -math.inf
    if enclosure.least > slack:
        by_intervals = min(total(flat) - 2 * slack, 0.0) / (enclosure.least - slack)
    by_planes = math.inf  # a ratio of planes is least at a corner
    for u, v in ((-1.0, -1.0), (-1.0, 1.0), (1.0, -1.0), (1.0, 1.0)):
        numerator = total(level + slope_x * u + slope_y * v) - 2 * slack
        tilt = enclosure.slope_x * u + enclosure.slope_y * v
        denominator = enclosure.floor + tilt - slack
        by_planes = min(by_planes, min(numerator, 0.0) / denominator if denominator > 0.0 else -math.inf)
    return guess + max(by_intervals, by_planes)
