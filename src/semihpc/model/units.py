"""The units of objectives. Each objective declares one, and swings are given in it."""

from typing import NamedTuple

from semihpc.model.instance import Frame, Instance


class Unit(NamedTuple):
    """An objective's value in this unit is `offset + factor × value`."""

    symbol: str = ""
    factor: float = 1.0  # negative where more is better
    offset: float = 0.0
    is_share: bool = False  # from 0 to 1


def length_unit(instance: Instance) -> str:
    return "km" if instance.frame.plane_crs else "units"


def area_unit(frame: Frame) -> Unit:
    """Return the unit of areas. Its symbol is the name of their column in tables."""
    return Unit("hectares", 100) if frame.plane_crs else Unit("size", 1)


def plain_number(instance: Instance) -> Unit:
    return Unit()


def average_trip(instance: Instance) -> Unit:
    """The unit of a sum of weights times lengths."""
    return Unit(length_unit(instance), 1 / float(instance.points.w_plus.sum()))


def cost(instance: Instance) -> Unit:
    return Unit(instance.prices.currency) if instance.cost_is_money else average_trip(instance)


def people(instance: Instance) -> Unit:
    """The unit of a sum of weights. They are plain numbers unless they came from populations."""
    return Unit("people", instance.people_per_weight) if instance.people_per_weight else Unit()


def negated_length(instance: Instance) -> Unit:
    return Unit(length_unit(instance), -1.0)


def share(instance: Instance) -> Unit:
    return Unit(is_share=True)


def complement(instance: Instance) -> Unit:
    """The unit of 1 − a score."""
    return Unit(factor=-1.0, offset=1.0)
