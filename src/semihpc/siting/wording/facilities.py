"""Several facilities: those that exist, whom each serves, and how the numbers of new ones compare."""

import itertools

import numpy as np

from semihpc.phrases import listed, plural
from semihpc.siting.analysis.counts import FacilityCount
from semihpc.siting.wording.cautions import ASIDE
from semihpc.siting.wording.phrasing import Phrasing

MOST_SERVED = 4  # places that are named for a facility


class FacilityText(Phrasing):
    def today(self) -> str:
        if self.findings.today is None:
            return ""
        count, (cost, repulsion) = len(self.instance.existing), self.findings.today
        trip, objectors = self.cost.show(cost), self.objectors.show(repulsion, self.findings.today_is_undercounted)
        existing = "the existing facility" if count == 1 else f"the {count:,} existing facilities"
        values = f"{self.cost.label.lower()} {trip}; {self.objectors.label.lower()} {objectors}"
        return f"Today, with {existing} alone: {values}."

    def crowding(self) -> str:
        """Point out facilities that stand side by side. They may, since a person who objects to both counts once."""
        if self.instance.separation_km or not self.findings.crowded:
            return ""
        layouts = self.numbered(self.findings.crowded, "layout")
        return f"In {layouts}, two facilities stand side by side. To keep them apart, set separation_km."

    def loads(self) -> list[str]:
        """Return a line for each facility of the proposal that is new or serves anyone."""
        lines = []
        for load in self.findings.impacts[0].loads:
            if load.is_new or load.people:
                named = ", ".join(load.places[:MOST_SERVED]) + (", …" if load.places[MOST_SERVED:] else "")
                where = load.where if load.is_new else "existing"
                lines.append(f"{load.name}, {where}, serves {load.share:.0%}" + (f": {named}" if named else ""))
        return lines

    def best_number(self) -> str:
        best = self.findings.best_counts
        if not best:
            return ""
        if self.findings.recommends_a_number:
            return self._recommendation()
        leading = f"{listed(best)} are tied" if best[1:] else f"{plural(best[0], 'facility')} would be best"
        return (
            "The plan does not recommend a number of facilities, because it does not count what they cost to build "
            f"and to run. By the score alone, {leading}."
        )

    def _recommendation(self) -> str:
        count, by_scenario = self.instance.facilities, self.findings.numbers_by_scenario
        sentences = [f"The plan recommends {plural(count, 'new facility')}, since that number has the best score."]
        if tied := [other for other in self.findings.best_counts if other != count]:
            sentences.append(f"It is tied with {listed(tied)}, so other considerations may decide.")
        sentences += [f"In the scenario {name}, {other} would be better." for name, other in by_scenario.items()]
        if any(other.gap == np.inf for other in self.findings.counts):
            sentences.append("The number is not proved, since layouts of several facilities come from a heuristic.")
        return " ".join(sentences)

    def cost_parts(self) -> str:
        """Break down the proposal's annual cost, and give its lorries."""
        prices, amount, sentences = self.instance.prices, float(self.instance.points.w_plus.sum()), []
        if self.cost.is_money and self.cost in self.measures:
            cost = float(self.findings.shortlist[0].values[self.measures.index(self.cost)])
            fixed, handling = prices.fixed_cost * self.instance.facilities, prices.handling_cost * amount
            haul = cost - fixed - handling
            parts = {"fixed costs": fixed, "haulage": haul, "handling": handling}
            made_of = listed(
                f"{name} {self.cost.show(part)}" for name, part in parts.items() if part or name == "haulage"
            )
            each = f" That is {self.cost.amount(cost / amount, 4)} for each of {amount:,.0f} t." * prices.in_tonnes
            trip = self.length(haul / prices.haul_cost / amount)
            sentences.append(f"The annual cost is made up of {made_of}.{each} The average trip is {trip}.")
        if prices.payload_tonnes:
            sentences.append(f"In all, {prices.lorries_a_day(amount):,.1f} lorries a day deliver.")
        return " ".join(sentences)

    def further_ones(self) -> list[str]:
        """Return what each number of facilities changes against the one before."""
        return [self._step(fewer, more) for fewer, more in itertools.pairwise(self.findings.counts)]

    def _step(self, fewer: FacilityCount, more: FacilityCount) -> str:
        texts = zip(self.measures, self.values(fewer.proposal), self.values(more.proposal), strict=True)
        changes = [f"{measure.label.lower()} from {old} to {new}" for measure, old, new in texts if old != new]
        sentence = f"From {fewer.facilities} to {more.facilities}: {'; '.join(changes) or 'no change that shows'}."
        if "cost" not in self.findings.front.objectives:
            return sentence
        cost = more.cost_for_no_more_objectors
        least = "least cost" if self.cost.is_money else "shortest average trip"
        outcome = "no layout was found" if np.isnan(cost) else f"the {least} found is {self.cost.show(cost)}"
        outcome += f", {ASIDE}" * more.is_cost_undercounted
        objectors = self.findings.counts[0].proposal.values[self.measures.index(self.objectors)]
        return f"{sentence} With {self.objectors.label.lower()} held to {self.objectors.show(objectors)}, {outcome}."
