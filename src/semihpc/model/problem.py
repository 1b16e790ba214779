"""An instance with its objectives chosen, ready to evaluate. This is what a solver is given."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from semihpc.errors import InputError
from semihpc.limits import LARGEST
from semihpc.model.evaluation import Model, evaluate_sites
from semihpc.model.instance import Instance
from semihpc.model.objectives import PAPER_OBJECTIVES, checked_objectives
from semihpc.native import Floats
from semihpc.native.lanes import aligned

ROWS_IN_FLIGHT = 64
POINTS_PER_CALL = 50_000_000  # sites × demand points: compiled code is deaf to Ctrl-C, so it must return soon


def checked_sites(sites: ArrayLike) -> Floats:
    try:
        array = np.atleast_2d(np.require(sites, float, ["C_CONTIGUOUS", "ALIGNED", "WRITEABLE", "ENSUREARRAY"]))
    except (TypeError, ValueError):
        raise InputError("sites must be numbers, in an array of shape (k, 2)") from None
    if array.ndim != 2 or array.shape[1] != 2:
        raise InputError(f"sites have shape {np.shape(sites)}; it must be (k, 2)")
    if array.size and not -LARGEST <= array.min() <= array.max() <= LARGEST:
        wrong = np.argmin((np.abs(array) <= LARGEST).all(axis=1))
        raise InputError(f"site {wrong + 1} is {array[wrong].tolist()}; coordinates must be finite numbers")
    return array


class Problem:
    """Sites here are always in the plane of the model."""

    def __init__(self, instance: Instance, objectives: str | Sequence[str] | None = None) -> None:
        self.instance = instance
        self.region = instance.region
        usual = instance.objectives or PAPER_OBJECTIVES
        self.objectives = checked_objectives(usual if objectives is None else objectives)
        self.model = Model.of(instance, self.objectives)
        rows = len(self.model.scratch)
        self._tables = aligned(max(1, ROWS_IN_FLIGHT // rows), rows)
        self._sums = np.empty((len(self._tables), 3))
        self._batch = max(1, POINTS_PER_CALL // len(instance.points))

    def evaluate(self, sites: ArrayLike) -> Floats:
        """The objectives at each site, feasible or not: (k, 2) -> (k, m)."""
        return self.evaluate_padded(sites)[:, : len(self.objectives)]

    def evaluate_padded(self, sites: ArrayLike) -> Floats:
        """Always three columns, as kernels have them; with two objectives the third is 0."""
        sites = checked_sites(sites)
        values = np.empty((len(sites), 3))
        for first in range(0, len(sites), self._batch):
            batch = slice(first, first + self._batch)
            evaluate_sites(self.model, self._tables, self._sums, sites[batch], values[batch])
        return values
