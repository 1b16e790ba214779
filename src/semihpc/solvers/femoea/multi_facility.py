"""FEMOEA's steps for several facilities. They are our extension, and not in the paper."""

import math
from functools import partial

import numpy as np

from semihpc.model.layouts.swaps import can_partner
from semihpc.model.problem import Problem
from semihpc.native import Floats
from semihpc.pareto.dominance import DominanceTree
from semihpc.pareto.scaling import Scale
from semihpc.pareto.subset import hypervolume_subset
from semihpc.solvers.femoea.level import (
    IMPROVE_ARCHIVE,
    FemoeaSettings,
    Lists,
    Steps,
    ThinningGrid,
    values_of,
)
from semihpc.solvers.femoea.moves import Mover
from semihpc.solvers.femoea.searches import Searcher
from semihpc.solvers.interface import Run

# Early turns change the archive a lot. Later, selecting it anew so often would only keep the ranks waiting.
TURNS, EARLY_LEVELS, LATER_AS_ONE = 6, 8, 3  # so a later level has two turns, each three times as long
TRIALS_OF_A_TURN, STEPS_OF_A_TURN = 0.55, 0.016  # by the last level, as shares of `trials` and of `max_steps`
LONGEST_STEP, LAST_LONGEST_STEP = 0.1, 0.02  # of the diagonal
GRID_PER_SPACING = 0.5
TRIALS_BESIDE_SWAPS = 0.15  # the share of a turn's trials that is left if the targets cover the whole front


class LayoutSteps(Steps):
    def __init__(self, problem: Problem, settings: FemoeaSettings, run: Run) -> None:
        objectives = problem.objectives
        is_covered = len(objectives) == 2 and "cost" in objectives and any(map(can_partner, objectives))
        self._share_of_trials = TRIALS_BESIDE_SWAPS if is_covered and not problem.instance.separation_km else 1.0
        super().__init__(problem, settings, run)
        self.mover = Mover.of(problem.instance, problem.model)
        self.searcher = Searcher(self)

    def start(self) -> dict:
        """Draw the first population, and search for the least cost at once, which is quick and anchors the front."""
        state = super().start()
        if "cost" in self.problem.objectives:
            found = self.searcher.least_cost(state["population"])
            state |= {"archive": self.keep_best(state["archive"], found), "evaluations": self.evaluations}
            self.run.report(0.0, self.evaluations, values_of(state["archive"]))
        return state

    def next_level(self, level: int, lists: Lists) -> Lists:
        """Run one level as several short turns: with so many variables, the archive must be updated often."""
        population, archive = lists["population"], lists["archive"]
        for turn in self.turns(level):
            created = self.create(turn, population, archive)
            archive, found = self.improve(turn, IMPROVE_ARCHIVE, archive, archive)
            archive = self.keep_best(archive, created, found)
            population = self.select(archive, created, population)
        # "walkers" is the released name of the chains in a checkpoint.
        chains, found = self.searcher.search(level, lists.get("walkers"), archive)
        return {"population": population, "archive": self.keep_best(archive, found), "walkers": chains}

    def turns(self, level: int) -> range:
        return range(level * TURNS, (level + 1) * TURNS, 1 if level < EARLY_LEVELS else LATER_AS_ONE)

    def done(self, turn: int) -> float:
        return min(turn / (TURNS * self.settings.levels), 1.0)

    def effort(self, turn: int) -> tuple[int, int]:
        share, settings = self.done(turn + 1) * self.turns(turn // TURNS).step, self.settings
        trials, steps = share * TRIALS_OF_A_TURN * settings.trials, share * STEPS_OF_A_TURN * settings.max_steps
        return math.ceil(self._share_of_trials * trials), math.ceil(steps)

    def radius(self, turn: int) -> float:
        """Return the longest step. Each local search draws its own, log-uniformly below this."""
        return self.problem.region.diagonal * LONGEST_STEP * (LAST_LONGEST_STEP / LONGEST_STEP) ** self.done(turn)

    def grid(self, archive: Floats) -> ThinningGrid:
        if self.by_crowding:
            return super().grid(archive)
        spacing = self.settings.size ** (-1 / (len(self.problem.objectives) - 1))
        return ThinningGrid(Scale.of(archive), GRID_PER_SPACING * spacing)

    def keep_best(self, archive: Floats, *found: Floats) -> Floats:
        """Select the new archive by hypervolume, starting from the current one so that no gain is lost."""
        if self.by_crowding:
            return super().keep_best(archive, *found)
        new = np.concatenate([archive[:0], *found])
        is_covered = partial(DominanceTree.of(values_of(archive)).dominates, weakly=True)
        pool = np.concatenate([archive, new.compress(~self.comm.mask(is_covered, values_of(new)), axis=0)])
        values = values_of(pool)
        leading = self.non_dominated(values).nonzero()[0]
        start = np.flatnonzero(leading < len(archive))
        return pool.take(leading[hypervolume_subset(values[leading], self.settings.size, start=start)], axis=0)
