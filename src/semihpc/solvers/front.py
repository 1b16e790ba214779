"""The result of a run: a Pareto front, its history and its certificate."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from semihpc.model.instance import Instance, numbered
from semihpc.native import Floats
from semihpc.phrases import plural


@dataclass(frozen=True, eq=False)
class Certificate:
    """A guarantee that a set of sites is an additive ε-approximation of the Pareto front.

    For every feasible site s, some row p of `dense_f` has p ≤ f(s) + epsilon · scale in every objective.

    Attributes:
        dense_x: The sites of the dense front, in the user's coordinates.
        dense_f: Their objective values.
        cells: Rectangles (xmin, ymin, xmax, ymax) in the plane of the model. Each Pareto-optimal site lies in one.
        scale: The range of each objective, to which `epsilon` is relative.
        epsilon: The guarantee of the dense front.
        subset_epsilon: The same guarantee for the fewer sites of the `Front` itself.
        upper_bounds: Whether `dense_f` was computed from clusters of points. The true values may then be lower.

    Examples:
        >>> import semihpc
        >>> semihpc.solve(semihpc.generate(25), epsilon=0.05).certificate.epsilon
        0.05
    """

    dense_x: Floats
    dense_f: Floats
    cells: Floats
    scale: Floats
    epsilon: float
    subset_epsilon: float
    upper_bounds: bool = False


class Snapshot(NamedTuple):
    """The objective values that a solver held after a number of evaluations."""

    evaluations: int
    f: Floats


def flatten_history(history: Sequence[Snapshot], prefix: str) -> dict[str, np.ndarray]:
    """Serialise a history as three arrays, whose names begin with `prefix`."""
    return {
        f"{prefix}evaluations": np.array([snapshot.evaluations for snapshot in history], dtype=int),
        f"{prefix}sizes": np.array([len(snapshot.f) for snapshot in history], dtype=int),
        f"{prefix}f": np.vstack([snapshot.f for snapshot in history] or [np.empty((0, 3))]),
    }


def split_history(stored: Mapping[str, Any], prefix: str) -> list[Snapshot]:
    """Read back the result of `flatten_history`, from arrays or HDF5 datasets."""
    evaluations, sizes, f = (stored[f"{prefix}{name}"][()] for name in ("evaluations", "sizes", "f"))
    return list(map(Snapshot, evaluations.tolist(), np.split(f, np.cumsum(sizes)[:-1])))


@dataclass(frozen=True, eq=False)
class Front:
    """An approximation of a Pareto front, and how it was found.

    A solver gives only `x`, `f` and `evaluations`. `solve` adds the rest, drops dominated and repeated sites, and
    orders the others by their values.

    Attributes:
        x: The sites (k × 2) in the user's coordinates, or the layouts (k × twice `facilities`).
        f: Their values (k × m), in the order of `objectives`.
        evaluations: The number of evaluations.
        stop_reason: `budget`, `levels` or `converged`; for a certified run also `certified`, `memory` or `resolution`,
            and among candidates `proved`.
        certificate: The guarantee of a certified run, or None.
        history: Pairs of a number of evaluations and the values that the solver held then.
        seconds: The solver's wall time, without start-up or compilation.
        cpu_seconds: Its processor time, summed over the ranks.
        objectives: The names of the objectives.
        layouts: Among candidates, the names of those that each row opens. In `x`, a shorter layout ends with NaN.
        lower_bound: Among candidates, a cost that no feasible layout is below.
        is_complete: Among candidates, whether it is proved that this is the whole Pareto front.
        source_hash: The SHA-256 of the source code of the model and the solvers.
        processor: The name of rank 0's processor.
        slurm_job: The id of the SLURM job in which the run ended, if any.

    Examples:
        >>> import semihpc
        >>> front = semihpc.solve(semihpc.generate(25), epsilon=0.05, size=10)
        >>> front.objectives, front.f.shape
        (('cost', 'repulsion', 'gini'), (10, 3))
        >>> cheapest = front.x[front.f[:, 0].argmin()]
    """

    x: Floats
    f: Floats
    evaluations: int
    stop_reason: str = "budget"
    certificate: Certificate | None = None
    rank_evaluations: tuple[int, ...] = ()  # done by each rank, since the start or the last resumption
    history: tuple[Snapshot, ...] = ()
    seconds: float = 0.0
    cpu_seconds: float = 0.0
    instance: str = ""
    instance_sha256: str = ""
    objectives: tuple[str, ...] = ()
    coordinates: tuple[str, ...] = ("x", "y")
    plane_crs: str = ""
    algorithm: str = ""
    seed: int = 0
    ranks: int = 1
    settings: dict[str, Any] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)
    hosts: tuple[str, ...] = ()
    crs: str = ""  # of `x`, if the instance is geographic
    job: str = ""  # the identity of the study's job that made it
    facilities: int = 1
    layouts: tuple[tuple[str, ...], ...] = ()
    lower_bound: float | None = None
    is_complete: bool = False
    source_hash: str = ""
    processor: str = ""
    slurm_job: str = ""

    def is_for(self, instance: Instance) -> bool:
        """Test whether the front was found for this instance as it is now, and is in its coordinates."""
        columns = numbered(instance.frame.columns, self.facilities) if self.layouts else instance.columns
        same_coordinates = self.coordinates == columns and self.crs in ("", instance.frame.crs)
        return self.instance_sha256 == instance.sha256 and same_coordinates

    def describe(self) -> str:
        """Summarise the run in one line."""
        if self.layouts:
            work = f"{plural(self.evaluations, 'evaluation')} in {self.seconds:.2f} s"
            return f"{self.algorithm}: {self._describe_choice()} ({work})."
        proved = f", proved to ε = {self.certificate.epsilon:.3g}" if self.certificate else ""
        found = "sites" if self.facilities == 1 else f"layouts of {self.facilities} facilities"
        return (
            f"{self.algorithm}: {len(self.x)} {found} from {self.evaluations:,} evaluations in {self.seconds:.2f} s"
            f"{proved} (stop reason: {self.stop_reason})."
        )

    def _describe_choice(self) -> str:
        if self.objectives != ("cost",):
            extent = "the whole Pareto front" if self.is_complete else "not proved to be the whole Pareto front"
            return f"{plural(len(self.x), 'layout')}, {extent}"
        cost, bound = float(self.f[0, 0]), max(self.lower_bound or 0.0, 0.0)
        proof = "proved optimal" if self.is_complete else f"gap {1 - bound / (cost or 1):.3%}"
        return f"cost {cost:,.2f}, lower_bound {bound:,.2f}, {proof}"
