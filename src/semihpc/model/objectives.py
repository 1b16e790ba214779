"""The objectives at a site. With d the distance from a point to the site, all are minimised:

    cost           Σ w⁺ d                                  over A+
    repulsion      Σ t,  t = w⁻ / (1 + exp(α + β d))       over A−
    gini           Σ (2i − n − 1) tᵢ / (n Σ t)             over A−, with t ascending
    inverse-power  Σ w⁻ / dᵖ                               over A−
    maximin        −min d                                  over A−

Sites are evaluated one at a time, with the points in lanes, so a site's bits never depend on its batch.
"""

import math

from semihpc.model.packing import (
    ALPHA,
    BETA,
    GINI,
    INVERSE_POWER,
    MAXIMIN,
    W_MINUS,
    W_PLUS,
    XX,
    XY,
    YY,
    Model,
    X,
    Y,
)
from semihpc.model.sorting import sort_table
from semihpc.native import Floats, inline, kernel, lanes
from semihpc.native.lanes import Lanes, load, splat, store

Values = tuple[float, float, float]

SHIFT_FROM = 200.0  # once every exponent is past this, repulsions are computed relative to the largest
NEAREST = 1e-9  # inverse-power takes no distance as less, so that it stays finite on a point


@inline
def offset(table: Floats, block: int, x: float, y: float) -> tuple[Lanes, Lanes]:
    """From eight points to the site, in axes where their norm is Euclidean."""
    dx, dy = x - load(table, (block, X)), y - load(table, (block, Y))
    return load(table, (block, XX)) * dx + load(table, (block, XY)) * dy, load(table, (block, YY)) * dy


@inline
def distance(table: Floats, block: int, x: float, y: float) -> Lanes:
    u, v = offset(table, block, x, y)
    return lanes.sqrt(u * u + v * v)


@inline
def exponent(table: Floats, block: int, d: Lanes) -> Lanes:
    return load(table, (block, ALPHA)) + load(table, (block, BETA)) * d


@inline
def inverse_power(model: Model, block: int, d: Lanes) -> Lanes:
    d = lanes.maximum(d, NEAREST)
    falloff = 1.0 / (d * d) if model.exponent == 2.0 else lanes.power(d, -model.exponent)
    return load(model.repelled, (block, W_MINUS)) * falloff


@inline
def wants(model: Model, objective: int) -> bool:
    first, second, third = model.objectives
    return (first == objective) | (second == objective) | (third == objective)


@inline
def chosen(model: Model, values: tuple[float, ...]) -> Values:
    first, second, third = model.objectives
    return values[first], values[second], values[third]


@inline
def _store_repulsions(model: Model, shift: float, unit: float) -> float:
    """Turn the exponents in `scratch` into repulsions counted in units of exp(−shift). Returns their sum."""
    summed = splat(0.0)
    for block in range(len(model.repelled)):
        growth = lanes.exp(load(model.scratch, block) - shift)
        repulsion = load(model.repelled, (block, W_MINUS)) / (unit + growth)
        store(model.scratch, block, repulsion)
        summed += repulsion
    return lanes.total(summed)


@inline
def _gini(model: Model, summed: float) -> float:
    if not math.isnan(model.fixed_gini):
        return model.fixed_gini
    table = model.scratch
    for row in range(len(model.repelled), len(table)):
        store(table, row, splat(0.0))
    sort_table(table)
    # The coefficients add up to 0, so the median may be taken off. Then no term is negative and none cancel.
    median = table[model.median]
    weighted = splat(0.0)
    for row in range(len(table)):
        weighted += load(model.gini_coefficients, row) * (load(table, row) - median)
    return lanes.total(weighted) / summed


@inline
def _rivals(model: Model, x: float, y: float) -> tuple[float, float]:
    nuisance, nearest = splat(0.0), splat(math.inf)
    for block in range(len(model.repelled)):
        d = distance(model.repelled, block, x, y)
        nuisance += inverse_power(model, block, d)
        nearest = lanes.minimum(nearest, d)
    return lanes.total(nuisance), 0.0 - lanes.least(nearest)


@kernel
def values_at(model: Model, x: float, y: float) -> Values:
    cost, lowest = splat(0.0), splat(math.inf)
    for block in range(len(model.repelled)):
        d = distance(model.repelled, block, x, y)
        cost += load(model.repelled, (block, W_PLUS)) * d
        z = exponent(model.repelled, block, d)
        store(model.scratch, block, z)
        lowest = lanes.minimum(lowest, z)
    for block in range(len(model.attracted)):
        cost += load(model.attracted, (block, W_PLUS)) * distance(model.attracted, block, x, y)

    shift, unit = 0.0, 1.0
    if not lanes.bits(lowest < SHIFT_FROM):  # Gini ignores the unit, so it survives underflow
        shift = lanes.least(lowest)
        unit = math.exp(-shift)
    summed = _store_repulsions(model, shift, unit)
    gini = _gini(model, summed) if wants(model, GINI) else 0.0
    rivals = _rivals(model, x, y) if wants(model, INVERSE_POWER) or wants(model, MAXIMIN) else (0.0, 0.0)
    return chosen(model, (lanes.total(cost), summed * unit, gini, rivals[0], rivals[1], 0.0))


@kernel
def evaluate_sites(model: Model, sites: Floats, values: Floats) -> None:
    for i in range(len(sites)):
        values[i, 0], values[i, 1], values[i, 2] = values_at(model, sites[i, 0], sites[i, 1])
