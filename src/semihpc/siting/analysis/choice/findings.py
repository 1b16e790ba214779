"""The content of a plan for a choice among candidates, as one record. Renderers only format it."""

import functools
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from semihpc.loading.named_layouts import NamedLayout
from semihpc.loading.plan_inputs import PlanInputs
from semihpc.loading.scenarios import Scenario
from semihpc.loading.schema import BASE
from semihpc.model.discrete.causes import cause_after_search, why_not_allowed, why_ruled_out
from semihpc.model.discrete.of_instance import CandidateProblem
from semihpc.model.discrete.problem import Layout
from semihpc.model.instance import Instance
from semihpc.native import Floats
from semihpc.parallel import run_in_background
from semihpc.report.measures import Measure, measures, wording
from semihpc.siting.analysis.checklist import Checklist
from semihpc.siting.analysis.choice.operation import Operation
from semihpc.siting.analysis.choice.options import Option, OptionMaker
from semihpc.siting.analysis.choice.scenarios import ChoiceOutcome, Kept, judge_scenario
from semihpc.siting.analysis.cost_jumps import jump_with_flows
from semihpc.siting.analysis.curve import TypicalCurve
from semihpc.siting.analysis.fronts import PlanFronts
from semihpc.siting.analysis.gazetteer import Gazetteer, coordinates_in_words
from semihpc.siting.analysis.map_layers import MapLayers
from semihpc.siting.analysis.missing_people import MissingPeople
from semihpc.siting.analysis.score import Preferences, Scoring, ranks_among
from semihpc.siting.analysis.sensitivity import FailedScenario
from semihpc.siting.analysis.spaces.candidates import CandidateSpace
from semihpc.siting.analysis.spaces.interface import Basis
from semihpc.siting.analysis.surroundings import Surveyor
from semihpc.solvers.discrete.goal import Restriction
from semihpc.solvers.front import Front
from semihpc.solvers.mpi import Communicator


class Answer(NamedTuple):
    """The best layout that was found under a restriction."""

    option: Option | None
    gap: (
        float  # no such layout has a score that is lower by more; without an option, 0 if it is proved that none exists
    )
    cause: str = ""  # why there is none


class CountAnswer(NamedTuple):
    facilities: int
    answer: Answer
    best: Floats  # the least value that was found in each objective
    cost_for_no_more_objectors: float  # than the best layout of the smallest number has; NaN if none has so few


class Given(NamedTuple):
    """A layout that someone has proposed."""

    name: str
    option: Option
    cause: str  # why it is not feasible, or ""
    rank: int  # by score among those that are feasible, or 0
    better: Option | None  # one that dominates it


class ChoiceFindings(NamedTuple):
    instance: Instance
    problem: CandidateProblem
    front: Front
    measures: list[Measure]
    scoring: Scoring
    default_scoring: Scoring
    basis: Basis
    gap: float  # no feasible layout has a score that is lower than the proposal's by more
    tie: float
    shortlist: dict[Option, list[str]]  # the proposal, its alternatives and the best in each objective, with why
    of_front: list[Option]
    counts: list[CountAnswer]  # empty unless a range was asked for
    recommends_a_number: bool  # there is a choice of numbers, and facilities have a fixed cost
    cheapest: Option | None  # None unless numbers are compared by more
    with_each: list[Answer]  # for each candidate
    without_each: dict[int, Answer]  # for each candidate of the proposal
    given: list[Given]
    outcomes: list[ChoiceOutcome]  # of the plan itself, and then of each scenario that was solved
    failures: list[FailedScenario]
    today: Operation | None  # of the existing facilities alone, if they can serve everyone
    road_km: float  # the longest distance from a proposed site to a road, if trips follow roads
    wheres: list[str]  # of each facility
    coordinates: list[str]
    cost_jump: float  # the change in the proposal's average trip if a facility moves by a few metres, or 0
    checklist: Checklist
    missing: MissingPeople
    curve: TypicalCurve
    layers: MapLayers
    places: Gazetteer

    @property
    def proposal(self) -> Option:
        return next(iter(self.shortlist))


class _Bounds(NamedTuple):
    by_count: dict[int, float]
    compares_costs: bool
    with_each: dict[int, float]
    without_each: dict[int, float]


def analyse_choice(
    inputs: PlanInputs, fronts: PlanFronts, preferences: Preferences, layers: MapLayers, comm: Communicator
) -> ChoiceFindings:
    """Choose the proposal and the short list, and work out all that the plan says of them."""
    instance, front = inputs.instance, fronts.base
    space, places = CandidateSpace(instance, front, comm), Gazetteer(instance)
    problem, scoring = space.problem, Scoring.of(instance, front.objectives, front.f, preferences)
    proposed = inputs.proposals if isinstance(inputs.proposals, list) else []
    space.consider(problem.candidates.numbers_of(layout.opened) for layout in proposed)
    bounds = _search(space, scoring)

    best = space.best(scoring)
    scoring = scoring._replace(best=np.min(list(space.found.values()), axis=0))
    make = OptionMaker(space, scoring, places)
    answers = _Answers(space, scoring, make)
    least_of_counts = min(bounds.by_count.values(), default=-math.inf)
    gap = min(best.gap, answers.of(Restriction(problem.counts), least_of_counts).gap)
    shortlist = {make(layout): reasons for layout, reasons in _reasons(space, scoring, best.layout).items()}

    tasks = [
        functools.partial(
            judge_scenario, scenario, fronts.by_scenario.get(scenario.name, front), scoring, [*shortlist], comm
        )
        for scenario in inputs.scenarios
    ]
    with run_in_background(tasks) as judged_scenarios:
        judged = judged_scenarios()
    shown, proposal = measures(instance, make.shown), make(best.layout)
    kept = [Kept(option, "", option.score - proposal.score) for option in shortlist]
    outcomes = [ChoiceOutcome(Scenario(BASE, {}, instance), shown, scoring, proposal, gap, kept)]
    has_choice_of_number = len(instance.facility_counts) > 1
    serves_today = len(instance.existing) and problem.costing(()).value < math.inf
    return ChoiceFindings(
        instance=instance,
        problem=problem,
        front=front,
        measures=shown,
        scoring=scoring,
        default_scoring=Scoring.of(instance, front.objectives, front.f, Preferences()),
        basis=space.basis,
        gap=gap,
        tie=space.tie,
        shortlist=shortlist,
        of_front=list(map(make, space.of_front)),
        counts=answers.by_count(bounds.by_count) if has_choice_of_number else [],
        recommends_a_number=has_choice_of_number and bool(problem.fixed_costs[problem.allowed].any()),
        cheapest=answers.cheapest() if bounds.compares_costs else None,
        with_each=[answers.with_open(number, bounds.with_each) for number in range(problem.size)],
        without_each={number: answers.without(number, bounds.without_each) for number in best.layout},
        given=_judged(proposed, space, make),
        outcomes=outcomes + [result for result in judged if isinstance(result, ChoiceOutcome)],
        failures=[result for result in judged if isinstance(result, FailedScenario)],
        today=Operation(problem, places, ()) if serves_today else None,
        road_km=_road_km(Surveyor(instance, layers, places, make.missing), instance, best.layout),
        wheres=places.wheres(problem.xy),
        coordinates=coordinates_in_words(instance, instance.frame.from_plane(problem.xy)),
        cost_jump=jump_with_flows(instance, problem.xy, proposal.operation.flows, proposal.operation.average_trip),
        checklist=Checklist.of(instance),
        missing=make.missing,
        curve=make.missing.curve,
        layers=layers,
        places=places,
    )


def _road_km(surveyor: Surveyor, instance: Instance, layout: Layout) -> float:
    assert instance.candidates is not None
    if instance.roads is None or instance.candidates.distances is not None:
        return math.nan
    sites = instance.candidates.xy[list(layout)]
    return float(surveyor.road_distances(sites.reshape(1, -1))[0])


def _search(space: CandidateSpace, scoring: Scoring) -> _Bounds:
    """Run all searches before any answer is read, since one may improve on another that a limit stopped."""
    has_counts, weighted = len(space.problem.counts) > 1, [scoring.objectives[k] for k in scoring.weighted]
    compares_costs = has_counts and "cost" in weighted and len(weighted) > 1
    by_count = space.bounds_by_count(scoring)
    if compares_costs:
        space.search_costs_by_count()
    return _Bounds(by_count, compares_costs, space.bounds_with_each(scoring), space.bounds_without_each(scoring))


class _Answers(NamedTuple):
    space: CandidateSpace
    scoring: Scoring
    make: OptionMaker

    def of(self, restriction: Restriction, bound: float) -> Answer:
        best = self.space.best_found(self.scoring, restriction, bound)
        if best is None:
            return Answer(None, 0.0 if bound == math.inf else math.inf)
        return Answer(self.make(best.layout), best.gap)

    def with_open(self, number: int, bounds: Mapping[int, float]) -> Answer:
        problem = self.space.problem
        if not problem.allowed[number]:
            return Answer(None, 0.0, why_ruled_out(problem, number))
        return self.of(Restriction(problem.counts, opened=(number,)), bounds[number])

    def without(self, number: int, bounds: Mapping[int, float]) -> Answer:
        return self.of(Restriction(self.space.problem.counts, closed=(number,)), bounds.get(number, -math.inf))

    def cheapest(self) -> Option:
        found, column = self.space.found, self.scoring.objectives.index("cost")
        return self.make(min(found, key=lambda layout: found[layout][column]))

    def by_count(self, bounds: Mapping[int, float]) -> list[CountAnswer]:
        problem, objectives, counts = self.space.problem, self.scoring.objectives, list[CountAnswer]()
        most_objectors = math.nan
        for count, bound in bounds.items():
            answer = self.of(Restriction(range(count, count + 1)), bound)
            if answer.option is None:
                cause = cause_after_search(problem, range(count, count + 1), is_proved=answer.gap == 0)
                counts.append(CountAnswer(count, answer._replace(cause=cause), np.empty(0), math.nan))
                continue
            values = np.array([values for layout, values in self.space.found.items() if len(layout) == count])
            cost = math.nan
            if {"cost", "repulsion"} <= {*objectives}:
                costs, objectors = values[:, objectives.index("cost")], values[:, objectives.index("repulsion")]
                if math.isnan(most_objectors):
                    most_objectors = answer.option.values[objectives.index("repulsion")]
                cost = min(costs[objectors <= most_objectors].tolist(), default=math.nan)
            counts.append(CountAnswer(count, answer, values.min(axis=0), cost))
        return counts


def _reasons(space: CandidateSpace, scoring: Scoring, proposal: Layout) -> dict[Layout, list[str]]:
    """Return the layouts of the short list, and why each is listed."""
    reasons = {proposal: ["Best compromise"]}
    for number, layout in enumerate(space.alternatives(scoring, proposal)[1:], start=1):
        reasons[layout] = [f"Alternative {number}"]
    ranked = space.ranked(scoring, list(space.found))
    for column, objective in enumerate(scoring.objectives):
        best = ranked[int(np.argmin([space.found[layout][column] for layout in ranked]))]
        reasons.setdefault(best, []).append(wording(objective).best)
    return reasons


def _judged(proposed: list[NamedLayout], space: CandidateSpace, make: OptionMaker) -> list[Given]:
    options = [make(space.problem.candidates.numbers_of(layout.opened)) for layout in proposed]
    causes = [why_not_allowed(space.problem, option.layout) for option in options]
    ranks = ranks_among(np.array([option.score for option in options]), np.array([not cause for cause in causes], bool))
    found, values = list(space.found), np.array(list(space.found.values()))
    given = []
    for layout, option, cause, rank in zip(proposed, options, causes, ranks.tolist(), strict=True):
        given_values = option.values[: values.shape[1]]
        dominating = np.flatnonzero((values <= given_values).all(axis=1) & (values < given_values).any(axis=1))
        better = (
            None if cause else min((make(found[row]) for row in dominating), key=lambda one: one.score, default=None)
        )
        given.append(Given(layout.name, option, cause, rank, better))
    return given
