"""MOEA/D with differential evolution (Li and Zhang, 2009), with the choices and defaults of jMetal.

The compiled loop breeds one child at a time, for the subproblems in random order.
"""

import functools
import math
from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from semihpc.model.evaluation import Model, Values, values_at
from semihpc.model.feasibility import CompiledRegion, place_or
from semihpc.model.layouts.evaluation import LayoutCache, values_of_layout
from semihpc.model.layouts.feasibility import FEW_ROUNDS, nearest_facility, repair_layout
from semihpc.model.problem import Problem
from semihpc.native import Floats, Ints, copy, inline, kernel
from semihpc.pareto.scaling import three_columns
from semihpc.pareto.thinning import farthest_first
from semihpc.solvers import streams
from semihpc.solvers.front import Front
from semihpc.solvers.interface import PopulationSettings, Run, Solver
from semihpc.solvers.streams import Stream

ZERO_WEIGHT = 1e-4
POINTS_BETWEEN_REPORTS = 20_000_000  # evaluations × demand points: about a tenth of a second


class Operators(NamedTuple):
    neighbour_mating: float
    max_replacements: int
    crossover_rate: float
    differential_weight: float
    mutation_rate: float
    mutation_index: float
    normalise: bool
    separation: float


class Subproblems(NamedTuple):
    """Row i of `x` and `f` is the best site or layout so far for weight vector i."""

    x: Floats
    f: Floats
    ideal: Floats
    weights: Floats
    neighbours: Ints
    scaled: Floats  # the weights, divided by each objective's range if that is wanted
    fitness: Floats  # of each member for its own weights; stale once `ideal` or `scaled` changes
    order: Ints
    improved: Ints
    child: Floats
    stream: Stream

    @classmethod
    def of(cls, weights: Floats, neighbours: Ints, state: Mapping[str, Floats]) -> "Subproblems":
        weights, fitness = three_columns(weights), np.empty(len(weights))
        order, improved = np.empty((2, len(weights)), dtype=np.int64)
        x, f, ideal = (np.array(state[name], order="C") for name in ("x", "f", "ideal"))
        child, stream = np.empty(x.shape[1]), streams.new_stream()
        return cls(x, f, ideal, weights, neighbours, weights.copy(), fitness, order, improved, child, stream)


@inline
def _tchebycheff(population: Subproblems, i: int, f: Values) -> float:
    weights, ideal = population.scaled, population.ideal
    return max(
        weights[i, 0] * (f[0] - ideal[0]),
        weights[i, 1] * (f[1] - ideal[1]),
        weights[i, 2] * (f[2] - ideal[2]),
    )


@inline
def _refresh_fitness(population: Subproblems) -> None:
    f = population.f
    for i in range(len(f)):
        population.fitness[i] = _tchebycheff(population, i, (f[i, 0], f[i, 1], f[i, 2]))


@inline
def _normalise(population: Subproblems) -> None:
    f = population.f
    for objective in range(3):
        low = high = f[0, objective]
        for i in range(len(f)):
            low, high = min(low, f[i, objective]), max(high, f[i, objective])
        factor = 1.0 / (high - low) if high - low > 1e-300 else 1.0
        for i in range(len(f)):
            population.scaled[i, objective] = population.weights[i, objective] * factor


@inline
def _shuffle(population: Subproblems) -> None:
    order = population.order
    for i in range(len(order)):
        other = streams.below(population.stream, i + 1)
        order[i] = order[other]
        order[other] = i


@inline
def _mutate(stream: Stream, operators: Operators, value: float, low: float, high: float) -> float:
    """Clip a value to its bounds, and then apply Deb's polynomial mutation."""
    value = min(max(value, low), high)
    if streams.uniform(stream) >= operators.mutation_rate:
        return value
    draw, order = streams.uniform(stream), operators.mutation_index + 1.0
    room, draw, direction = (value - low, draw, -1.0) if draw <= 0.5 else (high - value, 1.0 - draw, 1.0)
    mass = 2.0 * draw + (1.0 - 2.0 * draw) * (1.0 - room / (high - low)) ** order
    return value + direction * (1.0 - mass ** (1.0 / order)) * (high - low)


@inline
def _counterpart(layout: Floats, x: float, y: float) -> tuple[float, float]:
    """Return the layout's facility nearest to (x, y). Layouts are unordered, so facilities are paired by distance."""
    facility = nearest_facility(layout, x, y) if len(layout) > 2 else 0
    return layout[2 * facility], layout[2 * facility + 1]


@inline
def _breed(shape: CompiledRegion, population: Subproblems, operators: Operators, i: int, local: bool) -> None:
    x, stream, (x0, y0, x1, y1) = population.x, population.stream, shape.bounds
    pool = population.neighbours.shape[1] if local else len(x)
    a, b = streams.below(stream, pool), streams.below(stream, pool - 1)
    b += b >= a
    if local:
        a, b = population.neighbours[i, a], population.neighbours[i, b]
    for first in range(0, x.shape[1], 2):
        own_x, own_y = x[i, first], x[i, first + 1]
        (ax, ay), (bx, by) = _counterpart(x[a], own_x, own_y), _counterpart(x[b], own_x, own_y)
        dx, dy = operators.differential_weight * (ax - bx), operators.differential_weight * (ay - by)
        if streams.uniform(stream) >= operators.crossover_rate:  # one coordinate always crosses over
            dx, dy = (dx, 0.0) if streams.below(stream, 2) else (0.0, dy)
        population.child[first] = _mutate(stream, operators, own_x + dx, x0, x1)
        population.child[first + 1] = _mutate(stream, operators, own_y + dy, y0, y1)


@inline
def _replace(population: Subproblems, most: int, i: int, local: bool, f: Values) -> None:
    """Replace up to `most` random members that the child improves on: like a random-order scan, with fewer draws."""
    improved, count = population.improved, 0
    for k in range(population.neighbours.shape[1] if local else len(improved)):
        member = population.neighbours[i, k] if local else k
        if _tchebycheff(population, member, f) < population.fitness[member]:
            improved[count] = member
            count += 1
    for left in range(count, max(count - most, 0), -1):
        k = streams.below(population.stream, left)
        member, improved[k] = improved[k], improved[left - 1]
        copy(population.child, population.x[member])
        population.f[member, 0], population.f[member, 1], population.f[member, 2] = f
        population.fitness[member] = _tchebycheff(population, member, f)


@kernel
def evolve(
    model: Model,
    cache: LayoutCache | None,
    shape: CompiledRegion,
    population: Subproblems,
    operators: Operators,
    key: tuple[int, int],
    children: int,
) -> None:
    """Breed and evaluate `children` offspring. `key` is the seed and the number of the first generation."""
    size, ideal, child = len(population.x), population.ideal, population.child
    for first in range(0, children, size):
        streams.restart(population.stream, (key[0], key[1] + first // size))
        _shuffle(population)
        if operators.normalise:
            _normalise(population)
        _refresh_fitness(population)
        for turn in range(min(size, children - first)):
            i = population.order[turn]
            local = streams.uniform(population.stream) < operators.neighbour_mating
            _breed(shape, population, operators, i, local)
            if cache is None:
                child[0], child[1] = place_or(shape, child[0], child[1], population.x[i, 0], population.x[i, 1])
                f = values_at(model, child[0], child[1])
            else:
                if not repair_layout(shape, operators.separation, child, FEW_ROUNDS):
                    copy(population.x[i], child)
                f = values_of_layout(model, cache, child)
            if f[0] < ideal[0] or f[1] < ideal[1] or f[2] < ideal[2]:
                ideal[0], ideal[1], ideal[2] = min(ideal[0], f[0]), min(ideal[1], f[1]), min(ideal[2], f[2])
                _refresh_fitness(population)
            _replace(population, operators.max_replacements, i, local, f)


class MoeadSettings(PopulationSettings):
    SECONDS_PER_EVALUATION = 3e-6

    max_evaluations: int = Field(
        1_000_000, ge=1, le=2**62, description="The budget of evaluations, which is used exactly."
    )
    neighbours: int = Field(20, ge=2, description="The size T of a subproblem's neighbourhood.")
    neighbour_mating: float = Field(
        0.9, ge=0, le=1, description="The probability δ of mating within the neighbourhood."
    )
    max_replacements: int = Field(2, ge=1, description="The maximum number nr of members that one child replaces.")
    crossover_rate: float = Field(1.0, ge=0, le=1, description="The crossover rate CR of differential evolution.")
    differential_weight: float = Field(0.5, gt=0, le=2, description="The scale factor F of differential evolution.")
    mutation_rate: float = Field(0.5, ge=0, le=1, description="The probability of mutating each variable.")
    mutation_index: float = Field(20.0, ge=0, le=1000, description="The distribution index of polynomial mutation.")

    @model_validator(mode="after")
    def _neighbourhood_fits(self) -> Self:
        if self.size < self.neighbours:
            raise ValueError(
                f"size is {self.size}, too small for a neighbourhood of {self.neighbours}; "
                "raise size or lower neighbours"
            )
        return self

    def bytes_needed(self) -> int:
        return self.size * (10_000 + 8 * self.neighbours)


def weight_vectors(count: int, objectives: int) -> Floats:
    """Choose weight vectors by farthest-point sampling of a fine lattice on the simplex, starting at its corners."""
    if objectives == 2:
        share = np.linspace(0, 1, 16 * count + 1)
        lattice = np.column_stack([share, 1 - share])
    else:
        parts = 6 * int(count**0.5 + 1)
        low, high = np.triu_indices(parts + 1)
        lattice = np.column_stack([low, high - low, parts - high]) / parts
    return lattice[farthest_first(lattice, count, start=lattice.argmax(axis=0))]


def neighbourhoods(weights: Floats, count: int) -> Ints:
    """Return the `count` nearest weight vectors of each, starting with itself."""
    nearest = np.empty((len(weights), count), dtype=np.int64)
    for start in range(0, len(weights), 256):  # by parts, so that memory stays linear
        distances = sum((column[start : start + 256, None] - column) ** 2 for column in weights.T)
        nearest[start : start + 256] = np.argsort(distances, axis=1, kind="stable")[:, :count]
    return nearest


def search(problem: Problem, settings: MoeadSettings, run: Run, *, normalise: bool) -> Front:
    size, budget = settings.size, settings.max_evaluations
    weights = weight_vectors(size, len(problem.objectives))
    state = run.resumed or _start(problem, size, run.seed)
    population = Subproblems.of(np.maximum(weights, ZERO_WEIGHT), neighbourhoods(weights, settings.neighbours), state)
    instance, shape = problem.instance, problem.instance.region.shape
    operator_settings = {name: getattr(settings, name) for name in Operators._fields[:-2]}
    operator_settings["mutation_rate"] /= instance.facilities  # so that as many coordinates mutate as for a single site
    operators = Operators(**operator_settings, normalise=normalise, separation=instance.layouts.safe_separation)

    evaluations = int(state["evaluations"])
    most = max(1, POINTS_BETWEEN_REPORTS // (len(instance.points) * instance.facilities * size))
    while evaluations < budget:
        generation = evaluations // size
        generations = min(most, math.ceil(generation / 2))  # few at first, so that the history shows the start
        children = min(size * generations, budget - evaluations)
        evolve(problem.model, problem.layout_cache, shape, population, operators, (run.seed, generation), children)
        evaluations += children
        state = dict(x=population.x, f=population.f, ideal=population.ideal, evaluations=evaluations)
        run.report(evaluations / budget, evaluations, population.f, state)
    return Front(population.x, population.f, evaluations)


def _start(problem: Problem, size: int, seed: int) -> dict:
    x = problem.region.sample(size, np.random.default_rng(seed))
    f = problem.evaluate_padded(x)
    return dict(x=x, f=f, ideal=f.min(axis=0), evaluations=size)


MOEAD = Solver(functools.partial(search, normalise=False), MoeadSettings, "MOEA/D", resumable=True)
MOEAD_NORMALISED = Solver(functools.partial(search, normalise=True), MoeadSettings, "MOEA/D normalised", resumable=True)
