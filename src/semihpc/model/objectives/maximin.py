"""The maximin distance, negated for minimisation: −min d⁻ over A−."""

import math

from semihpc.model import units
from semihpc.model.enclosure import MARGIN, Enclosure
from semihpc.model.objective import WORST_OF_THE_NEW, Objective
from semihpc.model.packing import Packed
from semihpc.model.terms import SiteTerms, distance, farthest
from semihpc.native import inline
from semihpc.native.lanes import least, minimum, splat


@inline
def value(_: tuple, points: Packed, terms: SiteTerms) -> float:
    nearest = splat(math.inf)
    for block in range(len(points.repelled)):
        nearest = minimum(nearest, distance(points.repelled, block, terms.x, terms.y))
    return 0.0 - least(nearest)


@inline
def bound(_: tuple, points: Packed, enclosure: Enclosure) -> float:
    nearest = splat(math.inf)
    for block in range(len(points.repelled)):
        nearest = minimum(nearest, farthest(points.repelled, block, enclosure.cell))
    return -least(nearest) * (1 + MARGIN)


OBJECTIVE = Objective(value, bound, with_several=WORST_OF_THE_NEW, unit=units.negated_length)
