"""Lower bounds of the objectives over a rectangle. docs/certificate.md proves each.

Each repulsion is enclosed by its tangent plane at the centre plus a remainder. Planes are summed
before they are bounded, so slopes cancel as they do in the objective, and the error of a bound
falls with the square of the cell's size.
"""

import math
from typing import NamedTuple

import numpy as np

from semihpc.model.objectives import Values, chosen, distance, exponent, inverse_power, needs_sort, offset, wants
from semihpc.model.packing import BETA, INVERSE_POWER, MAXIMIN, W_MINUS, W_PLUS, XX, XY, YY, Model
from semihpc.model.sorting import sort_table
from semihpc.native import Floats, Ints, inline, lanes, routine
from semihpc.native.lanes import WIDTH, Lanes, aligned, load, maximum, minimum, splat, store, total, where

MARGIN = 1e-10  # each bound is lowered by this share of its terms' size, for rounding
CLIPPED = math.exp(10 - lanes.EXP_LIMIT)  # more than clipping an exponent can add to a unit of weight
TINY = 1e-300
INDEX_BITS = (1 << 20) - 1  # room for MAX_POINTS
# Over the cell, FLOOR ≤ t − SLOPE_X·u − SLOPE_Y·v ≤ CEILING for u, v in [−1, 1], and LEAST ≤ t ≤ MOST.
FLOOR, CEILING, SLOPE_X, SLOPE_Y, LEAST, MOST = range(6)


class Cell(NamedTuple):
    x: float
    y: float
    half_width: float
    half_height: float


class Workspace(NamedTuple):
    enclosures: Floats
    keys: Ints  # the model's scratch table, as integers
    coefficients: Floats  # Gini's coefficient of each point, by its rank at the centre

    @classmethod
    def of(cls, model: Model) -> "Workspace":
        keys = model.scratch.view(np.int64)
        return cls(aligned(len(model.repelled), 6), keys, aligned(len(keys)))


@inline
def _reach(table: Floats, block: int, cell: Cell) -> Lanes:
    """From the centre to the farthest corner, in each point's norm."""
    u = load(table, (block, XX)) * cell.half_width + lanes.absolute(load(table, (block, XY))) * cell.half_height
    v = load(table, (block, YY)) * cell.half_height
    return lanes.sqrt(u * u + v * v)


@inline
def _tangent(table: Floats, block: int, cell: Cell) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """The distance at the centre, its inverse, and its plane's rise over half the width and half the height."""
    u, v = offset(table, block, cell.x, cell.y)
    d = lanes.sqrt(u * u + v * v)
    inverse = 1.0 / maximum(d, 1e-150)
    rise_x = load(table, (block, XX)) * u * inverse * cell.half_width
    rise_y = (load(table, (block, XY)) * u + load(table, (block, YY)) * v) * inverse * cell.half_height
    return d, inverse, rise_x, rise_y


@inline
def _cost(model: Model, cell: Cell) -> float:
    """Cost is convex, so it lies above its tangent plane."""
    centre, slope_x, slope_y = splat(0.0), splat(0.0), splat(0.0)
    for table in (model.repelled, model.attracted):
        for block in range(len(table)):
            d, _, rise_x, rise_y = _tangent(table, block, cell)
            weight = load(table, (block, W_PLUS))
            centre += weight * d
            slope_x += weight * rise_x
            slope_y += weight * rise_y
    drop = abs(total(slope_x)) + abs(total(slope_y))
    return max(0.0, total(centre) * (1 - MARGIN) - drop * (1 + MARGIN))


@inline
def _shift(model: Model, cell: Cell) -> float:
    """The least exponent anywhere in the cell, or 0. Repulsions are counted in units of exp(−shift)."""
    table, lowest = model.repelled, splat(math.inf)
    for block in range(len(table)):
        nearest = maximum(distance(table, block, cell.x, cell.y) - _reach(table, block, cell), 0.0)
        lowest = minimum(lowest, exponent(table, block, nearest))
    return max(0.0, lanes.least(lowest))


@inline
def _enclose(model: Model, work: Workspace, cell: Cell, shift: float, unit: float) -> float:
    """Store each repulsion's enclosure, and in `scratch` its value at the centre. Returns a rounding slack."""
    table, slack = model.repelled, splat(0.0)
    for block in range(len(table)):
        d, inverse, rise_x, rise_y = _tangent(table, block, cell)
        reach = _reach(table, block, cell)
        weight, beta = load(table, (block, W_MINUS)), load(table, (block, BETA))
        # Inverse denominators at the centre, the nearest and the farthest distance.
        centre = lanes.logistic(splat(1.0), unit, exponent(table, block, d) - shift)
        near = lanes.logistic(splat(1.0), unit, exponent(table, block, maximum(d - reach, 0.0)) - shift)
        far = lanes.logistic(splat(1.0), unit, exponent(table, block, d + reach) - shift)
        value, most, least = weight * centre, weight * near, weight * far

        # With s the share who object, t′ = −β t (1 − s) and t″ = β² t (1 − s)(1 − 2s).
        slope = beta * value * (unit * centre - 1.0)
        swing = beta * reach
        curve = 0.5 * swing * swing * most * (1.0 - unit * far)
        bend = minimum(0.5 * reach * reach * inverse, 2.0 * reach)  # of the distance, above its plane
        floor = value + slope * bend - curve * maximum(2.0 * unit * near - 1.0, 0.0)
        ceiling = value + curve * maximum(1.0 - 2.0 * unit * far, 0.0)

        plane = ceiling - floor < most - least  # in a large cell, the plain interval is the tighter
        store(work.enclosures, (block, FLOOR), where(plane, floor, least))
        store(work.enclosures, (block, CEILING), where(plane, ceiling, most))
        store(work.enclosures, (block, SLOPE_X), where(plane, slope * rise_x, 0.0))
        store(work.enclosures, (block, SLOPE_Y), where(plane, slope * rise_y, 0.0))
        store(work.enclosures, (block, LEAST), least)
        store(work.enclosures, (block, MOST), most)
        store(model.scratch, block, value)
        slack += (MARGIN * most + CLIPPED * weight) * (1.0 + swing)
    return total(slack)


@inline
def _summed(work: Workspace, part: int) -> float:
    summed = splat(0.0)
    for block in range(len(work.enclosures)):
        summed += load(work.enclosures, (block, part))
    return total(summed)


@inline
def _rank_points(model: Model, work: Workspace) -> float:
    """Give each point Gini's coefficient for its rank at the centre. Returns about the Gini there.

    A point's index rides through the sort in the low bits of its repulsion. That may swap near ties,
    which is harmless: the bound holds for any order.
    """
    table, keys = model.scratch, work.keys
    for row in range(len(model.repelled), len(table)):
        store(table, row, splat(0.0))
    for row in range(len(table)):
        for lane in range(WIDTH):
            keys[row, lane] = keys[row, lane] & ~INDEX_BITS | row * WIDTH + lane
    sort_table(table)
    weighted, summed = splat(0.0), splat(0.0)
    for row in range(len(table)):
        for lane in range(WIDTH):
            point = keys[row, lane] & INDEX_BITS
            work.coefficients[point >> 3, point & 7] = model.gini_coefficients[row, lane]
        value = maximum(load(table, row), TINY)  # the padding's keys are subnormal, and slow to multiply
        weighted += load(model.gini_coefficients, row) * value
        summed += value
    return total(weighted) / total(summed)


@inline
def _gini(model: Model, work: Workspace, sums: tuple[float, ...], slack: float) -> float:
    """Gini ≥ g + Σ (c − g) t / Σ t, for the coefficients c of any order and any number g."""
    central = _rank_points(model, work)
    level, slope_x, slope_y, flat = splat(0.0), splat(0.0), splat(0.0), splat(0.0)
    parts = work.enclosures
    for block in range(len(parts)):
        c = load(work.coefficients, block) - central
        level += minimum(c * load(parts, (block, FLOOR)), c * load(parts, (block, CEILING)))
        flat += minimum(c * load(parts, (block, LEAST)), c * load(parts, (block, MOST)))
        slope_x += c * load(parts, (block, SLOPE_X))
        slope_y += c * load(parts, (block, SLOPE_Y))

    by_intervals = -math.inf
    if sums[LEAST] > slack:
        by_intervals = min(total(flat) - 2 * slack, 0.0) / (sums[LEAST] - slack)
    by_planes = math.inf  # a ratio of planes is least at a corner
    for u, v in ((-1.0, -1.0), (-1.0, 1.0), (1.0, -1.0), (1.0, 1.0)):
        numerator = total(level + slope_x * u + slope_y * v) - 2 * slack
        tilt = sums[SLOPE_X] * u + sums[SLOPE_Y] * v
        least = sums[FLOOR] + tilt - slack
        by_planes = min(by_planes, min(numerator, 0.0) / least if least > 0.0 else -math.inf)
    return max(0.0, central + max(by_intervals, by_planes))


@inline
def _rivals(model: Model, cell: Cell) -> tuple[float, float]:
    """Both fall as any distance grows, so take each distance at its greatest."""
    nuisance, nearest = splat(0.0), splat(math.inf)
    for block in range(len(model.repelled)):
        farthest = distance(model.repelled, block, cell.x, cell.y) + _reach(model.repelled, block, cell)
        nuisance += inverse_power(model, block, farthest)
        nearest = minimum(nearest, farthest)
    return total(nuisance) * (1 - MARGIN), -lanes.least(nearest) * (1 + MARGIN)


@routine
def bounds_over(model: Model, work: Workspace, x0: float, y0: float, x1: float, y1: float) -> Values:
    """No site in [x0, x1] × [y0, y1] has a lower value, in any objective."""
    x, y = 0.5 * (x0 + x1), 0.5 * (y0 + y1)
    cell = Cell(x, y, max(x - x0, x1 - x), max(y - y0, y1 - y))
    shift = _shift(model, cell)
    unit = math.exp(-shift)
    slack = _enclose(model, work, cell, shift, unit)
    sums = (
        _summed(work, FLOOR),
        0.0,
        _summed(work, SLOPE_X),
        _summed(work, SLOPE_Y),
        _summed(work, LEAST),
    )
    by_plane = sums[FLOOR] - abs(sums[SLOPE_X]) - abs(sums[SLOPE_Y])
    repulsion = max(0.0, (max(by_plane, sums[LEAST]) - slack) * unit - TINY)
    gini = _gini(model, work, sums, slack) if needs_sort(model) else model.fixed_gini
    rivals = _rivals(model, cell) if wants(model, INVERSE_POWER) or wants(model, MAXIMIN) else (0.0, 0.0)
    return chosen(model, (_cost(model, cell), repulsion, gini, rivals[0], rivals[1], 0.0))
