"""The short list of a choice among candidates under each scenario. Flows are found anew, as operators would."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from semihpc.errors import InputError
from semihpc.loading.scenarios import Scenario
from semihpc.model.discrete.causes import why_not_allowed
from semihpc.report.measures import Measure, measures
from semihpc.siting.analysis.choice.options import Option, OptionMaker
from semihpc.siting.analysis.gazetteer import Gazetteer
from semihpc.siting.analysis.score import Scoring
from semihpc.siting.analysis.sensitivity import FailedScenario, preferences_in
from semihpc.siting.analysis.spaces.candidates import CandidateSpace
from semihpc.solvers.front import Front
from semihpc.solvers.mpi import Communicator

SHARE_OF_THE_EFFORT = 0.3


class Kept(NamedTuple):
    """A layout of the plan's short list, under a scenario."""

    option: Option | None  # None if it is not feasible
    cause: str
    regret: float  # its score less the scenario's least; infinite if it is not feasible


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
    counterparts = []
    for option in listed:
        problem = option.operation.problem
        counterparts.append(
            space.counterpart(option.names, problem.instance.frame.to_lonlat(problem.xy[list(option.layout)]))
        )
    space.consider(filter(None, counterparts))
    best = space.best(scoring)
    scoring = scoring._replace(best=np.min(list(space.found.values()), axis=0))
    make = OptionMaker(space, scoring, Gazetteer(instance))

    kept, proposal = [], make(best.layout)
    for layout in counterparts:
        cause = why_not_allowed(space.problem, layout) if layout else "not all of its sites are candidates"
        varied = make(layout) if layout and not cause else None
        kept.append(Kept(varied, cause, max(0.0, varied.score - proposal.score) if varied else math.inf))
    return ChoiceOutcome(scenario, measures(instance, make.shown), scoring, proposal, best.gap, kept)
