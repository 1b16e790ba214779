"""Why the proposal comes first, how the alternatives differ from it, and what that claim rests on."""

import numpy as np

from semihpc.phrases import listed
from semihpc.siting.analysis.sites import Site
from semihpc.siting.analysis.spaces.interface import Basis
from semihpc.siting.wording.cautions import ASIDE
from semihpc.siting.wording.phrasing import Phrasing

NOTICEABLE = 0.01  # of an objective's swing


class ProposalText(Phrasing):
    def why(self) -> str:
        compared = {
            Basis.PROVED: f"Of all allowed {self.noun}s",
            Basis.HEURISTIC: f"Of the {self.noun}s found",
            Basis.LISTED: f"Of the {self.noun}s that {self.findings.front.algorithm} returned",
        }[self.findings.basis]
        return self.why_best(compared)

    def ties(self) -> str:
        tied = [row for row, area in enumerate(self.findings.areas) if row and area.is_tied]
        if not tied:
            return ""
        tie = self.findings.tie
        aside = f", {ASIDE}" * any(self.findings.shortlist[row].is_undercounted for row in tied)
        return (
            f"It is tied with {self.numbered(tied)}{aside}: the scores differ by no more than {tie:g}, which is like "
            f"{self.equivalent(tie)}. Other considerations must decide between them."
        )

    def trade_off(self, area: int) -> str:
        """Compare the first area with all others, and each other one with the first."""
        if len(self.findings.areas) == 1:
            return f"It is the only {self.candidate}."
        return self._against_the_first(area) if area else self._against_the_others()

    def _against_the_others(self) -> str:
        sites = self.findings.shortlist[: len(self.findings.areas)]
        changes = np.array([self._changes(site, sites[0]) for site in sites])
        advantages = []
        for measure, of_measure in zip(self.measures, changes.T, strict=True):
            if rows := np.flatnonzero(of_measure < 0).tolist():
                advantages.append(f"{self.numbered(rows)} {'have' if rows[1:] else 'has'} {measure.better}")
        though = f", though {'; '.join(advantages)}" if advantages else ""
        return f"With the plan's weights it has the best score{though}."

    def _against_the_first(self, area: int) -> str:
        shortlist = self.findings.shortlist
        changes = list(zip(self.measures, self._changes(shortlist[area], shortlist[0]), strict=True))
        gains = [measure.better for measure, change in changes if change < 0]
        losses = [measure.worse for measure, change in changes if change > 0]
        is_doubtful = shortlist[area].is_undercounted or shortlist[0].is_undercounted
        phrases = ", but ".join(map(listed, filter(None, [gains, losses])))
        phrases = phrases or ("no difference that the data can show" if is_doubtful else "much the same values")
        tie = " Their scores are tied." if self.findings.areas[area].is_tied else ""
        return f"Against {self.candidate} 1 it has {phrases}.{tie}"

    def _changes(self, new: Site, old: Site) -> list[int]:
        """Return, for each measure, −1 if `new` is noticeably better, 1 if it is noticeably worse, and otherwise 0.

        An advantage that may come from missing people is none.
        """
        thresholds = NOTICEABLE * np.append(self.scoring.scales, np.zeros(len(new.values)))
        changes = []
        for measure, after, before, threshold in zip(self.measures, new.values, old.values, thresholds, strict=False):
            is_noticeable = abs(after - before) > threshold and measure.show(after) != measure.show(before)
            is_doubtful = measure.counts_residents and (new if after < before else old).is_undercounted
            changes.append(int(np.sign(after - before)) if is_noticeable and not is_doubtful else 0)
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
