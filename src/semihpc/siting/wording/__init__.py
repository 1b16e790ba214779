"""A plan's findings in sentences, for the summary, the tables and the page. They are written for a councillor.

Each module covers one topic. A sentence that does not apply is empty.
"""

from semihpc.siting.analysis.findings import Findings
from semihpc.siting.wording.cautions import CautionText
from semihpc.siting.wording.facilities import FacilityText
from semihpc.siting.wording.phrasing import Phrasing
from semihpc.siting.wording.proposal import ProposalText
from semihpc.siting.wording.sensitivity import SensitivityText
from semihpc.siting.wording.surroundings import SurroundingsText
from semihpc.siting.wording.verdicts import VerdictText


class PlanText(Phrasing):
    """All topics of one plan."""

    def __init__(self, findings: Findings) -> None:
        super().__init__(findings)
        self.cautions = CautionText(findings)
        self.proposal = ProposalText(findings)
        self.facilities = FacilityText(findings)
        self.verdicts = VerdictText(findings)
        self.sensitivity = SensitivityText(findings)
        self.surroundings = SurroundingsText(findings)
