"""An instance with its objectives chosen, ready to evaluate. This is what a solver is given."""

import threading
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from semihpc.errors import InputError
from semihpc.limits import LARGEST
from semihpc.model.evaluation import Model, evaluate_sites
from semihpc.model.instance import Instance
from semihpc.model.layouts.evaluation import LayoutCache, evaluate_layouts
from semihpc.model.objectives import checked_objectives, default_objectives, registered_among
from semihpc.model.released import ReleasedProblemNames
from semihpc.native import Floats
from semihpc.native.lanes import aligned

ROWS_IN_FLIGHT = 64
POINTS_PER_CALL = 50_000_000  # sites × demand points; limited because Ctrl-C cannot interrupt compiled code


def checked_sites(sites: ArrayLike, facilities: int = 1) -> Floats:
    """Convert to an array whose rows have two finite numbers for each facility, or raise InputError."""
    noun, shape = "site", "(k, 2)"
    if facilities > 1:
        noun, shape = "layout", f"(k, {2 * facilities}): x and y for each of {facilities} facilities"
    try:
        array = np.atleast_2d(np.require(sites, float, ["C_CONTIGUOUS", "ALIGNED", "WRITEABLE", "ENSUREARRAY"]))
    except (TypeError, ValueError):
        raise InputError(f"{noun}s must be numbers, in an array of shape {shape}") from None
    if array.ndim != 2 or array.shape[1] != 2 * facilities:
        raise InputError(f"{noun}s have shape {np.shape(sites)}; it must be {shape}")
    if array.size and not -LARGEST <= array.min() <= array.max() <= LARGEST:
        wrong = np.argmin((np.abs(array) <= LARGEST).all(axis=1))
        raise InputError(f"{noun} {wrong + 1} is {array[wrong].tolist()}; coordinates must be finite numbers")
    return array


def objectives_for(instance: Instance, given: str | Sequence[str] | None) -> tuple[str, ...]:
    """Return the given objectives, or else the instance's own, or else the default. Raises InputError."""
    among_candidates = instance.candidates is not None
    default = instance.objectives or default_objectives(among_candidates=among_candidates)
    return checked_objectives(default if given is None else given, among_candidates)


def standing_cost(instance: Instance) -> float:
    """Return the part of the cost that is the same for all layouts in the plane."""
    prices = instance.prices
    return prices.handling_cost * float(instance.points.w_plus.sum()) + prices.fixed_cost * instance.facilities


class Problem(ReleasedProblemNames):
    """An instance with its objectives chosen, as a solver is given it. Sites are in the plane of the model.

    Its cost is the sum of trips. An instance's prices only scale and shift that, so `solve` applies them afterwards.

    Args:
        instance: The instance.
        objectives: As for `evaluate`.

    Attributes:
        variables: The length of a row: 2 for a site, or two numbers for each facility of a layout.
        region: The feasible rows, with `bounds`, `contains`, `repair` and `sample` as a `Region` has them.

    Raises:
        InputError: If an objective is unknown, or a registered one does not compile.

    Examples:
        >>> import semihpc
        >>> problem = Problem(semihpc.generate(25), "cost,repulsion")
        >>> problem.evaluate(problem.region.sample(4, np.random.default_rng(1))).shape
        (4, 2)
    """

    def __init__(self, instance: Instance, objectives: str | Sequence[str] | None = None) -> None:
        self.instance = instance
        self.region, self.variables = instance.feasible, 2 * instance.facilities
        self.objectives = objectives_for(instance, objectives)
        if instance.candidates and "cost" in self.objectives:
            raise InputError("a Problem is in the plane, and this instance has candidates; use `evaluate` and `solve`")
        self.registered = registered_among(self.objectives)
        self.model = Model.of(instance, self.objectives)
        self.layout_cache = None if instance.is_single_facility else LayoutCache.of(instance, self.model)
        rows = len(self.model.scratch)
        self._tables = aligned(max(1, ROWS_IN_FLIGHT // rows), rows)
        self._scratch_lock = threading.Lock()  # kernels release the GIL
        self._sums = np.empty((len(self._tables), 3))
        self._batch = max(1, POINTS_PER_CALL // (len(instance.points) * instance.facilities))

    def __reduce__(self) -> tuple:
        """Pickle only the arguments: a lock cannot be pickled, and a copy needs its own scratch arrays."""
        return type(self), (self.instance, self.objectives)

    def model_of(self, *objectives: str) -> Model:
        """Return the model of some of the objectives, which needs no further compilation."""
        return self.model.only(*map(self.objectives.index, objectives))

    def only(self, objectives: Sequence[str]) -> "Problem":
        """Return the problem with one or more of its objectives, which needs no further compilation."""
        subset = object.__new__(type(self))
        vars(subset).update(vars(self), objectives=tuple(objectives), model=self.model_of(*objectives))
        subset.layout_cache = self.layout_cache and LayoutCache.of(self.instance, subset.model)
        return subset

    def evaluate(self, sites: ArrayLike) -> Floats:
        """Evaluate the objectives at each site, feasible or not: (k, variables) -> (k, m)."""
        return self.evaluate_padded(sites)[:, : len(self.objectives)]

    def priced(self, values: Floats) -> Floats:
        """Turn the cost among these values from a sum of trips, as solvers see it, into the instance's cost."""
        prices = self.instance.prices
        if "cost" not in self.objectives or not prices.change_the_cost:
            return values
        priced, column = np.array(values), self.objectives.index("cost")
        priced[..., column] = prices.haul_cost * priced[..., column] + standing_cost(self.instance)
        return priced

    def unpriced(self, values: Floats) -> Floats:
        """Undo `priced`."""
        prices = self.instance.prices
        if "cost" not in self.objectives or not prices.change_the_cost:
            return values
        trips, column = np.array(values), self.objectives.index("cost")
        trips[..., column] = (trips[..., column] - standing_cost(self.instance)) / prices.haul_cost
        return trips

    @property
    def price_factors(self) -> Floats:
        """The factor by which `priced` multiplies a difference in each objective."""
        return np.where(np.equal(self.objectives, "cost"), self.instance.prices.haul_cost, 1.0)

    def evaluate_padded(self, sites: ArrayLike) -> Floats:
        """Evaluate into three columns, as kernels do. With two objectives the third is 0."""
        sites = checked_sites(sites, self.instance.facilities)
        values = np.empty((len(sites), 3))
        for first in range(0, len(sites), self._batch):
            batch = slice(first, first + self._batch)
            with self._scratch_lock:
                if self.layout_cache is None:
                    evaluate_sites(self.model, self._tables, self._sums, sites[batch], values[batch])
                else:
                    evaluate_layouts(self.model, self.layout_cache, sites[batch], values[batch])
                self.raise_if_failed()
        return values

    def raise_if_failed(self) -> None:
        """Raise InputError if a registered objective has given no finite value since the last call."""
        callbacks = self.model.callbacks
        if callbacks is not None and callbacks.failure[0] >= 0:
            objective, callbacks.failure[0] = self.registered[int(callbacks.failure[0])], -1
            fault = objective.fault(callbacks.arguments.reshape(len(callbacks.arguments), -1)[:, : callbacks.points])
            where = ", ".join(
                f"{value:.10g}" for value in self.instance.frame.from_plane(callbacks.failure[None, 1:])[0]
            )
            raise InputError(
                f"the objective {objective.name!r} {fault} at "
                f"{','.join(self.instance.columns)} = {where}; it must return a finite number for every site"
            )
