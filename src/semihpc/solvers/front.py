"""The result of a run: a Pareto front, its history and its certificate."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from semihpc.native import Floats


@dataclass(frozen=True, eq=False)
class Certificate:
    """A guarantee that a set of sites is an additive ε-approximation of the Pareto front.

    For every feasible site s, a row p of `dense_f` has p ≤ f(s) + epsilon · scale, in every objective. The same holds
    for the front's own sites with `subset_epsilon`. Every Pareto-optimal site lies in one of `cells` (xmin, ymin, xmax,
    ymax, in the plane of the model). With `upper_bounds`, the rows of `dense_f` came from clusters of points, and their
    sites' true values may be a little lower.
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
    """Sites `x` (k × 2) or layouts (k × 2 `facilities`), their values `f` (k × m), and how they were found.

    A solver fills in the first few fields. `solve` adds the rest, and keeps only sites that are
    distinct and mutually non-dominated, in the user's coordinates and ordered by their values.
    """

    x: Floats
    f: Floats
    evaluations: int
    stop_reason: str = "budget"
    certificate: Certificate | None = None
    rank_evaluations: tuple[int, ...] = ()  # done by each rank, since the start or the last resumption
    history: tuple[Snapshot, ...] = ()
    seconds: float = 0.0  # the solver alone: no start-up, no compilation
    cpu_seconds: float = 0.0  # the processor time that it used, summed over the ranks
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

    def describe(self) -> str:
        """Summarise the run in one line."""
        proved = f", proved to ε = {self.certificate.epsilon:.3g}" if self.certificate else ""
        found = "sites" if self.facilities == 1 else f"layouts of {self.facilities} facilities"
        return (
            f"{self.algorithm}: {len(self.x)} {found} from {self.evaluations:,} evaluations in {self.seconds:.2f} s"
            f"{proved} (stop reason: {self.stop_reason})."
        )
