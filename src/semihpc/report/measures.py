"""Each objective in a planner's words and units. A new objective needs one entry here."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal, NamedTuple

if TYPE_CHECKING:  # --help lists the objectives, and must not wait for numba
    from semihpc.model.instance import Instance


class Wording(NamedTuple):
    label: str
    best: str  # what the site that is best in it is called
    meaning: str  # follows "<label> is"; {instance} is the instance
    # What one unit of it is: a weight times a length, a weight, a negated length, a share, or just a number.
    unit: Literal["trip", "weight", "distance", "share", "number"] = "number"
    label_for_people: str = ""  # where the weights are populations, if it differs
    better_and_worse: tuple[str, str] | None = None  # each follows "it has"; by default, less and more of the label


WORDS = {
    "cost": Wording(
        "Average trip",
        "Cheapest",
        "transport cost, as the way to the site averaged over all who are served",
        unit="trip",
        better_and_worse=("shorter trips", "longer trips"),
    ),
    "repulsion": Wording(
        "Repulsion",
        "Least repulsion",
        "how many are expected to object",
        unit="weight",
        label_for_people="Objectors",
        better_and_worse=("fewer objectors", "more objectors"),
    ),
    "gini": Wording(
        "Unfairness",
        "Fairest",
        "the Gini index over places: 0 if every place bears the same repulsion, near 1 if one bears it all. "
        "It counts places and not people, so splitting a town in two changes it",
        better_and_worse=("a more even burden", "a less even burden"),
    ),
    "gini-people": Wording(
        "Inequality",
        "Most even",
        "the Gini index over people: 0 if everyone is as likely to object, near 1 if a few bear it all. "
        "It also falls when more people suffer, so read it beside the objectors",
        better_and_worse=("a more even burden", "a less even burden"),
    ),
    "kolm-pollak": Wording(
        "Equivalent burden",
        "Least burden",
        "the Kolm-Pollak index: the share who would object everywhere, if an even burden were as bad as the real one",
        unit="share",
        better_and_worse=("a lighter burden", "a heavier burden"),
    ),
    "inverse-power": Wording(
        "Nuisance", "Least nuisance", "each place's weight over its distance to the power {instance.exponent:g}, summed"
    ),
    "maximin": Wording(
        "Nearest town",
        "Most remote",
        "the distance to the nearest place that objects; more is better",
        unit="distance",
        better_and_worse=("more room to the nearest town", "less room to the nearest town"),
    ),
}


class Measure(NamedTuple):
    label: str
    unit: str
    factor: float  # from the objective to the unit; negative where more is better
    meaning: str
    better: str
    worse: str
    objective: str

    def show(self, value: float) -> str:
        """Three significant digits, but never an exponent for a large number."""
        value *= self.factor
        digits = max(0, 2 - math.floor(math.log10(abs(value)))) if value and self.unit != "people" else 0
        shown = f"{value:,.{min(digits, 4)}f} {self.unit}".strip()
        return "1 person" if shown == "1 people" else shown

    def show_briefly(self, value: float) -> str:
        """For where it is plain that people are counted."""
        return self.show(value).removesuffix(" people").removesuffix(" person")


def length_unit(instance: "Instance") -> str:
    return "km" if instance.frame.plane_crs else "units"


def measures(instance: "Instance", objectives: Sequence[str]) -> list[Measure]:
    length, people = length_unit(instance), instance.people_per_weight
    units: dict[str, tuple[str, float]] = {
        "trip": (length, 1 / float(instance.points.w_plus.sum())),
        "weight": ("people", people) if people else ("", 1.0),
        "distance": (length, -1.0),
        "share": ("%", 100.0),
        "number": ("", 1.0),
    }
    found = []
    for name in objectives:
        words = WORDS[name]
        label = words.label_for_people if people and words.label_for_people else words.label
        better, worse = words.better_and_worse or (f"less {label.lower()}", f"more {label.lower()}")
        found.append(Measure(label, *units[words.unit], words.meaning.format(instance=instance), better, worse, name))
    return found
