"""How a plan's fronts are found: its own, and those of the cases that it is compared with."""

import contextlib
import functools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from semihpc.errors import InputError
from semihpc.loading.prepared import load_or_compute
from semihpc.loading.schema import InstanceKeys, RunRecord
from semihpc.model.instance import Instance
from semihpc.model.metadata import Scenario
from semihpc.model.objectives import registered_among
from semihpc.native.cache import COMPILED_PACKAGES, source_hash
from semihpc.results.runs import from_bytes, to_bytes
from semihpc.solvers.driver import run_solver
from semihpc.solvers.front import Front
from semihpc.solvers.interface import Progress, SolverSettings
from semihpc.solvers.mpi import Communicator
from semihpc.solvers.precompile import compiling_ahead
from semihpc.solvers.registry import checked_settings, chosen_algorithm

OUR_OWN = ("certified", "femoea", "moead", "moead-normalised")  # the hash of our source covers them


class Search(NamedTuple):
    algorithm: str
    settings: SolverSettings
    objectives: Sequence[str]
    seed: int
    comm: Communicator
    is_usual: bool  # the algorithm is the default one
    cache_dir: Path | None = None

    @classmethod
    def of(
        cls,
        keys: InstanceKeys,
        facilities: int,
        objectives: Sequence[str],
        algorithm: str | None,
        seed: int | None,
        settings: Mapping[str, Any],
        comm: Communicator,
    ) -> "Search":
        """Choose the algorithm, settings and seed, with defaults from the plan's record. Raises InputError."""
        record, usual = keys.record or RunRecord(), chosen_algorithm(None, facilities, objectives)
        was_usual = record.algorithm in ("certified", chosen_algorithm(None, record.facilities))
        algorithm = chosen_algorithm(algorithm or (usual if was_usual else record.algorithm), facilities, objectives)
        checked = checked_settings(
            algorithm, {**(record.settings if algorithm == record.algorithm else {}), **settings}
        )
        return cls(algorithm, checked, objectives, record.seed if seed is None else seed, comm, algorithm == usual)

    def run(self, instance: Instance, progress: Progress | None = None) -> Front:
        """Solve, or load the front that the same search found before. Other weights or proposals then solve nothing."""
        options: dict[str, Any] = {"objectives": self.objectives, "seed": self.seed, "comm": self.comm}
        solve = functools.partial(run_solver, instance, self.algorithm, self.settings, progress=progress, **options)
        is_users = self.algorithm not in OUR_OWN or registered_among(self.objectives)
        if is_users or self.comm.size > 1:  # ranks may not see the same cache
            return solve()
        problem = [instance.sha256, instance.frame.crs, instance.columns, list(self.objectives)]
        key = [
            problem,
            self.algorithm,
            self.settings.model_dump(mode="json"),
            self.seed,
            source_hash(*COMPILED_PACKAGES),
        ]
        stored = load_or_compute(
            "front", key, lambda: {"hdf5": np.frombuffer(to_bytes(solve()), np.uint8)}, self.cache_dir
        )
        return replace(from_bytes(stored["hdf5"].tobytes()), instance=instance.name)

    def run_scenario(self, scenario: Scenario) -> Front | InputError:
        """Return the error of a scenario that cannot be loaded or solved, since it must not cost the plan."""
        try:
            return scenario.instance if isinstance(scenario.instance, InputError) else self.run(scenario.instance)
        except InputError as error:
            return error

    def with_fewer(self, facilities: int) -> "Search":
        """Return the search for a smaller number of facilities. One is certified if it can be."""
        if chosen_algorithm(None, facilities, self.objectives) != "certified":
            return self
        settings = checked_settings("certified", self.settings.model_dump(include={"size", "max_evaluations"}))
        return self._replace(algorithm="certified", settings=settings)

    def compiling_ahead(self, source: Any, keys: InstanceKeys) -> contextlib.AbstractContextManager[bool]:
        """Compile the solver while land and roads are prepared. Yields whether another process is at that."""
        if not self.is_usual or not keys.has_spatial_data or isinstance(source, Instance):
            return contextlib.nullcontext(False)
        is_single_facility = keys.facility_counts[-1] == 1 and keys.existing is None
        return compiling_ahead(self.algorithm, self.objectives, roads=bool(keys.roads), several=not is_single_facility)
