"""The text of a plan's sensitivity analysis, its cautions about each site, and its printed summary."""

import math
from typing import Any

from semihpc.loading.schema import as_list
from semihpc.model.metadata import AROUND_EXISTING, AROUND_TOWNS, SMALL_PATCHES, Scenario
from semihpc.phrases import listed, percent, plural
from semihpc.siting.findings import Findings
from semihpc.siting.sensitivity import Outcome
from semihpc.siting.surroundings import NEARBY_KM, Surroundings
from semihpc.siting.text import Sentences

STAYS_WITHIN = 0.02  # of the region's diagonal: a proposal that moves less is in the same place
LONG_ACCESS_KM = 1.05
MOST_NAMED = 3  # scenarios in a sentence


class Caveats(Sentences):
    def __init__(self, findings: Findings) -> None:
        super().__init__(findings)
        self.others = findings.outcomes[1:]
        self._nearby = STAYS_WITHIN * self.instance.search_area.diagonal

    def scenario(self, scenario: Scenario) -> str:
        """Say what a scenario changes."""
        changes = []
        for key, value in scenario.changes.items():
            if key == "reach" and scenario.reach != 1:
                changes.append(f"objections reach {scenario.reach:g} times as far")
            elif key == "parcel_ha":
                changes.append(f"the parcel has {_plain(value)} ha")
            elif key == "without":
                changes.append(f"without the rule {_plain(value)}")
            elif key == "criteria" and value:
                changes.append(f"land criteria: {listed(map(_named, as_list(value)))}")
            else:
                changes.append(f"{key} is {_plain(value)}")
        return "; ".join(changes) or "as assumed"

    def regret(self, outcome: Outcome, row: int) -> str:
        regret = outcome.regrets[row]
        return "not allowed" if regret == math.inf else f"{regret:.2f}"

    def is_shifted(self, outcome: Outcome, row: int) -> bool:
        return bool(self._nearby / 1000 < outcome.shifts[row] < math.inf)

    def any_shifted(self) -> bool:
        return any(self.is_shifted(own, row) for own in self.others for row in range(len(self.findings.areas)))

    def robustness(self) -> str:
        """Say what becomes of the proposal in the scenarios."""
        failed = len(self.findings.failures)
        unsolved = f" {plural(failed, 'scenario')} could not be solved." if failed else ""
        if not self.others:
            return unsolved.strip() or "No other assumption was tried."
        tried = f"the {len(self.others)} scenarios tried" if self.others[1:] else "the one scenario tried"
        moved = sorted((own for own in self.others if own.moved > self._nearby), key=lambda own: -own.moved)
        if moved:
            share = "" if not self.others[1:] else "each of " if len(moved) == len(self.others) else f"{len(moved)} of "
            moves = [f"{self.length(own.moved)} away ({self.scenario(own.scenario):.90})" for own in moved[:MOST_NAMED]]
            lead_in = ", such as" if moved[MOST_NAMED:] else ":"
            sentences = [f"In {share}{tried}, the best {self.noun} is elsewhere{lead_in} {listed(moves)}."]
        else:
            farthest = max(own.moved for own in self.others)
            move = f"moves by {self.length(farthest)} at most" if farthest > self._nearby / 100 else "stays where it is"
            sentences = [f"In {tried}, the best {self.noun} {move}."]
        if barred := [repr(own.scenario.name) for own in self.others if own.regrets[0] == math.inf]:
            sentences.append(f"The proposed {self.noun} is not allowed under {listed(barred)}.")
        worst = max((own.regrets[0] for own in self.others if own.regrets[0] < math.inf), default=0)
        if worst > self.findings.tie:
            cost = f"up to {worst:.2f} in score, which is like {self.equivalent(worst)}"
            sentences.append(f"Keeping the proposal{' in the others' * bool(barred)} would cost {cost}.")
        elif moved and not barred:
            sentences.append(f"The proposed {self.noun} is still tied with the best there.")
        return " ".join(sentences) + unsolved

    def acceptability(self) -> str:
        areas = self.findings.areas
        if len(areas) == 1 or (len(self.weighted) == 1 and not self.others):
            return ""
        cases = listed(["all possible weights"] * (len(self.weighted) > 1) + ["the scenarios"] * bool(self.others))
        leader = max(range(len(areas)), key=lambda row: areas[row].acceptability)
        rival = f", and {self.numbered([leader])} in {percent(areas[leader].acceptability)}" if leader else ""
        return f"Over {cases}, {self.candidate} 1 comes first in {percent(areas[0].acceptability)} of the cases{rival}."

    def most_robust(self) -> str:
        best = self.findings.most_robust
        worst = max(outcome.regrets[best] for outcome in self.findings.outcomes)
        if not self.others:
            return ""
        if worst == math.inf:
            return f"No listed {self.noun} is allowed in every scenario."
        where = self.findings.shortlist[best].where
        return f"The most robust listed {self.noun} is number {best + 1}, {where}: its worst regret is {worst:.2f}."

    def switches(self) -> list[str]:
        """Return a sentence on the switching values of each weight. With two, one says it all."""
        sentences, now = [], self.scoring.shares
        for objective in self.scoring.weighted[len(self.weighted) == 2 :] if len(self.weighted) > 1 else []:
            own = [switch for switch in self.findings.switches if switch.objective == objective]
            limits = [
                f"{'above' if above else 'below'} {share:.1%}, {self.numbered([area])} comes first"
                for _, share, above, area in own
            ]
            outcome = "; ".join(limits) or f"at any other weight, {self.candidate} 1 still comes first"
            label = self.measures[objective].label
            sentences.append(f"{label}: {now[objective]:.1%} of the weight. {outcome.capitalize()}.")
        return sentences if len(self.findings.areas) > 1 else []

    def cautions(self, row: int) -> list[str]:
        """Return what may make a listed site look better than it is."""
        found, rules = [], self.instance.metadata.rules
        for name, own in zip(self.findings.facility_names, self.findings.surroundings[row], strict=False):
            site = f"facility {name}" if self.instance.facilities > 1 else "this site"
            if own.blank:
                found.append(
                    f"{percent(own.blank[0])} of the area within {self.length(self.findings.reach)} of {site} lies "
                    f"beyond the border or coast, mainly to the {own.blank[1]}, where the data have no residents. "
                    "If people live there, they are missing from the objectors."
                )
            if own.crosses_water or (own.road_km > LONG_ACCESS_KM and self.unit == "km"):
                across = ", across water" if own.crosses_water else ""
                found.append(
                    f"The nearest road is {self.length(own.road_km)} from {site}{across}. "
                    "The access road is counted as a straight line, and the cost of building it is not counted."
                )
        implicit = (AROUND_EXISTING, AROUND_TOWNS, SMALL_PATCHES)
        if self.unit == "km" and all(rule.is_border or rule.name in implicit for rule in rules):
            found.append("No land rules were given, so the land here may be built on, under water, steep or protected.")
        return found

    def facts(self, own: Surroundings) -> list[tuple[str, str]]:
        """Describe one facility's surroundings, as headings and sentences."""
        metadata, (gap, direction, place) = self.instance.metadata, own.homes
        land = "Not known: no map of land cover was given."
        if metadata.land_cover:
            classes = [name + f" ({share:.0%})" * (share < 1) for name, share in own.cover]
            land = f"{metadata.land_cover.source} has {listed(classes) if classes else 'no data here'}."
        place = (
            f", {'near' if self.findings.places.is_by_nearest else 'in'} {place}"
            if self.findings.places.has_names
            else ""
        )
        homes = f"{self.length(gap)} to the {direction}{place}"
        if metadata.cell is not None:
            side = self.length(float(f"{math.hypot(*metadata.cell[0]):.2g}"))
            homes = f"The nearest inhabited grid cell, {side} wide, has its centre {homes}. Homes in it may be nearer."
        else:
            homes = f"The nearest place with residents is {homes}. Its outskirts may be nearer."
        if self.instance.people_per_weight and self.unit == "km" and own.people_nearby:
            homes += f" Within {NEARBY_KM:g} km: {self.objectors.show(own.people_nearby)}."
        road = "Not known: no roads were given."
        if own.road is not None:
            road = f"{self.length(own.road_km).capitalize()} away{', across water' * own.crosses_water}."
            road += " It runs through the parcel." if own.road_km < metadata.parcel_radius else ""
        facts = [("Kind of land", land), ("Nearest homes", homes), ("Nearest road", road)]
        if own.excluded:
            gaps = [f"{name} ({self.length(gap) if gap >= 0.015 else 'at its limit'})" for name, gap in own.excluded]
            facts.append(("How far it could move before it breaks a rule", f"{listed(gaps)}."))
        if own.scores:
            scores = [f"{name} {score:.2f}" for name, score in zip(metadata.criteria, own.scores, strict=True)]
            facts.append(("Scores of the land", f"{'; '.join(scores)}."))
        return facts

    def summary(self) -> str:
        findings, lines = self.findings, [self.before(), self.number_of_facilities(), *self.further_facilities()]
        if findings.counts:
            lines.append(f"\nWith {plural(self.instance.facilities, 'facility')}:")
        for row, site in enumerate(findings.shortlist):
            size = (
                f"; {self.size(findings.areas[row].size)}" if row < len(findings.areas) and self.noun == "site" else ""
            )
            lines.append(f"{site.name}: {site.where} ({site.coordinates})")
            lines.append(f"    score {site.score:.2f}; {self.labelled(site.values)}{size}")
            lines += [] if row else [*self.loads(), *(f"    Caution: {own}" for own in self.cautions(row))]
        if len(findings.shown_verdicts) < len(findings.verdicts):
            lines.append(self.cadastre())
        lines += [f"{verdict.site.name}: {self.verdict(verdict)}" for verdict in findings.shown_verdicts]
        lines += [self.exchange_rates(), self.ties(), self.robustness(), self.acceptability(), self.most_robust()]
        return "\n".join(filter(None, [*lines, self.crowding(), self.guarantee()]))

    def cadastre(self) -> str:
        verdicts, shown = self.findings.verdicts, len(self.findings.shown_verdicts)
        allowed = sum(verdict.feasible for verdict in verdicts)
        return (
            f"Of the {len(verdicts):,} given, {allowed:,} {'is' if allowed == 1 else 'are'} allowed, wholly or in "
            f"part. The first {shown} by rank follow, and comparison.csv has all."
        )


def _named(entry: Any) -> str:
    """Write an entry as its name, and then its other keys."""
    if not isinstance(entry, dict) or "name" not in entry:
        return _plain(entry)
    return f"{entry['name']} with {_plain({key: own for key, own in entry.items() if key != 'name'})}"


def _plain(value: Any) -> str:
    """Write a key's value without brackets or quotation marks."""
    if isinstance(value, dict):
        return ", ".join(f"{key} {_plain(own)}" for key, own in value.items())
    if isinstance(value, list | tuple):
        return listed(map(_plain, value)) if value else "none"
    return "none" if value is None else f"{value:g}" if isinstance(value, float) else str(value)
