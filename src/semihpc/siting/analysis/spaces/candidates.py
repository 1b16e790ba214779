"""The decision space of a choice among candidates. A layout is the numbers of those that are open."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from semihpc.model.discrete.of_instance import SAME_SITE, CandidateProblem
from semihpc.model.discrete.problem import Layout
from semihpc.model.instance import Instance
from semihpc.native import Floats
from semihpc.pareto.scaling import Scale
from semihpc.progress import Step, step, stop_if_cancelled
from semihpc.siting.analysis.score import Scoring
from semihpc.siting.analysis.spaces.alternatives import APART, MOST, plausible_weights
from semihpc.siting.analysis.spaces.interface import TIE_BREAK, Basis, Best, DecisionSpace, distances
from semihpc.solvers.discrete import questions
from semihpc.solvers.discrete.goal import Goal, Restriction
from semihpc.solvers.discrete.search import DiscreteSettings, LayoutSearch, Optimum
from semihpc.solvers.front import Front
from semihpc.solvers.mpi import Communicator

# Shares of the effort. The proposal itself gets all of it.
FOR_THE_COUNTS, FOR_THEIR_COSTS, FOR_EACH_CANDIDATE, FOR_DOING_WITHOUT = 0.4, 0.05, 0.3, 0.1


class CandidateSpace(DecisionSpace[Layout, Sequence[Layout]]):
    """Its searches share what they find. So a gap is asked for last, when `found` has the best layouts of them all."""

    def __init__(self, instance: Instance, front: Front, comm: Communicator, share: float = 1.0) -> None:
        """`share` is the part of the effort for the best layout."""
        super().__init__(instance, front)
        self.problem, self.basis, self._share = CandidateProblem(instance, front.objectives), Basis.PROVED, share
        self._search = LayoutSearch(self.problem, DiscreteSettings(**front.settings), comm)
        self.of_front = [self.problem.candidates.numbers_of(names) for names in front.layouts]
        self.found = self._search.found
        self.found.update(zip(self.of_front, front.f, strict=True))
        self._optima: dict[bytes, tuple[Goal, Optimum]] = {}

    def evaluate(self, layouts: Sequence[Layout]) -> Floats:
        return self.problem.evaluate(layouts)

    def consider(self, layouts: Iterable[Layout]) -> None:
        """Add layouts from elsewhere to `found`, if they are feasible."""
        self._search.remember(layouts)

    def best(self, scoring: Scoring) -> Best[Layout]:
        _, optimum = self._optimum(scoring.slopes, self._share)
        self.basis = Basis.PROVED if optimum.bound > -math.inf else Basis.HEURISTIC
        best = self.best_found(scoring, Restriction(self.problem.counts), optimum.bound)
        assert best is not None
        return best

    def best_found(self, scoring: Scoring, restriction: Restriction, bound: float) -> Best[Layout] | None:
        """Return the best admitted layout so far, with its gap to a `bound` that a search has returned."""
        layouts = list(filter(restriction.admits, self.found))
        if not layouts:
            return None
        best = self.ranked(scoring, layouts)[0]
        return Best(best, max(0.0, float(self.found[best] @ scoring.slopes) - bound))

    def ranked(self, scoring: Scoring, layouts: Sequence[Layout]) -> list[Layout]:
        """Order layouts that were found by their score. Ties go to the better in other objectives, then the smaller."""
        values = np.array([self.found[layout] for layout in layouts])
        ranking = scoring.score(values) + 1e-3 * TIE_BREAK * Scale.of(values).apply(values).sum(axis=1)
        return [layouts[row] for row in np.lexsort((list(map(len, layouts)), ranking))]

    def bounds_by_count(self, scoring: Scoring) -> dict[int, float]:
        """Search each number of facilities, and return its bound."""
        goal, best = self._optimum(scoring.slopes, self._share)
        with step("Comparing the numbers of facilities") as comparing:
            optima = questions.best_for_each_count(self._search, goal, best, FOR_THE_COUNTS, _reporter(comparing))
        return {count: optimum.bound for count, optimum in optima.items()}

    def search_costs_by_count(self) -> None:
        """Search each number of facilities for the least cost alone, which adds to `found`."""
        goal, best = self._optimum(np.equal(self.front.objectives, "cost").astype(float), FOR_THEIR_COSTS)
        with step("Comparing the costs of the numbers") as comparing:
            questions.best_for_each_count(self._search, goal, best, FOR_THEIR_COSTS, _reporter(comparing))

    def bounds_with_each(self, scoring: Scoring) -> dict[int, float]:
        """Search the layouts that open each allowed candidate, and return its bound."""
        goal, best = self._optimum(scoring.slopes, self._share)
        with step("Trying each candidate") as trying:
            optima = questions.best_with_each(self._search, goal, best, FOR_EACH_CANDIDATE, _reporter(trying))
        return {number: optimum.bound for number, optimum in optima.items()}

    def bounds_without_each(self, scoring: Scoring) -> dict[int, float]:
        """Search the layouts that do without each candidate of the best one, and return its bound."""
        goal, best = self._optimum(scoring.slopes, self._share)
        with step("Looking for alternatives"):
            optima = questions.best_without_each(self._search, goal, best, FOR_DOING_WITHOUT)
        return {number: optimum.bound for number, optimum in optima.items()}

    def alternatives(self, scoring: Scoring, proposal: Layout) -> list[Layout]:
        """Choose from `found`: the runner-up, the winners for other weights, and then the next best."""
        ranked = self.ranked(scoring, list(self.found))
        in_swings = scoring.in_swings(np.array([self.found[layout] for layout in ranked]))[:, scoring.weighted]
        winners = np.unique((in_swings @ plausible_weights(scoring).T).argmin(axis=0))
        chosen = [proposal]
        for layouts, most in ((ranked, 2), ([ranked[row] for row in winners], MOST), (ranked, MOST - 2)):
            for layout in layouts:
                if len(chosen) < most and all(self._are_distinct(layout, other) for other in chosen):
                    chosen.append(layout)
        return [proposal, *(layout for layout in ranked if layout in chosen[1:])]

    def _are_distinct(self, first: Layout, second: Layout) -> bool:
        """Given plots are distinct as such. Candidates that were spread over the land must be far apart."""
        if not self.problem.candidates.spacing:
            return first != second
        xy = self.problem.candidates.xy
        apart = distances(xy[list(first)].reshape(1, -1), xy[list(second)].reshape(1, -1))[0, 0]
        return len(first) != len(second) or apart >= APART * self.instance.region.diagonal

    def counterpart(self, names: Sequence[str], sites: Floats) -> tuple[Layout | None, float]:
        """Find another instance's layout among these candidates: by name, or if they were spread, the nearest ones.

        Also return the longest move of any of its facilities.
        """
        candidates, moves = self.problem.candidates, [0.0]
        if not candidates.spacing:
            numbers = [candidates.names.index(name) if name in candidates.names else None for name in names]
        else:
            numbers = [candidates.number_at(site, 0.75 * candidates.spacing) for site in sites]
            moves += [
                math.dist(site, candidates.xy[k]) for site, k in zip(sites, numbers, strict=True) if k is not None
            ]
        layout = tuple(sorted({number for number in numbers if number is not None}))
        shift = max(moves) if max(moves) > SAME_SITE * self.instance.region.diagonal else 0.0
        return layout if len(layout) == len(names) else None, shift

    def _optimum(self, slopes: Floats, share: float) -> tuple[Goal, Optimum]:
        if slopes.tobytes() not in self._optima:
            goal = Goal(self.problem, slopes)
            with step("Finding the best layout") as finding:

                def report(done: float, nodes: int, gap: float) -> None:
                    stop_if_cancelled()
                    finding.done, finding.detail = done, f"{nodes:,} nodes, gap {gap:.2%}"

                self._optima[slopes.tobytes()] = goal, self._search.minimise(goal, share=share, report=report)
        return self._optima[slopes.tobytes()]


def _reporter(working: Step) -> questions.OnProgress:
    def report(done: float) -> None:
        stop_if_cancelled()
        working.done = done

    return report
