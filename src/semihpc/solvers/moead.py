"""MOEA/D with differential evolution (Li and Zhang, 2009), with the choices and defaults of jMetal."""

import functools
import math
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from semihpc.model.problem import Problem
from semihpc.native import Floats, Ints
from semihpc.pareto.thinning import farthest_first
from semihpc.solvers.front import Front
from semihpc.solvers.interface import PopulationSettings, Run, Solver
from semihpc.solvers.moead_steps import Operators, Subproblems, evolve

ZERO_WEIGHT = 1e-4
POINTS_BETWEEN_REPORTS = 20_000_000  # evaluations × demand points: about a tenth of a second


class MoeadSettings(PopulationSettings):
    SECONDS_PER_EVALUATION = 3e-6

    max_evaluations: int = Field(1_000_000, ge=1, le=2**62, description="used exactly")
    neighbours: int = Field(20, ge=2, description="T")
    neighbour_mating: float = Field(0.9, ge=0, le=1, description="δ: the chance to mate among neighbours")
    max_replacements: int = Field(2, ge=1, description="nr")
    crossover_rate: float = Field(1.0, ge=0, le=1, description="CR")
    differential_weight: float = Field(0.5, gt=0, le=2, description="F")
    mutation_rate: float = Field(0.5, ge=0, le=1)
    mutation_index: float = Field(20.0, ge=0, le=1000)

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


def simplex_weights(count: int, objectives: int) -> Floats:
    """The corners of the simplex, then always the farthest point of a fine lattice on it."""
    if objectives == 2:
        share = np.linspace(0, 1, 16 * count + 1)
        lattice = np.column_stack([share, 1 - share])
    else:
        parts = 6 * int(count**0.5 + 1)
        low, high = np.triu_indices(parts + 1)
        lattice = np.column_stack([low, high - low, parts - high]) / parts
    return lattice[farthest_first(lattice, count, start=lattice.argmax(axis=0))]


def neighbourhoods(weights: Floats, count: int) -> Ints:
    """For each weight vector the `count` nearest, itself first."""
    nearest = np.empty((len(weights), count), dtype=np.int64)
    for start in range(0, len(weights), 256):  # by parts, so that memory stays linear
        distances = sum((column[start : start + 256, None] - column) ** 2 for column in weights.T)
        nearest[start : start + 256] = np.argsort(distances, axis=1, kind="stable")[:, :count]
    return nearest


def search(problem: Problem, settings: MoeadSettings, run: Run, *, normalise: bool) -> Front:
    size, budget = settings.size, settings.max_evaluations
    weights = simplex_weights(size, len(problem.objectives))
    state = run.resumed or _start(problem, size, run.seed)
    population = Subproblems.of(np.maximum(weights, ZERO_WEIGHT), neighbourhoods(weights, settings.neighbours), state)
    instance, shape = problem.instance, problem.instance.region.shape
    own = {name: getattr(settings, name) for name in Operators._fields[:-2]}
    own["mutation_rate"] /= instance.facilities  # so that as many coordinates mutate as of one site
    operators = Operators(**own, normalise=normalise, separation=instance.layouts.kept_apart)

    evaluations = int(state["evaluations"])
    most = max(1, POINTS_BETWEEN_REPORTS // (len(instance.points) * instance.facilities * size))
    while evaluations < budget:
        generation = evaluations // size
        generations = min(most, math.ceil(generation / 2))  # few at first, so that the history shows the start
        children = min(size * generations, budget - evaluations)
        evolve(problem.model, problem.columns, shape, population, operators, (run.seed, generation), children)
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
