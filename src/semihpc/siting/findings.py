"""The content of a plan, as one record that is computed from an instance and its fronts. Renderers only format it."""

import functools
import logging
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from semihpc.errors import InputError
from semihpc.loading.schema import BASE
from semihpc.loading.spatial import SpatialData
from semihpc.model.instance import Instance
from semihpc.model.metadata import Proposals, Scenario
from semihpc.model.problem import Problem
from semihpc.native import Floats
from semihpc.parallel import run_in_background
from semihpc.pareto.scaling import Scale, extremes
from semihpc.pareto.thinning import farthest_first
from semihpc.phrases import listed
from semihpc.report.measures import Measure, measures, wording
from semihpc.siting.areas import TIE, TIE_OF_HEURISTIC, distances, land_around
from semihpc.siting.candidates import Candidates, shown_objectives, shown_values
from semihpc.siting.comparison import NO_ROW, judge
from semihpc.siting.counts import FacilityCount, compare_counts
from semihpc.siting.gazetteer import Gazetteer, coordinates_in_words
from semihpc.siting.impact import Assessor, Impact
from semihpc.siting.map_layers import MapLayers
from semihpc.siting.score import Preferences, Scoring
from semihpc.siting.sensitivity import Outcome, Switch, acceptabilities, most_robust, switching_values
from semihpc.siting.surroundings import Surroundings, Surveyor
from semihpc.solvers.front import Front

SITES_SHOWN = 1200
ALL_PROPOSALS_UP_TO, BEST_PROPOSALS = 50, 20  # on the page
log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Site:
    """A site, or with several facilities a layout."""

    name: str  # why it is on the short list, or what its proposer calls it
    x: Floats
    plane: Floats
    values: Floats  # one for each measure; those of the objectives come first
    score: float
    road_km: float  # NaN without roads; for a layout, the longest
    area: int  # the nearest, numbered from 1
    wheres: list[str]  # of each facility; empty for a proposal that the page does not show
    coordinates: str

    @property
    def where(self) -> str:
        return listed(self.wheres)


class Area(NamedTuple):
    name: str
    land: Any  # in the plane
    size: float  # in hectares, if the instance is georeferenced
    acceptability: float
    is_tied: bool  # with the first


class Verdict(NamedTuple):
    site: Site
    feasible: bool
    broken: list[str]  # the rules, by name
    better: Site | None  # one that dominates it
    allowed_size: float  # of a parcel; NaN for a point
    rank: int  # among the proposals that are allowed, or 0


class Findings(NamedTuple):
    instance: Instance
    front: Front
    measures: list[Measure]
    scoring: Scoring
    default_scoring: Scoring
    gap: float  # no allowed site has a score that is lower than the proposal's by more
    tie: float  # scores that differ by no more than this are tied
    spans: Floats  # of the objectives on the front
    shortlist: list[Site]  # the proposal, the other areas' sites, and the best in each objective
    sites: list[Site]  # those, and then the rest of the front
    spread: list[Site]  # evenly over the dense front
    areas: list[Area]
    impacts: list[Impact]  # of each on the short list
    surroundings: list[list[Surroundings]]  # of each facility of each on the short list
    reach: float  # the distance at which one in twenty object
    today: tuple[float, float] | None  # the cost and repulsion of the existing facilities alone
    facility_names: list[str]
    verdicts: list[Verdict]
    shown_verdicts: list[Verdict]
    outcomes: list[Outcome]  # of the plan itself, and then of each scenario that was solved
    failures: list[tuple[Scenario, str]]  # the other scenarios, and why
    switches: list[Switch]
    most_robust: int  # of the short list
    counts: list[FacilityCount]  # empty unless a range was asked for
    layers: MapLayers
    places: Gazetteer


def find(
    instance: Instance,
    front: Front,
    layers: MapLayers,
    given: Preferences,
    proposals: Proposals | None = None,
    scenarios: Sequence[tuple[Scenario, Front | InputError]] = (),
    fewer: Sequence[tuple[Instance, Front]] = (),
) -> Findings:
    """Make a plan from fronts, whoever found them: its own, those of its scenarios, and those for fewer facilities."""
    candidates, shown = Candidates.of(instance, front, given), shown_objectives(instance, front.objectives)
    scoring, reasons = candidates.scoring, _reasons(candidates)
    listed_sites, area_sites = candidates.plane[list(reasons)], candidates.plane[candidates.of_areas]
    places = Gazetteer(instance)

    def outcome_of(scenario: Scenario, own_front: Front | InputError) -> Outcome | str:
        weights, swings = scoring.preferences
        wanted = Preferences(weights if scenario.weights is None else scenario.weights, {**swings, **scenario.swings})
        try:
            if isinstance(own_front, InputError) or isinstance(scenario.instance, InputError):
                return str(own_front)
            own = Candidates.of(scenario.instance, own_front, wanted, with_areas=False)
        except InputError as error:
            return str(error)
        return Outcome.of(scenario, own_front, own, instance, listed_sites, shown, places)

    tasks: list[Any] = [functools.partial(outcome_of, *solved) for solved in scenarios]
    tasks += [functools.partial(Candidates.of, *solved, scoring.preferences, with_areas=False) for solved in fewer]
    with run_in_background(tasks) as in_background:
        surveyor, assessor = Surveyor(instance, layers, places), Assessor(instance, places)
        describe = functools.partial(_describe, candidates, shown, places, surveyor)
        spread = farthest_first(candidates.f, SITES_SHOWN).tolist()
        rows = list(dict.fromkeys([*reasons, *candidates.of_front, *spread]))
        judged = proposals and judge(
            Problem(instance, front.objectives), candidates, spread, proposals, layers.eligible
        )
        rows = list(dict.fromkeys([*rows, *(judged.better[judged.better != NO_ROW].tolist() if judged else [])]))
        names = [", ".join(reasons.get(row, [])) for row in rows]
        site_of = dict(
            zip(rows, describe(names, candidates.x[rows], candidates.plane[rows], candidates.f[rows]), strict=True)
        )
        verdicts, shown_rows = [], list[int]()
        if proposals and judged:
            shown_rows = _shown_proposals(judged.ranks)
            factor, proposed = size_unit(instance)[1], describe(proposals.names, *judged[:3], in_words=set(shown_rows))
            better = map(site_of.get, judged.better.tolist())
            parts = judged.feasible.tolist(), judged.broken, better, judged.allowed_area * factor, judged.ranks.tolist()
            verdicts = list(map(Verdict, proposed, *parts))
        lands = land_around(candidates.refiner, scoring, area_sites, layers.eligible)
        impacts = list(map(assessor.impact, listed_sites))
        surroundings = [list(map(surveyor.survey, layout.reshape(-1, 2))) for layout in listed_sites]
        results = in_background()

    outcomes = [Outcome.of(Scenario(BASE, {}, instance), front, candidates, instance, listed_sites, shown, places)]
    outcomes += [result for result in results if isinstance(result, Outcome)]
    failures = [(own, result) for (own, _), result in zip(scenarios, results, strict=False) if isinstance(result, str)]
    for scenario, cause in failures:
        log.warning(f"The scenario {scenario.name!r} is left out: {cause}")
    shortlist, tie = [site_of[row] for row in reasons], TIE if front.certificate else TIE_OF_HEURISTIC
    shares = acceptabilities(outcomes, scoring.weighted, len(lands)).tolist()
    areas = [
        Area(name, land, land.area * size_unit(instance)[1], share, site.score - shortlist[0].score <= tie)
        for name, land, share, site in zip(places.names_for(area_sites), lands, shares, shortlist, strict=False)
    ]
    return Findings(
        instance=instance,
        front=front,
        measures=measures(instance, shown),
        scoring=scoring,
        default_scoring=Scoring.of(instance, front.objectives, candidates.f[: -len(areas)], Preferences()),
        gap=candidates.gap,
        tie=tie,
        spans=Scale.of(candidates.f).span,
        shortlist=shortlist,
        sites=[site_of[row] for row in dict.fromkeys([*reasons, *candidates.of_front])],
        spread=[site_of[row] for row in spread],
        areas=areas,
        impacts=impacts,
        surroundings=surroundings,
        reach=surveyor.reach,
        today=assessor.today() if len(instance.existing) else None,
        facility_names=[""] if instance.is_single_facility else assessor.names,
        verdicts=verdicts,
        shown_verdicts=[verdicts[row] for row in shown_rows],
        outcomes=outcomes,
        failures=failures,
        switches=switching_values(scoring, candidates.f[candidates.of_areas]),
        most_robust=most_robust(outcomes),
        counts=compare_counts([*results[len(scenarios) :], candidates], shown) if fewer else [],
        layers=layers,
        places=places,
    )


def size_unit(instance: Instance | SpatialData) -> tuple[str, int]:
    """Return the column name for areas, and the factor that converts areas in the plane to that unit."""
    return ("hectares", 100) if instance.frame.plane_crs else ("size", 1)


def _reasons(candidates: Candidates) -> dict[int, list[str]]:
    """Return the rows of the short list, and why each is listed. The areas' come first, so that the numbers agree."""
    kind = "Best of area" if candidates.plane.shape[1] == 2 else "Candidate"
    picks = [(candidates.of_areas[0], "Best compromise")]
    picks += [(row, f"{kind} {number}") for number, row in enumerate(candidates.of_areas, start=1)]
    labels = (wording(name).best for name in candidates.scoring.objectives)
    for objective, (row, label) in enumerate(zip(extremes(candidates.f).tolist(), labels, strict=False)):
        as_good = (own for own in candidates.of_areas if candidates.f[own, objective] <= candidates.f[row, objective])
        picks.append((next(as_good, row), label))
    reasons: dict[int, list[str]] = {}
    for row, reason in picks:
        reasons.setdefault(row, []).append(reason)
    return reasons


def _describe(
    candidates: Candidates,
    shown: Sequence[str],
    places: Gazetteer,
    surveyor: Surveyor,
    names: Sequence[str],
    x: Floats,
    plane: Floats,
    f: Floats,
    in_words: set[int] | None = None,
) -> list[Site]:
    """Make sites from their numbers. Only the rows `in_words`, or by default all, get a location in words."""
    instance = candidates.refiner.problem.instance
    values, scores = shown_values(instance, shown, plane, f), candidates.scoring.score(f).tolist()
    areas = distances(plane, candidates.plane[candidates.of_areas]).argmin(axis=1) + 1
    wheres, texts = [list[str]() for _ in names], [""] * len(names)
    rows, each = list(range(len(names)) if in_words is None else in_words), x.shape[1] // 2
    coordinates = coordinates_in_words(instance, x[rows].reshape(-1, 2))
    for k, row in enumerate(rows):
        wheres[row] = list(map(places.where, plane[row].reshape(-1, 2)))
        texts[row] = "; ".join(coordinates[k * each :][:each])
    road_km = surveyor.road_distances(plane).tolist()
    return list(map(Site, names, x, plane, values, scores, road_km, areas.tolist(), wheres, texts))


def _shown_proposals(ranks: Any) -> list[int]:
    if len(ranks) <= ALL_PROPOSALS_UP_TO:
        return list(range(len(ranks)))
    return np.argsort(np.where(ranks, ranks, len(ranks) + 1), kind="stable")[:BEST_PROPOSALS].tolist()
