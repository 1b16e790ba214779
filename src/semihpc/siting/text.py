"""A plan in sentences, for the summary, the tables and the page. They are written for a councillor."""

import itertools
import math
from typing import Any

import numpy as np

from semihpc.model.layouts.feasibility import min_separations
from semihpc.native import Floats
from semihpc.phrases import listed, plural
from semihpc.report.measures import Measure, length_unit, measures
from semihpc.siting.comparison import OUTSIDE
from semihpc.siting.findings import Findings, Verdict

DOMINATES = "is at least as good on every criterion and better on one"
NOTICEABLE = 0.01  # of an objective's swing
SIDE_BY_SIDE = 0.01  # of the region's diagonal
USUAL_SWINGS = {
    "cost": "the shortest possible average trip",
    "repulsion": "a tenth of those who are served",
    "unsuitability": "half of the scale",
}
MOST_SERVED = 4  # places that are named for a facility


class Sentences:
    """Builds the sentences that describe a plan. One that does not apply is empty."""

    def __init__(self, findings: Findings) -> None:
        self.findings, self.instance, self.scoring = findings, findings.instance, findings.scoring
        self.measures, self.unit = findings.measures, length_unit(findings.instance)
        self.trip, self.objectors = measures(self.instance, ["cost", "repulsion"])
        self.weighted = [self.measures[k] for k in self.scoring.weighted]
        # What is chosen among, and what stands for a group of them.
        self.noun, self.candidate = ("site", "area") if self.instance.facilities == 1 else ("layout", "candidate")

    def values(self, shown: Floats) -> list[str]:
        return [measure.show(value) for measure, value in zip(self.measures, shown.tolist(), strict=True)]

    def labelled(self, shown: Floats) -> str:
        return "; ".join(f"{m.label.lower()} {text}" for m, text in zip(self.measures, self.values(shown), strict=True))

    def size(self, size: float) -> str:
        if self.unit != "km":
            return f"{size:.3g} square units"
        return f"{size:,.{0 if size >= 10 else 1}f} ha" if size >= 0.05 else "less than 0.1 ha"

    def length(self, distance: float) -> str:
        if self.unit == "km" and distance < 0.995:
            return f"{round(1000 * distance, -1):.0f} m" if distance >= 0.005 else "less than 10 m"
        return f"{distance:,.1f} km" if self.unit == "km" else f"{distance:.3g} units"

    def numbered(self, rows: list[int], noun: str = "") -> str:
        """Name rows of the short list, such as "areas 2 and 3"."""
        return f"{noun or self.candidate}{'s' * (len(rows) > 1)} {listed(row + 1 for row in rows)}"

    def swing(self, objective: int) -> str:
        measure = self.measures[objective]
        return f"{self.scoring.scales[objective] * abs(measure.factor):,.6g} {measure.unit}".strip()

    def source_of(self, objective: int) -> str:
        """Say whether an objective's weight and swing are the defaults, or the planner's own."""
        own, usual = self.scoring, self.findings.default_scoring
        meaning = USUAL_SWINGS.get(own.objectives[objective], "its range on the Pareto front")
        weight = "the default" if own.weights[objective] == usual.weights[objective] else "the planner's"
        swing = f"the default: {meaning}" if own.swings[objective] == usual.swings[objective] else "the planner's"
        return f"The weight is {weight}. The swing is {swing}."

    def people(self) -> str:
        points, kind = self.instance.points, "place" if self.instance.metadata.cell is None else "grid cell"

        def counted(rows: Any) -> str:
            people = points.w_minus[rows].sum() * (self.instance.people_per_weight or 0)
            return plural(int(rows.sum()), kind) + f" with {people:,.0f} people" * bool(people)

        others = f" Only objecting: {counted(points.w_plus == 0)}." if (points.w_plus == 0).any() else ""
        return f"Served: {counted(points.w_plus > 0)}.{others} Each {kind} counts as one point."

    def exchange_rates(self) -> str:
        """State the weights and swings as what is accepted for what."""
        first, *others = self.weighted
        if not others:
            return f"Only the {first.label.lower()} has a weight."
        slopes = [self._slope(measure) for measure in self.weighted]
        step = 1.0 if first.unit == "km" else 10 ** math.floor(math.log10(0.1 / slopes[0]))
        gains = [_gain(own, step * slopes[0] / slope) for own, slope in zip(others, slopes[1:], strict=True)]
        return f"{_loss(first, step)[:1].upper()}{_loss(first, step)[1:]} is accepted {', or '.join(gains)}."

    def _slope(self, measure: Measure) -> float:
        """Return the change in score for one unit of the measure, as the page shows it."""
        return float(self.scoring.slopes[self.measures.index(measure)] / abs(measure.factor))

    def equivalent(self, score: float) -> str:
        """Express a difference of score in the first weighted objective."""
        return _loss(self.weighted[0], score / self._slope(self.weighted[0]))

    def why(self) -> str:
        found = f"Of all allowed {self.noun}s" if self.findings.front.certificate else f"Of the {self.noun}s found"
        sentence = f"{found}, it has the best score, which counts {listed(own.label.lower() for own in self.weighted)}."
        unweighted = [own.label.lower() for own in self.measures if own not in self.weighted]
        aside = unweighted and f" The {listed(unweighted)} {'are' if unweighted[1:] else 'is'} shown, but not counted."
        rates = f" {self.exchange_rates()} That is a judgement, not a fact." if len(self.weighted) > 1 else ""
        return sentence + rates + (aside or "")

    def ties(self) -> str:
        tied = [row for row, area in enumerate(self.findings.areas) if row and area.is_tied]
        if not tied:
            return ""
        tie = self.findings.tie
        return (
            f"It is tied with {self.numbered(tied)}: the scores differ by no more than {tie:g}, which is like "
            f"{self.equivalent(tie)}. Other considerations must decide between them."
        )

    def trade_off(self, area: int) -> str:
        """Compare the first area with all others, and each other one with the first."""
        sites = self.findings.shortlist[: len(self.findings.areas)]
        if len(sites) == 1:
            return f"It is the only {self.candidate}."
        changes = np.array([self._changes(site.values, sites[0].values) for site in sites])
        if area == 0:
            ahead = [(np.flatnonzero(own < 0).tolist(), m) for m, own in zip(self.measures, changes.T, strict=True)]
            facts = [f"{self.numbered(rows)} {'have' if rows[1:] else 'has'} {m.better}" for rows, m in ahead if rows]
            return f"With the plan's weights it has the best score{', though ' * bool(facts)}{'; '.join(facts)}."
        gains = [measure.better for measure, change in zip(self.measures, changes[area], strict=True) if change < 0]
        losses = [measure.worse for measure, change in zip(self.measures, changes[area], strict=True) if change > 0]
        phrases = ", but ".join(listed(own) for own in (gains, losses) if own) or "much the same values"
        tie = " Their scores are tied." if self.findings.areas[area].is_tied else ""
        return f"Against {self.candidate} 1 it has {phrases}.{tie}"

    def _changes(self, new: Floats, old: Floats) -> list[int]:
        """Return, for each measure, −1 if `new` is noticeably better, 1 if it is noticeably worse, and otherwise 0."""
        least = NOTICEABLE * np.append(self.scoring.scales, np.zeros(len(new)))
        return [
            int(np.sign(a - b)) * (abs(a - b) > gap and measure.show(a) != measure.show(b))
            for measure, a, b, gap in zip(self.measures, new.tolist(), old.tolist(), least.tolist(), strict=False)
        ]

    def verdict(self, verdict: Verdict) -> str:
        standing = self._standing(verdict) if verdict.feasible else self._refusal(verdict)
        if verdict.better is None:
            return f"{standing} No {self.noun} was found that {DOMINATES}." if verdict.feasible else standing
        compared = zip(self.measures, verdict.site.values.tolist(), verdict.better.values.tolist(), strict=True)
        texts = [(m, m.show(old), m.show(new)) for m, old, new in itertools.islice(compared, len(self.scoring.best))]
        changes = "; ".join(f"{m.label.lower()} {new} in place of {old}" for m, old, new in texts if old != new)
        better = f"{standing} A {self.noun} {verdict.better.where} {DOMINATES}"
        return f"{better}: {changes}." if changes else f"{better}, though by too little to show."

    def _standing(self, verdict: Verdict) -> str:
        score, least = verdict.site.score, self.findings.shortlist[0].score
        against = f"{score:.2f}, against {least:.2f} for {self.noun} 1"
        if abs(score - least) <= self.findings.tie:
            against = f"tied with that of {self.noun} 1"
        if math.isnan(verdict.allowed_size):
            return f"Allowed. Its score is {against}."
        return f"Allowed on {self.size(verdict.allowed_size)}. The score of its best {self.noun} is {against}."

    def _refusal(self, verdict: Verdict) -> str:
        subject = "it" if self.noun == "site" else "a facility"
        if self.noun == "site" and not math.isnan(verdict.allowed_size):
            subject = "no part of it is eligible, and a point in its middle"
        if verdict.broken in ([], [OUTSIDE]):
            return f"Not allowed: {subject} is outside the region{'' if verdict.broken else ' or in a forbidden zone'}."
        return f"Not allowed: {subject} breaks the rule{'s' * (len(verdict.broken) > 1)} {listed(verdict.broken)}."

    def guarantee(self) -> str:
        front = self.findings.front
        if front.certificate is None:
            limit = " semihpc can certify only one new facility." if self.instance.facilities > 1 else ""
            return (
                f"Not proved: these {self.noun}s were found by {front.algorithm}, a heuristic. Better ones may exist, "
                f"and another seed may give a different one with about the same score.{limit}"
            )
        slack = zip(self.measures, (front.certificate.epsilon * front.certificate.scale).tolist(), strict=False)
        margins = [f"{m.label.lower()} {m.amount(margin * abs(m.factor), 2)}" for m, margin in slack]
        return (
            f"Proved: no allowed site scores better than the proposal by more than {self.findings.gap:.2g}. And "
            f"for any allowed site, the search found one that is as good on every criterion, give or take "
            f"{100 * front.certificate.epsilon:.2g}% of each range ({'; '.join(margins)})."
        )

    def assumption(self) -> str:
        points = self.instance.points
        alpha, beta = (values[points.w_minus > 0] for values in (points.alpha, points.beta))
        half, few = ((odds - np.median(alpha)) / np.median(beta) for odds in (0, math.log(19)))
        who = "of the people" if np.ptp(alpha) + np.ptp(beta) == 0 else "of a typical place"
        if few <= 0:
            return f"The plan assumes that fewer than one in twenty {who} object, even next to the facility."
        if half <= 0:
            return f"The plan assumes that one in twenty {who} object at {self.length(few)}."
        return (
            f"The plan assumes that half {who} object at {self.length(half)}, and one in twenty at {self.length(few)}."
        )

    def before(self) -> str:
        if self.findings.today is None:
            return ""
        count, (cost, repulsion) = len(self.instance.existing), self.findings.today
        trip, objectors = self.trip.show(cost), self.objectors.show(repulsion)
        existing = "the existing facility" if count == 1 else f"the {count:,} existing facilities"
        return f"Today, with {existing} alone: average trip {trip}; {self.objectors.label.lower()} {objectors}."

    def crowding(self) -> str:
        """Point out facilities that stand side by side. They may, since a person who objects to both counts once."""
        gaps = min_separations(np.array([site.plane for site in self.findings.shortlist]))
        crowded = np.flatnonzero(gaps < SIDE_BY_SIDE * self.instance.region.diagonal).tolist()
        if self.instance.separation_km or not crowded:
            return ""
        layouts = self.numbered(crowded, "layout")
        return f"In {layouts}, two facilities stand side by side. To keep them apart, set separation_km."

    def loads(self) -> list[str]:
        """Return a line for each facility of the proposal that is new or serves anyone."""
        lines = []
        for load in self.findings.impacts[0].loads:
            named = ", ".join(load.places[:MOST_SERVED]) + (", …" if load.places[MOST_SERVED:] else "")
            where = load.where if load.is_new else "existing"
            if load.is_new or load.people:
                lines.append(f"    {load.name}, {where}, serves {load.share:.0%}" + (f": {named}" if named else ""))
        return lines

    def number_of_facilities(self) -> str:
        counts = self.findings.counts
        if not counts:
            return ""
        scores = [float(self.scoring.score(count.values)) for count in counts]
        best = [
            own.facilities
            for own, score in zip(counts, scores, strict=True)
            if score <= min(scores) + self.findings.tie
        ]
        leading = f"{listed(best)} are tied" if best[1:] else f"{plural(best[0], 'facility')} would be best"
        return (
            "The plan does not recommend a number of facilities, because it does not count what they cost to build "
            f"and to run. By the score alone, {leading}."
        )

    def further_facilities(self) -> list[str]:
        """Return a sentence for each number of facilities after the fewest."""
        sentences, column = [], self.measures.index(self.objectors)
        for fewer, more in itertools.pairwise(self.findings.counts):
            compared = zip(self.measures, self.values(fewer.values), self.values(more.values), strict=True)
            changes = "; ".join(f"{m.label.lower()} from {old} to {new}" for m, old, new in compared if old != new)
            sentence = f"From {fewer.facilities} to {more.facilities}: {changes or 'no change that shows'}."
            if "cost" in self.findings.front.objectives:
                cost, fewest = more.cost_for_no_more_objectors, self.findings.counts[0]
                outcome = (
                    "no layout was found"
                    if np.isnan(cost)
                    else f"the shortest average trip found is {self.trip.show(cost)}"
                )
                limit = f"{self.objectors.label.lower()} held to {self.objectors.show(fewest.values[column])}"
                sentence += f" With {limit}, {outcome}."
            sentences.append(sentence)
        return sentences


def _loss(measure: Measure, amount: float) -> str:
    text = measure.amount(amount, 2).replace("1.0 ", "1 ")
    if measure.objective == "cost":
        return f"{text} more on the average trip"
    if measure.unit == "people":
        return f"{text.removesuffix(' people').removesuffix(' person')} more objector{'s' * (text != '1 person')}"
    return f"{'a rise' if measure.factor > 0 else 'a fall'} of {text} in {measure.label.lower()}"


def _gain(measure: Measure, amount: float) -> str:
    text = measure.amount(amount, 2)
    if measure.objective == "cost":
        return f"to shorten the average trip by {text}"
    if measure.unit == "people":
        return f"to spare {text}"
    return f"to {'lower' if measure.factor > 0 else 'raise'} the {measure.label.lower()} by {text}"
