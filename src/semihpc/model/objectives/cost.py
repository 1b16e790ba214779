"""Σ w⁺ d⁺ over A+: what transport costs."""

from semihpc.model.burden import Burden
from semihpc.model.distances import tangent
from semihpc.model.enclosure import MARGIN, Enclosure
from semihpc.model.objective import Objective
from semihpc.model.packing import W_PLUS, Packed
from semihpc.native import inline
from semihpc.native.lanes import load, splat, total


@inline
def value(_: tuple, points: Packed, burden: Burden) -> float:
    return burden.trips


@inline
def bound(_: tuple, points: Packed, enclosure: Enclosure) -> float:
    """A sum of distances is convex, so it lies above its tangent plane."""
    centre, slope_x, slope_y = splat(0.0), splat(0.0), splat(0.0)
    for table in (points.repelled, points.attracted):
        for block in range(len(table)):
            d, _inverse, rise_x, rise_y = tangent(table, block, enclosure.cell)
            weight = load(table, (block, W_PLUS))
            centre += weight * d
            slope_x += weight * rise_x
            slope_y += weight * rise_y
    drop = abs(total(slope_x)) + abs(total(slope_y))
    return max(0.0, total(centre) * (1 - MARGIN) - drop * (1 + MARGIN))


OBJECTIVE = Objective(value, bound)
