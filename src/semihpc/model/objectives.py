"""The objectives at a site. With d the distance from a point to the site, all are minimised:

    cost           Σ w⁺ d                                  over A+
    repulsion      Σ t,  t = w⁻ / (1 + exp(α + β d))       over A−
    gini           Σ (2i − n − 1) tᵢ / (n Σ t)             over A−, with t ascending
    inverse-power  Σ w⁻ / dᵖ                               over A−
    maximin        −min d                                  over A−

The points are in lanes, never the sites, so a site's bits never depend on its batch.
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
from semihpc.native import Floats, inline, kernel, lanes, routine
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
def _rivals(model: Model, x: float, y: float) -> tuple[float, float]:
    nuisance, nearest = splat(0.0), splat(math.inf)
    for block in range(len(model.repelled)):
        d = distance(model.repelled, block, x, y)
        nuisance += inverse_power(model, block, d)
        nearest = lanes.minimum(nearest, d)
    return lanes.total(nuisance), 0.0 - lanes.least(nearest)


@inline
def _weigh(model: Model, table: Floats, x: float, y: float) -> Values:
    """Put the repulsions in `table`. Returns the cost, their sum, and the unit that they are counted in."""
    cost, lowest = splat(0.0), splat(math.inf)
    for block in range(len(model.repelled)):
        d = distance(model.repelled, block, x, y)
        cost += load(model.repelled, (block, W_PLUS)) * d
        z = exponent(model.repelled, block, d)
        store(table, block, z)
        lowest = lanes.minimum(lowest, z)
    for block in range(len(model.attracted)):
        cost += load(model.attracted, (block, W_PLUS)) * distance(model.attracted, block, x, y)

    shift, unit = 0.0, 1.0
    if not lanes.bits(lowest < SHIFT_FROM):  # Gini ignores the unit, so it survives underflow
        shift = lanes.least(lowest)
        unit = math.exp(-shift)
    summed = splat(0.0)
    for block in range(len(model.repelled)):
        repulsion = lanes.logistic(load(model.repelled, (block, W_MINUS)), unit, load(table, block) - shift)
        store(table, block, repulsion)
        summed += repulsion
    for row in range(len(model.repelled), len(table)):
        store(table, row, splat(0.0))
    return lanes.total(cost), lanes.total(summed), unit


@inline
def needs_sort(model: Model) -> bool:
    return wants(model, GINI) and math.isnan(model.fixed_gini)


@inline
def _gini(model: Model, table: Floats, summed: float) -> float:
    # The coefficients add up to 0, so the median may be taken off. Then no term is negative and none cancel.
    median = table[model.median]
    weighted = splat(0.0)
    for row in range(0, len(table), 2):  # by pairs, which halves the wait for the running sum
        upper = load(model.gini_coefficients, row) * (load(table, row) - median)
        weighted += upper + load(model.gini_coefficients, row + 1) * (load(table, row + 1) - median)
    return lanes.total(weighted) / summed


@inline
def _conclude(model: Model, table: Floats, x: float, y: float, weighed: Values) -> Values:
    cost, summed, unit = weighed
    gini = _gini(model, table, summed) if needs_sort(model) else model.fixed_gini
    rivals = _rivals(model, x, y) if wants(model, INVERSE_POWER) or wants(model, MAXIMIN) else (0.0, 0.0)
    return chosen(model, (cost, summed * unit, gini, rivals[0], rivals[1], 0.0))


@routine
def values_at(model: Model, x: float, y: float) -> Values:
    weighed = _weigh(model, model.scratch, x, y)
    if needs_sort(model):
        sort_table(model.scratch)
    return _conclude(model, model.scratch, x, y, weighed)


@kernel
def evaluate_sites(model: Model, tables: Floats, sites: Floats, values: Floats) -> None:
    """`values_at` for each site. With few points a site is one long chain of waits, so a few go stage by stage."""
    for first in range(0, len(sites), len(tables)):
        batch = range(first, min(first + len(tables), len(sites)))
        for i in batch:
            values[i, 0], values[i, 1], values[i, 2] = _weigh(model, tables[i - first], sites[i, 0], sites[i, 1])
        if needs_sort(model):
            for i in batch:
                sort_table(tables[i - first])
        for i in batch:
            weighed = values[i, 0], values[i, 1], values[i, 2]
            f = _conclude(model, tables[i - first], sites[i, 0], sites[i, 1], weighed)
            values[i, 0], values[i, 1], values[i, 2] = f
