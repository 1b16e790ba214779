"""A study's jobs: what each is, where it writes, and the command that runs it."""

import hashlib
import json
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from semihpc.errors import InputError, prefix_errors
from semihpc.formats.files import File
from semihpc.formats.yaml_files import read_yaml
from semihpc.limits import MAX_DEPENDENCIES, MAX_JOBS
from semihpc.loading.plugins import load_plugin
from semihpc.model.instance import Instance
from semihpc.results.runs import mean_budget
from semihpc.solvers.certified import CertifiedSettings
from semihpc.solvers.front import Front
from semihpc.solvers.interface import SolverSettings
from semihpc.solvers.registry import checked_settings, chosen_algorithm, find_solver
from semihpc.study.config import StudyConfig, YardstickConfig
from semihpc.study.instances import StudyInstance, find_instances
from semihpc.study.resources import Resources, estimate_preparation, estimate_run

REFERENCE_RUN = 0  # the run number of the job that computes an instance's reference front


class Job(NamedTuple):
    instance: str
    algorithm: str
    run: int  # from 1

    @classmethod
    def yardstick(cls, instance: str) -> "Job":
        """Return the certified run that gives the instance's reference front."""
        return cls(instance, "certified", REFERENCE_RUN)

    @property
    def name(self) -> str:
        if self.run == REFERENCE_RUN:
            return f"yardstick/{self.instance}"
        return f"runs/{self.instance}/{self.algorithm}/{self.run}"


class Study:
    """A validated config and the jobs that follow from it. Instances are read when they are first needed.

    The workflows of earlier releases call this class, so the names that they use must not change.
    """

    def __init__(self, values: Mapping[str, Any], source: str = "config") -> None:
        self.config = config = StudyConfig.checked(values, source)
        self.results = Path(config.results)
        self._instances = {
            name: StudyInstance(file, self.results / "ground" / name, facilities)
            for stem, file in find_instances(config.instances, source).items()
            for name, facilities in config.variants(stem).items()
        }
        self.instance_files = {name: instance.file for name, instance in self._instances.items()}
        self.most_facilities = max(instance.facilities for instance in self._instances.values())
        for text in (config.results, *self.instance_files):
            if re.search("[{}]|<.*>", text):
                raise InputError(f"{source}: {text!r} holds brackets that Snakemake takes for placeholders")
        for plugin in config.plugins:
            load_plugin(Path(plugin))
        self._settings = {
            name: self._checked_settings(name, source)
            for name in (*config.algorithms, *config.settings, *config.budget_caps)
        }
        for name in filter(self._takes_budget, config.algorithms):
            if config.budget_from not in config.algorithms or self._takes_budget(config.budget_from):
                raise InputError(
                    f"{source}: {name} takes its budget from the runs of {config.budget_from}, which must be among "
                    f"the algorithms and stop by itself; or set settings.{name}.max_evaluations"
                )
        self._check_size(source)
        for name in config.algorithms:
            with prefix_errors(source):
                chosen_algorithm(name, self.most_facilities)
        if self.most_facilities > 1:  # no front of layouts can be certified
            self.config = config.model_copy(update={"yardstick": YardstickConfig(enabled=False)})

    @classmethod
    def read(cls, path: Path) -> "Study":
        return cls(read_yaml(path), str(path))

    def _checked_settings(self, algorithm: str, source: str) -> dict[str, Any]:
        model = find_solver(algorithm).settings
        given = {"size": self.config.size, **self.config.settings.get(algorithm, {})}
        settings = model.checked(given, f"{source}, settings of {algorithm}").model_dump(mode="json")
        if algorithm in self.config.budget_caps:
            capped = given | {"max_evaluations": self.config.budget_caps[algorithm]}
            model.checked(capped, f"{source}, budget_caps of {algorithm}")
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
        """Whether the algorithm's evaluation budget comes from the runs of `config.budget_from`."""
        return find_solver(algorithm).budgeted and not self.config.settings.get(algorithm, {}).get("max_evaluations")

    def instance(self, name: str) -> Instance:
        return self._instances[name].loaded

    def check_instances(self) -> None:
        """Raise InputError if any instance is invalid, as far as is known without preparing its spatial data."""
        for instance in self._instances.values():
            _ = instance.points, instance.identity

    def compile_arguments(self) -> list[str]:
        """Return the arguments of the `semihpc` command that compiles the kernels for all jobs."""
        objectives, points = ",".join(self.config.objectives), max(each.points for each in self._instances.values())
        return ["compile", f"--objectives={objectives}", f"--points={points}", f"--facilities={self.most_facilities}"]

    def ground_reports(self, name: str) -> list[Path]:
        """List the outputs of the job that prepares the instance's spatial data. Empty if there is no such job."""
        folder = self._instances[name].cache_dir
        return [folder / "report.txt"] if folder else []

    def ground_identity(self, name: str) -> str:
        return self._instances[name].identity

    def ground_needs(self, name: str) -> Resources:
        return estimate_preparation(self._instances[name].size)

    def ground_arguments(self, name: str) -> list[str]:
        """Return the arguments of the `semihpc` command that prepares the instance's spatial data."""
        return ["prepare", *self._instance_arguments(name)]

    def _instance_arguments(self, name: str) -> list[str]:
        instance = self._instances[name]
        file = os.path.join(".", instance.file)  # noqa: PTH118 keeps "./" before a "-"
        cache = ["--ground-cache", str(instance.cache_dir)] if instance.cache_dir else []
        overrides = [f"--{key}={value}" for key, value in instance.overrides.items()]
        return [file, "--objectives", ",".join(self.config.objectives), *cache, *overrides]

    def runs(self, instance: str, algorithms: Iterable[str] | None = None) -> list[Job]:
        numbers = range(1, self.config.runs + 1)
        return [Job(instance, algorithm, run) for algorithm in algorithms or self.config.algorithms for run in numbers]

    def jobs(self) -> list[Job]:
        references = map(Job.yardstick, self.instance_files) if self.config.yardstick.enabled else []
        return [*(job for name in self.instance_files for job in self.runs(name)), *references]

    def path(self, job: Job) -> Path:
        return self.results / f"{job.name}.h5"

    def log(self, job: Job) -> Path:
        return self.results / "logs" / f"{job.name}.log"

    def budget_sources(self, job: Job) -> list[Job]:
        """List the runs whose mean number of evaluations is this job's budget."""
        return self.runs(job.instance, [self.config.budget_from]) if self._takes_budget(job.algorithm) else []

    def seed(self, job: Job) -> int:
        """Derive the seed from the study's seed and the job's name alone, so that adding jobs changes no other."""
        return int(_digest(f"{self.config.seed}/{job.name}")[:8], 16) if job.run != REFERENCE_RUN else 0

    def settings(self, job: Job) -> dict[str, Any]:
        """Return the solver's settings. If the budget comes from other runs, `max_evaluations` is its cap."""
        if job.run == REFERENCE_RUN:
            return {"epsilon": self.config.yardstick.epsilon}
        settings = self._settings[job.algorithm]
        configured = None if self._takes_budget(job.algorithm) else settings["max_evaluations"]
        limits = filter(None, [configured, self.config.budget_caps.get(job.algorithm)])
        return settings | {"max_evaluations": min(limits, default=None)}

    def identity(self, job: Job) -> str:
        """Hash everything that determines the job's result."""
        plugins = [path for path in map(Path, self.config.plugins) if job.algorithm in load_plugin(path)]
        inputs = [
            self._instances[job.instance].identity,
            self.config.objectives,
            self.seed(job),
            self.settings(job),
            [self.identity(source) for source in self.budget_sources(job)],
            [_digest(File(plugin).read_text()) for plugin in plugins],
        ]
        return _digest(json.dumps(inputs, sort_keys=True))[:16]

    def what_changed(self, job: Job, front: Front, source_evaluations: Sequence[int]) -> str:
        """Name the first input that differs between the job and its stored `front`, or return "" if none does.

        `source_evaluations` are the evaluations of the job's `budget_sources`.
        """
        settings = self.settings(job)
        if source_evaluations:
            settings = settings | {"max_evaluations": mean_budget(source_evaluations, settings["max_evaluations"])}
        compared = {
            "instance": (front.instance_sha256, self.instance(job.instance).sha256),
            "algorithm": (front.algorithm, job.algorithm),
            "list of objectives": (list(front.objectives), self.config.objectives),
            "seed": (front.seed, self.seed(job)),
            **{f"setting {key}": (front.settings.get(key, value), value) for key, value in settings.items()},
        }
        return next((what for what, (stored, wanted) in compared.items() if stored != wanted), "")

    def arguments(self, job: Job) -> list[str]:
        """Return the arguments of the `semihpc` command that runs the job."""
        solver = find_solver(job.algorithm)
        options: list[tuple[str, object]] = [("--algorithm", job.algorithm), ("--seed", self.seed(job))]
        options += [("--out", self.path(job)), ("--job", self.identity(job))]
        options += [("--plugin", plugin) for plugin in self.config.plugins]
        options += [("--budget-from", self.path(source)) for source in self.budget_sources(job)]
        for key, value in self.settings(job).items():
            if value is not None and (key == "max_evaluations" or value != solver.settings.model_fields[key].default):
                options.append(("--set", f"{key}={json.dumps(value)}"))
        if solver.resumable:
            # Named by identity, so that a job whose inputs have changed does not find its old checkpoint.
            checkpoint = self.results / "checkpoints" / f"{job.name}.{self.identity(job)}.h5"
            options += [("--checkpoint", checkpoint), ("--checkpoint-seconds", self.config.checkpoint_seconds)]
        return ["solve", *self._instance_arguments(job.instance), *(str(part) for option in options for part in option)]

    def ranks(self, job: Job) -> int:
        if job.run == REFERENCE_RUN or not find_solver(job.algorithm).parallel:
            return 1
        points = self._instances[job.instance].points
        rules = [(rule.from_points, rule.ranks) for rule in self.config.ranks if rule.from_points <= points]
        return max(rules)[1] if rules else 1

    def needs(self, job: Job) -> Resources:
        """Estimate the job's resource request."""
        settings = self._expected_settings(job)
        work = settings.evaluations_expected(), settings.SECONDS_PER_EVALUATION, settings.bytes_requested()
        instance = self._instances[job.instance]
        wanted = isinstance(settings, CertifiedSettings) and settings.wants_clusters(instance.points)
        clustered = wanted and instance.can_be_clustered(self.config.objectives)
        return estimate_run(instance.size, *work, self.ranks(job), clustered=clustered)

    def memory_mb(self, job: Job) -> int:
        return self.needs(job).memory_mb

    def minutes(self, job: Job) -> int:
        return self.needs(job).minutes

    def _expected_settings(self, job: Job) -> SolverSettings:
        """Return the job's settings, with an estimate in place of a budget that depends on runs not yet done."""
        settings = self.settings(job)
        if sources := self.budget_sources(job):
            expected = self._expected_settings(sources[0]).evaluations_expected()
            settings["max_evaluations"] = max(min(expected, settings["max_evaluations"] or expected), settings["size"])
        return checked_settings(job.algorithm, settings)

    def as_yaml(self) -> str:
        """Return the resolved config, with every default and every instance file spelled out."""
        files = list(dict.fromkeys(map(str, self.instance_files.values())))
        return yaml.safe_dump(self.config.model_dump() | {"instances": files}, sort_keys=False, allow_unicode=True)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()
