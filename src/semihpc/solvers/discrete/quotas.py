"""Quotas: limits on how many candidates of a cluster are open, which branching adds and the relaxation prices.

Where candidates lie close together, closing one only moves the relaxation to its neighbour. Deciding whether a whole
cluster gets at most k facilities or at least k + 1 changes the bound much more.
"""

from typing import NamedTuple

import numpy as np

from semihpc.native import Floats, by_reference, routine

MOST_QUOTAS = 40  # of a subproblem


class Quota(NamedTuple):
    """The constraint Σ signs × open ≤ limit. All signs of the cluster are 1 for "at most", and −1 for "at least"."""

    signs: np.ndarray
    limit: int


@by_reference
class QuotaPrices(NamedTuple):
    """The quotas of a subproblem with their Lagrange multipliers. Only the first rows are in use."""

    signs: np.ndarray
    limits: Floats
    prices: Floats
    round_prices: Floats
    best_prices: Floats
    direction: Floats
    surcharges: Floats  # on each candidate, from all quotas

    @classmethod
    def of(cls, candidates: int) -> "QuotaPrices":
        limits, prices, round_prices, best_prices, direction = np.zeros((5, MOST_QUOTAS))
        signs = np.zeros((MOST_QUOTAS, candidates), dtype=np.int8)
        return cls(signs, limits, prices, round_prices, best_prices, direction, np.zeros(candidates))


@routine
def update_surcharges(quotas: QuotaPrices, count: int) -> float:
    """Spread the prices over the candidates, and return the constant that they add to the bound."""
    constant = 0.0
    for candidate in range(len(quotas.surcharges)):
        quotas.surcharges[candidate] = 0.0
    for quota in range(count):
        constant -= quotas.prices[quota] * quotas.limits[quota]
        for candidate in range(len(quotas.surcharges) if quotas.prices[quota] else 0):
            quotas.surcharges[candidate] += quotas.prices[quota] * quotas.signs[quota, candidate]
    return constant


@routine
def update_direction(quotas: QuotaPrices, count: int, openness: Floats, deflection: float) -> tuple[float, float]:
    """Return the sums of squares of the deflected and of the plain subgradient, both projected onto prices ≥ 0."""
    squares, plain_squares = 0.0, 0.0
    for quota in range(count):
        excess = -quotas.limits[quota]
        for candidate in range(len(openness)):
            excess += quotas.signs[quota, candidate] * openness[candidate]
        direction = excess + deflection * quotas.direction[quota]
        if quotas.prices[quota] == 0:
            excess, direction = max(excess, 0.0), max(direction, 0.0)
        quotas.direction[quota] = direction
        squares, plain_squares = squares + direction * direction, plain_squares + excess * excess
    return squares, plain_squares
