"""A plan in sentences, for the summary, the tables and the page."""

import itertools
import math

import numpy as np

from semihpc.model.layouts.feasibility import min_separations
from semihpc.native import Floats
from semihpc.report.measures import Measure, length_unit, measures
from semihpc.siting.findings import OUTSIDE, Findings, Verdict
from semihpc.siting.gazetteer import listed

NOTICEABLE = 0.01  # of an objective's range
FACTORS = {0.5: "half as far", 1.0: "as assumed", 1.5: "half as far again", 2.0: "twice as far"}
SIDE_BY_SIDE = 0.01  # of the region's diagonal
MOST_SERVED = 4  # places that are named for a facility


def reach_in_words(factor: float) -> str:
    return FACTORS.get(factor, f"{factor:g} times as far")


class Sentences:
    """A sentence that does not apply is empty."""

    def __init__(self, findings: Findings) -> None:
        self.findings, self.instance = findings, findings.instance
        self.measures, self.unit = findings.measures, length_unit(findings.instance)
        self.trip, self.objectors = measures(self.instance, ["cost", "repulsion"])
        # What is chosen among, and what stands for a group of them.
        self.noun, self.candidate = ("site", "area") if self.instance.facilities == 1 else ("layout", "candidate")
        self._values = np.array([site.values for site in findings.shortlist])
        self._objectors_column = self.measures.index(self.objectors)

    def values(self, shown: Floats) -> list[str]:
        return [measure.show(value) for measure, value in zip(self.measures, shown.tolist(), strict=True)]

    def labelled(self, shown: Floats) -> str:
        return "; ".join(f"{m.label.lower()} {text}" for m, text in zip(self.measures, self.values(shown), strict=True))

    def size(self, area: int) -> str:
        size = self.findings.areas[area].size
        return f"{size:,.{0 if size >= 10 else 1}f} ha" if self.unit == "km" else f"{size:.3g} square units"

    def trade_off(self, area: int) -> str:
        """The first area against all others, and each other one against the first."""
        count, values = len(self.findings.areas), self._values
        if count == 1:
            return f"It is the only {self.candidate}."
        if area == 0:
            return self._trade_off_of_the_first()
        best = [m.better for m, own in zip(self.measures, values[:count].T, strict=True) if own.argmin() == area]
        record = f" No other {self.candidate} has {listed(best, 'or')}." if best and count > 2 else ""
        gains, losses = list[str](), list[str]()
        for measure, own, first, change in zip(
            self.measures, values[area], values[0], self._changes()[area], strict=True
        ):
            share = (own - first) / first if first else 0
            amount = f" ({share:+.{0 if abs(share) >= 0.01 else 1}%})".replace("-", "−") if abs(share) >= 5e-4 else ""
            if change:
                (gains if change < 0 else losses).append((measure.better if change < 0 else measure.worse) + amount)
        changes = ", but ".join(listed(phrases) for phrases in (gains, losses) if phrases)
        return f"Against {self.candidate} 1 it has {changes or 'much the same values'}.{record}"

    def _trade_off_of_the_first(self) -> str:
        beaten, unbeaten = [], []
        for measure, changes in zip(self.measures, self._changes().T, strict=True):
            others = np.flatnonzero(changes < 0) + 1
            if len(others):
                beaten.append(f"{self.candidate}{'s' * (len(others) > 1)} {listed(others)} for {measure.better}")
            else:
                unbeaten.append(measure.better)
        record = f", and no other {self.candidate} has {listed(unbeaten, 'or')}" if unbeaten else ""
        balance = f"It has the best balance{record}."
        return f"{balance} It yields to {'; to '.join(beaten)}." if beaten else balance

    def _changes(self) -> Floats:
        """For each area and objective: −1 if it is noticeably better than the first area, 1 if worse, and else 0."""
        values = self._values
        difference = values[: len(self.findings.areas)] - values[0]
        return np.sign(difference) * (np.abs(difference) > NOTICEABLE * np.ptp(values, axis=0))

    def verdict(self, verdict: Verdict) -> str:
        allowed = ""
        if not verdict.feasible:
            cause = f"it breaks the rule{'s' * (len(verdict.broken) > 1)} {listed(verdict.broken or [''])}"
            if verdict.broken in ([], [OUTSIDE]):
                cause = f"{'it' if self.noun == 'site' else 'a facility'} is outside the region" + (
                    "" if verdict.broken else " or in a forbidden zone"
                )
            allowed = f"Not allowed: {cause}. "
        if verdict.better is None:
            return f"{allowed}No {self.noun} was found that is better on every count."
        objectives = self.measures[: len(self.findings.front.objectives)]
        changes = [
            f"{measure.label.lower()} {measure.show(new)} in place of {measure.show(old)}"
            + (f" ({(old - new) / abs(old):.1%} better)" if old else "")
            for measure, old, new in zip(
                objectives, verdict.site.values.tolist(), verdict.better.values.tolist(), strict=False
            )
        ]
        return f"{allowed}A {self.noun} {verdict.better.where} is better on every count: {'; '.join(changes)}."

    def guarantee(self) -> str:
        certificate = self.findings.front.certificate
        if self.instance.facilities > 1:
            return (
                f"Not proved: these layouts were found by {self.findings.front.algorithm}, a heuristic, and better "
                "ones may exist. semihpc can certify only one new facility."
            )
        if certificate is None:
            return f"These sites were found by {self.findings.front.algorithm}, a heuristic: better ones may exist."
        slack = zip(self.measures, certificate.epsilon * certificate.scale, strict=False)
        margins = [f"{m.label.lower()} {m.show(np.copysign(margin, m.factor))}" for m, margin in slack]
        return (
            f"Proved: for any allowed site, the search found one that is as good on every count, "
            f"give or take {100 * certificate.epsilon:.2g}% of each range ({'; '.join(margins)})."
        )

    def assumption(self) -> str:
        points = self.instance.points
        alpha, beta = (values[points.w_minus > 0] for values in (points.alpha, points.beta))
        half, few = ((odds - np.median(alpha)) / np.median(beta) for odds in (0, math.log(19)))
        who = "of the people" if np.ptp(alpha) + np.ptp(beta) == 0 else "of a typical place"
        if half <= 0:
            return f"The plan assumes that one in twenty {who} object at {max(few, 0):.1f} {self.unit}."
        at_half, at_few = f"{half:.1f} {self.unit}", f"{few:.1f} {self.unit}"
        return f"The plan assumes that half {who} object at {at_half}, and one in twenty at {at_few}."

    def _worst(self, site: int) -> float:
        return max(case.behind[site] for case in self.findings.cases)

    def doubt(self) -> str:
        """What becomes of the proposed site if that assumption is wrong."""
        if not self.findings.cases:
            return "No other assumption was tried."
        column = self._objectors_column
        measure, cases = self.measures[column], [case for case in self.findings.cases if case.factor != 1]
        outcomes = [
            f"{measure.show(case.values[0, column])} if objections reach {reach_in_words(case.factor)}"
            for case in cases
        ]
        worst, margin = self._worst(0), max(case.margin for case in self.findings.cases)
        holds = f"At worst, another {self.noun} is then better on every count by {worst:.1%} of its range."
        if worst <= margin:
            holds = f"In none of these cases is another {self.noun} noticeably better on every count."
        return f"{measure.label} for {self.noun} 1 would be {listed(outcomes)}. {holds}"

    def neighbours(self) -> str:
        area = self.instance.metadata.area
        if area is None or not self.instance.frame.plane_crs or not area.contains(self.instance.points.xy).all():
            return ""
        return "Nobody beyond the region's border is counted, so sites near it may look better than they are."

    def most_robust(self) -> str:
        if not self.findings.cases:
            return ""
        best, *tied = self.findings.most_robust
        where = self.findings.shortlist[best].where
        worst = self._worst(best)
        lag = f"no other {self.noun} is ever noticeably better on every count"
        if worst > max(case.margin for case in self.findings.cases):
            lag = f"it is never more than {worst:.1%} behind"
        sentence = f"The worst case is least bad for {self.noun} {best + 1}, {where}: {lag}."
        if tied:
            others = f"{self.noun}{'s' * (len(tied) > 1)} {listed(sorted(i + 1 for i in tied))}"
            sentence += f" That holds for {others} too, but with a less even balance of the counts."
        return sentence

    def before(self) -> str:
        if self.findings.today is None:
            return ""
        count, (cost, repulsion) = len(self.instance.existing), self.findings.today
        trip, objectors = self.trip.show(cost), self.objectors.show(repulsion)
        existing = "the existing facility" if count == 1 else f"the {count:,} existing facilities"
        return f"Today, with {existing} alone: average trip {trip}; {self.objectors.label.lower()} {objectors}."

    def crowding(self) -> str:
        """Where few live, facilities may gather, since those who object to one are not counted again."""
        gaps = min_separations(np.array([site.plane for site in self.findings.shortlist]))
        crowded = np.flatnonzero(gaps < SIDE_BY_SIDE * self.instance.region.diagonal) + 1
        if self.instance.separation_km or not len(crowded):
            return ""
        layouts = f"layout{'s' * (len(crowded) > 1)} {listed(crowded)}"
        return f"In {layouts}, two facilities stand side by side. To keep them apart, set separation_km."

    def loads(self) -> list[str]:
        """A line for each facility of the proposal that is new or serves anyone."""
        lines = []
        for load in self.findings.impacts[0].loads:
            named = ", ".join(load.places[:MOST_SERVED]) + (", …" if load.places[MOST_SERVED:] else "")
            where = load.where if load.is_new else "existing"
            if load.is_new or load.people:
                lines.append(f"    {load.name}, {where}, serves {load.share:.0%}" + (f": {named}" if named else ""))
        return lines

    def further_facilities(self) -> list[str]:
        """A sentence for each after the fewest."""
        sentences, first = [], self.findings.counts[:1]
        for fewer, more in itertools.pairwise(self.findings.counts):
            compared = zip(self.measures, fewer.values, more.values, strict=True)
            changes = "; ".join(_change(measure, old, new) for measure, old, new in compared)
            sentence = f"From {fewer.facilities} to {more.facilities}, the best compromise changes: {changes}."
            if "cost" in self.findings.front.objectives:
                limit = self.objectors.show(first[0].values[self._objectors_column])
                cost = more.cost_for_no_more_objectors
                outcome = "no layout was found" if np.isnan(cost) else f"the average trip can be {self.trip.show(cost)}"
                sentence += f" With {self.objectors.label.lower()} held to {limit}, {outcome}."
            sentences.append(sentence)
        return sentences

    def summary(self) -> str:
        lines = [self.before()]
        for i, site in enumerate(self.findings.shortlist):
            size = f"; {self.size(i)}" if i < len(self.findings.areas) and self.noun == "site" else ""
            lines += [f"{site.name}: {site.where} ({site.coordinates})", f"    {self.labelled(site.values)}{size}"]
            lines += [] if i else self.loads()
        lines += [f"{verdict.site.name}: {self.verdict(verdict)}" for verdict in self.findings.verdicts]
        lines += [*self.further_facilities(), self.crowding(), self.most_robust(), self.guarantee()]
        return "\n".join(filter(None, lines))


def _change(measure: Measure, old: float, new: float) -> str:
    return f"{measure.label.lower()} from {measure.show_briefly(old)} to {measure.show(new)}"
