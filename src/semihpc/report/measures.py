"""The objectives in a planner's words and units."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from semihpc.model.instance import Instance
from semihpc.report.objective_words import WORDS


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


def length_unit(instance: Instance) -> str:
    return "km" if instance.frame.plane_crs else "units"


def measures(instance: Instance, objectives: Sequence[str]) -> list[Measure]:
    length, people = length_unit(instance), instance.people_per_weight
    units = {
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
