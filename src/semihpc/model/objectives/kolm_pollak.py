"""The Kolm-Pollak equally distributed equivalent of the shares s that object: ln(Σ w exp(κ s) / W) / κ.

It is computed as ln(1 + Σ w (exp(κ s) − 1) / W) / κ, which avoids cancellation where hardly anyone objects.
"""

import math
from typing import NamedTuple

import numpy as np

from semihpc.model import units
from semihpc.model.enclosure import FLOOR, LEAST, MARGIN, SLACK, SLOPE_X, SLOPE_Y, TINY, Enclosure
from semihpc.model.instance import Instance
from semihpc.model.objective import Objective
from semihpc.model.packing import W_MINUS, Packed
from semihpc.model.terms import SiteTerms
from semihpc.native import Floats, inline
from semihpc.native.lanes import aligned, expm1, load, splat, total


class Aversion(NamedTuple):
    kappa: float
    per_weight: Floats  # κ / w, which turns a repulsion into κ s; 0 for padding
    total_weight: float  # W


def _aversion(instance: Instance, points: Packed) -> Aversion:
    weights, per_weight = points.repelled[:, W_MINUS], aligned(len(points.repelled))
    np.divide(instance.aversion, weights, out=per_weight, where=weights > 0)
    return Aversion(float(instance.aversion), per_weight, float(weights.sum()))


@inline
def value(aversion: Aversion, points: Packed, terms: SiteTerms) -> float:
    excess = splat(0.0)
    for block in range(len(points.repelled)):
        power = load(terms.repulsions, block) * load(aversion.per_weight, block) * terms.unit
        excess += load(points.repelled, (block, W_MINUS)) * expm1(power)
    return math.log1p(total(excess) / aversion.total_weight) / aversion.kappa


@inline
def bound(aversion: Aversion, points: Packed, enclosure: Enclosure) -> float:
    """Bound each term by its tangent at the centre of the repulsion's lower plane: exp is convex and increasing."""
    parts = enclosure.parts
    level, slope_x, slope_y, flat = splat(0.0), splat(0.0), splat(0.0), splat(0.0)
    for block in range(len(parts)):
        weight, slack = load(points.repelled, (block, W_MINUS)), load(parts, (block, SLACK))
        factor = load(aversion.per_weight, block) * enclosure.unit
        excess = expm1(factor * (load(parts, (block, FLOOR)) - slack))
        steepness = weight * factor * (excess + 1.0)
        level += weight * excess
        slope_x += steepness * load(parts, (block, SLOPE_X))
        slope_y += steepness * load(parts, (block, SLOPE_Y))
        flat += weight * expm1(factor * (load(parts, (block, LEAST)) - slack))
    least = max(total(level) - abs(total(slope_x)) - abs(total(slope_y)), total(flat), 0.0)
    return max(0.0, math.log1p(least / aversion.total_weight) / aversion.kappa * (1 - MARGIN) - TINY)


OBJECTIVE = Objective(value, bound, for_value=_aversion, for_bound=_aversion, unit=units.share)
