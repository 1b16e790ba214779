"""A plan's tables. Objectives are in the model's units, and `site` is a number on the short list."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from semihpc.loading.spatial import SpatialData
from semihpc.model.instance import Instance
from semihpc.model.land_shares import LandShares
from semihpc.model.units import area_unit
from semihpc.native import Floats
from semihpc.phrases import listed
from semihpc.report.measures import Measure
from semihpc.results.runs import site_columns
from semihpc.siting.analysis.choice.findings import ChoiceFindings
from semihpc.siting.analysis.findings import Findings
from semihpc.siting.analysis.gazetteer import Gazetteer
from semihpc.siting.analysis.impact import Burden, Load
from semihpc.siting.analysis.sensitivity import FailedScenario
from semihpc.siting.analysis.sites import Site
from semihpc.siting.wording.proposal import ProposalText
from semihpc.siting.wording.verdicts import VerdictText

Columns = dict[str, list[Any]]  # empty where the plan has nothing to say
Row = dict[str, Any]
WITH_OTHERS = ("objectors_before", "served_by")  # columns that one facility alone has no use for
MOST_NAMED = 20  # of the places that a facility serves


def sites(findings: Findings) -> Columns:
    return _described(findings, findings.sites)


def shortlist(findings: Findings) -> Columns:
    return {"site": list(range(1, len(findings.shortlist) + 1))} | _described(findings, findings.shortlist)


def areas(findings: Findings) -> Columns:
    front, count = findings.front, len(findings.areas)
    best = _described(findings, findings.shortlist[:count])
    return {
        "area": list(range(1, count + 1)),
        "name": [area.name for area in findings.areas],
        area_unit(findings.instance.frame).symbol: [area.size for area in findings.areas],
        **{name: best[name] for name in (*front.coordinates, *front.objectives, "objectors", "where")},
        "trade_off": list(map(ProposalText(findings).trade_off, range(count))),
        **_scores(findings, findings.shortlist[:count]),
        "acceptability": [area.acceptability for area in findings.areas],
        "tied": [area.is_tied and number > 0 for number, area in enumerate(findings.areas)],
        **_undercounts(findings, findings.shortlist[:count]),
    }


def comparison(findings: Findings) -> Columns:
    verdicts, front = findings.verdicts, findings.front
    if not verdicts:
        return {}
    proposed = [verdict.site for verdict in verdicts]
    names = [*front.coordinates, *front.objectives]
    better = np.full((len(verdicts), len(names)), np.nan)
    for row, verdict in enumerate(verdicts):
        if verdict.better:
            better[row] = np.append(verdict.better.x, verdict.better.values)[: len(names)]
    return {
        "name": [site.name for site in proposed],
        **_numbers(findings, proposed, [verdict.feasible for verdict in verdicts]),
        "dominated": [verdict.better is not None for verdict in verdicts],
        **{f"better_{name}": column for name, column in zip(names, better.T.tolist(), strict=True)},
        "verdict": list(map(VerdictText(findings).of, verdicts)),
        "breaks": ["; ".join(verdict.broken) for verdict in verdicts],
        "allowed_ha": [float(verdict.allowed_size) for verdict in verdicts],
        "rank": [verdict.rank or np.nan for verdict in verdicts],
        **_scores(findings, proposed),
        "ha": [float(verdict.size) for verdict in verdicts],
        **_undercounts(findings, proposed),
    }


def land(findings: Findings | ChoiceFindings) -> Columns:
    return land_rules(findings.instance, findings.layers.shares)


def checklist(findings: Findings | ChoiceFindings) -> Columns:
    covered_by = findings.checklist.covered_by
    return as_columns(
        [{"topic": topic, "checked": bool(names), "by": "; ".join(names)} for topic, names in covered_by.items()]
    )


def land_rules(instance: Instance | SpatialData, shares: LandShares | None) -> Columns:
    if shares is None:
        return {}
    unit = area_unit(instance.frame)
    whole = shares.area * unit.factor
    rows = [removal._asdict() | {unit.symbol: removal.alone * whole} for removal in shares.removals]
    left = dict.fromkeys(("alone", "after_earlier", "after_others"), shares.left)
    return as_columns([*rows, {"rule": "Left by all", **left, unit.symbol: shares.left * whole}])


def burden(findings: Findings) -> Columns:
    return _for_this_plan(findings, burden_by_place([impact.by_place for impact in findings.impacts], findings.places))


def groups(findings: Findings) -> Columns:
    impacts = findings.impacts if findings.instance.metadata.groups else []
    return _for_this_plan(findings, burden_by_group([impact.by_group for impact in impacts]))


def burden_by_place(by_site: Sequence[Sequence[Burden]], places: Gazetteer) -> Columns:
    rows = []
    for number, burdens in enumerate(by_site, start=1):
        in_all = sum(place.objectors for place in burdens) or np.nan
        for place in burdens:
            row = {"site": number, "place": place.name, **_borne(place), "share_of_objectors": place.objectors / in_all}
            row |= {"objectors_before": place.objectors_before, "served_by": place.served_by}
            rows.append(row | {"located": places.located})
    return as_columns(rows)


def burden_by_group(by_site: Sequence[Sequence[Burden]]) -> Columns:
    rows = []
    for number, burdens in enumerate(by_site, start=1):
        everyone = burdens[0].share or np.nan
        for group in burdens:
            row = {"site": number, "group": group.name, **_borne(group), "against_everyone": group.share / everyone}
            rows.append(row | {"objectors_before": group.objectors_before})
    return as_columns(rows)


def facilities(findings: Findings) -> Columns:
    return as_columns(
        [
            {
                "site": number,
                "facility": load.name,
                "new": load.is_new,
                **named(findings.instance.frame.columns, load.x),
                "where": load.where,
                "load": load.people,
                "share_of_load": load.share,
                "average_trip": load.average_trip,
                "load_before": load.people_before,
                "serves": "; ".join(load.places[:MOST_NAMED]),
                **_in_money(findings.instance, load),
            }
            for number, impact in enumerate(findings.impacts, start=1)
            for load in impact.loads
        ]
    )


def _in_money(instance: Instance, load: Load) -> Row:
    """Return the columns that a facility in the plane has with tonnes or prices."""
    prices = instance.prices
    if not prices.in_tonnes and not instance.cost_is_money:
        return {}
    amount = load.share * float(instance.points.w_plus.sum())
    parts = {
        "fixed_cost": prices.fixed_cost * load.is_new,
        "haul_cost": prices.haul_cost * amount * load.average_trip if amount else 0.0,
        "handling_cost": prices.handling_cost * amount,
    }
    return {"name": load.name, **parts, "cost": sum(parts.values()), "lorries_a_day": prices.lorries_a_day(amount)}


def counts(findings: Findings) -> Columns:
    return as_columns(
        [
            {
                "facilities": count.facilities,
                **_with_objectors(findings, count.proposal.values, findings.measures),
                **named([f"best_{name}" for name in findings.front.objectives], count.best),
                "cost_for_no_more_objectors": count.cost_for_no_more_objectors,
                "where": count.proposal.where,
                "score": count.proposal.score,
                "recommended": findings.recommends_a_number and count.facilities == findings.instance.facilities,
                "gap": count.gap,
                "coordinates": count.proposal.coordinates,
                **undercount(findings, count.proposal.is_undercounted, count.proposal.missing_objectors),
            }
            for count in findings.counts
        ]
    )


def stability(findings: Findings) -> Columns:
    if len(findings.outcomes) == 1:
        return {}
    by_reach = sorted(findings.outcomes, key=lambda outcome: outcome.scenario.reach)
    return as_columns(
        [
            {
                "site": row + 1,
                "where": site.where,
                **named(findings.front.coordinates, site.x),
                "reach": outcome.scenario.reach,
                **_with_objectors(findings, outcome.values[row], outcome.measures),
                "behind": outcome.behind[row],
                "steadiest": row == findings.most_robust,
                "scenario": outcome.scenario.name,
                "score": outcome.scores[row],
                "regret": outcome.regrets[row],
                **_allowed(outcome.shifts[row]),
                "people_missing": outcome.is_undercounted[row],
            }
            for row, site in enumerate(findings.shortlist)
            for outcome in by_reach
        ]
    )


def scenarios(findings: Findings) -> Columns:
    rows = [
        {
            "scenario": outcome.scenario.name,
            **named(findings.front.coordinates, outcome.proposal_x),
            **_with_objectors(findings, outcome.proposal_values, outcome.measures),
            "score": outcome.proposal_score,
            "moved_km": outcome.moved,
            "regret": outcome.regrets[0],
            **_allowed(outcome.shifts[0]),
            "where": listed(outcome.wheres),
            "status": "ok",
            **undercount(findings, outcome.proposal_is_undercounted, outcome.proposal_missing_objectors),
        }
        for outcome in findings.outcomes
    ]
    return with_failures(rows, findings.failures)


def with_failures(rows: list[Row], failures: Sequence[FailedScenario]) -> Columns:
    """Return the table of scenarios: these rows, and then an empty one with the cause for each that failed."""
    empty = {name: "" if isinstance(cell, str) else np.nan for name, cell in rows[0].items()}
    failed = [empty | {"scenario": scenario.name, "status": cause} for scenario, cause in failures]
    return as_columns([*rows, *failed])


def criteria(findings: Findings) -> Columns:
    suitability, names = findings.instance.suitability, findings.instance.metadata.criteria
    if suitability is None:
        return {}
    rows = [
        {"site": number, "facility": facility, "criterion": name, "weight": weight, "score": score}
        for number, of_layout in enumerate(findings.surroundings, start=1)
        for facility, around in zip(findings.facility_names, of_layout, strict=False)
        for name, weight, score in zip(names, suitability.weights, around.scores, strict=False)
    ]
    return _for_this_plan(findings, as_columns(rows), "facility")


TABLES: dict[str, Callable[[Findings], Columns]] = {
    table.__name__: table
    for table in (
        shortlist,
        sites,
        comparison,
        areas,
        burden,
        groups,
        land,
        stability,
        scenarios,
        criteria,
        facilities,
        counts,
        checklist,
    )
}


def named(names: Sequence[str], values: Floats) -> Row:
    """Name the first of the values."""
    return dict(zip(names, values.tolist(), strict=False))


def _allowed(shift: float) -> Row:
    return {"allowed": shift < np.inf, "shifted_km": shift if shift < np.inf else np.nan}


def undercount(findings: Findings | ChoiceFindings, is_undercounted: bool, missing_objectors: float) -> Row:
    """Return the columns on missing people. The estimate is empty unless `places` has populations there."""
    is_estimated = is_undercounted and missing_objectors >= findings.missing.least_objectors
    people = missing_objectors * (findings.instance.people_per_weight or 1)
    return {"people_missing": is_undercounted, "missing_objectors": people if is_estimated else np.nan}


def _undercounts(findings: Findings, some: Sequence[Site]) -> Columns:
    return as_columns([undercount(findings, site.is_undercounted, site.missing_objectors) for site in some])


def _borne(burden: Burden) -> Row:
    return {"people": burden.people, "objectors": burden.objectors, "share_objecting": burden.share}


def objectors_in(values: Floats, measures: list[Measure]) -> float:
    repulsion = [measure.objective for measure in measures].index("repulsion")
    return float(values[repulsion] * measures[repulsion].factor)


def _with_objectors(findings: Findings, values: Floats, measures: list[Measure]) -> Row:
    return named(findings.front.objectives, values) | {"objectors": objectors_in(values, measures)}


def _scores(findings: Findings, some: Sequence[Site]) -> Columns:
    """Return columns for the score, the distance to the road, and the objectives that are only reported."""
    columns: Columns = {"score": [site.score for site in some]}
    if findings.instance.roads:
        columns["road_km"] = [site.road_km for site in some]
    for k, measure in enumerate(findings.measures):
        if measure.objective not in (*findings.front.objectives, "repulsion"):
            columns[measure.objective] = [float(site.values[k]) for site in some]
    return columns


def _numbers(findings: Findings, some: Sequence[Site], feasible: Sequence[bool]) -> Columns:
    front = findings.front
    x, f = np.array([site.x for site in some]), np.array([site.values[: len(front.objectives)] for site in some])
    return site_columns(front.coordinates, x, front.objectives, f, feasible)


def _described(findings: Findings, some: Sequence[Site]) -> Columns:
    return _numbers(findings, some, [True] * len(some)) | {
        "shortlist": [site.name for site in some],
        "area": [site.area for site in some],
        "where": [site.where for site in some],
        "area_name": [findings.areas[site.area - 1].name for site in some],
        "objectors": [objectors_in(site.values, findings.measures) for site in some],
        **_scores(findings, some),
        **_undercounts(findings, some),
    }


def _for_this_plan(findings: Findings, columns: Columns, *more: str) -> Columns:
    """Drop the columns that are of use only with more than one facility."""
    dropped = (*WITH_OTHERS, *more) if findings.instance.is_single_facility else ()
    return {name: cells for name, cells in columns.items() if name not in dropped}


def as_columns(rows: Sequence[Row]) -> Columns:
    """Turn rows into columns of Python's own types."""

    def plain(cell: Any) -> Any:
        return cell.item() if isinstance(cell, np.generic) else cell

    return {name: [plain(row[name]) for row in rows] for name in rows[0]} if rows else {}
