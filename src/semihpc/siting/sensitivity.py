"""Sensitivity analysis: the short list under each scenario, and under other weights."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from semihpc.model.instance import Frame, Instance
from semihpc.model.metadata import Scenario
from semihpc.model.problem import Problem
from semihpc.native import Floats
from semihpc.pareto.scaling import Scale
from semihpc.report.measures import Measure, measures
from semihpc.siting.areas import distances
from semihpc.siting.candidates import Candidates, shown_values
from semihpc.siting.gazetteer import Gazetteer
from semihpc.siting.refinement import compass
from semihpc.siting.score import Scoring, simplex_weights
from semihpc.solvers.front import Front

WEIGHT_STEPS = {1: 1, 2: 10_000, 3: 200}  # along a side of the simplex, for shares that are good to 0.1 points
ROUNDING = 100  # clearances, or a metre: a site on a boundary may miss the same boundary in another projection


class Outcome(NamedTuple):
    """A scenario's own proposal, and the plan's short list under it. The arrays have a row for each listed site."""

    scenario: Scenario
    measures: list[Measure]  # their factors depend on the scenario's people
    scoring: Scoring
    proposal: Floats  # in the plan's plane
    proposal_values: Floats
    wheres: list[str]  # of its facilities
    moved: float  # the distance from the plan's proposal
    shifts: Floats  # to the nearest allowed site whose parcel overlaps the listed one; infinite if there is none
    values: Floats  # at that site, or at the listed one if there is none
    scores: Floats
    regrets: Floats  # the score less the least in this scenario; infinite for a site that is not allowed
    behind: Floats  # the greatest margin, as a share of the front's ranges, by which one site dominates it

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        front: Front,
        own: Candidates,
        plan: Instance,
        listed: Floats,
        shown: Sequence[str],
        places: Gazetteer,
    ) -> "Outcome":
        """Judge the short list `listed`, which is in the plane of `plan`, among the scenario's `own` candidates."""
        instance, best = own.refiner.problem.instance, own.of_areas[0]
        overlap = instance.metadata.parcel_radius + plan.metadata.parcel_radius
        sites, shifts = _nearest_allowed(instance, _carried(listed, plan.frame, instance.frame), overlap)
        f = Problem(instance, front.objectives).evaluate(sites)
        values = shown_values(instance, shown, np.vstack([sites, own.plane[best]]), np.vstack([f, own.f[best]]))
        scores = own.scoring.score(values)
        regrets = np.append(np.where(shifts < math.inf, scores[:-1], math.inf), scores[-1])
        dense = front.certificate.dense_f if front.certificate else front.f
        span = front.certificate.scale if front.certificate else Scale.of(dense).span
        behind = np.array([((row - dense) / span).min(axis=1).max() for row in f]).clip(min=0)
        proposal = _carried(own.plane[best], instance.frame, plan.frame)
        return cls(
            scenario=scenario,
            measures=measures(instance, shown),
            scoring=own.scoring,
            proposal=proposal,
            proposal_values=values[-1],
            wheres=list(map(places.where, proposal.reshape(-1, 2))),
            moved=float(distances(proposal[None], listed[:1])[0, 0]),
            shifts=shifts,
            values=values[:-1],
            scores=scores[:-1],
            regrets=regrets[:-1] - regrets.min(),
            behind=behind,
        )


class Switch(NamedTuple):
    """The share of one weight at which another area overtakes the first. The other weights keep their ratio."""

    objective: int
    share: float
    is_above: bool  # than the share that it has
    area: int  # numbered from 0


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


def switching_values(scoring: Scoring, values: Floats) -> list[Switch]:
    """Find, for each weighted objective, the nearest lower and higher share at which the first area loses its place."""
    extra, switches = scoring.in_swings(values) - scoring.in_swings(values[0]), []
    now = extra @ scoring.shares
    for objective in scoring.weighted if len(scoring.weighted) > 1 else []:
        share, own = scoring.shares[objective], extra[:, objective]
        for end, at_end in ((0.0, (now - share * own) / (1 - share)), (1.0, own)):  # the lead is linear in the share
            if len(rivals := np.flatnonzero(at_end < 0)):
                fractions = now[rivals] / (now[rivals] - at_end[rivals])
                limit, rival = share + fractions.min() * (end - share), int(rivals[fractions.argmin()])
                switches.append(Switch(objective, limit, end > share, rival))
    return switches


def _carried(sites: Floats, source: Frame, target: Frame) -> Floats:
    """Convert between planes. They differ if a scenario serves other people."""
    return sites if source.plane_crs == target.plane_crs else target.from_lonlat(source.to_lonlat(sites))


def _nearest_allowed(instance: Instance, layouts: Floats, within: float) -> tuple[Floats, Floats]:
    """Move each facility that is not allowed to the nearest site that is. Also return each layout's longest move.

    A best site usually lies on a boundary, so a slightly larger parcel would otherwise rule out every one.
    """
    region, sites = instance.region, layouts.reshape(-1, 2).copy()
    within, moves = max(within, ROUNDING * max(region.clearance, instance.frame.clearance)), np.zeros(len(sites))
    around = np.vstack([radius * compass(24, turn) for turn, radius in enumerate(np.linspace(0, within, 40))])
    for row in np.flatnonzero(~region.contains(sites)):
        allowed = region.repair(sites[row] + around)
        gaps = np.hypot(*(allowed - sites[row]).T)
        sites[row], moves[row] = allowed[gaps.argmin()], gaps.min()
    moved, shifts = sites.reshape(layouts.shape), moves.reshape(len(layouts), -1).max(axis=1)
    is_allowed = (shifts <= within) & instance.layouts.are_apart(moved)
    return np.where(is_allowed[:, None], moved, layouts), np.where(is_allowed, shifts, math.inf)
