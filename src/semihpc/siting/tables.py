"""A plan's tables. Objectives are in the model's units, and `site` is a number on the short list."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from semihpc.native import Floats
from semihpc.results.runs import site_columns
from semihpc.siting.findings import Findings, Site, size_unit
from semihpc.siting.gazetteer import listed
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
    }


def comparison(findings: Findings) -> Columns:
    if not findings.verdicts:
        return {}
    proposed, feasible, broken, better = zip(*findings.verdicts, strict=True)
    columns = {"name": [site.name for site in proposed]} | _numbers(findings, proposed, feasible)
    columns["dominated"] = [site is not None for site in better]
    for k, name in enumerate([*findings.front.coordinates, *findings.front.objectives]):
        columns[f"better_{name}"] = [float([*site.x, *site.values][k]) if site else np.nan for site in better]
    verdicts = list(map(Sentences(findings).verdict, findings.verdicts))
    return columns | {"verdict": verdicts, "breaks": list(map("; ".join, broken))}


def land(findings: Findings) -> Columns:
    shares, (size, factor) = findings.layers.shares, size_unit(findings.instance)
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
    return _for_this_plan(findings, _columns(names, rows))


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
        rows.append((count.facilities, *_with_objectors(findings, count.values), *best, where))
    best_names = *(f"best_{name}" for name in objectives), "cost_for_no_more_objectors"
    return _columns(["facilities", *objectives, "objectors", *best_names, "where"], rows)


def stability(findings: Findings) -> Columns:
    rows, front = [], findings.front
    for i, site in enumerate(findings.shortlist):
        for case in findings.cases:
            outcome = *_with_objectors(findings, case.values[i]), case.behind[i], i == findings.most_robust[0]
            rows.append((i + 1, site.where, *site.x, case.factor, *outcome))
    names = ["site", "where", *front.coordinates, "reach", *front.objectives, "objectors", "behind", "steadiest"]
    return _columns(names, rows)


# Each is written as a CSV file of its name.
SAVED: dict[str, Callable[[Findings], Columns]] = {
    table.__name__: table for table in (sites, comparison, areas, burden, groups, land, stability, facilities, counts)
}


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
    }


def _with_objectors(findings: Findings, values: Floats) -> list[float]:
    """The values of the objectives, and then the number of objectors."""
    repulsion = values[[measure.objective for measure in findings.measures].index("repulsion")]
    return [
        *values[: len(findings.front.objectives)].tolist(),
        float(repulsion * (findings.instance.people_per_weight or 1)),
    ]


def _for_this_plan(findings: Findings, columns: Columns) -> Columns:
    return {
        name: cells
        for name, cells in columns.items()
        if not findings.instance.is_single_facility or name not in WITH_OTHERS
    }


def _columns(names: Sequence[str], rows: Iterable[Sequence[Any]]) -> Columns:
    plain = ([cell.item() if isinstance(cell, np.generic) else cell for cell in row] for row in rows)
    return dict(zip(names, map(list, zip(*plain, strict=True)), strict=False))
