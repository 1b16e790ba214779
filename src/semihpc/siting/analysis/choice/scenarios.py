"""The short list of a choice among candidates under each scenario. Flows are found anew, as operators would."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from semihpc.errors import InputError
from semihpc.loading.scenarios import Scenario
from semihpc.model.candidates import Candidates
from semihpc.model.discrete.causes import why_not_allowed
from semihpc.model.discrete.of_instance import SAME_SITE
from semihpc.report.measures import Measure, measures
from semihpc.siting.analysis.choice.options import Option, OptionMaker
from semihpc.siting.analysis.gazetteer import Gazetteer
from semihpc.siting.analysis.score import Scoring
from semihpc.siting.analysis.sensitivity import FailedScenario, preferences_in
from semihpc.siting.analysis.spaces.candidates import CandidateSpace
from semihpc.siting.analysis.spaces.interface import carried
from semihpc.solvers.front import Front
from semihpc.solvers.mpi import Communicator

SHARE_OF_THE_EFFORT = 0.3


class Kept(NamedTuple):
    """A layout of the plan's short list, under a scenario."""

    option: Option | None  # None if it is not feasible
    cause: str
    regret: float  # its score less the scenario's least; infinite if it is not feasible
    shift: float = 0.0  # the longest move of a facility, where the scenario spreads other candidates over its land


class ChoiceOutcome(NamedTuple):
    scenario: Scenario
    measures: list[Measure]
    scoring: Scoring
    proposal: Option
    gap: float
    kept: list[Kept]  # the plan's proposal first


def judge_scenario(
    scenario: Scenario, front: Front | InputError, plan: Scoring, listed: Sequence[Option], comm: Communicator
) -> ChoiceOutcome | FailedScenario:
    """Find a scenario's best layout with the plan's weights and swings, unless it has its own."""
    instance = scenario.instance
    if isinstance(instance, InputError) or isinstance(front, InputError):
        return FailedScenario(scenario, str(instance if isinstance(instance, InputError) else front))
    try:
        scoring = Scoring.of(instance, front.objectives, front.f, preferences_in(scenario, plan))
    except InputError as error:
        return FailedScenario(scenario, str(error))
    space = CandidateSpace(instance, front, comm, SHARE_OF_THE_EFFORT)
    planned = listed[0].operation.problem
    planned_xy = carried(planned.candidates.xy, planned.instance.frame, instance.frame)
    counterparts = [space.counterpart(option.names, planned_xy[list(option.layout)]) for option in listed]
    space.consider(layout for layout, _ in counterparts if layout)
    best = space.best(scoring)
    scoring = scoring._replace(best=np.min(list(space.found.values()), axis=0))
    places = Gazetteer(instance)
    make = OptionMaker(space, scoring, places)

    kept, proposal = [], make(best.layout)
    for layout, shift in counterparts:
        cause = why_not_allowed(space.problem, layout) if layout else "not all of its sites are candidates"
        varied = make(layout) if layout and not cause else None
        kept.append(Kept(varied, cause, max(0.0, varied.score - proposal.score) if varied else math.inf, shift))
    if space.problem.candidates.spacing:
        proposal = replace(
            proposal, names=_names_in_the_plan(proposal, planned.candidates._replace(xy=planned_xy), places)
        )
    return ChoiceOutcome(scenario, measures(instance, make.shown), scoring, proposal, best.gap, kept)


def _names_in_the_plan(option: Option, planned: Candidates, places: Gazetteer) -> tuple[str, ...]:
    """Name spread candidates as the plan does, or else by their location. A scenario numbers its own anew."""
    problem = option.operation.problem
    sites, within = problem.xy[list(option.layout)], SAME_SITE * problem.instance.region.diagonal
    numbers = [planned.number_at(site, within) for site in sites]
    return tuple(
        f"a site {places.where(site)}" if number is None else planned.names[number]
        for site, number in zip(sites, numbers, strict=True)
    )
