"""The jobs of a study that compares algorithms: what each is, where it writes, and the command that runs it."""

import json
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml

from semihpc.errors import InputError, prefix_errors, unknown
from semihpc.limits import MAX_DEPENDENCIES, MAX_JOBS
from semihpc.model.instance import Instance
from semihpc.model.objectives import checked_objectives, registered_among
from semihpc.results.runs import load_front, mean_budget, stored_evaluations
from semihpc.solvers.certified import CertifiedSettings
from semihpc.solvers.front import Front
from semihpc.solvers.interface import Solver, SolverSettings
from semihpc.solvers.registry import BUILT_IN, NAME, REGISTERED, checked_settings, chosen_algorithm, find_solver
from semihpc.study.base import REFERENCE_RUN, Job, Study, digest, identifying, identity_of, refuse_placeholders
from semihpc.study.comparison.instances import StudyInstance
from semihpc.study.config import find_instances
from semihpc.study.resources import Resources, estimate_preparation, estimate_run


class AlgorithmStudy(Study):
    """A validated config and the jobs that follow from it. Instances are read when they are first needed.

    The workflows of earlier releases call this class, so the names that they use must not change.
    """

    def __init__(self, values: Mapping[str, Any], source: str = "config") -> None:
        super().__init__(values, source)
        config = self.config
        self._instances = {
            name: StudyInstance(file, self.results / "ground" / name, facilities)
            for stem, file in find_instances(config.instances, source).items()
            for name, facilities in config.variants(stem).items()
        }
        self.instance_files = {name: instance.file for name, instance in self._instances.items()}
        self.most_facilities = max((instance.facilities for instance in self._instances.values()), default=1)
        refuse_placeholders(self.instance_files, source)
        with prefix_errors(source):
            checked_objectives(config.objectives)
            self._check_names()
            for name in config.algorithms:
                chosen_algorithm(config.solver_of(name), self.most_facilities, config.objectives)
        self._settings = {
            name: self._checked_settings(name, source)
            for name in (*config.algorithms, *config.configurations, *config.settings, *config.budget_caps)
        }
        for name in filter(self._takes_budget, config.algorithms):
            if config.budget_from not in config.algorithms or self._takes_budget(config.budget_from):
                raise InputError(
                    f"{source}: {name} takes its budget from the runs of {config.budget_from}, which must be among "
                    f"the algorithms and stop by itself; or set budget_from, or settings.{name}.max_evaluations"
                )
        self._check_size(source)

    def _check_names(self) -> None:
        config, solvers = self.config, [*BUILT_IN, *REGISTERED]
        for name, configuration in config.configurations.items():
            if name in solvers or not NAME.fullmatch(name):
                raise InputError(
                    f"{name!r} cannot name a configuration; use a new name of letters, digits, '.', '_', '-'"
                )
            with prefix_errors(f"the configuration {name}"):
                find_solver(configuration.algorithm)
        for name in (*config.algorithms, *config.settings, *config.budget_caps):
            if config.solver_of(name) not in solvers:
                raise InputError(unknown("algorithm", name, [*solvers, *config.configurations]))

    def _solver(self, name: str) -> Solver:
        return find_solver(self.config.solver_of(name))

    def label(self, name: str) -> str:
        """Return what the report calls a name in `algorithms`."""
        configurations = self.config.configurations
        return (configurations[name] if name in configurations else self._solver(name)).label or name

    def _checked_settings(self, name: str, source: str) -> dict[str, Any]:
        shared = {"size": self.config.size} if self._instances else {}  # else `size` is only for the plans' solvers
        model, given = self._solver(name).settings, shared | self.config.settings_of(name)
        settings = model.checked(given, f"{source}, settings of {name}").model_dump(mode="json")
        if (cap := self.config.cap_of(name)) is not None:
            model.checked(given | {"max_evaluations": cap}, f"{source}, budget_caps of {name}")
        return settings

    def _check_size(self, source: str) -> None:
        """Reject a study with too many jobs or dependencies.

        Snakemake holds them all in memory, and a job's command line names each run that it depends on.
        """
        runs, instances = self.config.runs, len(self.instance_files)
        jobs = instances * len(self.config.algorithms) * runs
        waits = instances * sum(map(self._takes_budget, self.config.algorithms)) * runs**2
        if jobs > MAX_JOBS:
            raise InputError(f"{source}: runs is {runs:,}, which makes {jobs:,} jobs; at most {MAX_JOBS:,} are allowed")
        if waits > MAX_DEPENDENCIES:
            raise InputError(
                f"{source}: runs is {runs:,}, so jobs wait for {waits:,} runs of {self.config.budget_from} in all; at "
                f"most {MAX_DEPENDENCIES:,} are allowed. Lower runs, or set max_evaluations in the other "
                "algorithms' settings"
            )

    def _takes_budget(self, algorithm: str) -> bool:
        """Test whether the algorithm's evaluation budget comes from the runs of `config.budget_from`."""
        return self._solver(algorithm).budgeted and not self.config.settings_of(algorithm).get("max_evaluations")

    def instance(self, name: str) -> Instance:
        return self._instances[name].loaded

    @property
    def names(self) -> list[str]:
        return list(self._instances)

    @property
    def listed_files(self) -> list[Path]:
        return list(dict.fromkeys(self.instance_files.values()))

    def check_instances(self) -> None:
        _ = [objective.callback for objective in registered_among(self.config.objectives)]
        for instance in self._instances.values():
            _ = instance.points, instance.identity

    def compile_arguments(self) -> list[str]:
        """Return the arguments of the `semihpc` command that compiles the kernels for all jobs."""
        points = max((instance.points for instance in self._instances.values()), default=0)
        return self._compile_command(self.config.objectives, points, self.most_facilities)

    def compile_commands(self) -> list[list[str]]:
        return [self.compile_arguments()]

    def ground_reports(self, name: str) -> list[Path]:
        folder = self._instances[name].cache_dir
        return [folder / "report.txt"] if folder else []

    def ground_identity(self, name: str) -> str:
        return self._instances[name].identity

    def ground_needs(self, name: str) -> Resources:
        return estimate_preparation(self._instances[name].size)

    def ground_arguments(self, name: str) -> list[str]:
        plugins = [f"--plugin={plugin}" for plugin in self.config.plugins]
        return ["prepare", *self._instance_arguments(name), *plugins]

    def _instance_arguments(self, name: str) -> list[str]:
        instance = self._instances[name]
        file = os.path.join(".", instance.file)  # noqa: PTH118 keeps "./" before a "-"
        cache = ["--ground-cache", str(instance.cache_dir)] if instance.cache_dir else []
        overrides = [f"--{key}={value}" for key, value in instance.overrides.items()]
        return [file, "--objectives", ",".join(self.config.objectives), *cache, *overrides]

    def runs(self, instance: str, algorithms: Iterable[str] | None = None) -> list[Job]:
        numbers = range(1, self.config.runs + 1)
        return [Job(instance, algorithm, run) for algorithm in algorithms or self.config.algorithms for run in numbers]

    def has_reference(self, name: str) -> bool:
        """Test whether an instance gets a certified reference front. That needs one facility, and bounds."""
        is_bounded = not registered_among(self.config.objectives)
        return self.config.yardstick.enabled and is_bounded and self._instances[name].facilities == 1

    def jobs_of(self, name: str) -> list[Job]:
        if name not in self._instances:
            raise InputError(f"the study has no instance {name!r}")
        return self.runs(name) + [Job.yardstick(name)] * self.has_reference(name)

    def jobs(self) -> list[Job]:
        return sorted(super().jobs(), key=lambda job: job.run == REFERENCE_RUN)

    def budget_sources(self, job: Job) -> list[Job]:
        return self.runs(job.instance, [self.config.budget_from]) if self._takes_budget(job.algorithm) else []

    def seed(self, job: Job) -> int:
        """Derive the seed from the study's seed and the job's name alone, so that adding jobs changes no other."""
        return int(digest(f"{self.config.seed}/{job.name}")[:8], 16) if job.run != REFERENCE_RUN else 0

    def settings(self, job: Job) -> dict[str, Any]:
        """Return the solver's settings. If the budget comes from other runs, `max_evaluations` is its cap."""
        if job.run == REFERENCE_RUN:
            return {"epsilon": self.config.yardstick.epsilon}
        settings = self._settings[job.algorithm]
        configured = None if self._takes_budget(job.algorithm) else settings["max_evaluations"]
        limits = filter(None, [configured, self.config.cap_of(job.algorithm)])
        return settings | {"max_evaluations": min(limits, default=None)}

    def identity(self, job: Job) -> str:
        algorithm = self.config.solver_of(job.algorithm)
        return identity_of(
            self._instances[job.instance].identity,
            self.config.objectives,
            self.seed(job),
            identifying(self.settings(job)),
            [self.identity(source) for source in self.budget_sources(job)],
            self._plugin_hashes(algorithm, self.config.objectives),
            *[algorithm] * (algorithm != job.algorithm),
        )

    def is_done(self, job: Job) -> bool:
        try:
            front = load_front(self.path(job))
        except InputError:  # missing or damaged
            return False
        if front.job:
            return front.job == self.identity(job)
        sources = self.budget_sources(job)  # without a stored identity, compare the inputs, as `aggregate` does
        if not all(map(self.is_done, sources)):
            return False
        return not self.what_changed(job, front, [stored_evaluations(self.path(source)) for source in sources])

    def what_changed(self, job: Job, front: Front, source_evaluations: Sequence[int]) -> str:
        """Name the first input that differs between the job and its stored `front`, or return "" if none does.

        `source_evaluations` are the evaluations of the job's `budget_sources`.
        """
        settings = self.settings(job)
        if source_evaluations:
            settings = settings | {"max_evaluations": mean_budget(source_evaluations, settings["max_evaluations"])}
        compared = {
            "instance": (front.is_for(self.instance(job.instance)), True),
            "algorithm": (front.algorithm, self.config.solver_of(job.algorithm)),
            "list of objectives": (list(front.objectives), self.config.objectives),
            "seed": (front.seed, self.seed(job)),
            **{f"setting {key}": (front.settings.get(key, value), value) for key, value in settings.items()},
        }
        return next((what for what, (stored, wanted) in compared.items() if stored != wanted), "")

    def arguments(self, job: Job) -> list[str]:
        solver, algorithm = self._solver(job.algorithm), self.config.solver_of(job.algorithm)
        options: list[tuple[str, object]] = [("--algorithm", algorithm), ("--seed", self.seed(job))]
        options += [("--out", self.path(job)), ("--job", self.identity(job))]
        options += [("--plugin", plugin) for plugin in self.config.plugins]
        options += [("--budget-from", self.path(source)) for source in self.budget_sources(job)]
        for key, value in self.settings(job).items():
            if value is not None and (key == "max_evaluations" or value != solver.settings.model_fields[key].default):
                options.append(("--set", f"{key}={json.dumps(value)}"))
        if solver.resumable:
            options += [
                ("--checkpoint", self.checkpoint(job)),
                ("--checkpoint-seconds", self.config.checkpoint_seconds),
            ]
        return ["solve", *self._instance_arguments(job.instance), *(str(part) for option in options for part in option)]

    def ranks(self, job: Job) -> int:
        is_parallel = job.run != REFERENCE_RUN and self._solver(job.algorithm).parallel
        return self._ranks_for(self._instances[job.instance].points) if is_parallel else 1

    def needs(self, job: Job) -> Resources:
        settings, instance = self._expected_settings(job), self._instances[job.instance]
        wanted = isinstance(settings, CertifiedSettings) and settings.wants_clusters(instance.points)
        clustered = wanted and instance.can_be_clustered(self.config.objectives)
        return estimate_run(instance.size, settings, self.ranks(job), clustered=clustered)

    def _expected_settings(self, job: Job) -> SolverSettings:
        """Return the job's settings, with an estimate in place of a budget that depends on runs not yet done."""
        settings = self.settings(job)
        if sources := self.budget_sources(job):
            expected = self._expected_settings(sources[0]).evaluations_expected()
            settings["max_evaluations"] = max(min(expected, settings["max_evaluations"] or expected), settings["size"])
        return checked_settings(self.config.solver_of(job.algorithm), settings)

    def as_yaml(self) -> str:
        files = list(map(str, self.listed_files))
        return yaml.safe_dump(
            self.config.model_dump() | {"instances": files, "plans": []}, sort_keys=False, allow_unicode=True
        )
