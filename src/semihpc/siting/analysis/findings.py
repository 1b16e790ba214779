"""The content of a plan, as one record that is computed from an instance and its fronts. Renderers only format it."""

import functools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from semihpc.loading.plan_inputs import PlanInputs
from semihpc.loading.scenarios import Scenario
from semihpc.loading.schema import BASE
from semihpc.loading.sites import Proposals
from semihpc.model.instance import Instance
from semihpc.model.layouts.feasibility import min_separations
from semihpc.model.units import area_unit
from semihpc.native import Floats
from semihpc.parallel import run_in_background
from semihpc.pareto.scaling import Scale
from semihpc.pareto.thinning import farthest_first
from semihpc.report.measures import Measure, measures
from semihpc.siting.analysis.checklist import Checklist
from semihpc.siting.analysis.cost_jumps import jump_in_the_plane
from semihpc.siting.analysis.counts import FacilityCount, best_counts, compare_counts
from semihpc.siting.analysis.curve import TypicalCurve
from semihpc.siting.analysis.fronts import PlanFronts, recommend, scored_for_its_number
from semihpc.siting.analysis.gazetteer import Gazetteer
from semihpc.siting.analysis.impact import Assessor, Impact
from semihpc.siting.analysis.map_layers import MapLayers
from semihpc.siting.analysis.missing_people import MissingPeople
from semihpc.siting.analysis.score import Preferences, Scoring
from semihpc.siting.analysis.scored_front import ScoredFront, shown_objectives
from semihpc.siting.analysis.sensitivity import (
    FailedScenario,
    Outcome,
    ScenarioJudge,
    acceptabilities,
    most_robust,
)
from semihpc.siting.analysis.sites import Site, SiteMaker, shortlist_reasons
from semihpc.siting.analysis.spaces.interface import Basis
from semihpc.siting.analysis.surroundings import Surroundings, Surveyor
from semihpc.siting.analysis.verdicts import Verdict, judge_proposals
from semihpc.siting.analysis.weights import Switch, further_winners, holding_areas, switching_values
from semihpc.solvers.front import Front

SITES_SHOWN = 1200
SIDE_BY_SIDE = 0.01  # of the region's diagonal


class Area(NamedTuple):
    name: str
    land: Any  # in the plane
    size: float  # in hectares, if the instance is georeferenced
    acceptability: float
    is_tied: bool  # with the first


class Findings(NamedTuple):
    instance: Instance
    front: Front
    measures: list[Measure]
    scoring: Scoring
    default_scoring: Scoring
    basis: Basis
    gap: float  # no allowed site has a score that is lower than the proposal's by more
    tie: float  # scores that differ by no more than this are tied
    spans: Floats  # of the objectives on the front
    shortlist: list[Site]  # the proposal, the other areas' sites, and the best in each objective
    sites: list[Site]  # those, and then the rest of the front
    ranked: list[Site]  # the short list, an even cover of the dense front, and the best site for any weights
    ranked_areas: list[int | None]  # the area that holds each of those, if any
    areas: list[Area]
    impacts: list[Impact]  # of each on the short list
    surroundings: list[list[Surroundings]]  # of each facility of each on the short list
    crowded: list[int]  # those on the short list that have two facilities side by side
    cost_jumps: list[float]  # of each on the short list: the change in the average trip within a few metres, or 0
    checklist: Checklist
    missing: MissingPeople
    curve: TypicalCurve
    today: tuple[float, float] | None  # the cost and repulsion of the existing facilities alone
    today_is_undercounted: bool
    facility_names: list[str]
    verdicts: list[Verdict]
    shown_verdicts: list[Verdict]
    outcomes: list[Outcome]  # of the plan itself, and then of each scenario that was solved
    failures: list[FailedScenario]
    switches: list[Switch]
    most_robust: int  # of the short list
    counts: list[FacilityCount]  # empty unless a range was asked for
    best_counts: list[int]  # the numbers of facilities that are tied for the least score
    recommends_a_number: bool  # then all else is about that number, and otherwise about the greatest
    numbers_by_scenario: Mapping[str, int]  # where another number than the recommended one is clearly better
    layers: MapLayers
    places: Gazetteer

    @property
    def fewer(self) -> list[FacilityCount]:
        """The smaller numbers that the page can switch to."""
        return [] if self.recommends_a_number else self.counts[:-1]


def analyse(inputs: PlanInputs, fronts: PlanFronts, preferences: Preferences, layers: MapLayers) -> Findings:
    """Choose the proposal and the short list, and work out all that the plan says of them."""
    recommendation = (
        recommend(inputs, fronts, preferences) if fronts.for_fewer and inputs.instance.prices.fixed_cost else None
    )
    all_values, fewer = fronts.all_values, [] if recommendation else [each.base for each in fronts.for_fewer]
    if recommendation:
        inputs, fronts, preferences = recommendation.inputs, recommendation.fronts, recommendation.preferences
    instance = inputs.instance
    scored = ScoredFront.of(instance, fronts.base, preferences)
    count_tasks = [
        functools.partial(scored_for_its_number, instance, front, scored.scoring.preferences) for front in fewer
    ]
    shown = shown_objectives(fronts.base.objectives, instance.suitability is not None)
    reasons = shortlist_reasons(scored)
    listed = scored.plane[list(reasons)]
    places, missing = Gazetteer(instance), MissingPeople(instance)
    judge = ScenarioJudge(scored, listed, shown, places)

    # The other fronts are scored on further threads, while this one describes the plan's own sites.
    with (
        run_in_background(_scenario_tasks(inputs, fronts, judge)) as judged_scenarios,
        run_in_background(count_tasks) as scored_counts,
    ):
        surveyor, assessor = Surveyor(instance, layers, places, missing), Assessor(instance, places)
        maker = SiteMaker(scored, shown, places, surveyor)
        spread = farthest_first(scored.f, SITES_SHOWN).tolist()
        site_of = maker.of_rows(list(dict.fromkeys([*reasons, *scored.of_front, *spread])), reasons)
        verdicts, shown_verdicts = list[Verdict](), list[Verdict]()
        if isinstance(inputs.proposals, Proposals):
            verdicts, shown_verdicts = judge_proposals(inputs.proposals, maker, layers.eligible, site_of, spread)
        ranked_rows = list(dict.fromkeys([*reasons, *spread]))
        ranked = [*(site_of[row] for row in ranked_rows), *further_winners(scored, ranked_rows, maker)]
        lands = scored.space.land_around(scored.scoring, scored.plane[scored.of_areas], layers.eligible)
        impacts = [assessor.impact(layout) for layout in listed]
        surroundings = [[surveyor.survey(site) for site in layout.reshape(-1, 2)] for layout in listed]
        judged, for_fewer = judged_scenarios(), scored_counts()

    shortlist = [site_of[row] for row in reasons]
    outcomes = [judge.outcome(Scenario(BASE, {}, instance), scored)]
    outcomes += [result for result in judged if isinstance(result, Outcome)]
    ranked_areas = holding_areas(ranked, scored.plane[scored.of_areas], lands, instance.search_area.diagonal)
    others = recommendation.others if recommendation else for_fewer
    counts = compare_counts([*others, scored], maker, with_fronts=not recommendation) if others else []
    return Findings(
        instance=instance,
        front=fronts.base,
        measures=measures(instance, shown),
        scoring=scored.scoring,
        default_scoring=Scoring.of(
            instance, fronts.base.objectives, all_values if recommendation else scored.space.known.f, Preferences()
        ),
        basis=scored.space.basis,
        gap=scored.gap,
        tie=scored.space.tie,
        spans=Scale.of(scored.f).span,
        shortlist=shortlist,
        sites=[site_of[row] for row in dict.fromkeys([*reasons, *scored.of_front])],
        ranked=ranked,
        ranked_areas=ranked_areas,
        areas=_areas(scored, shortlist, lands, outcomes, places),
        impacts=impacts,
        surroundings=surroundings,
        crowded=np.flatnonzero(min_separations(listed) < SIDE_BY_SIDE * instance.region.diagonal).tolist(),
        cost_jumps=[jump_in_the_plane(scored.space, layout) for layout in listed],
        checklist=Checklist.of(instance),
        missing=missing,
        curve=missing.curve,
        today=assessor.today() if len(instance.existing) else None,
        today_is_undercounted=bool(missing.affect(instance.existing).any()),
        facility_names=[""] if instance.is_single_facility else assessor.names,
        verdicts=verdicts,
        shown_verdicts=shown_verdicts,
        outcomes=outcomes,
        failures=[result for result in judged if isinstance(result, FailedScenario)],
        switches=switching_values(scored.scoring, ranked, ranked_areas),
        most_robust=most_robust(outcomes),
        counts=counts,
        best_counts=best_counts(counts, scored.space.tie),
        recommends_a_number=recommendation is not None,
        numbers_by_scenario=recommendation.by_scenario if recommendation else {},
        layers=layers,
        places=places,
    )


def _scenario_tasks(
    inputs: PlanInputs, fronts: PlanFronts, judge: ScenarioJudge
) -> list[Callable[[], Outcome | FailedScenario]]:
    return [
        functools.partial(judge.judge, scenario, fronts.by_scenario.get(scenario.name, fronts.base))
        for scenario in inputs.scenarios
    ]


def _areas(
    scored: ScoredFront, shortlist: list[Site], lands: list[Any], outcomes: list[Outcome], places: Gazetteer
) -> list[Area]:
    names = places.names_for(scored.plane[scored.of_areas])
    shares = acceptabilities(outcomes, scored.scoring.weighted, len(lands)).tolist()
    factor, best_score = area_unit(scored.instance.frame).factor, shortlist[0].score
    return [
        Area(name, land, land.area * factor, share, is_tied=site.score - best_score <= scored.space.tie)
        for name, land, share, site in zip(names, lands, shares, shortlist, strict=False)
    ]
