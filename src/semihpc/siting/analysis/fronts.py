"""The fronts of a plan, and the choice of the number of facilities that a plan in the plane is about."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from semihpc.account import warn
from semihpc.errors import InputError
from semihpc.loading.plan_inputs import PlanInputs
from semihpc.loading.sites import Proposals
from semihpc.model.instance import Instance
from semihpc.native import Floats
from semihpc.parallel import run_in_background
from semihpc.phrases import plural
from semihpc.siting.analysis.score import Preferences, Scoring
from semihpc.siting.analysis.scored_front import ScoredFront
from semihpc.siting.analysis.sensitivity import preferences_in
from semihpc.solvers.front import Front


class PlanFronts(NamedTuple):
    """The fronts of a plan, whoever found them."""

    base: Front
    by_scenario: Mapping[str, Front | InputError]  # a scenario that changes only the score has none
    for_fewer: Sequence["PlanFronts"]  # for the smaller numbers of facilities, in ascending order

    @property
    def by_count(self) -> list["PlanFronts"]:
        return [*self.for_fewer, self]

    @property
    def all_values(self) -> Floats:
        return np.vstack([fronts.base.f for fronts in self.by_count])


def scored_for_its_number(instance: Instance, front: Front, preferences: Preferences) -> ScoredFront:
    return ScoredFront.of(replace(instance, facilities=front.facilities), front, preferences, with_areas=False)


class Recommendation(NamedTuple):
    """The number with the least score, and the plan's inputs and fronts for that number."""

    inputs: PlanInputs
    fronts: PlanFronts
    preferences: Preferences  # with swings that hold for all numbers
    others: list[ScoredFront]
    by_scenario: dict[str, int]  # for each scenario in which another number is clearly better, that number


def recommend(inputs: PlanInputs, fronts: PlanFronts, given: Preferences) -> Recommendation:
    instance, by_count = inputs.instance, fronts.by_count
    scoring = Scoring.of(instance, fronts.base.objectives, fronts.all_values, given)
    tasks = [functools.partial(scored_for_its_number, instance, each.base, scoring.preferences) for each in by_count]
    with run_in_background(tasks) as results:
        scored = results()
    best = int(np.argmin([scoring.score(each.f[each.proposal]) for each in scored]))
    chosen = scored.pop(best)
    others = _other_numbers(inputs, by_count, best, scoring, max(each.space.tie for each in (chosen, *scored)))
    return Recommendation(_narrowed(inputs, chosen.instance), by_count[best], scoring.preferences, scored, others)


def _narrowed(inputs: PlanInputs, instance: Instance) -> PlanInputs:
    scenarios = [
        scenario._replace(instance=replace(scenario.instance, facilities=instance.facilities))
        if isinstance(scenario.instance, Instance)
        else scenario
        for scenario in inputs.scenarios
    ]
    proposals = inputs.proposals
    if isinstance(proposals, Proposals) and instance.facilities != inputs.instance.facilities:
        warn(
            f"`compare` is left out: its layouts have {inputs.instance.facilities} facilities, and the plan recommends "
            f"{plural(instance.facilities, 'facility')}. To rank them, make a plan for their number."
        )
        proposals = None
    return inputs._replace(instance=instance, scenarios=scenarios, proposals=proposals)


def _other_numbers(
    inputs: PlanInputs, by_count: list[PlanFronts], best: int, plan: Scoring, tie: float
) -> dict[str, int]:
    numbers = {}
    for scenario in inputs.scenarios:
        fronts = [each.by_scenario.get(scenario.name, each.base) for each in by_count]
        solved = [front for front in fronts if isinstance(front, Front)]
        if isinstance(scenario.instance, InputError) or len(solved) < len(fronts):
            continue
        try:
            scoring = Scoring.of(scenario.instance, plan.objectives, solved[best].f, preferences_in(scenario, plan))
        except InputError:  # the scenario is reported as failed
            continue
        scores = [scoring.score(front.f).min() for front in solved]
        if min(scores) < scores[best] - tie:
            numbers[scenario.name] = solved[int(np.argmin(scores))].facilities
    return numbers
