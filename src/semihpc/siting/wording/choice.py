"""A choice among candidates in words: the proposal, its number, its cost, the proof, and the answer for each plot."""

import math

from semihpc.limits import MAX_OPEN_CANDIDATES
from semihpc.model.candidates import NO_DESTINATION
from semihpc.phrases import listed, plural, some
from semihpc.report.measures import without_people
from semihpc.siting.analysis.choice.findings import Answer, ChoiceFindings, CountAnswer, Given
from semihpc.siting.analysis.choice.operation import Facility, Operation
from semihpc.siting.analysis.choice.options import Option
from semihpc.siting.analysis.choice.scenarios import ChoiceOutcome
from semihpc.siting.analysis.spaces.interface import Basis
from semihpc.siting.wording.cautions import ASIDE, CautionText
from semihpc.siting.wording.phrasing import ScorePhrasing, capitalised, loss
from semihpc.siting.wording.verdicts import SEEMS_TO_DOMINATE

EXACT = 1e-6  # a gap in score that is only rounding
MOST_NAMES, MOST_SERVED, MOST_CAUTIONS = 6, 4, 2
PARTS = {"fixed": "Fixed costs", "haul": "Haulage", "handling": "Handling", "onward": "Onward haulage"}


class ChoiceText(ScorePhrasing):
    def __init__(self, findings: ChoiceFindings) -> None:
        super().__init__(findings)
        self.findings, self.proposal, self._prices = findings, findings.proposal, findings.instance.prices
        self.counts_objectors = findings.problem.candidates.has_curve
        self.cautions = CautionText(findings)

    def names(self, option: Option) -> str:
        """Name a layout's candidates. One with many is described by how it differs from the proposal."""
        if len(option.names) <= MOST_NAMES:
            return listed(option.names)
        added = [name for name in option.names if name not in self.proposal.names]
        dropped = [name for name in self.proposal.names if name not in option.names]
        if not added and not dropped:
            return some(option.names, MOST_NAMES - 1)
        if len(added) + len(dropped) > MOST_NAMES:
            return f"{len(option.names) - len(added)} of the proposal's sites and {plural(len(added), 'other')}"
        if added and dropped:
            return f"{listed(added)} in place of the proposal's {listed(dropped)}"
        return f"the proposal's sites and {listed(added)}" if added else f"the proposal's sites but {listed(dropped)}"

    def headline(self) -> str:
        return f"{plural(len(self.proposal.layout), 'new facility')}, at {self.names(self.proposal)}"

    def amount(self, amount: float) -> str:
        if amount == math.inf:
            return "no limit"
        return f"{amount:,.{0 if amount >= 100 or not amount else 1}f}{' t' * self._prices.in_tonnes}"

    def money(self, amount: float) -> str:
        return f"{amount:,.{0 if abs(amount) >= 1000 or not amount else 2}f} {self._prices.currency}".strip()

    def gap(self, gap: float) -> str:
        return "proved" if gap <= EXACT else "unknown" if gap == math.inf else f"{gap:.2g}"

    def figures(self, option: Option) -> list[tuple[str, str]]:
        """Return the labels and values that describe a feasible layout."""
        figures = list(zip((measure.label for measure in self.measures), self.values(option), strict=True))
        if self.cost.is_money and self._prices.in_tonnes:
            figures.insert(1, ("For each tonne", self.money(sum(option.operation.cost) / self.findings.problem.total)))
        if self.cost.is_money or self.cost not in self.measures:
            figures.append(("Average trip", self.length(option.operation.average_trip)))
        return figures

    def cost_parts(self, operation: Operation) -> str:
        if not self.cost.is_money:
            return ""
        parts = [f"{PARTS[part].lower()} {self.money(cost)}" for part, cost in operation.cost._asdict().items() if cost]
        return f"The annual cost is made up of {listed(parts)}." if parts else ""

    def facility(self, facility: Facility) -> str:
        where = self.findings.wheres[facility.number] if facility.is_new else "existing"
        lorries = "" if math.isnan(facility.lorries_a_day) else f"; {self.lorries(facility)} lorries a day"
        senders = f"; from {self.senders(facility)}" if facility.places else ""
        return f"{facility.name}, {where}: {self.load(facility)}{lorries}{senders}"

    def load(self, facility: Facility) -> str:
        capacity = f" of {self.amount(facility.capacity)}" * (facility.capacity < math.inf)
        return f"{self.amount(facility.load)}{capacity}{' (full)' * facility.is_full}"

    def lorries(self, facility: Facility) -> str:
        return f"{facility.lorries_a_day:,.{0 if facility.lorries_a_day >= 10 else 1}f}"

    def senders(self, facility: Facility) -> str:
        return some(facility.places, MOST_SERVED)

    def proposal_cautions(self) -> list[str]:
        problem, cautions = self.findings.problem, []
        for number in self.proposal.layout if self.proposal.is_undercounted else ():
            cautions.append(
                self.cautions.undercount(problem.names[number], self.findings.missing.around(problem.xy[number]))
            )
        cautions = list(filter(None, cautions))
        if len(cautions) > MOST_CAUTIONS:
            cautions = [self.cautions.undercount_briefly(self.proposal)]
        return list(filter(None, [*cautions, self.cautions.cost_jump("a facility", self.findings.cost_jump)]))

    def today(self) -> str:
        if not len(self.instance.existing):
            return ""
        if self.findings.today is None:
            return "The existing facilities alone cannot serve everyone within the plan's rules."
        today = self.findings.today
        shown = self.cost.show(sum(today.cost))
        remark = ""
        if self.cost.is_money and sum(today.cost) <= sum(self.proposal.operation.cost):
            remark = " That is no more than the proposal costs: building nothing would be cheaper."
        return f"Today, with the existing facilities alone, the {self.cost.label.lower()} is {shown}.{remark}"

    def why(self) -> str:
        return self.why_best("Of all feasible layouts" if self.findings.gap <= EXACT else "Of the layouts found")

    def guarantee(self) -> str:
        findings, allowed = self.findings, int(self.findings.problem.allowed.sum())
        counts = findings.problem.counts
        number = f"{counts[0]} to {counts[-1]}" if len(counts) > 1 else counts[0]
        among = f"{number} of these {plural(allowed, 'candidate')}" if allowed > 1 else "the one allowed candidate"
        spread = " Land between them was not tried." * bool(findings.problem.candidates.spacing)
        if findings.basis is Basis.HEURISTIC:
            return (
                f"Not proved: an objective that has no lower bound has a weight, so the layouts with {among} were "
                f"searched by a heuristic. Better ones may exist.{spread}"
            )
        if findings.gap <= EXACT:
            return f"Proved: no layout with {among} has a lower score.{spread}"
        return (
            f"Not proved to be the best: the search stopped with a gap of {findings.gap:.2g}. No layout with {among} "
            f"has a score that is lower by more than that, which is like {self.equivalent(findings.gap)}.{spread}"
        )

    def ties(self) -> str:
        others = [option for option in self.findings.shortlist if option is not self.proposal]
        close = [option for option in others if option.score - self.proposal.score <= self.findings.tie]
        if not close:
            return ""
        behind = close[0].score - self.proposal.score
        difference = (
            f"is behind by only {behind:.2g}, which is like {self.equivalent(behind)}"
            if behind > EXACT
            else "has the same score"
        )
        aside = f", {ASIDE}," * close[0].is_undercounted
        return f"It is a close choice: the layout with {self.names(close[0])}{aside} {difference}."

    def number(self) -> list[str]:
        """Explain the number of facilities against its neighbours, and against the cost alone."""
        findings, count = self.findings, len(self.proposal.layout)
        if not findings.counts:
            return []
        if findings.recommends_a_number:
            sentences = [f"The plan recommends {plural(count, 'new facility')}, since that number has the best score."]
        else:
            sentences = [
                f"The plan recommends no number, since facilities have no fixed cost. {count} has the best score."
            ]
        for other in findings.counts:
            if abs(other.facilities - count) == 1 and other.answer.option:
                sentences.append(
                    f"With {other.facilities}, the best layout{self._found(other.answer)} "
                    f"{self.against_proposal(other.answer.option)}."
                )
        rivals = [
            other.facilities
            for other in findings.counts
            if other.facilities != count and self._may_be_better(other.answer)
        ]
        if rivals:
            sentences.append(f"It is not proved that the number is the best: {some(rivals, 6)} might still do better.")
        if (cheapest := findings.cheapest) and len(cheapest.layout) != count:
            sentences.append(
                f"The cheapest layout found has {len(cheapest.layout)}: {self.names(cheapest)}. "
                f"It {self.against_proposal(cheapest)}."
            )
        return sentences

    def infeasible_numbers(self) -> list[str]:
        """Say why numbers have no layout. Of several such, the one nearest to the proposal's speaks for all."""
        count, sentences = len(self.proposal.layout), []
        groups: dict[tuple[bool, bool], list[CountAnswer]] = {}
        for other in self.findings.counts:
            if other.answer.option is None:
                groups.setdefault((other.facilities < count, other.answer.gap == 0), []).append(other)
        for (_, is_proved), group in groups.items():
            numbers = [other.facilities for other in group]
            is_long_run = len(numbers) > 2 and numbers[-1] - numbers[0] < len(numbers)
            shown = f"{numbers[0]} to {numbers[-1]}" if is_long_run else listed(numbers, "or")
            nearest = min(group, key=lambda other: abs(other.facilities - count))
            outcome = "is feasible" if is_proved else "was found"
            sentences.append(f"No layout of {shown} {outcome}. {capitalised(nearest.answer.cause)}.")
        most = self.findings.problem.counts[-1]
        if most < self.instance.facilities < MAX_OPEN_CANDIDATES:
            sentences.append(f"More than {most} cannot be placed, since no more candidates are allowed.")
        return sentences

    def _may_be_better(self, answer: Answer) -> bool:
        least = answer.option.score - answer.gap if answer.option else -math.inf if answer.gap else math.inf
        return least < self.proposal.score - EXACT and self.findings.gap > EXACT

    def _found(self, answer: Answer) -> str:
        return "" if answer.gap <= EXACT else " found"

    def against_proposal(self, option: Option) -> str:
        """Compare a feasible layout with the proposal, as in "costs 5,000 EUR less a year, and has more objectors"."""
        phrases = []
        for measure, value, proposed in zip(self.measures, option.values, self.proposal.values, strict=True):
            change = (value - proposed) * measure.factor
            if (
                measure.counts_residents
                and value != proposed
                and (option if value < proposed else self.proposal).is_undercounted
            ):
                phrases.append(f"cannot be compared in {measure.label.lower()}, since people may be missing")
            elif measure.unit == "people":
                people = without_people(measure.amount(abs(change), 2))
                phrases += [f"has about {people} {'more' if change > 0 else 'fewer'} objectors"] * int(
                    abs(change) >= 1.5
                )
            elif measure.show(value) == measure.show(proposed):
                continue
            elif measure.is_money:
                phrases.append(f"costs {self.money(abs(change))} {'more' if change > 0 else 'less'} a year")
            else:
                phrases.append(f"has {measure.worse if value > proposed else measure.better} ({measure.show(value)})")
        return listed(phrases or ["has much the same values"])

    def candidate(self, number: int) -> str:
        """Answer "why not my plot?"."""
        answer = self.findings.with_each[number]
        if number in self.proposal.layout:
            return f"It is in the proposal. {self._without(self.findings.without_each[number])}"
        if answer.cause:
            return f"Ruled out: {answer.cause}."
        if answer.option is None:
            return "No layout with it is feasible." if answer.gap == 0 else "No feasible layout with it was found."
        others = [name for name in answer.option.names if name != self.findings.problem.names[number]]
        beside = (
            f", beside {listed(others) if len(others) < MOST_NAMES else plural(len(others), 'other')},"
            if others
            else ""
        )
        return f"The best layout{self._found(answer)} with it{beside} {self.against_proposal(answer.option)}."

    def _without(self, answer: Answer) -> str:
        if answer.option is None:
            return "No layout without it is feasible." if answer.gap == 0 else "No layout without it was found."
        comparison = self.against_proposal(answer.option)
        return f"The best layout{self._found(answer)} without it, {self.names(answer.option)}, {comparison}."

    def verdict(self, given: Given) -> str:
        if given.cause:
            return f"Not feasible: {given.cause}."
        if given.option is self.proposal:
            return "It is the proposal."
        better = ""
        if given.better:
            claim = SEEMS_TO_DOMINATE if given.better.is_undercounted else "is at least as good on every criterion"
            better = f" The layout with {self.names(given.better)} {claim}."
        return f"Against the proposal, it {self.against_proposal(given.option)}.{better}"

    def keeping(self, outcome: ChoiceOutcome) -> str:
        """Say what becomes of the proposal under a scenario."""
        kept = outcome.kept[0]
        if kept.option is None:
            return f"The proposal is not feasible: {kept.cause}."
        moved = f" For this, it was moved by up to {self.length(kept.shift)}, to the scenario's own candidates." * bool(
            kept.shift
        )
        if kept.regret <= EXACT:
            return f"The proposal is still the best{' found' * (outcome.gap > EXACT)}.{moved}"
        return f"Keeping the proposal loses {kept.regret:.2g} in score, which is like {self._regret(outcome)}.{moved}"

    def robustness(self) -> str:
        outcomes, failed = self.findings.outcomes[1:], len(self.findings.failures)
        unsolved = f" {plural(failed, 'scenario')} could not be solved." * bool(failed)
        if not outcomes:
            return unsolved.strip() or "No scenario was tried."
        infeasible = [outcome.scenario.name for outcome in outcomes if outcome.kept[0].option is None]
        beaten = [outcome for outcome in outcomes if EXACT < outcome.kept[0].regret < math.inf]
        holds = [outcome.scenario.name for outcome in outcomes if outcome.kept[0].regret <= EXACT]
        sentences = [f"The proposal is still the best found in {self._scenarios(holds)}."] if holds else []
        if beaten:
            worst = max(beaten, key=lambda outcome: outcome.kept[0].regret)
            names = self._scenarios([outcome.scenario.name for outcome in beaten])
            sentences.append(
                f"Another layout is better in {names}. At worst, keeping the proposal is like {self._regret(worst)}."
            )
        if infeasible:
            sentences.append(f"The proposal is not feasible in {self._scenarios(infeasible)}.")
        return " ".join(sentences) + unsolved

    def _scenarios(self, names: list[str]) -> str:
        return (
            f"the scenario{'s' * (len(names) > 1)} {listed(names)}"
            if len(names) <= MOST_NAMES
            else f"{len(names)} scenarios"
        )

    def _regret(self, outcome: ChoiceOutcome) -> str:
        """Express the proposal's regret in the scenario's first weighted objective."""
        first = outcome.scoring.weighted[0]
        measure = outcome.measures[first]
        amount = loss(measure, outcome.kept[0].regret / outcome.scoring.slopes[first] * abs(measure.factor))
        return amount + f", against a layout {ASIDE}" * outcome.proposal.is_undercounted

    def most_affected(self, option: Option) -> str:
        sentence = (
            self.where_objectors_live(option.operation.burdens[0][:3], option.is_undercounted)
            if self.counts_objectors
            else ""
        )
        if sentence and len(self.instance.existing):
            return f"{sentence} That includes those who object to an existing facility."
        return sentence

    def rules(self) -> list[str]:
        """List the prices, and the rules for the flows."""
        prices, candidates, km = self._prices, self.findings.problem.candidates, self.unit
        total = self.amount(self.findings.problem.total * self.proposal.operation.per_amount)
        splitting = "Each point sends all to one facility" if candidates.single_source else "An amount may be split"
        rules = [f"In all, {total} must be served. The flows are the cheapest that fit the capacities. {splitting}."]
        rate = f"{prices.currency} for each {'tonne' if prices.in_tonnes else 'unit of weight'} and {km}".strip()
        if self.cost.is_money:
            rules.append(f"Haulage costs {prices.haul_cost:g} {rate} of the one-way trip.")
        if candidates.destination != NO_DESTINATION:
            destination = self.instance.existing_names[candidates.destination]
            rules.append(f"All goes on to {destination}, at {candidates.onward_cost:g} {rate}.")
        if candidates.distances is not None:
            rules.append("Trips are those of the table of distances, and a pair that it lacks is not allowed.")
        else:
            rules.append(
                f"Trips {'follow the shortest path by road' if self.instance.roads else 'are straight lines'}."
            )
        if candidates.max_trip_km < math.inf:
            rules.append(f"No trip from a point to its facility is longer than {candidates.max_trip_km:g} {km}.")
        if self.instance.separation_km:
            rules.append(f"A new facility is at least {self.instance.separation_km:g} {km} from every other.")
        if prices.payload_tonnes:
            lorry = f"A lorry carries {prices.payload_tonnes:g} t, on {prices.working_days:g} days a year"
            rules.append(f"{lorry}. Only those that deliver are counted.")
        if candidates.spacing:
            grid = f"a grid of {candidates.spacing:g} {km}"
            rules.append(f"The candidates are the eligible nodes of {grid}, and a site in each patch that has none.")
        return rules
