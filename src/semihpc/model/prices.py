"""Tonnes and money: cost = Σ tonnes × (haul_cost × km + handling_cost) + fixed_cost × the new facilities."""

from typing import NamedTuple

WORKING_DAYS = 250.0


class Prices(NamedTuple):
    """The yearly prices of an instance. With these defaults, the cost is the sum of weights times distances."""

    haul_cost: float = 1.0  # for each tonne and km of the one-way trip
    fixed_cost: float = 0.0  # for each new facility
    handling_cost: float = 0.0  # for each tonne that a facility takes
    # The rest are labels, which change no value.
    currency: str = ""
    in_tonnes: bool = False  # the points' w⁺ are tonnes a year, and not people
    payload_tonnes: float | None = None
    working_days: float = WORKING_DAYS

    @property
    def rates(self) -> tuple[float, float, float]:
        return self.haul_cost, self.fixed_cost, self.handling_cost

    @property
    def change_the_cost(self) -> bool:
        return self.rates != Prices().rates

    def lorries_a_day(self, tonnes: float) -> float:
        return tonnes / self.payload_tonnes / self.working_days if self.payload_tonnes else float("nan")
