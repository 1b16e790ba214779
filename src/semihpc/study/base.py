"""`Study`: what the workflow needs to know of a study's jobs, whether they compare algorithms or make plans."""

import abc
import hashlib
import json
import re
import shlex
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple, Self

from semihpc.errors import InputError
from semihpc.formats.content import opened_files
from semihpc.formats.yaml_files import read_yaml
from semihpc.loading.plugins import load_plugin, load_plugins
from semihpc.loading.schema import InstanceKeys
from semihpc.model.objectives import registered_among
from semihpc.study.config import StudyConfig
from semihpc.study.resources import Resources

REFERENCE_RUN = 0  # the run number of the job that computes an instance's reference front
# Settings that earlier releases did not have. At these values they are left out of a job's identity, which thus stays.
_LATER_SETTINGS = {"selection": "farthest", "sums": "auto"}


class Job(NamedTuple):
    """One run of a solver."""

    instance: str  # the name of an instance, or of a district's plan
    variant: str  # what is varied on it: the algorithm in a comparison, and the scenario or number in a plan
    run: int  # from 1

    @property
    def algorithm(self) -> str:
        """The `variant`, under the name that it has in a comparison and in released workflows."""
        return self.variant

    @classmethod
    def yardstick(cls, instance: str) -> "Job":
        """Return the certified run that gives the instance's reference front."""
        return cls(instance, "certified", REFERENCE_RUN)

    @property
    def name(self) -> str:
        if self.run == REFERENCE_RUN:
            return f"yardstick/{self.instance}"
        return f"runs/{self.instance}/{self.variant}/{self.run}"


class Study(abc.ABC):
    """Solver jobs, grouped by instance. Each instance may first have a job that prepares its spatial data."""

    subfolder = ""  # of the config's `results`, with a final slash

    def __init__(self, values: Mapping[str, Any], source: str = "config") -> None:
        self.config = StudyConfig.checked(values, source)
        self.results = Path(self.config.results, self.subfolder)
        refuse_placeholders([self.config.results], source)
        load_plugins(self.config.plugins)

    @classmethod
    def read(cls, path: Path) -> Self:
        return cls(read_yaml(path), str(path))

    @property
    @abc.abstractmethod
    def names(self) -> list[str]:
        """The names of the instances."""

    @property
    @abc.abstractmethod
    def listed_files(self) -> list[Path]:
        """The instance files that the config lists."""

    @abc.abstractmethod
    def jobs_of(self, name: str) -> list[Job]:
        """List an instance's jobs. Raises InputError if there is no such instance."""

    @abc.abstractmethod
    def check_instances(self) -> None:
        """Raise InputError if any input is invalid, as far as is known without preparing spatial data."""

    @abc.abstractmethod
    def compile_commands(self) -> list[list[str]]:
        """List the arguments of the `semihpc` commands that compile the kernels for all jobs."""

    @abc.abstractmethod
    def as_yaml(self) -> str:
        """Return the resolved config, with every default and every instance file spelled out."""

    @abc.abstractmethod
    def ground_reports(self, name: str) -> list[Path]:
        """List the outputs of the job that prepares the instance's spatial data. Empty if there is no such job."""

    @abc.abstractmethod
    def ground_identity(self, name: str) -> str:
        """Hash the inputs of that job."""

    @abc.abstractmethod
    def ground_needs(self, name: str) -> Resources:
        """Estimate that job's resource request."""

    @abc.abstractmethod
    def ground_arguments(self, name: str) -> list[str]:
        """Return the arguments of the `semihpc` command that runs that job."""

    @abc.abstractmethod
    def identity(self, job: Job) -> str:
        """Hash everything that determines the job's result."""

    @abc.abstractmethod
    def arguments(self, job: Job) -> list[str]:
        """Return the arguments of the `semihpc` command that runs the job."""

    @abc.abstractmethod
    def ranks(self, job: Job) -> int:
        """Return the job's number of MPI ranks."""

    @abc.abstractmethod
    def needs(self, job: Job) -> Resources:
        """Estimate the job's resource request."""

    @abc.abstractmethod
    def is_done(self, job: Job) -> bool:
        """Test whether the job's file exists, is readable and is up to date."""

    def jobs(self) -> list[Job]:
        return [job for name in self.names for job in self.jobs_of(name)]

    def input_files(self) -> list[Path]:
        """List the instance files, every existing file that their keys name, and the plug-ins with their modules."""
        named = {path for file in self.listed_files for path in InstanceKeys.read(file, {}).paths()}
        files = {*self.listed_files, *(file for path in named for file in opened_files(path))}
        files.update(file for path in self.config.plugins for file in load_plugin(Path(path)).files)
        return sorted(filter(Path.is_file, files))

    def budget_sources(self, job: Job) -> list[Job]:
        """List the runs whose mean number of evaluations is this job's budget."""
        return []

    @property
    def config_file(self) -> Path:
        """The file to which the workflow writes `as_yaml`."""
        return self.results / "config.yaml"

    def path(self, job: Job) -> Path:
        return self.results / f"{job.name}.h5"

    def log(self, job: Job) -> Path:
        return self.results / "logs" / f"{job.name}.log"

    def checkpoint(self, job: Job) -> Path:
        """Name it by the identity, so that a job whose inputs have changed does not find its old checkpoint."""
        return self.results / "checkpoints" / f"{job.name}.{self.identity(job)}.h5"

    def how_to_redo(self, job: Job) -> str:
        return f"To redo it, delete it and run snakemake again, or run: {shlex.join(['semihpc', *self.arguments(job)])}"

    def memory_mb(self, job: Job) -> int:
        return self.needs(job).memory_mb

    def minutes(self, job: Job) -> int:
        return self.needs(job).minutes

    def _ranks_for(self, points: int) -> int:
        rules = [(rule.from_points, rule.ranks) for rule in self.config.ranks if rule.from_points <= points]
        return max(rules)[1] if rules else 1

    def _plugin_hashes(self, algorithm: str, objectives: list[str]) -> list[str]:
        """Hash the plug-ins that register this solver or these objectives, their helpers, and those objectives."""
        plugins = [load_plugin(Path(path)) for path in self.config.plugins]
        hashes = [text for plugin in plugins if plugin.names & {algorithm, *objectives} for text in plugin.hashes]
        return hashes + [objective.digest for objective in registered_among(objectives)]

    def _compile_command(self, objectives: list[str], points: int, facilities: int, roads: bool = False) -> list[str]:
        plugins = [f"--plugin={path}" for path in self.config.plugins if registered_among(objectives)]
        options = [f"--objectives={','.join(objectives)}", f"--points={points}", f"--facilities={facilities}"]
        return ["compile", *options, *["--roads"] * roads, *plugins]


def refuse_placeholders(texts: Iterable[str], source: str) -> None:
    for text in texts:
        if re.search("[{}]|<.*>", text):
            raise InputError(f"{source}: {text!r} holds brackets that Snakemake takes for placeholders")


def identifying(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return a solver's settings as they enter a job's identity."""
    return {name: value for name, value in settings.items() if (name, value) not in _LATER_SETTINGS.items()}


def identity_of(*inputs: Any) -> str:
    return digest(json.dumps(inputs, sort_keys=True))[:16]


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()
