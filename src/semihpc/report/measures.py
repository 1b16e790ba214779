"""Each objective in a planner's words, and how to write its values. A new built-in objective needs one entry here."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:  # --help lists the objectives, and must not wait for numba
    from semihpc.model.instance import Instance


class Wording(NamedTuple):
    label: str
    best: str  # what the site that is best in it is called
    meaning: str  # follows "<label> is"; {instance} is the instance
    label_for_people: str = ""  # where the weights are populations, if it differs
    better_and_worse: tuple[str, str] | None = None  # each follows "it has"; by default, less and more of the label
    is_estimate: bool = False  # it comes from the assumed objection curve, so it is shown rounded


WORDS = {
    "cost": Wording(
        "Average trip",
        "Cheapest",
        "the transport cost: the distance to the facility, averaged over all who are served",
        better_and_worse=("shorter trips", "longer trips"),
    ),
    "repulsion": Wording(
        "Repulsion",
        "Least repulsion",
        "the number of residents who are expected to object",
        label_for_people="Objectors",
        better_and_worse=("fewer objectors", "more objectors"),
        is_estimate=True,
    ),
    "gini": Wording(
        "Unfairness",
        "Fairest",
        "the Gini index over places: 0 if every place bears the same repulsion, near 1 if one bears it all. "
        "It counts places and not people, so splitting a town in two changes it",
        better_and_worse=("a more even burden", "a less even burden"),
        is_estimate=True,
    ),
    "gini-people": Wording(
        "Inequality",
        "Most even",
        "the Gini index over people: 0 if everyone is as likely to object, near 1 if a few bear it all. "
        "It also falls when more people suffer, so read it beside the objectors",
        better_and_worse=("a more even burden", "a less even burden"),
        is_estimate=True,
    ),
    "kolm-pollak": Wording(
        "Equivalent burden",
        "Least burden",
        "the Kolm-Pollak index: the share who would object everywhere, if an even burden were as bad as the real one",
        better_and_worse=("a lighter burden", "a heavier burden"),
        is_estimate=True,
    ),
    "inverse-power": Wording(
        "Nuisance", "Least nuisance", "each place's weight over its distance to the power {instance.exponent:g}, summed"
    ),
    "maximin": Wording(
        "Nearest town",
        "Most remote",
        "the distance to the nearest place that objects; more is better",
        better_and_worse=("more room to the nearest town", "less room to the nearest town"),
    ),
    "unsuitability": Wording(
        "Land suitability",
        "Most suitable",
        "the weighted mean of the scores on the land criteria, from 0 to 1; more is better",
        better_and_worse=("more suitable land", "less suitable land"),
    ),
}


NOT_OF_RESIDENTS = ("cost", "unsuitability")  # objectives in which those who only object play no part
ANNUAL_COST = Wording(
    "Annual cost",
    "Cheapest",
    "what the trips, the handling and the new facilities cost in a year",
    better_and_worse=("a lower cost", "a higher cost"),
)


def wording(objective: str) -> Wording:
    if objective in WORDS:
        return WORDS[objective]
    from semihpc.model.objectives import REGISTERED

    label = REGISTERED[objective].label
    return Wording(label, f"Least {label.lower()}", "an objective that was added to the model; less is better")


class Measure(NamedTuple):
    label: str
    unit: str
    factor: float  # from the objective to the unit; negative where more is better
    offset: float
    meaning: str
    better: str
    worse: str
    objective: str
    is_estimate: bool
    is_money: bool = False

    @property
    def counts_residents(self) -> bool:
        """Whether people who are missing from the data can make a site look better in it."""
        return self.objective not in NOT_OF_RESIDENTS

    def show(self, value: float, is_undercounted: bool = False) -> str:
        """Format a value of the objective in the page's unit. Where people are missing, a repulsion is a minimum."""
        shown = self.offset + self.factor * value
        if is_undercounted and self.objective == "repulsion":
            return "not known" if self.unit == "people" and shown < 0.5 else f"at least {self.amount(shown, 2)}"
        if self.objective == "unsuitability":
            return f"{shown:.2f}"
        if self.is_money and abs(shown) >= 1000:  # layouts often differ only in the fourth digit
            return f"{shown:,.0f} {self.unit}".strip()
        if self.unit == "people":
            return "almost nobody" if shown < 0.5 else f"about {self.amount(shown, 2)}"
        return self.amount(shown, 2 if self.is_estimate else 3)

    def show_briefly(self, value: float, is_undercounted: bool = False) -> str:
        """Format a value as `show` does, but without the word "people", for a table whose heading has it."""
        return without_people(self.show(value, is_undercounted))

    def amount(self, shown: float, digits: int = 3) -> str:
        """Round an amount of the page's unit to significant digits, never with an exponent."""
        shown = float(f"{shown:.{digits}g}")
        decimals = min(max(0, digits - 1 - math.floor(math.log10(abs(shown)))), 4) if shown else 0
        text = f"{shown:,.{0 if self.unit == 'people' and shown >= 0.5 else decimals}f} {self.unit}".strip()
        return "1 person" if text == "1 people" else text


def without_people(text: str) -> str:
    """Drop the unit from a number of people."""
    return text.removesuffix(" people").removesuffix(" person")


def measures(instance: "Instance", objectives: Sequence[str]) -> list[Measure]:
    return [_measure(instance, objective) for objective in objectives]


def _measure(instance: "Instance", objective: str) -> Measure:
    from semihpc.model.objectives import unit_of

    is_money = objective == "cost" and instance.cost_is_money
    words, unit = ANNUAL_COST if is_money else wording(objective), unit_of(objective, instance)
    label = words.label_for_people if instance.people_per_weight and words.label_for_people else words.label
    better, worse = words.better_and_worse or (f"less {label.lower()}", f"more {label.lower()}")
    return Measure(
        label=label,
        unit="%" if unit.is_share else unit.symbol,
        factor=100 * unit.factor if unit.is_share else unit.factor,
        offset=unit.offset,
        meaning=words.meaning.format(instance=instance),
        better=better,
        worse=worse,
        objective=objective,
        is_estimate=words.is_estimate,
        is_money=is_money,
    )
