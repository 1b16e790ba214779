"""FEMOEA: species with shrinking radii, a local search, and an external list (the archive).

The paper gives only an outline. docs/algorithms.md says which parts are reconstructed.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from pydantic import Field

from semihpc.model.problem import Problem
from semihpc.native import Floats
from semihpc.pareto.dominance import Tree, non_dominated
from semihpc.pareto.scaling import Scale, in_blocks
from semihpc.pareto.thinning import best_by_rank, farthest_first, grid_winners, modified_hausdorff
from semihpc.solvers import femoea_steps
from semihpc.solvers.femoea_steps import COLUMNS, SITE, VALUES
from semihpc.solvers.front import Front
from semihpc.solvers.interface import PopulationSettings, Run, Solver
from semihpc.solvers.streams import new_stream

QUIET_LEVELS = 3
CREATE, IMPROVE_POPULATION, IMPROVE_ARCHIVE = range(3)
GRID_PER_SPACING, FINEST_GRID = 1.5, 1e-4
# A step works on its species in batches, so that it can report between them and its offers fit in memory.
POINTS_BETWEEN_REPORTS = 500_000_000  # the most evaluations × demand points: about a second
MOST_OFFERS = 1_000_000


class FemoeaSettings(PopulationSettings):
    SECONDS_PER_EVALUATION = 2e-6

    levels: int = Field(30, ge=1, le=100_000)
    last_radius: float = Field(0.005 / 200**0.5, gt=0, le=1, description="as a share of the region's diagonal")
    trials: int = Field(10, ge=1, le=1000, description="pairs of new sites, for each species and level")
    max_steps: int = Field(400, ge=1, le=100_000, description="of one local search")
    max_failures: int = Field(20, ge=1, le=100_000, description="in a row, that end a local search")
    tolerance: float = Field(1e-7, ge=0, description="of the stopping rule")

    def evaluations_expected(self) -> int:
        """Each level makes its trials, and two local searches, which seldom outlast twice their failures."""
        each = 2 * self.trials + 2 * 2 * min(self.max_steps, 2 * self.max_failures)
        return min(self.size * self.levels * each, self.max_evaluations or 2**62)


def search(problem: Problem, settings: FemoeaSettings, run: Run) -> Front:
    steps = Steps(problem, settings, run)
    state = run.resumed or steps.start()
    population, archive = state["population"], state["archive"]
    level, quiet, steps.evaluations = int(state["level"]), int(state["quiet"]), int(state["evaluations"])

    while level < settings.levels and quiet < QUIET_LEVELS and steps.can_afford(population):
        previous = archive
        population = select(population, steps.create(level, population, archive), settings.size)
        population, found = steps.improve(level, IMPROVE_POPULATION, population, archive)
        archive = keep_best(settings.size, archive, population, found)
        archive, found = steps.improve(level, IMPROVE_ARCHIVE, archive, archive)
        archive = keep_best(settings.size, archive, found)

        change = modified_hausdorff(previous[:, VALUES], archive[:, VALUES])
        quiet = quiet + 1 if change < settings.tolerance else 0
        level += 1
        state = dict(population=population, archive=archive, level=level, quiet=quiet, evaluations=steps.evaluations)
        run.report(level / settings.levels, steps.evaluations, archive[:, VALUES], state)

    reason = "levels" if level == settings.levels else "budget"
    if quiet >= QUIET_LEVELS:
        reason = "converged"
    shares = tuple(map(int, steps.by_rank))
    return Front(archive[:, SITE], archive[:, VALUES], steps.evaluations, reason, rank_evaluations=shares)


def values_of(group: Floats) -> Floats:
    return np.ascontiguousarray(group[:, VALUES])


def select(population: Floats, created: Floats, size: int) -> Floats:
    pool = np.concatenate([population, created])
    return pool.take(best_by_rank(values_of(pool), size), axis=0)


def keep_best(size: int, *groups: Floats) -> Floats:
    pool = np.concatenate(groups)
    values = values_of(pool)
    leading = non_dominated(values).nonzero()[0]
    return pool.take(leading[farthest_first(values.take(leading, axis=0), size)], axis=0)


class Steps:
    """The steps that evaluate. Ranks share them out by species, and all get the whole result."""

    def __init__(self, problem: Problem, settings: FemoeaSettings, run: Run) -> None:
        self.problem, self.settings, self.run, self.team = problem, settings, run, run.team
        self.evaluations = 0
        self.by_rank = np.zeros(self.team.size)
        each = 2 * max(settings.max_steps, settings.trials)  # the most evaluations of one species in one step
        evaluations = min(MOST_OFFERS, POINTS_BETWEEN_REPORTS // len(problem.instance.points))
        self.batch = max(1, min(evaluations // each, settings.size))
        self.offers = np.empty((each * self.batch + 1, COLUMNS))  # its pages are touched only as they fill

    def start(self) -> dict:
        sites = self.problem.region.sample(self.settings.size, np.random.default_rng(self.run.seed))
        mine = self.problem.evaluate_padded(self.team.part(sites))
        values, spent = self.team.exchange(mine, np.array([float(len(mine))]))
        self.by_rank += spent
        population = np.column_stack([self.team.undeal(values), sites, np.full(len(sites), self.radius(0))])
        archive = keep_best(self.settings.size, population)
        self.run.report(0.0, len(sites), archive[:, VALUES])
        return dict(population=population, archive=archive, level=0, quiet=0, evaluations=len(sites))

    def radius(self, level: int) -> float:
        return self.problem.region.diagonal * self.settings.last_radius ** (level / max(1, self.settings.levels - 1))

    def can_afford(self, group: Floats) -> bool:
        return self._allowance(group) >= 2

    def create(self, level: int, population: Floats, archive: Floats) -> Floats:
        step = self._step(level, CREATE, min(2 * self.settings.trials, self._allowance(population)))
        values = values_of(archive)
        grid = Grid.around(values, self.settings.size)
        members = femoea_steps.Archive(archive, grid.scale, in_blocks(values, np.inf, grid.scale))
        numbers = self.team.share(len(population))

        def work(batch: slice) -> tuple[int, int]:
            return femoea_steps.create(step, population, numbers[batch], members)

        return self._gather(population[:0], grid, *self._in_batches(level, len(numbers), grid, work))[1]

    def improve(self, level: int, which: int, group: Floats, archive: Floats) -> tuple[Floats, Floats]:
        """The group after its local searches, and the sites that they offer to the archive."""
        step = self._step(level, which, self._allowance(group))
        limits = self.settings.max_steps, self.settings.max_failures
        values = values_of(archive)
        grid, tree = Grid.around(values, self.settings.size), Tree.of(values)
        numbers, mine = self.team.share(len(group)), self.team.part(group)

        def work(batch: slice) -> tuple[int, int]:
            return femoea_steps.improve(step, mine[batch], numbers[batch], limits, tree)

        return self._gather(mine, grid, *self._in_batches(level, len(numbers), grid, work))

    def _allowance(self, group: Floats) -> int:
        return ((self.settings.max_evaluations or 2**62) - self.evaluations) // len(group)

    def _step(self, level: int, which: int, allowance: int) -> femoea_steps.Step:
        problem, key = self.problem, (self.run.seed, level, which)
        radius = self.radius(level)
        return femoea_steps.Step(problem.model, problem.region.shape, key, radius, allowance, new_stream(), self.offers)

    def _in_batches(
        self, level: int, species: int, grid: "Grid", work: Callable[[slice], tuple[int, int]]
    ) -> tuple[Floats, int]:
        """The offers and the evaluations of all batches. Thinning by parts keeps what thinning the whole would."""
        offers, evaluations = [self.offers[:0]], 0
        for first in range(0, species, self.batch):
            if first:
                self.run.report(level / self.settings.levels, self.evaluations + evaluations * self.team.size)
            offered, spent = work(slice(first, first + self.batch))
            offers.append(grid.thin(self.offers[:offered]))
            evaluations += spent
        return grid.thin(np.concatenate(offers)) if species > self.batch else offers[-1], evaluations

    def _gather(self, mine: Floats, grid: "Grid", offers: Floats, evaluations: int) -> tuple[Floats, Floats]:
        group, offers, spent = self.team.exchange(mine, offers, np.array([float(evaluations)]))
        self.by_rank += spent
        self.evaluations += int(spent.sum())
        return self.team.undeal(group), offers if self.team.size == 1 else grid.thin(offers)


class Grid(NamedTuple):
    """Offers are thinned on it before they travel, which leaves little for the serial selection."""

    scale: Scale
    side: float

    @classmethod
    def around(cls, archive: Floats, size: int) -> "Grid":
        """About as fine as the archive's spacing: that of its last member, since the farthest are picked first."""
        scale = Scale.of(archive)
        gaps = np.square((archive[:-1] - archive[-1]) / scale.span).sum(axis=1)
        spacing = gaps.min() ** 0.5 if len(archive) == size else 0.0
        return cls(scale, max(GRID_PER_SPACING * spacing, FINEST_GRID))

    def thin(self, offers: Floats) -> Floats:
        return offers.take(grid_winners(offers, self.scale, self.side), axis=0)


FEMOEA = Solver(search, FemoeaSettings, label="FEMOEA", parallel=True, budgeted=False, resumable=True)
