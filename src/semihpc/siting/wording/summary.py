"""The summary of a plan, which `semihpc site` prints."""

from semihpc.phrases import plural
from semihpc.report.land import land_report
from semihpc.siting.analysis.findings import Findings
from semihpc.siting.wording import PlanText

INDENT = "    "


def summary(findings: Findings) -> str:
    words = PlanText(findings)
    lines = [words.facilities.today(), words.facilities.best_number(), *words.facilities.further_ones()]
    if findings.counts:
        lines.append(f"\nWith {plural(findings.instance.facilities, 'facility')}:")
    for row in range(len(findings.shortlist)):
        lines += _listed_site(words, row)
    lines.append(words.verdicts.overview())
    lines += [f"{verdict.site.name}: {words.verdicts.of(verdict)}" for verdict in findings.shown_verdicts]
    lines += [words.proposal.exchange_rates(), words.proposal.ties()]
    lines += [words.sensitivity.robustness(), words.sensitivity.acceptability(), words.sensitivity.most_robust()]
    lines += [words.facilities.crowding(), words.proposal.guarantee()]
    return "\n\n".join([*land_report(findings.instance, findings.layers.shares), "\n".join(filter(None, lines))])


def _listed_site(words: PlanText, row: int) -> list[str]:
    site, areas = words.findings.shortlist[row], words.findings.areas
    details = [f"score {site.score:.2f}; {words.labelled(site.values)}"]
    if row < len(areas) and words.noun == "site":
        details[0] += f"; {words.size(areas[row].size)}"
    if row == 0:
        details += words.facilities.loads()
        details += [f"Caution: {caution}" for caution in words.surroundings.cautions(row)]
    return [f"{site.name}: {site.where} ({site.coordinates})", *(INDENT + line for line in details)]
