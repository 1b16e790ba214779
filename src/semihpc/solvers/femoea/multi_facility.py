"""FEMOEA's steps for layouts. None of this is the paper's."""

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

# At first each turn changes the archive much. Later, choosing it anew would only keep the ranks waiting.
TURNS, EARLY_LEVELS, LATER_AS_ONE = 6, 8, 3  # so a later level has two turns, each three times as long
TRIALS_OF_A_TURN, STEPS_OF_A_TURN = 0.55, 0.016  # by the last level, as shares of `trials` and of `max_steps`
LONGEST_STEP, LAST_LONGEST_STEP = 0.1, 0.02  # of the diagonal
GRID_PER_SPACING = 0.5
# Each objective has one walker for each of these tolerances. The first two start each level from the archive's best.
TOLERANCES = (0.0, 0.003, 0.01, 0.02, 0.04, 0.06, 0.09, 0.13)
FROM_THE_BEST = 2
CHAIN_PER_TRIAL = 8  # a walker's mean evaluations in a level, for each pair of facilities that are near each other
MOST_NEAR = 5
# With fewer points, objectives are more rugged and evaluations cheaper, so walks are longer by up to this factor.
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
        return Mover(LayoutCache.of(instance, model), instance.layouts.kept_apart, instance.region.cover(), *held)

    def turns(self, level: int) -> range:
        return range(level * TURNS, (level + 1) * TURNS, 1 if level < EARLY_LEVELS else LATER_AS_ONE)

    def done(self, turn: int) -> float:
        return min(turn / (TURNS * self.settings.levels), 1.0)

    def effort(self, turn: int) -> tuple[int, int]:
        share, settings = self.done(turn + 1) * self.turns(turn // TURNS).step, self.settings
        trials, steps = share * TRIALS_OF_A_TURN * settings.trials, share * STEPS_OF_A_TURN * settings.max_steps
        return math.ceil(trials), math.ceil(steps)

    def radius(self, turn: int) -> float:
        """The longest step. Each local search draws its own, at any scale under this."""
        return self.problem.region.diagonal * LONGEST_STEP * (LAST_LONGEST_STEP / LONGEST_STEP) ** self.done(turn)

    def grid(self, archive: Floats) -> ThinningGrid:
        spacing = self.settings.size ** (-1 / (len(self.problem.objectives) - 1))
        return ThinningGrid(Scale.of(archive), GRID_PER_SPACING * spacing)

    def keep_best(self, archive: Floats, *found: Floats) -> Floats:
        """By hypervolume, and from the archive as it is, so that no gain is lost again."""
        new = np.concatenate([archive[:0], *found])
        pool = np.concatenate(
            [archive, new[~DominanceTree.of(values_of(archive)).dominates(values_of(new), weakly=True)]]
        )
        leading = non_dominated(values_of(pool)).nonzero()[0]
        start = np.flatnonzero(leading < len(archive))
        return pool[leading[hypervolume_subset(values_of(pool)[leading], self.settings.size, start=start)]]

    def iterated_search(self, level: int, chains: Floats | None, archive: Floats) -> tuple[Floats, Floats]:
        """The walkers after this level, and the best species that each has seen. They walk farther with each level.

        A walker is a layout. Those of the first objective come first.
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
        mine = self._run_chains(level, chains, archive, allowance - 1)  # one is for all the values of its best
        advanced = self.comm.undeal(self.exchange_for(len(mine) * allowance, mine)[0])
        return advanced[:, : self.problem.variables].copy(), advanced[:, self.problem.variables :]

    def _run_chains(self, level: int, chains: Floats, archive: Floats, allowance: int) -> Floats:
        """For each of this rank's walkers: where it is then, and the best that it has seen as a species."""
        problem, each = self.problem, len(TOLERANCES)
        mine = self.comm.part(chains)
        best = mine.copy()
        for row, number in enumerate(self.comm.share(len(chains)).tolist()):
            objective, own = divmod(number, each)
            # Half of the donors pursue the same objective.
            fellows = np.resize(chains[objective * each :][:each], archive[:, SITE].shape)
            donors, (model, mover) = np.vstack([fellows, archive[:, SITE]]), self._by_objective[objective]
            chain = local_search.SearchChain.of(model, self.shape, mover, problem.region.diagonal, donors, allowance)
            local_search.iterated_search(
                chain, (self.run.seed, level, ITERATED_SEARCH, number), TOLERANCES[own], mine[row], best[row]
            )
            self.run.report(
                (level + 1) / self.settings.levels, self.evaluations + (row + 1) * allowance * self.comm.size
            )
        return np.column_stack([mine, problem.evaluate_padded(best), best, np.zeros(len(best))])


def level_for_layouts(steps: LayoutSteps, level: int, lists: Lists) -> Lists:
    """With so many coordinates, what is found must reach the archive often. So a level is several short turns."""
    population, archive = lists["population"], lists["archive"]
    for turn in steps.turns(level):
        created = steps.create(turn, population, archive)
        archive, found = steps.improve(turn, IMPROVE_ARCHIVE, archive, archive)
        archive = steps.keep_best(archive, created, found)
        population = select(archive, np.concatenate([created, population]), steps.settings.size)
    chains, found = steps.iterated_search(level, lists.get("walkers"), archive)
    return {"population": population, "archive": steps.keep_best(archive, found), "walkers": chains}
