"""What may make a plan look better than it is: people who are missing, a cost that jumps, and topics left unchecked."""

from semihpc.phrases import listed, percent, some
from semihpc.report.measures import NOT_OF_RESIDENTS, WORDS
from semihpc.siting.analysis.choice.findings import ChoiceFindings
from semihpc.siting.analysis.choice.options import Option
from semihpc.siting.analysis.cost_jumps import WITHIN_KM
from semihpc.siting.analysis.findings import Findings
from semihpc.siting.analysis.missing_people import NOTABLE_SHARE, Undercount
from semihpc.siting.analysis.sites import Site
from semihpc.siting.wording.phrasing import ScorePhrasing

ASIDE = "where people may be missing from the data"
AT_LEAST = (
    "Where objectors are “at least” so many, or not known, the population data end nearby and people may be missing."
)


def truthful_reasons(reasons: str, site: Site | Option) -> str:
    """Reword why a site is on the short list, so that missing people are no merit."""
    if not site.is_undercounted:
        return reasons
    doubtful = {
        words.best: f"{words.best} on incomplete data" for name, words in WORDS.items() if name not in NOT_OF_RESIDENTS
    }
    doubtful[WORDS["repulsion"].best] = "Lowest count on incomplete data"
    return ", ".join(doubtful.get(reason, reason) for reason in reasons.split(", "))


def reasons_in_words(reasons: str, site: Site | Option) -> str:
    """Reword them further, for the page."""
    reasons = truthful_reasons(reasons, site).replace(WORDS["repulsion"].best, "Fewest objectors")
    return reasons.replace("Best compromise", "Proposal").replace("Best of area", "Area")


class CautionText(ScorePhrasing):
    def __init__(self, findings: Findings | ChoiceFindings) -> None:
        super().__init__(findings)
        self._missing, self._checklist = findings.missing, findings.checklist

    def undercount_briefly(self, site: Site | Option) -> str:
        if not site.is_undercounted:
            return ""
        if site.missing_objectors < self._missing.least_objectors:
            return "The population data end nearby, so people may be missing from its objectors."
        estimate = self._estimate(site.missing_objectors)
        return f"The population data end nearby, and roughly {estimate} objectors are missing."

    def undercount(self, subject: str, undercount: Undercount | None) -> str:
        if undercount is None:
            return ""
        share, direction, objectors = undercount
        sentences = [f"To the {direction} of {subject}, there are places whose people the data lack."]
        if share >= NOTABLE_SHARE:
            sentences = [
                f"{percent(share)} of the area within {self.length(self.curve.reach)} of {subject} lies beyond the "
                f"border or coast, mainly to the {direction}, where the data have no residents."
            ]
        if objectors >= self._missing.least_objectors:
            sentences.append(f"By the places' populations, roughly {self._estimate(objectors)} objectors are missing.")
        else:
            sentences.append("If people live there, they are missing from the objectors.")
        return " ".join([*sentences, "To count them, add them as neighbours."])

    def _estimate(self, weight: float) -> str:
        return self.objectors.show_briefly(weight).removeprefix("about ")

    def cost_jump(self, subject: str, change: float) -> str:
        if not change:
            return ""
        return (
            f"The cost jumps within {1000 * WITHIN_KM:g} m of {subject}: there another road is the nearest, and the "
            f"average trip is {self.length(abs(change))} {'longer' if change > 0 else 'shorter'}. "
            "So it depends on the road to which the access is built."
        )

    def unchecked(self) -> str:
        if not self._checklist.unchecked:
            return ""
        doubt = ", as far as the plan knows" if self._checklist.unmarked else ""
        return f"Not checked{doubt}: {listed(map(_in_words, self._checklist.unchecked))}."

    def checked(self) -> str:
        covered = [
            f"{_in_words(topic)} ({some(names, 3)})" for topic, names in self._checklist.covered_by.items() if names
        ]
        return (
            f"As far as its data show them: {listed(covered)}."
            if covered
            else "None of the usual topics, as far as it knows."
        )

    def how_to_check(self) -> str:
        unchecked, unmarked = self._checklist.unchecked, self._checklist.unmarked
        if not unchecked:
            return ""
        example = f"“topic: {unchecked[0]}”"
        if not unmarked:
            return (
                f"To check another topic, add a rule or a criterion for it, and mark that with, for example, {example}."
            )
        names = some(unmarked, 5) if unmarked[5:] else listed(unmarked)
        return (
            f"No topic is stated for {names}. A rule or criterion that does cover one can be marked with, "
            f"for example, {example}."
        )


def _in_words(topic: str) -> str:
    return topic.replace("-", " ")
