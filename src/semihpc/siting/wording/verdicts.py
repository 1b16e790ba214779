"""The verdicts on the sites, layouts or parcels that were given for comparison."""

import math

from semihpc.model.broken_rules import OUTSIDE
from semihpc.model.units import area_unit
from semihpc.phrases import listed
from semihpc.siting.analysis.findings import Findings
from semihpc.siting.analysis.sites import Site
from semihpc.siting.analysis.verdicts import TOO_SMALL, Verdict
from semihpc.siting.wording.cautions import CautionText
from semihpc.siting.wording.phrasing import Phrasing

DOMINATES = "is at least as good on every criterion and better on one"
SEEMS_TO_DOMINATE = "looks better in the data, but people may be missing there, so that is not established"


class VerdictText(Phrasing):
    def __init__(self, findings: Findings) -> None:
        super().__init__(findings)
        self._cautions = CautionText(findings)

    def of(self, verdict: Verdict) -> str:
        standing = f"{self.standing(verdict)} {self._score(verdict)}" if verdict.feasible else self.standing(verdict)
        if verdict.site.is_undercounted and verdict.feasible:
            standing += f" {self._cautions.undercount_briefly(verdict.site)}"
        if verdict.better:
            return f"{standing} {self._improvement(verdict.site, verdict.better)}"
        return f"{standing} No {self.noun} was found that {DOMINATES}." if verdict.feasible else standing

    def overview(self) -> str:
        """Sum up the verdicts, if there are too many to show."""
        verdicts, shown = self.findings.verdicts, len(self.findings.shown_verdicts)
        if shown == len(verdicts):
            return ""
        allowed = sum(verdict.feasible for verdict in verdicts)
        small = sum(verdict.broken == [TOO_SMALL] for verdict in verdicts)
        too_small = f" {small:,} more {'has' if small == 1 else 'have'} allowed land, but too little." * bool(small)
        return (
            f"Of the {len(verdicts):,} given, {allowed:,} {'is' if allowed == 1 else 'are'} allowed, wholly or in "
            f"part.{too_small} The first {shown} by rank follow, and comparison.csv has all."
        )

    def standing(self, verdict: Verdict) -> str:
        """Say whether it is allowed. Unlike the rest of the verdict, that does not depend on the weights."""
        radius = self.instance.metadata.parcel_radius
        if verdict.broken == [TOO_SMALL]:
            subject, needed = (
                "it" if self.noun == "site" else "a parcel",
                math.pi * radius**2 * area_unit(self.instance.frame).factor,
            )
            return (
                f"Too small: {subject} has {self.size(verdict.size)}, and the facility needs {self.size(needed)}. "
                "The rules allow a site there, if adjoining land is added."
            )
        if not verdict.feasible:
            return self._refusal(verdict)
        if math.isnan(verdict.allowed_size):
            return "Allowed."
        narrow = f", but it is nowhere {self.length(radius)} wide, so adjoining land may be needed" * verdict.is_narrow
        return f"Allowed on {self.size(verdict.allowed_size)}{narrow}."

    def _score(self, verdict: Verdict) -> str:
        score, least = verdict.site.score, self.findings.shortlist[0].score
        against = f"{score:.2f}, against {least:.2f} for {self.noun} 1"
        if abs(score - least) <= self.findings.tie:
            against = f"tied with that of {self.noun} 1"
        subject = "Its score" if math.isnan(verdict.allowed_size) else f"The score of its best {self.noun}"
        return f"{subject} is {against}."

    def _refusal(self, verdict: Verdict) -> str:
        subject = "it" if self.noun == "site" else "a facility"
        if self.noun == "site" and not math.isnan(verdict.allowed_size):
            subject = "no part of it is eligible, and a point in its middle"
        if verdict.broken in ([], [OUTSIDE]):
            return f"Not allowed: {subject} is outside the region{'' if verdict.broken else ' or in a forbidden zone'}."
        return f"Not allowed: {subject} breaks the rule{'s' if verdict.broken[1:] else ''} {listed(verdict.broken)}."

    def _improvement(self, site: Site, better: Site) -> str:
        objectives = self.measures[: len(self.scoring.objectives)]
        if better.is_undercounted and any(measure.counts_residents for measure in objectives):
            return f"A {self.noun} {better.where} {SEEMS_TO_DOMINATE}."
        texts = zip(objectives, self.values(site), self.values(better), strict=False)
        changes = [f"{measure.label.lower()} {new} in place of {old}" for measure, old, new in texts if old != new]
        claim = f"A {self.noun} {better.where} {DOMINATES}"
        return f"{claim}: {'; '.join(changes)}." if changes else f"{claim}, though by too little to show."
