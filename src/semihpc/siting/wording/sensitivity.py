"""What becomes of the proposal under other assumptions and other weights."""

import math
from typing import Any

from semihpc.loading.file_keys import as_list
from semihpc.loading.scenarios import Scenario
from semihpc.phrases import listed, percent, plural
from semihpc.siting.analysis.findings import Findings
from semihpc.siting.analysis.sensitivity import Outcome
from semihpc.siting.analysis.weights import SAME_PLACE, Switch
from semihpc.siting.wording.cautions import ASIDE
from semihpc.siting.wording.phrasing import Phrasing, capitalised

MOST_NAMED = 3  # scenarios in a sentence


def scenario_in_words(scenario: Scenario) -> str:
    """Say what a scenario changes."""
    changes, is_among_candidates = [], getattr(scenario.instance, "candidates", None) is not None
    for key, value in scenario.changes.items():
        if key == "reach" and scenario.reach != 1:
            changes.append(f"objections reach {scenario.reach:g} times as far")
        elif key == "tonnes_factor":
            changes.append(f"the amounts are {_plain(value)} times as great")
        elif key == "parcel_ha":
            changes.append(f"the parcel has {_plain(value)} ha")
        elif key == "withdrawn" or (key == "without" and is_among_candidates):
            changes.append(f"without {_plain(value)}")
        elif key == "without":
            changes.append(f"without the rule {_plain(value)}")
        elif key == "criteria" and value:
            changes.append(f"land criteria: {listed(map(_named, as_list(value)))}")
        else:
            changes.append(f"{key} is {_plain(value)}")
    return "; ".join(changes) or "as assumed"


class SensitivityText(Phrasing):
    def __init__(self, findings: Findings) -> None:
        super().__init__(findings)
        self._outcomes = findings.outcomes[1:]  # without that of the plan itself
        self._nearby = SAME_PLACE * self.instance.search_area.diagonal

    def regret(self, outcome: Outcome, row: int) -> str:
        regret = outcome.regrets[row]
        return "not allowed" if regret == math.inf else f"{regret:.2f}"

    def is_shifted(self, outcome: Outcome, row: int) -> bool:
        return bool(self._nearby / 1000 < outcome.shifts[row] < math.inf)

    def any_shifted(self) -> bool:
        rows = range(len(self.findings.areas))
        return any(self.is_shifted(outcome, row) for outcome in self._outcomes for row in rows)

    def flattered(self) -> str:
        """Name the areas whose regrets and acceptability may gain from missing people."""
        outcomes, rows = self.findings.outcomes, range(len(self.findings.areas))
        flattered = [row for row in rows if any(outcome.is_undercounted[row] for outcome in outcomes)]
        return f"Missing people may flatter {self.numbered(flattered)}." if flattered else ""

    def robustness(self) -> str:
        """Say what becomes of the proposal in the scenarios."""
        sentences = []
        if self._outcomes:
            moved = [outcome for outcome in self._outcomes if outcome.moved > self._nearby]
            sentences += [self._moves(moved) if moved else self._stays(), *self._regrets(has_moved=bool(moved))]
        if failed := len(self.findings.failures):
            sentences.append(f"{plural(failed, 'scenario')} could not be solved.")
        return " ".join(sentences) or "No other assumption was tried."

    def _tried(self) -> str:
        return f"the {len(self._outcomes)} scenarios tried" if self._outcomes[1:] else "the one scenario tried"

    def _moves(self, moved: list[Outcome]) -> str:
        share = ""
        if self._outcomes[1:]:
            share = "each of " if len(moved) == len(self._outcomes) else f"{len(moved)} of "
        farthest = sorted(moved, key=lambda outcome: -outcome.moved)[:MOST_NAMED]
        moves = [
            f"{self.length(outcome.moved)} away{f', {ASIDE}' * outcome.proposal_is_undercounted} "
            f"({scenario_in_words(outcome.scenario):.90})"
            for outcome in farthest
        ]
        lead_in = ", such as" if len(moved) > MOST_NAMED else ":"
        return f"In {share}{self._tried()}, the best {self.noun} is elsewhere{lead_in} {listed(moves)}."

    def _stays(self) -> str:
        farthest = max(outcome.moved for outcome in self._outcomes)
        move = f"moves by {self.length(farthest)} at most" if farthest > self._nearby / 100 else "stays where it is"
        return f"In {self._tried()}, the best {self.noun} {move}."

    def _regrets(self, has_moved: bool) -> list[str]:
        """Say where the proposal is not allowed, and what keeping it would cost elsewhere."""
        regrets = {outcome.scenario.name: outcome.regrets[0] for outcome in self._outcomes}
        barred = [repr(name) for name, regret in regrets.items() if regret == math.inf]
        worst = max((regret for regret in regrets.values() if regret < math.inf), default=0)
        sentences = [f"The proposed {self.noun} is not allowed under {listed(barred)}."] if barred else []
        if worst > self.findings.tie:
            cost = f"up to {worst:.2f} in score, which is like {self.equivalent(worst)}"
            sentences.append(f"Keeping the proposal{' in the others' if barred else ''} would cost {cost}.")
            worst_outcome = next(outcome for outcome in self._outcomes if outcome.regrets[0] == worst)
            if worst_outcome.proposal_is_undercounted:
                sentences.append("That may be overstated by the missing people.")
        elif has_moved and not barred:
            sentences.append(f"The proposed {self.noun} is still tied with the best there.")
        return sentences

    def acceptability(self) -> str:
        areas = self.findings.areas
        varied = {"all possible weights": len(self.weighted) > 1, "the scenarios": bool(self._outcomes)}
        if len(areas) == 1 or not any(varied.values()):
            return ""
        cases = listed(name for name, is_varied in varied.items() if is_varied)
        leader = max(range(len(areas)), key=lambda row: areas[row].acceptability)
        rival = f", and {self.numbered([leader])} in {percent(areas[leader].acceptability)}" if leader else ""
        rival += f", {ASIDE}" * bool(leader and self.findings.shortlist[leader].is_undercounted)
        share = f"{percent(areas[0].acceptability)} of the cases{rival}"
        return f"Over {cases}, {self.candidate} 1 is the best of the listed {self.candidate}s in {share}."

    def most_robust(self) -> str:
        best = self.findings.most_robust
        worst = max(outcome.regrets[best] for outcome in self.findings.outcomes)
        if not self._outcomes:
            return ""
        if worst == math.inf:
            return f"No listed {self.noun} is allowed in every scenario."
        where = self.findings.shortlist[best].where + f", {ASIDE}" * self.findings.shortlist[best].is_undercounted
        return f"The most robust listed {self.noun} is number {best + 1}, {where}: its worst regret is {worst:.2f}."

    def switches(self) -> list[str]:
        """Return a sentence on the switching values of each weight. With two, the second says it all."""
        weighted = self.scoring.weighted
        if len(weighted) == 1:
            return []
        return [self._switches_of(objective) for objective in (weighted[1:] if len(weighted) == 2 else weighted)]

    def _switches_of(self, objective: int) -> str:
        limits = [
            f"{'above' if switch.is_above else 'below'} {switch.share:.1%}, {self._winner(switch)} comes first"
            + f", {ASIDE}" * switch.site.is_undercounted
            for switch in self.findings.switches
            if switch.objective == objective
        ]
        outcome = "; ".join(limits) or f"at any other weight, {self.candidate} 1 still comes first"
        label, share = self.measures[objective].label, self.scoring.shares[objective]
        return f"{label}: {share:.1%} of the weight. {capitalised(outcome)}."

    def _winner(self, switch: Switch) -> str:
        return f"a {self.noun} {switch.site.where}" if switch.area is None else self.numbered([switch.area])


def _named(entry: Any) -> str:
    """Write an entry as its name, and then its other keys."""
    if not isinstance(entry, dict) or "name" not in entry:
        return _plain(entry)
    return f"{entry['name']} with {_plain({key: value for key, value in entry.items() if key != 'name'})}"


def _plain(value: Any) -> str:
    """Write a key's value without brackets or quotation marks."""
    if isinstance(value, dict):
        return ", ".join(f"{key} {_plain(entry)}" for key, entry in value.items())
    if isinstance(value, list | tuple):
        return listed(map(_plain, value)) if value else "none"
    return "none" if value is None else f"{value:g}" if isinstance(value, float) else str(value)
