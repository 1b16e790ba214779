"""The config of a study. config/config.yaml explains each key."""

import glob
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import ConfigDict, Field, field_validator, model_validator

from semihpc.errors import InputError
from semihpc.limits import MAX_FACILITIES
from semihpc.model.objectives import PAPER_OBJECTIVES, split_objectives
from semihpc.settings import Settings


class RankRule(Settings):
    from_points: int = Field(ge=0)
    ranks: int = Field(ge=1, le=4096)


class YardstickConfig(Settings):
    enabled: bool = True
    epsilon: float = Field(0.003, ge=1e-5, le=1)

    @model_validator(mode="before")
    @classmethod
    def _accept_boolean(cls, value: Any) -> Any:
        return value if isinstance(value, dict) else {"enabled": value}


class Configuration(Settings):
    """An algorithm under another name. Any further keys are its settings."""

    model_config = ConfigDict(extra="allow")

    algorithm: str
    label: str | None = None


class StudyConfig(Settings):
    results: str = Field("results", min_length=1, description="The folder for all results.")
    instances: list[str] = Field(
        ["instances/benchmark/*.yaml"], description="Instance files or patterns to compare on."
    )
    plans: list[str] = Field([], description="Instance files or patterns for `snakemake plans`.")
    algorithms: list[str] = Field(["femoea", "moead"], min_length=1, description="Algorithms or configurations.")
    runs: int = Field(5, ge=1, le=10_000, description="The runs of each algorithm on each instance.")
    size: int = Field(300, ge=3, le=100_000, description="The number of sites in a front.")
    seed: int = Field(2015, ge=0, description="Each run's seed is derived from this.")
    objectives: list[str] = Field(list(PAPER_OBJECTIVES), description="Two or three objectives.")
    facilities: list[Annotated[int, Field(ge=1, le=MAX_FACILITIES)]] = Field(
        [], description="Run each instance with each of these numbers of facilities."
    )
    settings: dict[str, dict[str, Any]] = Field({}, description="Each algorithm's settings that are not the default.")
    configurations: dict[str, Configuration] = Field({}, description="Algorithms under other names, with settings.")
    budget_from: str = Field("femoea", description="The algorithm whose mean evaluations are the others' budget.")
    budget_caps: dict[str, int] = Field({}, description="The greatest budget of each algorithm.")
    ranks: list[RankRule] = Field([RankRule(from_points=500, ranks=4)], description="MPI ranks, by number of points.")
    yardstick: YardstickConfig = Field(YardstickConfig(), description="A certified reference front for each instance.")
    reference_point: float = Field(1.1, ge=1, le=100, description="Of the hypervolume, in each normalised objective.")
    checkpoint_seconds: float = Field(60, ge=0, description="The time between checkpoints.")
    pack: int = Field(1, ge=1, le=100_000, description="The most runs that share one job.")
    plugins: list[str] = Field([], description="Python files that register solvers or objectives.")

    @field_validator("instances", "plans", "algorithms", "facilities", "plugins", mode="before")
    @classmethod
    def _one_or_many(cls, value: Any) -> Any:
        return [value] if isinstance(value, str | int) else value

    @field_validator("objectives", mode="before")
    @classmethod
    def _split_objectives(cls, value: Any) -> Any:
        """Parse the list of objectives. The names are checked later, once the plug-ins are loaded."""
        return list(split_objectives(list(map(str, value)) if isinstance(value, list) else str(value)))

    @field_validator("algorithms", "facilities")
    @classmethod
    def _no_repeats(cls, names: list) -> list:
        if len(set(names)) < len(names):
            raise ValueError("each may be named only once")
        return names

    @model_validator(mode="after")
    def _has_work(self) -> Self:
        if not self.instances and not self.plans:
            raise ValueError("instances and plans are both empty; at least one must list a file")
        return self

    def solver_of(self, name: str) -> str:
        """Return the algorithm that a name in `algorithms` stands for."""
        return self.configurations[name].algorithm if name in self.configurations else name

    def settings_of(self, name: str) -> dict[str, Any]:
        """Return the settings that are given for a name in `algorithms`. A configuration adds to its algorithm's."""
        configured = self.configurations[name].model_extra if name in self.configurations else {}
        return {**self.settings.get(self.solver_of(name), {}), **(configured or {}), **self.settings.get(name, {})}

    def cap_of(self, name: str) -> int | None:
        return self.budget_caps.get(name, self.budget_caps.get(self.solver_of(name)))

    def variants(self, stem: str) -> dict[str, int | None]:
        """Map each instance made from the file `stem` to its number of facilities (None: as the file says)."""
        return {f"{stem}-p{count}": count for count in self.facilities} or {stem: None}


def find_instances(patterns: list[str], source: str, key: str = "instances") -> dict[str, Path]:
    """Map instance names to the matching files. Raises InputError if a pattern matches none, or two names clash."""
    found: dict[str, Path] = {}
    for pattern in patterns:
        matches = [pattern] if Path(pattern).is_file() else sorted(glob.glob(pattern))  # noqa: PTH207 may be absolute
        if not matches:
            raise InputError(f"{source}: in {key}, no file matches {pattern!r}")
        for path in map(Path, matches):
            if found.setdefault(path.stem, path) != path:
                raise InputError(f"{source}: {found[path.stem]} and {path} would both be called {path.stem!r}")
    return found
