"""Why the proposal comes first, how the alternatives differ from it, and what that claim rests on."""

import math
from typing import Any

import numpy as np

from semihpc.native import Floats
from semihpc.phrases import listed, plural
from semihpc.siting.analysis.spaces.interface import Basis
from semihpc.siting.wording.phrasing import Phrasing, capitalised, gain, loss

NOTICEABLE = 0.01  # of an objective's swing
USUAL_SWINGS = {
    "cost": "the shortest possible average trip",
    "repulsion": "a tenth of those who are served",
    "unsuitability": "half of the scale",
}


class ProposalText(Phrasing):
    def why(self) -> str:
        compared = {
            Basis.PROVED: f"Of all allowed {self.noun}s",
            Basis.HEURISTIC: f"Of the {self.noun}s found",
            Basis.LISTED: f"Of the {self.noun}s that {self.findings.front.algorithm} returned",
        }[self.findings.basis]
        counted = listed(measure.label.lower() for measure in self.weighted)
        sentences = [f"{compared}, it has the best score, which counts {counted}."]
        if len(self.weighted) > 1:
            sentences.append(f"{self.exchange_rates()} That is a judgement, not a fact.")
        if unweighted := [measure.label.lower() for measure in self.measures if measure not in self.weighted]:
            sentences.append(f"The {listed(unweighted)} {'are' if unweighted[1:] else 'is'} shown, but not counted.")
        return " ".join(sentences)

    def exchange_rates(self) -> str:
        """State the weights and swings as what is accepted for what."""
        first, *others = self.weighted
        if not others:
            return f"Only the {first.label.lower()} has a weight."
        step = 1.0 if first.unit == "km" else 10 ** math.floor(math.log10(0.1 / self.slope(first)))
        gains = [gain(measure, step * self.slope(first) / self.slope(measure)) for measure in others]
        return f"{capitalised(loss(first, step))} is accepted {', or '.join(gains)}."

    def swing(self, objective: int) -> str:
        measure = self.measures[objective]
        return f"{self.scoring.scales[objective] * abs(measure.factor):,.6g} {measure.unit}".strip()

    def source_of(self, objective: int) -> str:
        """Say whether an objective's weight and swing are the defaults, or the planner's."""
        used, default = self.scoring, self.findings.default_scoring
        meaning = USUAL_SWINGS.get(used.objectives[objective], "its range on the Pareto front")
        weight = "the default" if used.weights[objective] == default.weights[objective] else "the planner's"
        swing = f"the default: {meaning}" if used.swings[objective] == default.swings[objective] else "the planner's"
        return f"The weight is {weight}. The swing is {swing}."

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
        if len(self.findings.areas) == 1:
            return f"It is the only {self.candidate}."
        return self._against_the_first(area) if area else self._against_the_others()

    def _against_the_others(self) -> str:
        sites = self.findings.shortlist[: len(self.findings.areas)]
        changes = np.array([self._changes(site.values, sites[0].values) for site in sites])
        advantages = []
        for measure, of_measure in zip(self.measures, changes.T, strict=True):
            if rows := np.flatnonzero(of_measure < 0).tolist():
                advantages.append(f"{self.numbered(rows)} {'have' if rows[1:] else 'has'} {measure.better}")
        though = f", though {'; '.join(advantages)}" if advantages else ""
        return f"With the plan's weights it has the best score{though}."

    def _against_the_first(self, area: int) -> str:
        shortlist = self.findings.shortlist
        changes = list(zip(self.measures, self._changes(shortlist[area].values, shortlist[0].values), strict=True))
        gains = [measure.better for measure, change in changes if change < 0]
        losses = [measure.worse for measure, change in changes if change > 0]
        phrases = ", but ".join(map(listed, filter(None, [gains, losses]))) or "much the same values"
        tie = " Their scores are tied." if self.findings.areas[area].is_tied else ""
        return f"Against {self.candidate} 1 it has {phrases}.{tie}"

    def _changes(self, new: Floats, old: Floats) -> list[int]:
        """Return, for each measure, −1 if `new` is noticeably better, 1 if it is noticeably worse, and otherwise 0."""
        thresholds = NOTICEABLE * np.append(self.scoring.scales, np.zeros(len(new)))
        changes = []
        for measure, after, before, threshold in zip(self.measures, new, old, thresholds, strict=False):
            is_noticeable = abs(after - before) > threshold and measure.show(after) != measure.show(before)
            changes.append(int(np.sign(after - before)) if is_noticeable else 0)
        return changes

    def guarantee(self) -> str:
        front, certificate = self.findings.front, self.findings.front.certificate
        if self.findings.basis is Basis.LISTED:
            return (
                f"The proposal is the best of the {self.noun}s that {front.algorithm} returned. semihpc has moved none "
                f"of them, and has not checked whether the land allows a better one."
            )
        if self.findings.basis is Basis.HEURISTIC or certificate is None:
            limit = " semihpc can certify only one new facility." if self.instance.facilities > 1 else ""
            return (
                f"Not proved: these {self.noun}s were found by {front.algorithm}, a heuristic. Better ones may exist, "
                f"and another seed may give a different one with about the same score.{limit}"
            )
        margins = [
            f"{measure.label.lower()} {measure.amount(margin * abs(measure.factor), 2)}"
            for measure, margin in zip(self.measures, (certificate.epsilon * certificate.scale).tolist(), strict=False)
        ]
        return (
            f"Proved: no allowed site scores better than the proposal by more than {self.findings.gap:.2g}. And "
            f"for any allowed site, the search found one that is as good on every criterion, give or take "
            f"{100 * certificate.epsilon:.2g}% of each range ({'; '.join(margins)})."
        )

    def assumption(self) -> str:
        curve = self.findings.curve
        who = "of the people" if curve.is_shared else "of a typical place"
        if curve.reach == 0:
            return f"The plan assumes that fewer than one in twenty {who} object, even next to the facility."
        if curve.median_distance <= 0:
            return f"The plan assumes that one in twenty {who} object at {self.length(curve.reach)}."
        half, few = self.length(curve.median_distance), self.length(curve.reach)
        return f"The plan assumes that half {who} object at {half}, and one in twenty at {few}."

    def people(self) -> str:
        points, kind = self.instance.points, "place" if self.instance.metadata.cell is None else "grid cell"

        def counted(rows: Any) -> str:
            people = points.w_minus[rows].sum() * (self.instance.people_per_weight or 0)
            return plural(int(rows.sum()), kind) + (f" with {people:,.0f} people" if people else "")

        others = f" Only objecting: {counted(points.w_plus == 0)}." if (points.w_plus == 0).any() else ""
        return f"Served: {counted(points.w_plus > 0)}.{others} Each {kind} counts as one point."
