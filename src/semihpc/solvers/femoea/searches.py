"""The iterated local searches of a level for several facilities: chains for each objective, and targets on the front.

They are independent of each other and their lengths are known, so the ranks share them all at once, by length.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from semihpc.model.layouts.clearance import find_openings
from semihpc.model.layouts.swaps import Swaps, can_partner
from semihpc.native import Floats, Ints
from semihpc.pareto.scaling import extremes
from semihpc.solvers.femoea import local_search
from semihpc.solvers.femoea.kernels import OTHER_COLUMNS, SITE
from semihpc.solvers.femoea.level import ITERATED_SEARCH, POINTS_BETWEEN_REPORTS, SWAP_SEARCH, Steps, values_of
from semihpc.solvers.femoea.moves import Mover
from semihpc.solvers.femoea.swap_search import TOLERANCE, SwapSearch, search_targets
from semihpc.solvers.femoea.targets import cost_targets, draw_targets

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
# With fewer points, objectives are more rugged and evaluations cheaper, so searches get up to 16 times as many.
FEW_POINTS, LONGEST_CHAIN = 400, 16


class Searches(NamedTuple):
    """Searches of one kind."""

    lengths: Ints  # the evaluations of each, with one for its best layout in all objectives
    run: Callable[[Ints], tuple[Floats, Floats]]  # runs those with these numbers; returns their last and best layouts


class Aims(NamedTuple):
    targets: Floats
    starts: Floats  # a layout for each target


class Searcher:
    """Plans the searches, which charges their evaluations to the budget, and runs them."""

    def __init__(self, steps: Steps) -> None:
        self.steps, self.problem, self.settings, self.seed = steps, steps.problem, steps.settings, steps.run.seed
        problem, instance = self.problem, self.problem.instance
        self._longer = min(max(FEW_POINTS // len(instance.points), 1), LONGEST_CHAIN)
        models = [problem.model_of(name) for name in problem.objectives]
        self._by_objective = [(model, Mover.of(instance, model)) for model in models]
        # The search by swaps minimises the cost: alone, and against each objective that can be its partner.
        # Maximin is kept as a clearance, so it needs no columns.
        partners = ["cost", *filter(can_partner, problem.objectives)] if "cost" in problem.objectives else []
        chosen = {name: ("cost",) if name in ("cost", "maximin") else ("cost", name) for name in partners}
        self._swaps = {name: Swaps.of(instance, problem.model_of(*names)) for name, names in chosen.items()}

    def least_cost(self, population: Floats) -> Floats:
        """Search for the least cost from the cheapest species, and return the best species."""
        starts = population[np.argsort(population[:, self.problem.objectives.index("cost")])[:FIRST_CHAINS], SITE]
        wanted = FIRST_PER_TRIAL * self.settings.trials * max(self.problem.instance.facilities, MOST_NEAR) ** 2
        length = min(wanted, int(FIRST_SHARE * self.steps.allowance(len(starts))))
        aims = Aims(cost_targets(len(starts)), starts)
        searches = self._by_swaps("cost", -1, len(starts), length, lambda: aims, population[:, SITE])
        return self._run(-1, [searches])[1]

    def search(self, level: int, chains: Floats | None, archive: Floats) -> tuple[Floats, Floats]:
        """Run a level's searches. Returns the chains' layouts, grouped by objective, and each search's best species."""
        best = archive[extremes(values_of(archive))[: len(self._by_objective)], SITE].repeat(len(TOLERANCES), axis=0)
        restarts = np.arange(len(best)) % len(TOLERANCES) < FROM_THE_BEST
        chains = best if chains is None else np.where(restarts[:, None], best, chains)
        of_chains = self.chains(level, chains, archive[:, SITE])
        of_targets = [self._along_the_front(level, partner, archive) for partner in list(self._swaps)[1:]]
        last, found = self._run(level, [of_chains, *of_targets])
        return last[: len(chains)] if len(of_chains.lengths) else chains, found

    def chains(self, level: int, chains: Floats, archived: Floats) -> Searches:
        """Plan to advance the search chains of each objective alone."""
        count, each = self.problem.instance.facilities, len(TOLERANCES)
        wanted = self._effort_at(level, CHAIN_PER_TRIAL * count * min(count, MOST_NEAR) * self._longer)
        longest = min(wanted, self.steps.allowance(len(chains)) // 2)
        lengths = np.repeat([max(int(self._share_of(name) * longest), 2) for name in self.problem.objectives], each)

        def run(numbers: Ints) -> tuple[Floats, Floats]:
            last, best = chains.take(numbers, axis=0), chains.take(numbers, axis=0)
            for row, number in enumerate(numbers.tolist()):
                # Half of the donors are chains with the same objective.
                donors = np.vstack([np.resize(chains[number // each * each :][:each], archived.shape), archived])
                self._advance_chain(level, number, donors, int(lengths[number]) - 1, last[row:], best[row:])
            return last, best

        return self._charged(Searches(lengths, run), longest)

    def swap_search(self, partner: str, donors: Floats) -> SwapSearch:
        spacing = self.problem.region.diagonal / math.sqrt(2 * self.problem.instance.facilities)
        assert self.steps.mover
        donors, openings = np.ascontiguousarray(donors), self._openings if partner == "maximin" else np.empty((0, 3))
        return SwapSearch.of(self._swaps[partner], self.steps.shape, self.steps.mover, spacing, donors, openings)

    def _share_of(self, objective: str) -> float:
        """Return the length of an objective's chains, as a share of the longest."""
        if self.problem.instance.separation_km:
            return 1.0
        return COST_SHARE if objective == "cost" else GATHERED_SHARE if can_partner(objective) else 1.0

    def _advance_chain(self, level: int, number: int, donors: Floats, length: int, last: Floats, best: Floats) -> None:
        """Advance one chain, in the first rows of `last` and `best`."""
        objective, tolerance = number // len(TOLERANCES), TOLERANCES[number % len(TOLERANCES)]
        key = self.seed, level, ITERATED_SEARCH
        # With a separation, facilities must push each other, which no swap does.
        if self.problem.objectives[objective] == "cost" and not self.problem.instance.separation_km:
            target = cost_targets(1)
            target[:, TOLERANCE] = COST_TOLERANCE * tolerance
            search_targets(self.swap_search("cost", donors), key, np.array([number]), length, target, last, best)
        else:
            (model, mover), diagonal = self._by_objective[objective], self.problem.region.diagonal
            chain = local_search.SearchChain.of(model, self.steps.shape, mover, diagonal, donors, length)
            local_search.iterated_search(chain, (*key, number), tolerance, last[0], best[0])

    def _along_the_front(self, level: int, partner: str, archive: Floats) -> Searches:
        """Plan to search for the least cost at targets between the ends of its front with one partner."""
        objectives, layouts = self.problem.objectives, archive[:, SITE]
        per_member = min(TARGETS_PER_MEMBER * self._longer, MOST_PER_MEMBER) / (len(objectives) - 1) ** 2
        count = math.ceil(per_member * self.settings.size)
        wanted = self._effort_at(level, TARGET_PER_TRIAL * self.problem.instance.facilities * math.sqrt(self._longer))

        @cache  # ranks that have long chains never need them
        def draw() -> Aims:
            rng = np.random.default_rng((self.seed, level, SWAP_SEARCH, list(self._swaps).index(partner) - 1))
            values = archive[:, [objectives.index("cost"), objectives.index(partner)]]
            targets, rows = draw_targets(values, count, self._openings[::-1, 2] if partner == "maximin" else None, rng)
            return Aims(targets, layouts[rows])

        return self._by_swaps(partner, level, count, min(wanted, self.steps.allowance(count) // 2), draw, layouts)

    def _by_swaps(
        self, partner: str, level: int, count: int, length: int, aims: Callable[[], Aims], donors: Floats
    ) -> Searches:
        key = self.seed, level, SWAP_SEARCH + list(self._swaps).index(partner)

        def run(numbers: Ints) -> tuple[Floats, Floats]:
            targets, last = (table.take(numbers, axis=0) for table in aims())
            best = last.copy()
            search_targets(self.swap_search(partner, donors), key, numbers, length - 1, targets, last, best)
            return last, best

        return self._charged(Searches(np.full(count, length), run), length)

    def _effort_at(self, level: int, per_trial: float) -> int:
        """Return the evaluations of one search, which grow from level to level around this mean."""
        return int(2 * per_trial * self.settings.trials * (level + 1)) // (self.settings.levels + 1)

    @cached_property
    def _openings(self) -> Floats:
        instance, rng = self.problem.instance, np.random.default_rng(self.seed)
        affordable = math.ceil((self.settings.max_evaluations or 2**62) / BUDGET_PER_START)
        starts = min(STARTS_PER_POINT * len(instance.points), MOST_STARTS, affordable)
        return find_openings(instance.region, self.problem.model.points.repelled, starts, rng)

    def _charged(self, searches: Searches, longest: int) -> Searches:
        """Count the searches' evaluations as spent, or drop the searches if they are too short to find anything."""
        if longest < 2:
            return searches._replace(lengths=searches.lengths[:0])
        self.steps.evaluations += int(searches.lengths.sum())
        return searches

    def _run(self, level: int, kinds: Sequence[Searches]) -> tuple[Floats, Floats]:
        """Run the searches on all ranks. Returns each one's last layout, and its best as a species."""
        steps, comm, variables = self.steps, self.steps.comm, self.problem.variables
        lengths = np.concatenate([searches.lengths for searches in kinds])
        owners, spent = comm.assign(lengths), steps.evaluations - int(lengths.sum())
        rows, first = [np.empty((0, 2 * variables + OTHER_COLUMNS))], 0
        for searches in kinds:
            mine = np.flatnonzero(owners[first : first + len(searches.lengths)] == comm.rank)
            first += len(searches.lengths)
            work = int(searches.lengths.max(initial=1)) * len(self.problem.instance.points)
            for start in range(0, len(mine), size := max(1, POINTS_BETWEEN_REPORTS // work)):
                last, best = searches.run(batch := mine[start : start + size])
                rows.append(np.column_stack([last, self.problem.evaluate_padded(best), best, np.zeros(len(best))]))
                spent = min(spent + int(searches.lengths[batch].sum()) * comm.size, steps.evaluations)
                steps.run.report((level + 1) / self.settings.levels, spent)
        steps.by_rank += np.bincount(owners, lengths, comm.size)
        (gathered,) = comm.exchange(np.concatenate(rows))
        in_order = gathered.take(owners.argsort(kind="stable").argsort(), axis=0)
        return in_order[:, :variables], in_order[:, variables:]
