"""Choose among the points of a Pareto front."""

import numpy as np

from semihpc.native import Floats

TIE_BREAK = 1e-6


def compromise(normalised: Floats) -> int:
    """Return the row that minimises the worst normalised objective (the Chebyshev compromise).

    >>> compromise(np.array([[0, 1], [0.4, 0.5], [0.2, 0.7], [1, 0]]))
    1
    """
    return int((normalised.max(axis=1) + TIE_BREAK * normalised.sum(axis=1)).argmin())


def best_improvement(front: Floats, proposal: Floats, scale: Floats) -> int | None:
    """Return the row that dominates `proposal` with the greatest minimum gain, or None if no row dominates it.

    >>> best_improvement(np.array([[0, 1.9], [1, 1], [3, 0]]), np.array([2, 2]), np.ones(2))
    1
    """
    gains = (proposal - front) / scale
    # Ignore gains within rounding: the proposal may be a site of this front, read back from a file.
    better = np.flatnonzero((gains >= 0).all(axis=1) & (gains > 1e-7).any(axis=1))
    return int(better[compromise(-gains[better])]) if len(better) else None
