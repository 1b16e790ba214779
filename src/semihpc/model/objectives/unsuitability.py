"""1 − the suitability of the land. With several facilities, its mean over the new ones."""

from semihpc.errors import InputError
from semihpc.model import units
from semihpc.model.enclosure import Enclosure
from semihpc.model.instance import Instance
from semihpc.model.objective import SUM_OF_THE_NEW, Objective
from semihpc.model.packing import Packed
from semihpc.model.suitability import UnsuitabilityTable, least_unsuitability, unsuitability_at
from semihpc.model.terms import SiteTerms
from semihpc.native import inline


def _table_and_share(instance: Instance, points: Packed) -> tuple[UnsuitabilityTable, float]:
    if instance.suitability is None:
        raise InputError("the objective unsuitability needs `criteria`, and the instance has none")
    return instance.suitability.table, 1 / instance.facilities


@inline
def value(constants: tuple[UnsuitabilityTable, float], points: Packed, terms: SiteTerms) -> float:
    return constants[1] * unsuitability_at(constants[0], terms.x, terms.y)


@inline
def bound(constants: tuple[UnsuitabilityTable, float], points: Packed, enclosure: Enclosure) -> float:
    return least_unsuitability(constants[0], enclosure.cell)


OBJECTIVE = Objective(
    value,
    bound,
    _table_and_share,
    _table_and_share,
    with_several=SUM_OF_THE_NEW,
    least_scale=0.01,
    unit=units.complement,
)
