"""What one site does to each point. Every objective's value starts from this pass.

The points are in lanes, never the sites, so a site's bits never depend on its batch.
"""

import math
from typing import NamedTuple

from semihpc.model.distances import distance
from semihpc.model.packing import ALPHA, BETA, W_MINUS, W_PLUS, Packed
from semihpc.native import Floats, inline, lanes
from semihpc.native.lanes import Lanes, load, splat, store

SHIFT_FROM = 200.0  # once every exponent is past this, repulsions are computed relative to the largest


class Burden(NamedTuple):
    x: float
    y: float
    trips: float  # Σ w⁺ d⁺
    repulsions: Floats  # t = w⁻ / (1 + exp(α + β d⁻)) of each point of A−, by blocks; then rows of 0
    summed: float  # Σ t
    unit: float  # that t is counted in: 1, unless all repulsions would underflow


@inline
def exponent(table: Floats, block: int, d: Lanes) -> Lanes:
    return load(table, (block, ALPHA)) + load(table, (block, BETA)) * d


@inline
def weigh(points: Packed, table: Floats, x: float, y: float) -> Burden:
    """The repulsions go in `table`."""
    trips, lowest = splat(0.0), splat(math.inf)
    for block in range(len(points.repelled)):
        d = distance(points.repelled, block, x, y)
        trips += load(points.repelled, (block, W_PLUS)) * d
        z = exponent(points.repelled, block, d)
        store(table, block, z)
        lowest = lanes.minimum(lowest, z)
    for block in range(len(points.attracted)):
        trips += load(points.attracted, (block, W_PLUS)) * distance(points.attracted, block, x, y)

    shift, unit = 0.0, 1.0
    if not lanes.bits(lowest < SHIFT_FROM):  # a Gini ignores the unit, so it survives underflow
        shift = lanes.least(lowest)
        unit = math.exp(-shift)
    summed = splat(0.0)
    for block in range(len(points.repelled)):
        repulsion = lanes.logistic(load(points.repelled, (block, W_MINUS)), unit, load(table, block) - shift)
        store(table, block, repulsion)
        summed += repulsion
    for row in range(len(points.repelled), len(table)):
        store(table, row, splat(0.0))
    return Burden(x, y, lanes.total(trips), table, lanes.total(summed), unit)
