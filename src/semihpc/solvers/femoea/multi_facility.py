"""FEMOEA's steps for several facilities. They are our extension, and not in the paper."""

import math
from functools import cached_property

import numpy as np

from semihpc.model.evaluation import Model
from semihpc.model.layouts.clearance import find_openings
from semihpc.model.layouts.evaluation import LayoutCache
from semihpc.model.layouts.swaps import Swaps, can_partner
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
    POINTS_BETWEEN_REPORTS,
    SWAP_SEARCH,
    FemoeaSettings,
    Lists,
    Steps,
    ThinningGrid,
    values_of,
)
from semihpc.solvers.femoea.moves import Mover
from semihpc.solvers.femoea.swap_search import TOLERANCE, SwapSearch, search_targets
from semihpc.solvers.femoea.targets import cost_targets, draw_targets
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
GATHERED_SHARE = 0.15  # of a chain's length, where the best layout has all facilities at one site
# The search by swaps. At the start it gets most of a small budget, since its evaluations are many times as quick.
FIRST_CHAINS, FIRST_PER_TRIAL, FIRST_SHARE = 2, 3, 0.85  # evaluations for each pair of facilities; of the budget
COST_SHARE, COST_TOLERANCE = 0.15, 0.03  # of a chain's length and tolerance
TARGETS_PER_MEMBER, MOST_PER_MEMBER = 0.25, 0.8  # in a level; the second is reached with few points
TARGET_PER_TRIAL = 5.5  # a target's mean evaluations per level, trial and facility; fewer leave no time for swaps
STARTS_PER_POINT, MOST_STARTS, BUDGET_PER_START = 10, 10_000, 100  # of the search for openings
TRIALS_BESIDE_SWAPS = 0.15  # the share of a turn's trials that is left if the targets cover the whole front
# With fewer points, objectives are more rugged and evaluations cheaper, so searches get up to 16 times as many.
FEW_POINTS, LONGEST_CHAIN = 400, 16


class LayoutSteps(Steps):
    def __init__(self, problem: Problem, settings: FemoeaSettings, run: Run) -> None:
        objectives = problem.objectives
        is_covered = len(objectives) == 2 and "cost" in objectives and any(map(can_partner, objectives))
        self._share_of_trials = TRIALS_BESIDE_SWAPS if is_covered and not problem.instance.separation_km else 1.0
        super().__init__(problem, settings, run)
        self.mover = self._mover(problem.model)
        self._longer = min(max(FEW_POINTS // len(problem.instance.points), 1), LONGEST_CHAIN)
        models = [problem.model_of(name) for name in problem.objectives]
        self._by_objective = [(model, self._mover(model)) for model in models]
        # The search by swaps minimises the cost: alone, and against each objective that can be its partner.
        # Maximin is kept as a clearance, so it needs no columns.
        partners = ["cost", *filter(can_partner, problem.objectives)] if "cost" in problem.objectives else []
        chosen = {name: ("cost",) if name in ("cost", "maximin") else ("cost", name) for name in partners}
        self._swaps = {name: Swaps.of(problem.instance, problem.model_of(*names)) for name, names in chosen.items()}

    def _mover(self, model: Model) -> Mover:
        instance = self.problem.instance
        held = np.empty(self.problem.variables), np.zeros(1, dtype=np.int64)
        return Mover(LayoutCache.of(instance, model), instance.layouts.safe_separation, instance.region.cover(), *held)

    def start(self) -> dict:
        """Draw the first population, and search for the least cost at once, which is quick and anchors the front."""
        state = super().start()
        population, archive = state["population"], state["archive"]
        if self._swaps:
            starts = population[np.argsort(population[:, self.problem.objectives.index("cost")])[:FIRST_CHAINS], SITE]
            wanted = FIRST_PER_TRIAL * self.settings.trials * max(self.problem.instance.facilities, MOST_NEAR) ** 2
            wanted = min(wanted, int(FIRST_SHARE * self.allowance(starts)))
            found = self._search_by_swaps("cost", -1, cost_targets(len(starts)), starts, population[:, SITE], wanted)
            state |= {"archive": self.keep_best(archive, found), "evaluations": self.evaluations}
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
        chains, found = self.iterated_search(level, lists.get("walkers"), archive)
        archive = self.keep_best(archive, found, *self.along_the_front(level, archive))
        return {"population": population, "archive": archive, "walkers": chains}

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
        pool = np.concatenate(
            [archive, new[~DominanceTree.of(values_of(archive)).dominates(values_of(new), weakly=True)]]
        )
        leading = non_dominated(values_of(pool)).nonzero()[0]
        start = np.flatnonzero(leading < len(archive))
        return pool[leading[hypervolume_subset(values_of(pool)[leading], self.settings.size, start=start)]]

    def iterated_search(self, level: int, chains: Floats | None, archive: Floats) -> tuple[Floats, Floats]:
        """Advance the search chains of each objective alone. Returns their layouts, and each one's best species.

        `chains` has one layout for each chain, grouped by objective.
        """
        count, each = self.problem.instance.facilities, len(TOLERANCES)
        best = archive[extremes(values_of(archive))[: len(self._by_objective)], SITE].repeat(each, axis=0)
        restarts = np.arange(len(best)) % each < FROM_THE_BEST
        chains = best if chains is None else np.where(restarts[:, None], best, chains)
        wanted = self._effort_at(level, CHAIN_PER_TRIAL * count * min(count, MOST_NEAR) * self._longer)
        allowance = min(wanted, self.allowance(chains) // 2)
        if allowance < 2:
            return chains, archive[:0]
        mine, spent = self.comm.part(chains), 0
        best = mine.copy()
        for row, number in enumerate(self.comm.share(len(chains)).tolist()):
            # Half of the donors are chains with the same objective.
            peers = np.resize(chains[number // each * each :][:each], archive[:, SITE].shape)
            donors = np.vstack([peers, archive[:, SITE]])
            spent += self.run_chain(level, number, donors, allowance, mine[row : row + 1], best[row : row + 1])
            self._report(level, spent)
        return self._gather(mine, best, spent)

    def run_chain(self, level: int, number: int, donors: Floats, allowance: int, last: Floats, best: Floats) -> int:
        """Advance one chain from the single row `last`, in place. Returns its evaluations, with one for `_gather`."""
        objective, tolerance_number = divmod(number, len(TOLERANCES))
        name, key = self.problem.objectives[objective], (self.run.seed, level, ITERATED_SEARCH)
        are_free = not self.problem.instance.separation_km  # or else they must push each other, which no swap does
        if are_free and name == "cost":
            allowance, target = max(int(COST_SHARE * allowance), 2), cost_targets(1)
            target[:, TOLERANCE] = COST_TOLERANCE * TOLERANCES[tolerance_number]
            search_targets(self.swap_search(name, donors), key, np.array([number]), allowance - 1, target, last, best)
        else:
            allowance = max(int(GATHERED_SHARE * allowance), 2) if are_free and can_partner(name) else allowance
            (model, mover), diagonal = self._by_objective[objective], self.problem.region.diagonal
            chain = local_search.SearchChain.of(model, self.shape, mover, diagonal, donors, allowance - 1)
            local_search.iterated_search(chain, (*key, number), TOLERANCES[tolerance_number], last[0], best[0])
        return allowance

    def along_the_front(self, level: int, archive: Floats) -> list[Floats]:
        """Search for the least cost at targets between the ends of the front. Returns the best species of each."""
        problem, layouts, found = self.problem, archive[:, SITE], list[Floats]()
        for partner in list(self._swaps)[1:]:
            rng = np.random.default_rng((self.run.seed, level, SWAP_SEARCH, len(found)))
            values = archive[:, [problem.objectives.index("cost"), problem.objectives.index(partner)]]
            per_member = min(TARGETS_PER_MEMBER * self._longer, MOST_PER_MEMBER) / (len(problem.objectives) - 1) ** 2
            steps = self._openings[::-1, 2] if partner == "maximin" else None
            targets, rows = draw_targets(values, math.ceil(per_member * self.settings.size), steps, rng)
            wanted = self._effort_at(level, TARGET_PER_TRIAL * problem.instance.facilities * math.sqrt(self._longer))
            allowance = min(wanted, self.allowance(targets) // 2)
            found.append(self._search_by_swaps(partner, level, targets, layouts[rows], layouts, allowance))
        return found

    def _effort_at(self, level: int, per_trial: float) -> int:
        """Return the evaluations of one search, which grow from level to level around this mean."""
        return int(2 * per_trial * self.settings.trials * (level + 1)) // (self.settings.levels + 1)

    def swap_search(self, partner: str, donors: Floats) -> SwapSearch:
        spacing = self.problem.region.diagonal / math.sqrt(2 * self.problem.instance.facilities)
        assert self.mover
        donors, openings = np.ascontiguousarray(donors), self._openings if partner == "maximin" else np.empty((0, 3))
        return SwapSearch.of(self._swaps[partner], self.shape, self.mover, spacing, donors, openings)

    @cached_property
    def _openings(self) -> Floats:
        instance, rng = self.problem.instance, np.random.default_rng(self.run.seed)
        affordable = math.ceil((self.settings.max_evaluations or 2**62) / BUDGET_PER_START)
        starts = min(STARTS_PER_POINT * len(instance.points), MOST_STARTS, affordable)
        return find_openings(instance.region, self.problem.model.points.repelled, starts, rng)

    def _search_by_swaps(
        self, partner: str, level: int, targets: Floats, starts: Floats, donors: Floats, allowance: int
    ) -> Floats:
        """Run the search by swaps for each target, and return the best layouts as species."""
        if allowance < 2:
            return self.offers[:0]
        problem, search = self.problem, self.swap_search(partner, donors)
        numbers, mine, my_targets = self.comm.share(len(targets)), self.comm.part(starts), self.comm.part(targets)
        best, key = mine.copy(), (self.run.seed, level, SWAP_SEARCH + list(self._swaps).index(partner))
        size = max(1, POINTS_BETWEEN_REPORTS // (allowance * len(problem.instance.points)))
        for first in range(0, len(mine), size):
            batch = slice(first, first + size)
            search_targets(search, key, numbers[batch], allowance - 1, my_targets[batch], mine[batch], best[batch])
            self._report(level, min(first + size, len(mine)) * allowance)
        return self._gather(mine, best, len(mine) * allowance)[1]

    def _report(self, level: int, spent: int) -> None:
        self.run.report((level + 1) / self.settings.levels, self.evaluations + spent * self.comm.size)

    def _gather(self, last: Floats, best: Floats, spent: int) -> tuple[Floats, Floats]:
        """Exchange the searches' last layouts, and their best as species, evaluated in all objectives."""
        rows = np.column_stack([last, self.problem.evaluate_padded(best), best, np.zeros(len(best))])
        rows = self.comm.restore_order(self.exchange_for(spent, rows)[0])
        return rows[:, : self.problem.variables], rows[:, self.problem.variables :]
