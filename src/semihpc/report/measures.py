"""The objectives in a planner's words and units."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from semihpc.model.instance import Instance


class Measure(NamedTuple):
    label: str
    unit: str
    factor: float  # from the objective to the unit; negative where more is better
    meaning: str

    def show(self, value: float) -> str:
        """Three significant digits, but never an exponent for a large number."""
        value *= self.factor
        digits = max(0, 2 - math.floor(math.log10(abs(value)))) if value and self.unit != "people" else 0
        return f"{value:,.{min(digits, 4)}f} {self.unit}".strip()


def length_unit(instance: Instance) -> str:
    return "km" if instance.frame.plane_crs else "units"


def measures(instance: Instance, objectives: Sequence[str]) -> list[Measure]:
    length, people = length_unit(instance), instance.people_per_weight
    known = {
        "cost": Measure(
            "Average trip",
            length,
            1 / float(instance.points.w_plus.sum()),
            "transport cost, as the distance to the site averaged over all who are served",
        ),
        "repulsion": Measure(
            "Objectors" if people else "Repulsion",
            "people" if people else "",
            people or 1.0,
            "repulsion, as the expected number of residents who object" if people else "the weight that objects",
        ),
        "gini": Measure(
            "Unfairness",
            "",
            1.0,
            "the Gini index: 0 if every place bears the same repulsion, near 1 if one bears it all",
        ),
        "inverse-power": Measure(
            "Nuisance",
            "",
            1.0,
            f"each place's weight over its distance to the power {instance.exponent:g}, summed",
        ),
        "maximin": Measure(
            "Nearest town", length, -1.0, "the distance to the nearest place that objects; more is better"
        ),
    }
    return [known[name] for name in objectives]
