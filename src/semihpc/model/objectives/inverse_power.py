"""Inverse-power nuisance: Σ w⁻ / (d⁻)ᵖ over A−."""

from semihpc.model.enclosure import MARGIN, Enclosure
from semihpc.model.instance import Instance
from semihpc.model.objective import SUMMED, Objective
from semihpc.model.packing import W_MINUS, Packed
from semihpc.model.terms import SiteTerms, distance, farthest
from semihpc.native import inline, lanes
from semihpc.native.lanes import Lanes, load, splat, total

NEAREST = 1e-9  # a floor on distances, so that the sum stays finite at a demand point


def _power(instance: Instance, points: Packed) -> float:
    return float(instance.exponent)


@inline
def _nuisance(power: float, points: Packed, block: int, d: Lanes) -> Lanes:
    d = lanes.maximum(d, NEAREST)
    falloff = 1.0 / (d * d) if power == 2.0 else lanes.power(d, -power)
    return load(points.repelled, (block, W_MINUS)) * falloff


@inline
def value(power: float, points: Packed, terms: SiteTerms) -> float:
    summed = splat(0.0)
    for block in range(len(points.repelled)):
        summed += _nuisance(power, points, block, distance(points.repelled, block, terms.x, terms.y))
    return total(summed)


@inline
def bound(power: float, points: Packed, enclosure: Enclosure) -> float:
    summed = splat(0.0)
    for block in range(len(points.repelled)):
        summed += _nuisance(power, points, block, farthest(points.repelled, block, enclosure.cell))
    return total(summed) * (1 - MARGIN)


OBJECTIVE = Objective(value, bound, for_value=_power, for_bound=_power, with_several=SUMMED)
