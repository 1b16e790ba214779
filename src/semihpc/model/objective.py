"""What a module of `objectives/` declares."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from semihpc.model.enclosure import Enclosure
from semihpc.model.instance import Instance
from semihpc.model.packing import Packed
from semihpc.model.terms import SiteTerms

# How an objective follows from several facilities. The first two take everyone's nearest trip, or the share who object
# to any facility. The others are made of the facilities' own values.
BY_TRIPS, BY_SHARES, SUMMED, WORST_OF_THE_NEW = range(4)


def _nothing(instance: Instance, points: Packed) -> tuple:
    return ()


@dataclass(frozen=True)
class Objective:
    """`value` and `bound` are compiled. Their first argument is what `for_value` and `for_bound` made for them:
    numbers, arrays, or named tuples of those.
    """

    value: Callable[[Any, Packed, SiteTerms], float]
    bound: Callable[[Any, Packed, Enclosure], float]  # no site in the cell has a lower value
    for_value: Callable[[Instance, Packed], Any] = _nothing
    for_bound: Callable[[Instance, Packed], Any] = _nothing
    sorts: bool = False  # `value` gets the repulsions sorted, as `sort_table` leaves them
    with_several: int = BY_SHARES
    least_scale: float = 0.0  # a certificate takes no range of it as smaller
