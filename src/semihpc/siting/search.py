"""How a plan's fronts are found: its own, and those of the cases that it is compared with."""

import contextlib
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from semihpc.cores import allowed_cores
from semihpc.io.instance_keys import InstanceKeys, Record
from semihpc.model.instance import Instance
from semihpc.solvers.driver import run_solver
from semihpc.solvers.front import Front
from semihpc.solvers.interface import Progress, SolverSettings
from semihpc.solvers.registry import checked_settings, chosen_algorithm
from semihpc.solvers.team import Team
from semihpc.solvers.warm_up import compiling_ahead

TRIFLE = {"size": 3, "max_evaluations": 256}  # a run that calls every kernel


class Search(NamedTuple):
    algorithm: str
    settings: SolverSettings
    objectives: Sequence[str]
    seed: int
    team: Team
    is_usual: bool  # the algorithm is the default one

    @classmethod
    def of(
        cls,
        keys: InstanceKeys,
        facilities: int,
        objectives: Sequence[str],
        algorithm: str | None,
        seed: int | None,
        settings: Mapping[str, Any],
        team: Team,
    ) -> "Search":
        """What is not given is as a plan's record has it. Raises InputError."""
        record, usual = keys.record or Record(), chosen_algorithm(None, facilities)
        recorded = usual if record.algorithm == chosen_algorithm(None, record.facilities) else record.algorithm
        algorithm = chosen_algorithm(algorithm or recorded, facilities)
        checked = checked_settings(
            algorithm, {**(record.settings if algorithm == record.algorithm else {}), **settings}
        )
        return cls(algorithm, checked, objectives, record.seed if seed is None else seed, team, algorithm == usual)

    def run(self, instance: Instance, progress: Progress | None = None) -> Front:
        options: dict[str, Any] = {"objectives": self.objectives, "seed": self.seed, "team": self.team}
        return run_solver(instance, self.algorithm, self.settings, progress=progress, **options)

    def run_with_fewer(self, instance: Instance) -> Front:
        """One facility is certified, whatever finds several."""
        if instance.facilities > 1:
            return self.run(instance)
        settings = checked_settings("certified", self.settings.model_dump(include={"size", "max_evaluations"}))
        return self._replace(algorithm="certified", settings=settings).run(instance)

    def compiling_ahead(self, source: Any, keys: InstanceKeys) -> contextlib.AbstractContextManager[bool]:
        """While the ground is prepared. It gives whether another process is at that."""
        if not self.is_usual or not keys.has_ground or isinstance(source, Instance):
            return contextlib.nullcontext(False)
        is_alone = keys.counts[-1] == 1 and keys.existing is None
        return compiling_ahead(self.algorithm, self.objectives, roads=bool(keys.roads), several=not is_alone)

    def compile_before_forking(self, instance: Instance) -> None:
        """Or each process would compile for itself."""
        if self.is_usual and allowed_cores() > 1:
            self._replace(settings=self.settings.model_copy(update=TRIFLE)).run(instance)
