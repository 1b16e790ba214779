"""Sensitivity analysis: the short list under each scenario."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from semihpc.errors import InputError
from semihpc.loading.scenarios import Scenario
from semihpc.native import Floats, Mask
from semihpc.report.measures import Measure, measures
from semihpc.siting.analysis.gazetteer import Gazetteer
from semihpc.siting.analysis.missing_people import MissingPeople
from semihpc.siting.analysis.score import Preferences, Scoring, simplex_weights
from semihpc.siting.analysis.scored_front import ScoredFront, shown_values
from semihpc.siting.analysis.spaces.interface import carried, distances
from semihpc.solvers.front import Front

WEIGHT_STEPS = {1: 1, 2: 10_000, 3: 200}  # along a side of the simplex, for shares that are good to 0.1 points


class Outcome(NamedTuple):
    """A scenario's own proposal, and the plan's short list under it. The arrays have a row for each listed site."""

    scenario: Scenario
    measures: list[Measure]  # their factors depend on the scenario's people
    scoring: Scoring
    proposal_x: Floats  # in the plan's coordinates
    proposal_values: Floats
    proposal_score: float
    wheres: list[str]  # of its facilities
    moved: float  # the distance from the plan's proposal
    shifts: Floats  # to the nearest allowed site whose parcel overlaps the listed one; infinite if there is none
    values: Floats  # at that site, or at the listed one if there is none
    scores: Floats
    regrets: Floats  # the score less the least in this scenario; infinite for a site that is not allowed
    behind: Floats  # the greatest margin, as a share of the front's ranges, by which one site dominates it
    is_undercounted: Mask  # people are missing from its objectors, in this scenario
    proposal_is_undercounted: bool
    proposal_missing_objectors: float


class FailedScenario(NamedTuple):
    scenario: Scenario
    cause: str


def preferences_in(scenario: Scenario, plan: Scoring) -> Preferences:
    """Return the plan's weights and swings, unless the scenario has its own."""
    weights, swings = plan.preferences
    return Preferences(weights if scenario.weights is None else scenario.weights, {**swings, **scenario.swings})


class ScenarioJudge(NamedTuple):
    """Judges the short list of a plan under its scenarios."""

    plan: ScoredFront
    listed: Floats  # the short list's layouts, in the plan's plane
    shown: Sequence[str]  # the objectives
    places: Gazetteer

    def judge(self, scenario: Scenario, front: Front | InputError) -> Outcome | FailedScenario:
        """Score a scenario's front with the plan's weights and swings, unless it has its own."""
        if isinstance(scenario.instance, InputError):
            return FailedScenario(scenario, str(scenario.instance))
        if isinstance(front, InputError):
            return FailedScenario(scenario, str(front))
        wanted = preferences_in(scenario, self.plan.scoring)
        try:
            scored = ScoredFront.of(scenario.instance, front, wanted, with_areas=False)
        except InputError as error:
            return FailedScenario(scenario, str(error))
        return self.outcome(scenario, scored)

    def outcome(self, scenario: Scenario, scored: ScoredFront) -> Outcome:
        plan, instance, best = self.plan.instance, scored.instance, scored.proposal
        # A best site usually lies on a boundary, so a slightly larger parcel would otherwise rule out every one.
        overlap = instance.metadata.parcel_radius + plan.metadata.parcel_radius
        layouts, shifts = scored.space.nearest_allowed(carried(self.listed, plan.frame, instance.frame), overlap)
        f = scored.space.evaluate(layouts)
        with_proposal = np.vstack([layouts, scored.plane[best]]), np.vstack([f, scored.f[best]])
        values = shown_values(instance, self.shown, *with_proposal)
        scores = scored.scoring.score(values)
        allowed_scores = np.where(shifts < math.inf, scores[:-1], math.inf)
        proposal = carried(scored.plane[best], instance.frame, plan.frame)
        missing = MissingPeople(instance)
        return Outcome(
            scenario=scenario,
            measures=measures(instance, self.shown),
            scoring=scored.scoring,
            proposal_x=scored.x[best] if scored is self.plan else plan.frame.from_plane(proposal),
            proposal_values=values[-1],
            proposal_score=float(scored.scoring.score(values[-1])),
            wheres=self.places.wheres(proposal),
            moved=float(distances(proposal[None], self.listed[:1])[0, 0]),
            shifts=shifts,
            values=values[:-1],
            scores=scores[:-1],
            regrets=allowed_scores - min(allowed_scores.min(), scores[-1]),
            behind=scored.space.margins_of_dominance(f),
            is_undercounted=missing.affect(layouts),
            proposal_is_undercounted=bool(missing.affect(scored.plane[[best]])[0]),
            proposal_missing_objectors=float(missing.objectors(scored.plane[[best]])[0]),
        )


def most_robust(outcomes: Sequence[Outcome]) -> int:
    """Return the listed site with the least worst regret."""
    return int(np.max([outcome.regrets for outcome in outcomes], axis=0).argmin())


def acceptabilities(outcomes: Sequence[Outcome], weighted: list[int], areas: int) -> Floats:
    """Return the share of scenarios and weights in which each area's site scores best among the areas' sites.

    This is the first-rank acceptability of SMAA, with weights uniform over the simplex of the weighted objectives.
    """
    weights, wins = simplex_weights(len(weighted), WEIGHT_STEPS[len(weighted)]), np.zeros(areas)
    for outcome in outcomes:
        if len(allowed := np.flatnonzero(outcome.shifts[:areas] < math.inf)):
            scores = outcome.scoring.in_swings(outcome.values[allowed])[:, weighted] @ weights.T
            wins += np.bincount(allowed[scores.argmin(axis=0)], minlength=areas)
    return wins / len(weights) / len(outcomes)
