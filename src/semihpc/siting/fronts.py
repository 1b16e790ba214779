"""Finding a plan's fronts in this process. They are cached, so that other weights or proposals solve nothing."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from semihpc.errors import InputError
from semihpc.loading.plan_inputs import PlanInputs
from semihpc.loading.prepared import Arrays, library_versions, load_or_compute
from semihpc.loading.schema import BASE
from semihpc.model.instance import Instance
from semihpc.model.objectives import registered_among
from semihpc.native.cache import COMPILED_PACKAGES, source_hash
from semihpc.results.runs import from_bytes, to_bytes
from semihpc.siting.solves import Search, Solve
from semihpc.solvers.driver import run_solver
from semihpc.solvers.front import Front
from semihpc.solvers.identity import run_identity
from semihpc.solvers.interface import Progress
from semihpc.solvers.mpi import Communicator
from semihpc.solvers.registry import REGISTERED


class FrontFinder(NamedTuple):
    inputs: PlanInputs
    comm: Communicator
    cache_dir: Path | None

    def find(self, solve: Solve, progress: Progress | None = None) -> Front | InputError:
        """Return the front. The error of a scenario is returned too, since the plan goes on without that scenario."""
        instance = solve.instance_in(self.inputs)
        try:
            return instance if isinstance(instance, InputError) else self._cached(instance, solve.search, progress)
        except InputError as error:
            if solve.scenario == BASE:
                raise
            return error

    def _cached(self, instance: Instance, search: Search, progress: Progress | None) -> Front:
        algorithm, settings, objectives, seed = search

        def run() -> Front:
            return run_solver(
                instance, algorithm, settings, objectives=objectives, seed=seed, comm=self.comm, progress=progress
            )

        runs_users_code = algorithm in REGISTERED or registered_among(objectives)  # which may read anything
        if runs_users_code or self.comm.size > 1:  # ranks may not see the same cache
            return run()
        software = source_hash(*COMPILED_PACKAGES), library_versions(["numba", "pymoo"])
        key = [run_identity(instance, algorithm, settings, seed, objectives), instance.frame.crs, instance.columns]
        stored = load_or_compute("front", [key, software], _serialised(run), self.cache_dir)
        return replace(from_bytes(stored["hdf5"].tobytes()), instance=instance.name)


def _serialised(run: Callable[[], Front]) -> Callable[[], Arrays]:
    return lambda: {"hdf5": np.frombuffer(to_bytes(run()), np.uint8)}
