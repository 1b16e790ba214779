"""A plan's tables. Objectives are in the model's units, and `site` is a number on the short list."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from semihpc.loading.spatial import SpatialData
from semihpc.model.instance import Instance
from semihpc.model.land_shares import LandShares
from semihpc.native import Floats
from semihpc.phrases import listed
from semihpc.results.runs import site_columns
from semihpc.siting.findings import Findings, Site, size_unit
from semihpc.siting.sensitivity import Outcome
from semihpc.siting.text import Sentences

Columns = dict[str, list[Any]]  # empty where the plan has nothing to say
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
        size_unit(findings.instance)[0]: [area.size for area in findings.areas],
        **{name: best[name] for name in (*front.coordinates, *front.objectives, "objectors", "where")},
        "trade_off": list(map(Sentences(findings).trade_off, range(count))),
        **_scores(findings, findings.shortlist[:count]),
        "acceptability": [area.acceptability for area in findings.areas],
        "tied": [area.is_tied and number > 0 for number, area in enumerate(findings.areas)],
    }


def comparison(findings: Findings) -> Columns:
    if not findings.verdicts:
        return {}
    proposed, feasible, broken, better, allowed, ranks = zip(*findings.verdicts, strict=True)
    columns = {"name": [site.name for site in proposed]} | _numbers(findings, proposed, feasible)
    columns["dominated"] = [site is not None for site in better]
    for k, name in enumerate([*findings.front.coordinates, *findings.front.objectives]):
        columns[f"better_{name}"] = [float([*site.x, *site.values][k]) if site else np.nan for site in better]
    verdicts = list(map(Sentences(findings).verdict, findings.verdicts))
    columns |= {"verdict": verdicts, "breaks": list(map("; ".join, broken)), "allowed_ha": list(map(float, allowed))}
    return columns | {"rank": [rank or np.nan for rank in ranks]} | _scores(findings, proposed)


def land(findings: Findings) -> Columns:
    return land_rules(findings.instance, findings.layers.shares)


def land_rules(instance: Instance | SpatialData, shares: LandShares | None) -> Columns:
    size, factor = size_unit(instance)
    if shares is None:
        return {}
    whole = shares.area * factor
    rows: list[tuple] = [(*removal, removal.alone * whole) for removal in shares.removals]
    rows.append(("Left by all", *[shares.left] * 3, shares.left * whole))
    return _columns(["rule", "alone", "after_earlier", "after_others", size], rows)


def burden(findings: Findings) -> Columns:
    rows = []
    for number, impact in enumerate(findings.impacts, start=1):
        in_all = sum(place.objectors for place in impact.by_place) or np.nan
        rows += [(number, *place[:3], place.share, place.objectors / in_all, *place[3:]) for place in impact.by_place]
    names = ["site", "place", "people", "objectors", "share_objecting", "share_of_objectors", *WITH_OTHERS]
    located = ["near" if findings.places.is_by_nearest else "in"] * len(rows)
    return _for_this_plan(findings, _columns(names, rows)) | {"located": located}


def groups(findings: Findings) -> Columns:
    rows = []
    for number, impact in enumerate(findings.impacts if findings.instance.metadata.groups else [], start=1):
        everyone = impact.by_group[0].share or np.nan
        rows += [(number, *own[:3], own.share, own.share / everyone, own.objectors_before) for own in impact.by_group]
    names = ["site", "group", "people", "objectors", "share_objecting", "against_everyone", "objectors_before"]
    return _for_this_plan(findings, _columns(names, rows))


def facilities(findings: Findings) -> Columns:
    rows = []
    for number, impact in enumerate(findings.impacts, start=1):
        for load in impact.loads:
            served = load.people, load.share, load.average_trip, load.people_before, "; ".join(load.places[:MOST_NAMED])
            rows.append((number, load.name, load.is_new, *load.x, load.where, *served))
    served_names = "load", "share_of_load", "average_trip", "load_before", "serves"
    return _columns(["site", "facility", "new", *findings.instance.frame.columns, "where", *served_names], rows)


def counts(findings: Findings) -> Columns:
    rows, objectives = [], findings.front.objectives
    for count in findings.counts:
        where = listed(map(findings.places.where, count.proposed.reshape(-1, 2)))
        best = *count.best[: len(objectives)], count.cost_for_no_more_objectors
        score = findings.scoring.score(count.values)
        rows.append((count.facilities, *_with_objectors(findings, count.values), *best, where, score))
    best_names = *(f"best_{name}" for name in objectives), "cost_for_no_more_objectors"
    return _columns(["facilities", *objectives, "objectors", *best_names, "where", "score"], rows)


def stability(findings: Findings) -> Columns:
    rows, front = [], findings.front
    for i, site in enumerate(findings.shortlist if findings.outcomes[1:] else []):
        for own in sorted(findings.outcomes, key=lambda outcome: outcome.scenario.reach):
            values = *_with_objectors(findings, own.values[i], own), own.behind[i], i == findings.most_robust
            scores = own.scenario.name, own.scores[i], own.regrets[i], *_allowed(own.shifts[i])
            rows.append((i + 1, site.where, *site.x, own.scenario.reach, *values, *scores))
    names = ["site", "where", *front.coordinates, "reach", *front.objectives, "objectors", "behind", "steadiest"]
    return _columns([*names, "scenario", "score", "regret", "allowed", "shifted_km"], rows)


def scenarios(findings: Findings) -> Columns:
    front, rows = findings.front, list[tuple]()
    for own in findings.outcomes:
        x = findings.instance.frame.from_plane(own.proposal) if rows else findings.shortlist[0].x
        where = listed(own.wheres)
        values = *_with_objectors(findings, own.proposal_values, own), own.scoring.score(own.proposal_values)
        rows.append((own.scenario.name, *x, *values, own.moved, own.regrets[0], *_allowed(own.shifts[0]), where, "ok"))
    rows += [(own.name, *[np.nan] * (len(rows[0]) - 3), "", cause) for own, cause in findings.failures]
    names = ["scenario", *front.coordinates, *front.objectives, "objectors", "score", "moved_km", "regret"]
    return _columns([*names, "allowed", "shifted_km", "where", "status"], rows)


def criteria(findings: Findings) -> Columns:
    suitability, names = findings.instance.suitability, findings.instance.metadata.criteria
    rows = [
        (number, facility, *cells)
        for number, facilities in enumerate(findings.surroundings, start=1)
        for facility, own in zip(findings.facility_names, facilities, strict=False)
        for cells in zip(names, suitability.weights if suitability else [], own.scores, strict=False)
    ]
    return _for_this_plan(findings, _columns(["site", "facility", "criterion", "weight", "score"], rows), "facility")


# Each is written as a CSV file of its name.
SAVED: dict[str, Callable[[Findings], Columns]] = {
    table.__name__: table
    for table in (sites, comparison, areas, burden, groups, land, stability, scenarios, criteria, facilities, counts)
}


def _allowed(shift: float) -> tuple[bool, float]:
    return (True, shift) if shift < np.inf else (False, np.nan)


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
        "objectors": [_with_objectors(findings, site.values)[-1] for site in some],
        **_scores(findings, some),
    }


def _with_objectors(findings: Findings, values: Floats, outcome: Outcome | None = None) -> list[float]:
    """Return the values of the objectives, followed by the number of objectors."""
    measures = (outcome or findings).measures
    repulsion = [measure.objective for measure in measures].index("repulsion")
    return [*values[: len(findings.front.objectives)].tolist(), float(values[repulsion] * measures[repulsion].factor)]


def _for_this_plan(findings: Findings, columns: Columns, *more: str) -> Columns:
    """Drop the columns that are of use only with more than one facility."""
    dropped = (*WITH_OTHERS, *more) if findings.instance.is_single_facility else ()
    return {name: cells for name, cells in columns.items() if name not in dropped}


def _columns(names: Sequence[str], rows: Iterable[Sequence[Any]]) -> Columns:
    plain = ([cell.item() if isinstance(cell, np.generic) else cell for cell in row] for row in rows)
    return dict(zip(names, map(list, zip(*plain, strict=True)), strict=False))
