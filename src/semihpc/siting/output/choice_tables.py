"""The tables of a choice among candidates. `site` is a number on the short list, and `open` names a layout's plots."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from semihpc.model.instance import numbered
from semihpc.phrases import listed
from semihpc.report.measures import Measure
from semihpc.siting.analysis.choice.findings import ChoiceFindings
from semihpc.siting.analysis.choice.options import Option
from semihpc.siting.output.tables import (
    MOST_NAMED,
    Columns,
    Row,
    as_columns,
    burden_by_group,
    burden_by_place,
    checklist,
    land,
    named,
    objectors_in,
    undercount,
    with_failures,
)
from semihpc.siting.wording.choice import ChoiceText


def listed_options(findings: ChoiceFindings) -> list[Option]:
    """Return the short list, and then the rest of the front."""
    return list(dict.fromkeys([*findings.shortlist, *findings.of_front]))


def sites(findings: ChoiceFindings) -> Columns:
    return as_columns(_described(findings, listed_options(findings)))


def shortlist(findings: ChoiceFindings) -> Columns:
    rows = _described(findings, list(findings.shortlist))
    return as_columns([{"site": number} | row for number, row in enumerate(rows, start=1)])


def counts(findings: ChoiceFindings) -> Columns:
    rows = []
    for count in findings.counts:
        if option := count.answer.option:
            row = {"facilities": count.facilities, **_values(findings, option)}
            row |= named([f"best_{name}" for name in findings.front.objectives], count.best)
            row |= {"cost_for_no_more_objectors": count.cost_for_no_more_objectors, "where": _where(findings, option)}
            is_recommended = findings.recommends_a_number and count.facilities == len(findings.proposal.layout)
            rows.append(
                row
                | {"score": option.score, "recommended": is_recommended, "gap": count.answer.gap, "open": _open(option)}
            )
    return as_columns(rows)


def facilities(findings: ChoiceFindings) -> Columns:
    problem, rows = findings.problem, []
    before = {facility.number: facility.load for facility in findings.today.facilities} if findings.today else {}
    users = findings.instance.frame.from_plane(problem.xy)
    for number, option in enumerate(findings.shortlist, start=1):
        for facility in option.operation.facilities:
            row = {"site": number, "facility": facility.name, "new": facility.is_new}
            row |= named(findings.instance.frame.columns, users[facility.number])
            row |= {
                "where": findings.wheres[facility.number],
                "load": facility.load,
                "share_of_load": facility.load / (problem.total * option.operation.per_amount),
                "average_trip": facility.average_trip,
                "load_before": before.get(facility.number, 0.0 if facility.is_new else math.nan),
                "serves": "; ".join(facility.places[:MOST_NAMED]),
                "name": facility.name,
                "capacity": _or_empty(facility.capacity),
                **{f"{part}_cost": cost for part, cost in facility.cost._asdict().items()},
                "cost": sum(facility.cost),
                "lorries_a_day": facility.lorries_a_day,
                "longest_trip": facility.longest_trip,
            }
            rows.append(row)
    return as_columns(rows)


def flows(findings: ChoiceFindings) -> Columns:
    """List the proposal's flows. A point that has no name goes by its place's, so its coordinates are given too."""
    instance, problem, operation = findings.instance, findings.problem, findings.proposal.operation
    points, places = problem.served[operation.flows.points], findings.places
    names = instance.point_names or [""] * len(instance.points)
    origins = instance.frame.from_plane(instance.points.xy[points]).T.tolist()
    return {
        "from": [names[point] or places.names[places.of_point[point]] for point in points.tolist()],
        "to": [problem.names[facility] for facility in operation.flows.facilities.tolist()],
        "tonnes": (operation.flows.tonnes * operation.per_amount).tolist(),
        "km": operation.km.tolist(),
        **dict(zip(instance.frame.columns, origins, strict=True)),
    }


def candidates(findings: ChoiceFindings) -> Columns:
    problem, words, rows = findings.problem, ChoiceText(findings), []
    users = findings.instance.frame.from_plane(problem.xy)
    for number, (option, gap, ruled_out) in enumerate(findings.with_each):
        row = {"name": problem.names[number], **named(findings.instance.frame.columns, users[number])}
        row |= {
            "where": findings.wheres[number],
            "capacity": _or_empty(problem.candidates.terms.capacities[number] * findings.proposal.operation.per_amount),
            "fixed_cost": problem.fixed_costs[number],
            "ruled_out": ruled_out,
            "proposed": number in findings.proposal.layout,
            "score": option.score if option else math.nan,
            "gap": gap if option else math.nan,
            **_values(findings, option),
            "open": _open(option),
            "verdict": words.candidate(number),
        }
        rows.append(row)
    return as_columns(rows)


def comparison(findings: ChoiceFindings) -> Columns:
    words = ChoiceText(findings)
    return as_columns(
        [
            {
                "name": given.name,
                "facilities": len(given.option.layout),
                "open": _open(given.option),
                **_values(findings, given.option),
                "feasible": not given.cause,
                "dominated": given.better is not None,
                "better_open": _open(given.better),
                "verdict": words.verdict(given),
                "breaks": given.cause,
                "rank": given.rank or math.nan,
                "score": _or_empty(given.option.score),
            }
            for given in findings.given
        ]
    )


def burden(findings: ChoiceFindings) -> Columns:
    options = findings.shortlist if findings.problem.candidates.has_curve else {}
    return burden_by_place([option.operation.burdens[0] for option in options], findings.places)


def groups(findings: ChoiceFindings) -> Columns:
    options = findings.shortlist if findings.instance.metadata.groups and findings.problem.candidates.has_curve else {}
    return burden_by_group([option.operation.burdens[1] for option in options])


def scenarios(findings: ChoiceFindings) -> Columns:
    rows = [
        {
            "scenario": outcome.scenario.name,
            "facilities": len(outcome.proposal.layout),
            "open": _open(outcome.proposal),
            **_values(findings, outcome.proposal, outcome.measures),
            "score": outcome.proposal.score,
            "gap": outcome.gap,
            "regret": outcome.kept[0].regret,
            "allowed": outcome.kept[0].option is not None,
            "shifted_km": outcome.kept[0].shift,
            "status": "ok",
        }
        for outcome in findings.outcomes
    ]
    return with_failures(rows, findings.failures)


def stability(findings: ChoiceFindings) -> Columns:
    return as_columns(
        [
            {
                "site": row + 1,
                "open": _open(option),
                "scenario": outcome.scenario.name,
                "reach": outcome.scenario.reach,
                **_values(findings, kept.option, outcome.measures),
                "score": kept.option.score if kept.option else math.nan,
                "regret": kept.regret,
                "allowed": kept.option is not None,
                "shifted_km": kept.shift,
                "breaks": kept.cause,
            }
            for row, option in enumerate(findings.shortlist if findings.outcomes[1:] else [])
            for outcome in findings.outcomes
            for kept in [outcome.kept[row]]
        ]
    )


TABLES: dict[str, Callable[[ChoiceFindings], Columns]] = {
    table.__name__: table
    for table in (
        shortlist,
        sites,
        comparison,
        burden,
        groups,
        land,
        stability,
        scenarios,
        facilities,
        counts,
        flows,
        candidates,
        checklist,
    )
}


def _described(findings: ChoiceFindings, options: Sequence[Option]) -> list[Row]:
    coordinates = findings.problem.coordinates([option.layout for option in options])
    axes = numbered(findings.instance.frame.columns, coordinates.shape[1] // 2)
    return [
        {
            **named(axes, x),
            **named(findings.front.objectives, option.values),
            "feasible": True,
            "shortlist": ", ".join(findings.shortlist.get(option, [])),
            "where": _where(findings, option),
            **_values(findings, option),
            "score": option.score,
            "facilities": len(option.layout),
            "open": _open(option),
        }
        | {"gap": findings.gap if option is findings.proposal else math.nan}
        for option, x in zip(options, coordinates, strict=True)
    ]


def _values(findings: ChoiceFindings, option: Option | None, measures: list[Measure] | None = None) -> Row:
    measures = measures or findings.measures
    values = (
        np.full(len(measures), np.nan) if option is None else np.where(np.isinf(option.values), np.nan, option.values)
    )
    has_objectors = any(measure.objective == "repulsion" for measure in measures)
    row = named(findings.front.objectives, values)
    row["objectors"] = objectors_in(values, measures) if has_objectors else math.nan
    return row | undercount(
        findings, bool(option and option.is_undercounted), option.missing_objectors if option else 0
    )


def _open(option: Option | None) -> str:
    return "; ".join(option.names) if option else ""


def _where(findings: ChoiceFindings, option: Option) -> str:
    return listed(findings.wheres[number] for number in option.layout)


def _or_empty(value: float) -> float:
    return value if value < math.inf else math.nan
