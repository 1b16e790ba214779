"""FEMOEA's steps for several facilities. They are our extension, and not in the paper."""

import math

import numpy as np

from semihpc.model.evaluation import Model
from semihpc.model.layouts.evaluation import LayoutCache
from semihpc.model.problem import Problem
from semihpc.native import Floats
from semihpc.pareto.dominance import DominanceTree, non_dominated
from semihpc.pareto.scaling import Scale, extremes
from semihpc.pareto.subset import hypervolume_subset
from semihpc.solvers.femoea import local_search
from semihpc.solvers.femoea.kernels import SITE
from semihpc.solvers.femoea.level import (
    IMPROVE_ARCHIVE,
    ITERATED_SEARCH,
    FemoeaSettings,
    Lists,
    Steps,
    ThinningGrid,
    select,
    values_of,
)
from semihpc.solvers.femoea.moves import Mover
from semihpc.solvers.interface import Run

# Early turns change the archive a lot. Later, selecting it anew so often would only keep the ranks waiting.
TURNS, EARLY_LEVELS, LATER_AS_ONE = 6, 8, 3  # so a later level has two turns, each three times as long
TRIALS_OF_A_TURN, STEPS_OF_A_TURN = 0.55, 0.016  # by the last level, as shares of `trials` and of `max_steps`
LONGEST_STEP, LAST_LONGEST_STEP = 0.1, 0.02  # of the diagonal
GRID_PER_SPACING = 0.5
# Each objective has one search chain for each tolerance. The first two restart each level from the archive's best.
TOLERANCES = (0.0, 0.003, 0.01, 0.02, 0.04, 0.06, 0.09, 0.13)
FROM_THE_BEST = 2
CHAIN_PER_TRIAL = 8  # a chain's mean evaluations per level and trial, for each pair of nearby facilities
MOST_NEAR = 5
# With fewer points, objectives are more rugged and evaluations cheaper, so chains are longer by up to this factor.
FEW_POINTS, LONGEST_CHAIN = 400, 16


class LayoutSteps(Steps):
    def __init__(self, problem: Problem, settings: FemoeaSettings, run: Run) -> None:
        super().__init__(problem, settings, run)
        self.mover = self._mover(problem.model)
        models = [problem.model.only(name) for name in problem.objectives]
        self._by_objective = [(model, self._mover(model)) for model in models]

    def _mover(self, model: Model) -> Mover:
        instance = self.problem.instance
        held = np.empty(self.problem.variables), np.zeros(1, dtype=np.int64)
        return Mover(LayoutCache.of(instance, model), instance.layouts.safe_separation, instance.region.cover(), *held)

    def next_level(self, level: int, lists: Lists) -> Lists:
        """Run one level as several short turns: with so many variables, the archive must be updated often."""
        population, archive = lists["population"], lists["archive"]
        for turn in self.turns(level):
            created = self.create(turn, population, archive)
            archive, found = self.improve(turn, IMPROVE_ARCHIVE, archive, archive)
            archive = self.keep_best(archive, created, found)
            population = select(archive, np.concatenate([created, population]), self.settings.size)
        # "walkers" is the released name of the chains in a checkpoint.
        chains, found = self.iterated_search(level, lists.get("walkers"), archive)
        return {"population": population, "archive": self.keep_best(archive, found), "walkers": chains}

    def turns(self, level: int) -> range:
        return range(level * TURNS, (level + 1) * TURNS, 1 if level < EARLY_LEVELS else LATER_AS_ONE)

    def done(self, turn: int) -> float:
        return min(turn / (TURNS * self.settings.levels), 1.0)

    def effort(self, turn: int) -> tuple[int, int]:
        share, settings = self.done(turn + 1) * self.turns(turn // TURNS).step, self.settings
        trials, steps = share * TRIALS_OF_A_TURN * settings.trials, share * STEPS_OF_A_TURN * settings.max_steps
        return math.ceil(trials), math.ceil(steps)

    def radius(self, turn: int) -> float:
        """Return the longest step. Each local search draws its own, log-uniformly below this."""
        return self.problem.region.diagonal * LONGEST_STEP * (LAST_LONGEST_STEP / LONGEST_STEP) ** self.done(turn)

    def grid(self, archive: Floats) -> ThinningGrid:
        spacing = self.settings.size ** (-1 / (len(self.problem.objectives) - 1))
        return ThinningGrid(Scale.of(archive), GRID_PER_SPACING * spacing)

    def keep_best(self, archive: Floats, *found: Floats) -> Floats:
        """Select the new archive by hypervolume, starting from the current one so that no gain is lost."""
        new = np.concatenate([archive[:0], *found])
        pool = np.concatenate(
            [archive, new[~DominanceTree.of(values_of(archive)).dominates(values_of(new), weakly=True)]]
        )
        leading = non_dominated(values_of(pool)).nonzero()[0]
        start = np.flatnonzero(leading < len(archive))
        return pool[leading[hypervolume_subset(values_of(pool)[leading], self.settings.size, start=start)]]

    def iterated_search(self, level: int, chains: Floats | None, archive: Floats) -> tuple[Floats, Floats]:
        """Advance the search chains, further with each level. Returns their layouts, and each one's best species.

        `chains` has one layout for each chain, grouped by objective.
        """
        settings, count, each = self.settings, self.problem.instance.facilities, len(TOLERANCES)
        best = archive[extremes(values_of(archive))[: len(self._by_objective)], SITE].repeat(each, axis=0)
        restarts = np.arange(len(best)) % each < FROM_THE_BEST
        chains = best if chains is None else np.where(restarts[:, None], best, chains)
        longer = min(max(FEW_POINTS // len(self.problem.instance.points), 1), LONGEST_CHAIN)
        mean = CHAIN_PER_TRIAL * settings.trials * count * min(count, MOST_NEAR) * longer
        allowance = min(2 * mean * (level + 1) // (settings.levels + 1), self.allowance(chains) // 2)
        if allowance < 2:
            return chains, archive[:0]
        mine = self._run_chains(level, chains, archive, allowance - 1)  # one is to evaluate all objectives of its best
        advanced = self.comm.restore_order(self.exchange_for(len(mine) * allowance, mine)[0])
        return advanced[:, : self.problem.variables].copy(), advanced[:, self.problem.variables :]

    def _run_chains(self, level: int, chains: Floats, archive: Floats, allowance: int) -> Floats:
        """Run this rank's chains. Each row of the result is a chain's last layout, and then its best as a species."""
        problem, each = self.problem, len(TOLERANCES)
        mine = self.comm.part(chains)
        best = mine.copy()
        for row, number in enumerate(self.comm.share(len(chains)).tolist()):
            objective, own = divmod(number, each)
            # Half of the donors are chains with the same objective.
            peers = np.resize(chains[objective * each :][:each], archive[:, SITE].shape)
            donors, (model, mover) = np.vstack([peers, archive[:, SITE]]), self._by_objective[objective]
            chain = local_search.SearchChain.of(model, self.shape, mover, problem.region.diagonal, donors, allowance)
            local_search.iterated_search(
                chain, (self.run.seed, level, ITERATED_SEARCH, number), TOLERANCES[own], mine[row], best[row]
            )
            self.run.report(
                (level + 1) / self.settings.levels, self.evaluations + (row + 1) * allowance * self.comm.size
            )
        return np.column_stack([mine, problem.evaluate_padded(best), best, np.zeros(len(best))])
