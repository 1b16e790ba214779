"""The summary of a plan, which `semihpc site` prints."""

from semihpc.phrases import plural
from semihpc.report.land import land_report
from semihpc.siting.analysis.choice.findings import ChoiceFindings
from semihpc.siting.analysis.findings import Findings
from semihpc.siting.wording import PlanText
from semihpc.siting.wording.cautions import truthful_reasons
from semihpc.siting.wording.choice import ChoiceText

INDENT = "    "
MOST_GIVEN = 50


def summary(findings: Findings) -> str:
    words = PlanText(findings)
    lines = [words.facilities.today(), words.facilities.best_number(), *words.facilities.further_ones()]
    if findings.counts:
        lines.append(f"\nWith {plural(findings.instance.facilities, 'facility')}:")
    for row in range(len(findings.shortlist)):
        lines += _listed_site(words, row)
    lines += [words.facilities.cost_parts(), words.verdicts.overview()]
    lines += [f"{verdict.site.name}: {words.verdicts.of(verdict)}" for verdict in findings.shown_verdicts]
    lines += [words.proposal.exchange_rates(), words.proposal.ties()]
    lines += [words.sensitivity.robustness(), words.sensitivity.acceptability(), words.sensitivity.most_robust()]
    lines += [words.facilities.crowding(), words.proposal.guarantee(), words.cautions.unchecked()]
    return "\n\n".join([*land_report(findings.instance, findings.layers.shares), "\n".join(filter(None, lines))])


def choice_summary(findings: ChoiceFindings) -> str:
    words, proposal = ChoiceText(findings), findings.proposal
    details = [
        f"score {proposal.score:.3f}; "
        + "; ".join(f"{label.lower()} {text}" for label, text in words.figures(proposal))
    ]
    details += [
        words.facility(facility) for facility in proposal.operation.facilities if facility.is_new or facility.load
    ]
    details += _as_cautions(words.proposal_cautions())
    lines = [
        f"Proposed: {words.headline()}",
        *(INDENT + line for line in details),
        words.cost_parts(proposal.operation),
    ]
    lines += [words.today(), *words.number(), *words.infeasible_numbers()]
    for option, reasons in list(findings.shortlist.items())[1:]:
        lines += [
            f"{truthful_reasons(', '.join(reasons), option)}: {words.names(option)}",
            f"{INDENT}score {option.score:.3f}; {words.labelled(option)}",
            *_as_cautions([words.cautions.undercount_briefly(option)], INDENT),
        ]
    lines += [f"{given.name}: {words.verdict(given)}" for given in findings.given[:MOST_GIVEN]]
    for outcome in findings.outcomes[1:]:
        lines.append(f"Scenario {outcome.scenario.name}: {words.names(outcome.proposal)}. {words.keeping(outcome)}")
    lines += [words.exchange_rates(), words.ties(), words.guarantee(), words.cautions.unchecked()]
    return "\n\n".join([*land_report(findings.instance, findings.layers.shares), "\n".join(filter(None, lines))])


def _as_cautions(cautions: list[str], indent: str = "") -> list[str]:
    return [f"{indent}Caution: {caution}" for caution in cautions if caution]


def _listed_site(words: PlanText, row: int) -> list[str]:
    site, areas = words.findings.shortlist[row], words.findings.areas
    details = [f"score {site.score:.2f}; {words.labelled(site)}"]
    if row < len(areas) and words.noun == "site":
        details[0] += f"; {words.size(areas[row].size)}"
    if row == 0:
        details += words.facilities.loads()
        details += _as_cautions(words.surroundings.cautions(row))
    else:
        details += _as_cautions([words.cautions.undercount_briefly(site)])
    return [
        f"{truthful_reasons(site.name, site)}: {site.where} ({site.coordinates})",
        *(INDENT + line for line in details),
    ]
