"""Total repulsion, or the weight that objects: Σ t over A−, with t = w⁻ / (1 + exp(α + β d⁻))."""

from semihpc.model import units
from semihpc.model.enclosure import TINY, Enclosure
from semihpc.model.objective import Objective
from semihpc.model.packing import Packed
from semihpc.model.terms import SiteTerms
from semihpc.native import inline


@inline
def value(_: tuple, points: Packed, terms: SiteTerms) -> float:
    return terms.summed * terms.unit


@inline
def bound(_: tuple, points: Packed, enclosure: Enclosure) -> float:
    by_plane = enclosure.floor - abs(enclosure.slope_x) - abs(enclosure.slope_y)
    return max(0.0, (max(by_plane, enclosure.least) - enclosure.slack) * enclosure.unit - TINY)


OBJECTIVE = Objective(value, bound, unit=units.people)
