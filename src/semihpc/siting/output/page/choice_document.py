"""The page of a choice among candidates. Its scripts compute no flows: they show stored layouts and answers."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from semihpc.loading.schema import InstanceKeys
from semihpc.native import Floats, Ints
from semihpc.siting.analysis.choice.findings import ChoiceFindings
from semihpc.siting.analysis.choice.options import Option
from semihpc.siting.output.page.document import FACILITY_COLOURS, RULE_COLOURS, render_plan
from semihpc.siting.output.page.encoding import floats, integers
from semihpc.siting.output.page.map_data import MapData
from semihpc.siting.wording.choice import PARTS, ChoiceText

SCRIPTS = (
    *("data", "format", "geometry", "road-lines"),
    *("map", "choice-map", "map-names", "still-map", "choice-print", "search", "choice-state"),
)
MOST_ORIGINS = 350  # of the flows that are drawn; more points are merged with their neighbours
MOST_STORED_FLOWS = 80_000  # beyond that, a layout outside the short list is shown without its flows and loads
COUNTS_AROUND, ALL_CANDIDATES_UP_TO, BEST_CANDIDATES = 4, 60, 30  # rows of the tables


def choice_page(
    findings: ChoiceFindings, keys: InstanceKeys | None, hashes: Mapping[str, str], index_url: str = ""
) -> str:
    words, map_data, count = ChoiceText(findings), MapData(findings), len(findings.proposal.layout)
    counts = [row for row in findings.counts if row.answer.option and abs(row.facilities - count) <= COUNTS_AROUND]
    best_first = sorted(findings.with_each, key=lambda answer: answer.option.score if answer.option else math.inf)
    answers = [*(row.answer for row in counts), *findings.without_each.values(), *best_first]
    given = [layout.option for layout in findings.given if not layout.cause]
    options = [*findings.shortlist, *given, *(answer.option for answer in answers), *findings.of_front]
    row_of = {option: row for row, option in enumerate(dict.fromkeys(filter(None, options)))}
    data = map_data.as_json() | {
        "sites": _layouts(list(row_of), words, map_data.origin),
        "shortlisted": len(findings.shortlist),
        "plots": _plots(words, row_of, map_data),
        "candidates": findings.problem.size,
        "facilities": count,
        "facilityNames": findings.problem.names,
        "measures": [measure._asdict() for measure in findings.measures],
        "scoring": {name: getattr(findings.scoring, name).tolist() for name in ("shares", "scales", "best")},
        "isWholeFront": findings.front.is_complete,
        "peoplePerWeight": findings.instance.people_per_weight,
        "inTonnes": findings.instance.prices.in_tonnes,
        "unit": words.unit,
        "facilityColours": FACILITY_COLOURS,
        "ruleColours": RULE_COLOURS,
    }
    values: dict[str, Any] = {"row_of": row_of, "counts": counts, "listed_candidates": _listed_candidates(findings)}
    values |= {"parts": PARTS, "index_url": index_url}
    return render_plan("choice.html", findings, keys, hashes, data=data, scripts=SCRIPTS, words=words, **values)


def _listed_candidates(findings: ChoiceFindings) -> list[int]:
    """Order the candidates by the score of their best layout. Of many, keep the proposal's and the next best."""
    scores = [answer.option.score if answer.option else math.inf for answer in findings.with_each]
    ranked = sorted(range(len(scores)), key=lambda number: (number not in findings.proposal.layout, scores[number]))
    return ranked if len(ranked) <= ALL_CANDIDATES_UP_TO else ranked[: len(findings.proposal.layout) + BEST_CANDIDATES]


def _plots(words: ChoiceText, row_of: dict[Option, int], map_data: MapData) -> dict[str, Any]:
    """Pack each facility's location and terms, and each candidate's answer."""
    findings, problem = words.findings, words.findings.problem
    capacities = problem.candidates.terms.capacities * findings.proposal.operation.per_amount
    terms = [f"Capacity: {words.amount(capacity)}." for capacity in capacities]
    for number in np.flatnonzero(problem.fixed_costs):
        terms[number] += f" Fixed cost: {words.money(problem.fixed_costs[number])} a year."
    polygons = [] if problem.candidates.polygons is None else problem.candidates.polygons
    return {
        "at": (problem.xy - map_data.origin).round(6).tolist(),
        "wheres": findings.wheres,
        "coordinates": findings.coordinates,
        "terms": terms,
        "verdicts": list(map(words.candidate, range(problem.size))),
        "isAllowed": problem.allowed.tolist(),
        "rows": [row_of[answer.option] if answer.option else None for answer in findings.with_each],
        "outlines": map_data.outlines([[] if polygon is None else [polygon] for polygon in polygons]),
    }


def _layouts(options: list[Option], words: ChoiceText, origin: Floats) -> list[dict[str, Any]]:
    problem, layouts, stored = words.findings.problem, [], 0
    xy = problem.instance.points.xy[problem.served] - origin
    cluster_of = _clusters(xy)
    for option in options:
        layout = {
            "open": option.layout,
            "f": option.values.tolist(),
            "score": option.score,
            "names": words.names(option),
        }
        if option.is_undercounted:
            layout |= {"isUndercounted": True, "caution": words.cautions.undercount_briefly(option)}
        if option in words.findings.shortlist or stored < MOST_STORED_FLOWS:
            layout |= {"loads": _loads(option, words), "flows": (flows := _flows(option, xy, cluster_of))}
            stored += flows["count"] + 10 * len(option.operation.facilities)
        layouts.append(layout)
    return layouts


def _loads(option: Option, words: ChoiceText) -> list[str]:
    """Describe the load of each new facility, and then of each existing one."""
    return [words.load(facility) for facility in option.operation.facilities]


def _clusters(xy: Floats) -> Ints:
    """Number the points by their square, in the finest grid that has few enough inhabited ones."""
    cluster_of, side = np.arange(len(xy)), np.ptp(xy, axis=0).max() / 100 or 1.0
    while cluster_of.max() >= MOST_ORIGINS:
        cluster_of = np.unique((xy - xy.min(axis=0)) // side @ [1, 1000], return_inverse=True)[1]
        side *= 1.15
    return cluster_of


def _flows(option: Option, xy: Floats, cluster_of: Ints) -> dict[str, Any]:
    """Sum the flows from each cluster to each facility. A sum starts at the centre of gravity of its own tonnes."""
    points, facilities, tonnes = option.operation.flows
    pairs, pair_of_flow = np.unique(facilities * MOST_ORIGINS + cluster_of[points], return_inverse=True)
    sums = np.bincount(pair_of_flow, tonnes)
    starts = np.column_stack([np.bincount(pair_of_flow, tonnes * axis) / sums for axis in xy[points].T])
    shares = sums / sums.sum()
    return {
        "count": len(pairs),
        "from": floats(starts),
        "to": integers(pairs // MOST_ORIGINS),
        "shares": floats(shares),
    }
