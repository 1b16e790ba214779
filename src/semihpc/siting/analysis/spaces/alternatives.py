"""Choosing a few distinct alternatives to the proposal, each of which comes first, or nearly, for some weights."""

import numpy as np

from semihpc.native import Floats, Ints
from semihpc.siting.analysis.score import Scoring, simplex_weights
from semihpc.siting.analysis.spaces.interface import TIE, distances
from semihpc.siting.analysis.spaces.minimisers import SURVEY, Minimiser

FEWEST, MOST, MOST_TIES = 3, 6, 2
APART = 0.06  # of the region's diagonal: the least distance between two alternatives
LEAST_WEIGHT = 0.1  # land that comes first only if an objective counts for less is land that nobody would choose
# Differences of score.
NEARLY_FIRST = 0.03
WORTH_LISTING = 0.001  # a layout that lowers the mean regret by less is no alternative for other weights


def distinct_alternatives(minimiser: Minimiser, scoring: Scoring, proposal: Floats) -> Floats:
    """Return the proposal, and then the alternatives.

    Ties with the proposal are taken first. Then comes the layout that most lowers the mean regret over all weights,
    and when none does, the next best by the plan's own weights.
    """
    apart = APART * minimiser.diagonal
    choice = _Choice(minimiser, scoring, proposal, spacing=apart / 6)
    while len(choice.chosen) < MOST:
        far_rows = np.flatnonzero(choice.distances_to_chosen(choice.layouts) >= apart)
        if len(far_rows):
            choice.take_next(far_rows, apart)
        elif len(choice.chosen) < FEWEST and apart >= APART * minimiser.diagonal / 3:
            apart /= 2
        else:
            break
    return np.array(choice.chosen)


class _Choice:
    """The layouts that are chosen, and the nearly first ones that are left.

    Regrets have a row for each layout and a column for each set of weights. The first are the plan's own.
    """

    def __init__(self, minimiser: Minimiser, scoring: Scoring, proposal: Floats, spacing: float) -> None:
        self._minimiser, self._weights = minimiser, plausible_weights(scoring)
        self._slopes = self._weights / scoring.scales[scoring.weighted]
        layouts, values, _ = minimiser.survey(self._slopes, NEARLY_FIRST, spacing)
        self.chosen, self._chosen_sums = [proposal], self._sums_at(proposal)
        self._least_sums = np.vstack([values @ self._slopes.T, self._chosen_sums]).min(axis=0)
        regrets = values @ self._slopes.T - self._least_sums
        is_nearly_first = regrets.min(axis=1) <= NEARLY_FIRST
        self.layouts, self._regrets = layouts[is_nearly_first], regrets[is_nearly_first]

    def distances_to_chosen(self, layouts: Floats) -> Floats:
        return distances(layouts, np.array(self.chosen)).min(axis=1)

    def take_next(self, rows: Ints, apart: float) -> None:
        """Choose one of these rows, and improve it as far as it stays `apart` from those that are chosen."""
        row, is_tie = self._most_useful(rows)
        slopes = self._slopes[self._weights_that_suit(row, is_tie)]
        improved = self._minimiser.improvements(self.layouts[row], slopes, apart / 4)
        self.chosen.append(improved[(self.distances_to_chosen(improved) >= apart).argmax()])
        self._chosen_sums = np.vstack([self._chosen_sums, self._sums_at(self.chosen[-1])])
        self.layouts, self._regrets = np.delete(self.layouts, row, axis=0), np.delete(self._regrets, row, axis=0)

    def _most_useful(self, rows: Ints) -> tuple[int, bool]:
        """Return the row to list next, and whether that is because it is tied with the proposal."""
        runner_up = rows[self._regrets[rows, 0].argmin()]
        if self._regrets[runner_up, 0] <= TIE and len(self.chosen) <= MOST_TIES:
            return runner_up, True
        regret_so_far = self._chosen_sums.min(axis=0) - self._least_sums
        gains = (regret_so_far - self._regrets[rows]).clip(min=0)[:, 1:].mean(axis=1)
        return rows[gains.argmax()] if gains.max() >= WORTH_LISTING else runner_up, False

    def _weights_that_suit(self, row: int, is_tie: bool) -> int:
        """Among the weights for which a layout does best, find those that are most like the plan's."""
        regrets = self._regrets[row]
        suits = regrets <= (TIE if is_tie else regrets.min() + SURVEY)
        differences = np.abs(self._weights - self._weights[0]).sum(axis=1)
        return int(np.where(suits, differences, np.inf).argmin())

    def _sums_at(self, layout: Floats) -> Floats:
        return self._minimiser.problem.evaluate(layout) @ self._slopes.T


def plausible_weights(scoring: Scoring) -> Floats:
    """Return the plan's own weights, and then a lattice of those that give each objective at least LEAST_WEIGHT."""
    count = len(scoring.weighted)
    lattice = simplex_weights(count, 16 if count == 2 else 7)
    return np.vstack([scoring.shares[scoring.weighted], LEAST_WEIGHT + (1 - LEAST_WEIGHT * count) * lattice])
