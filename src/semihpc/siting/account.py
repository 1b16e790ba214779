"""A plan as a whole, in words: what it assumes, what is proved, what is uncertain, and its summary."""

import itertools
import math

import numpy as np

from semihpc.model.layouts.feasible import least_gaps
from semihpc.report.measures import Measure, measures
from semihpc.siting.words import Words, listed

FACTORS = {0.5: "half as far", 1.0: "as assumed", 1.5: "half as far again", 2.0: "twice as far"}
SIDE_BY_SIDE = 0.01  # of the region's diagonal
MOST_SERVED = 4  # places that are named for a facility


def reach_in_words(factor: float) -> str:
    return FACTORS.get(factor, f"{factor:g} times as far")


class Account:
    """A sentence that does not apply is empty."""

    def __init__(self, words: Words) -> None:
        self.words, self.findings, self.siting, self.instance = words, words.findings, words.siting, words.instance
        self.measures, self.unit, self.noun = words.measures, words.unit, words.noun
        self.trip, self.objectors = measures(self.instance, ["cost", "repulsion"])

    def guarantee(self) -> str:
        certificate = self.siting.front.certificate
        if self.instance.facilities > 1:
            return (
                f"Not proved: these layouts were found by {self.siting.front.algorithm}, a heuristic, and better ones "
                "may exist. semihpc can certify only one new facility."
            )
        if certificate is None:
            return f"These sites were found by {self.siting.front.algorithm}, a heuristic: better ones may exist."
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

    def doubt(self) -> str:
        """What becomes of the proposed site if that assumption is wrong."""
        stability = self.findings.stability
        if stability is None:
            return "No other assumption was tried."
        column = self.siting.shown.index("repulsion")
        measure, cases = self.measures[column], [case for case in stability.cases if case.factor != 1]
        outcomes = [
            f"{measure.show(case.values[0, column])} if objections reach {reach_in_words(case.factor)}"
            for case in cases
        ]
        worst, margin = stability.worst[0], max(case.margin for case in stability.cases)
        holds = f"At worst, another {self.noun} is then better on every count by {worst:.1%} of its range."
        if worst <= margin:
            holds = f"In none of these cases is another {self.noun} noticeably better on every count."
        return f"{measure.label} for {self.noun} 1 would be {listed(outcomes)}. {holds}"

    def neighbours(self) -> str:
        area = self.instance.ground.area
        if area is None or not self.instance.frame.plane_crs or not area.contains(self.instance.points.xy).all():
            return ""
        return "Nobody beyond the region's border is counted, so sites near it may look better than they are."

    def steadiest(self) -> str:
        stability = self.findings.stability
        if stability is None:
            return ""
        best, *tied = stability.steadiest
        where = self.words.where(self.siting.plane[self.findings.listed[best]])
        worst = stability.worst[best]
        lag = f"no other {self.noun} is ever noticeably better on every count"
        if worst > max(case.margin for case in stability.cases):
            lag = f"it is never more than {worst:.1%} behind"
        sentence = f"The worst case is least bad for {self.noun} {best + 1}, {where}: {lag}."
        if tied:
            others = f"{self.noun}{'s' * (len(tied) > 1)} {listed(sorted(i + 1 for i in tied))}"
            sentence += f" That holds for {others} too, but with a less even balance of the counts."
        return sentence

    def before(self) -> str:
        service, count = self.findings.service, len(self.instance.existing)
        if service is None or not count:
            return ""
        everyone = self.findings.burden.by_group(self.instance.existing[:0])[0]
        objectors = self.objectors.show(everyone.objectors_before / (self.instance.people_per_weight or 1))
        existing = "the existing facility" if count == 1 else f"the {count:,} existing facilities"
        trip = self.trip.show(service.cost_before)
        return f"Today, with {existing} alone: average trip {trip}; {self.objectors.label.lower()} {objectors}."

    def crowding(self) -> str:
        """Where few live, facilities may gather, since those who object to one are not counted again."""
        gaps = least_gaps(self.siting.plane[self.findings.listed])
        crowded = np.flatnonzero(gaps < SIDE_BY_SIDE * self.instance.region.diagonal) + 1
        if self.instance.separation_km or not len(crowded):
            return ""
        layouts = f"layout{'s' * (len(crowded) > 1)} {listed(crowded)}"
        return f"In {layouts}, two facilities stand side by side. To keep them apart, set separation_km."

    def loads(self) -> list[str]:
        """A line for each facility of the proposal that is new or serves anyone."""
        service, lines = self.findings.service, []
        for load in service.loads(self.siting.plane[self.findings.listed[0]]) if service else []:
            named = ", ".join(load.places[:MOST_SERVED]) + (", …" if load.places[MOST_SERVED:] else "")
            where = self.words.where(load.site) if load.is_new else "existing"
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
            if "cost" in self.siting.shown:
                limit = self.objectors.show(first[0].values[self.siting.shown.index("repulsion")])
                cost = more.cost_for_no_more_objectors
                outcome = "no layout was found" if np.isnan(cost) else f"the average trip can be {self.trip.show(cost)}"
                sentence += f" With {self.objectors.label.lower()} held to {limit}, {outcome}."
            sentences.append(sentence)
        return sentences

    def summary(self) -> str:
        siting, words, lines = self.siting, self.words, [self.before()]
        for i, (row, reasons) in enumerate(siting.shortlist.items()):
            where = f"{words.where(siting.plane[row])} ({words.coordinates(siting.x[row])})"
            size = f"; {words.size(i)}" if row in siting.area_rows and self.noun == "site" else ""
            lines += [f"{', '.join(reasons)}: {where}", f"    {words.labelled(self.findings.listed_values[i])}{size}"]
            lines += [] if i else self.loads()
        lines += [f"{verdict.name}: {words.verdict(verdict)}" for verdict in siting.verdicts]
        lines += [*self.further_facilities(), self.crowding(), self.steadiest(), self.guarantee()]
        return "\n".join(filter(None, lines))


def _change(measure: Measure, old: float, new: float) -> str:
    return f"{measure.label.lower()} from {measure.show_briefly(old)} to {measure.show(new)}"
