"""The phrases that all topics share: values, lengths, sizes, and what a difference in score amounts to."""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from semihpc.model.units import length_unit
from semihpc.phrases import listed, plural
from semihpc.report.measures import Measure, measures
from semihpc.siting.analysis.choice.findings import ChoiceFindings
from semihpc.siting.analysis.choice.options import Option
from semihpc.siting.analysis.findings import Findings
from semihpc.siting.analysis.impact import Burden
from semihpc.siting.analysis.sites import Site

USUAL_SWINGS = {
    "cost": "the shortest possible average trip",
    "repulsion": "a tenth of those who are served",
    "unsuitability": "half of the scale",
}


class ScorePhrasing:
    """The phrases that need only the measures and the score, whatever the kind of problem."""

    def __init__(self, findings: Findings | ChoiceFindings) -> None:
        self.instance, self.places = findings.instance, findings.places
        self.scoring, self.default_scoring = findings.scoring, findings.default_scoring
        self.measures, self.unit, self.curve = findings.measures, length_unit(findings.instance), findings.curve
        self.cost, self.objectors = measures(self.instance, ["cost", "repulsion"])
        self.weighted = [self.measures[k] for k in self.scoring.weighted]

    def values(self, site: Site | Option) -> list[str]:
        pairs = zip(self.measures, site.values.tolist(), strict=True)
        return [measure.show(value, site.is_undercounted) for measure, value in pairs]

    def labelled(self, site: Site | Option) -> str:
        pairs = zip(self.measures, self.values(site), strict=True)
        return "; ".join(f"{measure.label.lower()} {text}" for measure, text in pairs)

    def size(self, size: float) -> str:
        if self.unit != "km":
            return f"{size:.3g} square units"
        return f"{size:,.{0 if size >= 9.95 else 1}f} ha" if size >= 0.05 else "less than 0.1 ha"

    def length(self, distance: float) -> str:
        if self.unit == "km" and distance < 0.995:
            return f"{round(1000 * distance, -1):.0f} m" if distance >= 0.005 else "less than 10 m"
        return f"{distance:,.1f} km" if self.unit == "km" else f"{distance:.3g} units"

    def equivalent(self, score: float) -> str:
        """Express a difference of score in the first weighted objective."""
        return loss(self.weighted[0], score / self.slope(self.weighted[0]))

    def slope(self, measure: Measure) -> float:
        """Return the change in score for one unit of the measure, as the page shows it."""
        return float(self.scoring.slopes[self.measures.index(measure)] / abs(measure.factor))

    def exchange_rates(self) -> str:
        """State the weights and swings as what is accepted for what."""
        first, *others = self.weighted
        if not others:
            return f"Only the {first.label.lower()} has a weight."
        step = 1.0 if first.unit == "km" else 10 ** math.floor(math.log10(0.1 / self.slope(first)))
        if first.is_money and (people := [measure for measure in others if measure.unit == "people"]):
            worth = re.sub(r"\.0+\b", "", first.amount(self.slope(people[0]) / self.slope(first)))
            rest = [
                gain(measure, step * self.slope(first) / self.slope(measure))
                for measure in others
                if measure not in people
            ]
            further = f", and {loss(first, step)} is accepted {rest[0]}" if rest else ""
            return f"Sparing one objector is worth {worth} a year{further}."
        gains = [gain(measure, step * self.slope(first) / self.slope(measure)) for measure in others]
        return f"{capitalised(loss(first, step))} is accepted {', or '.join(gains)}."

    def why_best(self, compared: str) -> str:
        """Say what the proposal's score counts. `compared` names what it is the best of, as in "Of all sites"."""
        counted = listed(measure.label.lower() for measure in self.weighted)
        sentences = [f"{compared}, it has the best score, which counts {counted}."]
        if len(self.weighted) > 1:
            sentences.append(f"{self.exchange_rates()} That is a judgement, not a fact.")
        if unweighted := [measure.label.lower() for measure in self.measures if measure not in self.weighted]:
            sentences.append(f"The {listed(unweighted)} {'are' if unweighted[1:] else 'is'} shown, but not counted.")
        return " ".join(sentences)

    def where_objectors_live(self, burdens: Sequence[Burden], is_undercounted: bool) -> str:
        """Name these places with their objectors, unless they have none."""
        per_weight = self.instance.people_per_weight
        places = [
            f"{place.name} ({self.objectors.show_briefly(place.objectors / (per_weight or 1))})"
            for place in burdens
            if place.objectors >= (0.5 if per_weight else 0)
        ]
        located = self.places.located
        return f"Most {'counted ' * is_undercounted}objectors live {located} {listed(places)}." if places else ""

    def swing(self, objective: int) -> str:
        measure = self.measures[objective]
        return f"{self.scoring.scales[objective] * abs(measure.factor):,.6g} {measure.unit}".strip()

    def source_of(self, objective: int) -> str:
        """Say whether an objective's weight and swing are the defaults, or the planner's."""
        used, default = self.scoring, self.default_scoring
        meaning = USUAL_SWINGS.get(used.objectives[objective], "its range on the Pareto front")
        meaning = "the least cost" if self.measures[objective].is_money else meaning
        weight = "the default" if used.weights[objective] == default.weights[objective] else "the planner's"
        swing = f"the default: {meaning}" if used.swings[objective] == default.swings[objective] else "the planner's"
        return f"The weight is {weight}. The swing is {swing}."

    def assumption(self) -> str:
        curve = self.curve
        who = "of the people" if curve.is_shared else "of a typical place"
        if curve.reach == 0:
            return f"The plan assumes that fewer than one in twenty {who} object, even next to the facility."
        if curve.median_distance <= 0:
            return f"The plan assumes that one in twenty {who} object at {self.length(curve.reach)}."
        half, few = self.length(curve.median_distance), self.length(curve.reach)
        return f"The plan assumes that half {who} object at {half}, and one in twenty at {few}."

    def people(self) -> str:
        points, kind = self.instance.points, "place" if self.instance.metadata.cell is None else "grid cell"

        def counted(rows: Any, noun: str) -> str:
            people = points.w_minus[rows].sum() * (self.instance.people_per_weight or 0)
            return plural(int(rows.sum()), noun) + (f" with {people:,.0f} people" if people else "")

        is_neighbour = self.instance.metadata.is_neighbour
        is_neighbour = np.zeros(len(points), dtype=bool) if is_neighbour is None else is_neighbour
        others = {
            "Only objecting": ((points.w_plus == 0) & ~is_neighbour, kind),
            "Neighbours, who only object": (is_neighbour, "point"),
        }
        sentences = [f"Served: {counted(points.w_plus > 0, kind)}."]
        sentences += [f"{who}: {counted(rows, noun)}." for who, (rows, noun) in others.items() if rows.any()]
        return " ".join([*sentences, f"Each {kind} counts as one point."])


class Phrasing(ScorePhrasing):
    """Further phrases for a plan in the plane."""

    def __init__(self, findings: Findings) -> None:
        super().__init__(findings)
        self.findings = findings
        # What is chosen among, and what stands for a group of them.
        self.noun, self.candidate = ("site", "area") if self.instance.facilities == 1 else ("layout", "candidate")

    def numbered(self, rows: list[int], noun: str = "") -> str:
        """Name rows of the short list, such as "areas 2 and 3"."""
        return f"{noun or self.candidate}{'s' if len(rows) > 1 else ''} {listed(row + 1 for row in rows)}"


def capitalised(text: str) -> str:
    """Put the first letter in upper case. Unlike `str.capitalize`, this leaves names as they are."""
    return text[:1].upper() + text[1:]


def loss(measure: Measure, amount: float) -> str:
    text = measure.amount(amount, 2).replace("1.0 ", "1 ")
    if measure.is_money:
        return f"{text} more a year"
    if measure.objective == "cost":
        return f"{text} more on the average trip"
    if measure.unit == "people":
        return (
            f"{text.removesuffix(' people').removesuffix(' person')} more objector{'' if text == '1 person' else 's'}"
        )
    return f"{'a rise' if measure.factor > 0 else 'a fall'} of {text} in {measure.label.lower()}"


def gain(measure: Measure, amount: float) -> str:
    text = measure.amount(amount, 2)
    if measure.is_money:
        return f"to save {text} a year"
    if measure.objective == "cost":
        return f"to shorten the average trip by {text}"
    if measure.unit == "people":
        return f"to spare {text}"
    return f"to {'lower' if measure.factor > 0 else 'raise'} the {measure.label.lower()} by {text}"
