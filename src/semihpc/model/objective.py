"""The interface that each module of `objectives/` implements."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from semihpc.model.enclosure import Enclosure
from semihpc.model.instance import Instance
from semihpc.model.packing import Packed
from semihpc.model.terms import SiteTerms
from semihpc.model.units import Unit, plain_number

# How an objective extends to several facilities: from each point's trip to the nearest, from the share who object to
# any, or from the facilities' own values, as the sum over all, or as the worst or the sum over the new ones.
BY_TRIPS, BY_SHARES, SUMMED, WORST_OF_THE_NEW, SUM_OF_THE_NEW = range(5)


def _nothing(instance: Instance, points: Packed) -> tuple:
    return ()


@dataclass(frozen=True)
class Objective:
    """An objective, as two compiled functions: its value at a site and its lower bound over a cell.

    Their first argument is what `for_value` and `for_bound` return: numbers, arrays, or named tuples of those.
    """

    value: Callable[[Any, Packed, SiteTerms], float]
    bound: Callable[[Any, Packed, Enclosure], float]  # no site in the cell has a lower value
    for_value: Callable[[Instance, Packed], Any] = _nothing
    for_bound: Callable[[Instance, Packed], Any] = _nothing
    sorts: bool = False  # `value` gets the repulsions sorted, as `sort_table` leaves them
    with_several: int = BY_SHARES
    least_scale: float = 0.0  # a lower limit on the objective's scale in a certificate
    unit: Callable[[Instance], Unit] = plain_number
