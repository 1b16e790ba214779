"""FEMOEA's settings, and the steps of one level. Species are distributed over ranks, and all get the whole result."""

import sys
from collections.abc import Callable, Mapping
from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field

from semihpc.model.problem import Problem
from semihpc.native import Floats, Mask
from semihpc.pareto.dominance import DominanceTree
from semihpc.pareto.scaling import Scale, in_blocks
from semihpc.pareto.thinning import best_by_crowding, best_by_rank, farthest_first, grid_winners
from semihpc.solvers.femoea import kernels
from semihpc.solvers.femoea.kernels import VALUES
from semihpc.solvers.femoea.moves import Mover
from semihpc.solvers.interface import PopulationSettings, Run
from semihpc.solvers.streams import new_stream


class FemoeaSettings(PopulationSettings):
    SECONDS_PER_EVALUATION = 2e-6

    levels: int = Field(30, ge=1, le=100_000, description="The maximum number of levels (iterations).")
    last_radius: float = Field(
        0.005 / 200**0.5, gt=0, le=1, description="The radius at the last level, as a share of the region's diagonal."
    )
    trials: int = Field(10, ge=1, le=1000, description="Pairs of new sites for each species and level.")
    max_steps: int = Field(400, ge=1, le=100_000, description="The maximum number of steps of one local search.")
    max_failures: int = Field(20, ge=1, le=100_000, description="The consecutive failures that end a local search.")
    tolerance: float = Field(
        1e-7, ge=0, description="The change in the archive below which a level counts as converged."
    )
    selection: Literal["farthest", "crowding"] = Field(
        "farthest", description="Thin both lists by `farthest`-point sampling, or by NSGA-II's `crowding` distance."
    )

    def evaluations_expected(self) -> int:
        """Estimate from each level's trials and two local searches, which seldom take over 2 × `max_failures` steps."""
        each = 2 * self.trials + 2 * 2 * min(self.max_steps, 2 * self.max_failures)
        return min(self.size * self.levels * each, self.max_evaluations or 2**62)


Lists = Mapping[str, Floats]  # what a level hands to the next
CREATE, IMPROVE_POPULATION, IMPROVE_ARCHIVE, ITERATED_SEARCH, SWAP_SEARCH = range(5)
GRID_PER_SPACING, FINEST_GRID = 1.5, 1e-4
# A step works on its species in batches, so that it can report between them and its offers fit in memory.
POINTS_BETWEEN_REPORTS = 500_000_000  # the most evaluations × demand points: about a second
MOST_OFFERS = 1_000_000


def values_of(group: Floats) -> Floats:
    return np.ascontiguousarray(group[:, VALUES])


class ThinningGrid(NamedTuple):
    """A grid on which offers are thinned before ranks exchange them, which leaves little for the serial selection."""

    scale: Scale
    side: float

    def thin(self, offers: Floats) -> Floats:
        return offers.take(grid_winners(offers, self.scale, self.side), axis=0)


class Steps:
    """FEMOEA's steps for one facility. A turn is one pass through the steps, and here a level is one turn."""

    def __init__(self, problem: Problem, settings: FemoeaSettings, run: Run) -> None:
        self.problem, self.settings, self.run, self.comm = problem, settings, run, run.comm
        self.shape = problem.instance.region.shape
        self.by_crowding = settings.selection == "crowding"
        self.mover: Mover | None = None
        self.evaluations = 0
        self.by_rank = np.zeros(self.comm.size)
        each = 2 * max(self.effort(sys.maxsize))  # the most evaluations of one species in one step
        evaluations = min(MOST_OFFERS, POINTS_BETWEEN_REPORTS // len(problem.instance.points))
        self.batch = max(1, min(evaluations // each, settings.size))
        # Its pages are touched only as they fill.
        self.offers = np.empty((each * self.batch + 1, problem.variables + kernels.OTHER_COLUMNS))

    def start(self) -> dict:
        sites = self.problem.region.sample(self.settings.size, np.random.default_rng(self.run.seed))
        mine = self.problem.evaluate_padded(self.comm.part(sites))
        (values,) = self.exchange_for(len(mine), mine)
        population = np.column_stack([self.comm.restore_order(values), sites, np.full(len(sites), self.radius(0))])
        archive = self.keep_best(population)
        self.run.report(0.0, len(sites), archive[:, VALUES])
        return dict(population=population, archive=archive, level=0, quiet=0, evaluations=len(sites))

    def next_level(self, level: int, lists: Lists) -> Lists:
        population, archive = lists["population"], lists["archive"]
        population = self.select(population, self.create(level, population, archive))
        population, found = self.improve(level, IMPROVE_POPULATION, population, archive)
        archive = self.keep_best(archive, population, found)
        archive, found = self.improve(level, IMPROVE_ARCHIVE, archive, archive)
        return {"population": population, "archive": self.keep_best(archive, found)}

    def done(self, turn: int) -> float:
        return turn / self.settings.levels

    def effort(self, turn: int) -> tuple[int, int]:
        """Return the pairs of trials and the most local-search steps for each species. Neither ever decreases."""
        return self.settings.trials, self.settings.max_steps

    def radius(self, turn: int) -> float:
        return self.problem.region.diagonal * self.settings.last_radius ** (turn / max(1, self.settings.levels - 1))

    def grid(self, archive: Floats) -> ThinningGrid:
        """Make a grid about as fine as the archive's spacing, which is its last member's: the farthest come first."""
        scale = Scale.of(archive)
        gaps = np.square((archive[:-1] - archive[-1]) / scale.span).sum(axis=1)
        is_evenly_spaced = len(archive) == self.settings.size and not self.by_crowding
        spacing = gaps.min() ** 0.5 if is_evenly_spaced else 0.0
        return ThinningGrid(scale, max(GRID_PER_SPACING * spacing, FINEST_GRID))

    def select(self, *groups: Floats) -> Floats:
        """Select the next population from these species, by non-domination rank."""
        pool, best = np.concatenate(groups), best_by_crowding if self.by_crowding else best_by_rank
        return pool.take(best(values_of(pool), self.settings.size, self.non_dominated), axis=0)

    def non_dominated(self, values: Floats) -> Mask:
        """Mark the non-dominated rows. The ranks share the queries."""
        return ~self.comm.mask(DominanceTree.of(values).dominates, values)

    def keep_best(self, archive: Floats, *found: Floats) -> Floats:
        """Select the next archive from the non-dominated species."""
        pool = np.concatenate([archive, *found])
        values = values_of(pool)
        leading = self.non_dominated(values).nonzero()[0]
        thin = best_by_crowding if self.by_crowding else farthest_first
        return pool.take(leading[thin(values.take(leading, axis=0), self.settings.size)], axis=0)

    def allowance(self, count: int) -> int:
        """Return the evaluations that the budget leaves for each of `count` species or searches."""
        return ((self.settings.max_evaluations or 2**62) - self.evaluations) // count

    def create(self, turn: int, population: Floats, archive: Floats) -> Floats:
        step = self._context(turn, CREATE, min(2 * self.effort(turn)[0], self.allowance(len(population))))
        values = values_of(archive)
        grid = self.grid(values)
        members = kernels.Archive(archive, grid.scale, in_blocks(values, np.inf, grid.scale))
        numbers, create = self.comm.share(len(population)), kernels.create_layouts if self.mover else kernels.create

        def work(batch: slice) -> tuple[int, int]:
            return create(step, population, numbers[batch], members)

        return self._run_step(turn, len(numbers), grid, work, population[:0])[1]

    def improve(self, turn: int, which: int, group: Floats, archive: Floats) -> tuple[Floats, Floats]:
        """Run a local search from each member. Returns the improved group, and its offers to the archive."""
        step = self._context(turn, which, self.allowance(len(group)))
        limits = self.effort(turn)[1], self.settings.max_failures
        values = values_of(archive)
        grid, tree = self.grid(values), DominanceTree.of(values)
        numbers, mine = self.comm.share(len(group)), self.comm.part(group)

        def work(batch: slice) -> tuple[int, int]:
            return kernels.improve(step, mine[batch], numbers[batch], limits, tree)

        return self._run_step(turn, len(numbers), grid, work, mine)

    def exchange_for(self, evaluations: int, *tables: Floats) -> list[Floats]:
        """All-gather the tables, and add this rank's `evaluations` and those of the others to the totals."""
        spent, *joined = self.comm.exchange_with(evaluations, *tables)
        self.by_rank += spent
        self.evaluations += int(spent.sum())
        return joined

    def _context(self, turn: int, which: int, allowance: int) -> kernels.StepContext:
        key, last_radius = (self.run.seed, turn, which), self.settings.last_radius * self.problem.region.diagonal
        radii, stream = (self.radius(turn), last_radius), new_stream()
        return kernels.StepContext(
            self.problem.model, self.shape, self.mover, key, *radii, allowance, stream, self.offers
        )

    def _run_step(
        self, turn: int, species: int, grid: ThinningGrid, work: Callable[[slice], tuple[int, int]], mine: Floats
    ) -> tuple[Floats, Floats]:
        """Run `work` on this rank's species in batches. Returns the rows `mine` and the thinned offers of all ranks."""
        batches, evaluations = [self.offers[:0]], 0
        for first in range(0, species, self.batch):
            if first:
                self.run.report(self.done(turn), self.evaluations + evaluations * self.comm.size)
            offered, spent = work(slice(first, first + self.batch))
            batches.append(grid.thin(self.offers[:offered]))  # thinning by parts gives the same result as at once
            evaluations += spent
        offers = grid.thin(np.concatenate(batches)) if species > self.batch else batches[-1]
        group, offers = self.exchange_for(evaluations, mine, offers)
        return self.comm.restore_order(group), offers if self.comm.size == 1 else grid.thin(offers)
