"""Distances and repulsions of the demand points, eight at a time. Every objective starts from these terms.

Lanes hold points, never sites, so the values of a site do not depend on the batch that it is evaluated in.
"""

import math
from typing import NamedTuple

from semihpc.model.packing import ALPHA, BETA, W_MINUS, W_PLUS, XX, XY, YY, Packed, X, Y
from semihpc.native import Floats, inline, lanes
from semihpc.native.lanes import Lanes, load, maximum, splat, store

SHIFT_FROM = 200.0  # once every exponent is past this, repulsions are computed relative to the largest
LAG = 8  # blocks


class Cell(NamedTuple):
    x: float
    y: float
    half_width: float
    half_height: float


@inline
def offset(table: Floats, block: int, x: float, y: float) -> tuple[Lanes, Lanes]:
    """Return the vectors from the points to the site, in axes where their norm is Euclidean."""
    dx, dy = x - load(table, (block, X)), y - load(table, (block, Y))
    return load(table, (block, XX)) * dx + load(table, (block, XY)) * dy, load(table, (block, YY)) * dy


@inline
def distance(table: Floats, block: int, x: float, y: float) -> Lanes:
    u, v = offset(table, block, x, y)
    return lanes.sqrt(u * u + v * v)


@inline
def reach(table: Floats, block: int, cell: Cell) -> Lanes:
    """Return the distance from the cell's centre to its farthest corner, in each point's norm."""
    u = load(table, (block, XX)) * cell.half_width + lanes.absolute(load(table, (block, XY))) * cell.half_height
    v = load(table, (block, YY)) * cell.half_height
    return lanes.sqrt(u * u + v * v)


@inline
def farthest(table: Floats, block: int, cell: Cell) -> Lanes:
    """Return an upper bound of each point's distance to any site of the cell."""
    return distance(table, block, cell.x, cell.y) + reach(table, block, cell)


@inline
def tangent(table: Floats, block: int, cell: Cell) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Return the distance at the centre, its inverse, and its tangent plane's rise over half the width and height."""
    u, v = offset(table, block, cell.x, cell.y)
    d = lanes.sqrt(u * u + v * v)
    inverse = 1.0 / maximum(d, 1e-150)
    rise_x = load(table, (block, XX)) * u * inverse * cell.half_width
    rise_y = (load(table, (block, XY)) * u + load(table, (block, YY)) * v) * inverse * cell.half_height
    return d, inverse, rise_x, rise_y


@inline
def cell_of(x0: float, y0: float, x1: float, y1: float) -> Cell:
    x, y = 0.5 * (x0 + x1), 0.5 * (y0 + y1)
    return Cell(x, y, max(x - x0, x1 - x), max(y - y0, y1 - y))


class SiteTerms(NamedTuple):
    x: float
    y: float
    trips: float  # Σ w⁺ d⁺
    repulsions: Floats  # t = w⁻ / (1 + exp(α + β d⁻)) of each point of A−, by blocks; then rows of 0
    summed: float  # Σ t
    unit: float  # t is a multiple of this: 1, unless all repulsions would underflow


@inline
def exponent(table: Floats, block: int, d: Lanes) -> Lanes:
    return load(table, (block, ALPHA)) + load(table, (block, BETA)) * d


@inline
def _shifted_repulsions(repelled: Floats, table: Floats, x: float, y: float, shift: float) -> tuple[Lanes, float]:
    """Write the repulsions to `table` as multiples of e^−shift. Returns their sum, and that unit."""
    summed, unit = splat(0.0), math.exp(-shift)
    for block in range(len(repelled)):
        z = exponent(repelled, block, distance(repelled, block, x, y))
        repulsion = lanes.logistic(load(repelled, (block, W_MINUS)), unit, z - shift)
        store(table, block, repulsion)
        summed += repulsion
    return summed, unit


@inline
def site_terms(points: Packed, table: Floats, x: float, y: float) -> SiteTerms:
    """Compute the terms of one site, and write the repulsions to `table`.

    A block's repulsions are computed LAG iterations after its distances. The processor then multiplies for the one
    while it waits for the square roots of the other.
    """
    repelled, unit = points.repelled, 1.0
    trips, summed, lowest = splat(0.0), splat(0.0), splat(math.inf)
    lag = min(LAG, len(repelled))
    for block in range(len(repelled) + lag):
        if block < len(repelled):
            d = distance(repelled, block, x, y)
            trips += load(repelled, (block, W_PLUS)) * d
            z = exponent(repelled, block, d)
            store(table, block, z)
            lowest = lanes.minimum(lowest, z)
        if block >= lag:
            repulsion = lanes.logistic(load(repelled, (block - lag, W_MINUS)), 1.0, load(table, block - lag))
            store(table, block - lag, repulsion)
            summed += repulsion
    for block in range(len(points.attracted)):
        trips += load(points.attracted, (block, W_PLUS)) * distance(points.attracted, block, x, y)
    if not lanes.bits(lowest < SHIFT_FROM):  # a Gini index is scale-free, so with a shift it survives underflow
        summed, unit = _shifted_repulsions(repelled, table, x, y, lanes.least(lowest))
    for row in range(len(points.repelled), len(table)):
        store(table, row, splat(0.0))
    return SiteTerms(x, y, lanes.total(trips), table, lanes.total(summed), unit)
