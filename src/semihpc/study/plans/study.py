"""The jobs of a study of plans: for each district, one that prepares it, one for each front, and one for the plan."""

import functools
import math
import os
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import yaml

from semihpc.account import collecting
from semihpc.atomic import write_text
from semihpc.errors import InputError, unknown
from semihpc.loading.fingerprint import fingerprint
from semihpc.model.objectives import registered_among
from semihpc.results.runs import load_outcome
from semihpc.siting.solves import Solve
from semihpc.solvers.registry import find_solver
from semihpc.study.base import Job, Study, identifying, identity_of
from semihpc.study.config import StudyConfig, find_instances
from semihpc.study.plans.districts import District, find_districts
from semihpc.study.plans.names import safe_name
from semihpc.study.plans.summary import OK, Summary
from semihpc.study.resources import Resources, estimate_plan, estimate_preparation, estimate_run, in_sequence

INDEX_FILES = ("index.html", "plans.csv", "plans.gpkg", "fronts.h5")
WORK_SECONDS_PER_RANK = 300  # as estimated, which is about ten times the real time


class PlanStudy(Study):
    """The plans of the config key `plans`. A file is read only when one of its districts is needed."""

    subfolder = "plan-jobs/"

    def __init__(self, values: Mapping[str, Any], source: str = "config") -> None:
        super().__init__(values, source)
        self.folder, self._source = Path(self.config.results, "plans"), source
        self._files = find_instances(self.config.plans, source, "plans")
        self._districts_in = functools.cache(self._read_districts)
        self.identity = functools.cache(self.identity)  # type: ignore[method-assign]

    def _read_districts(self, stem: str) -> dict[str, District]:
        return find_districts(stem, self._files[stem], self.results, self.config)

    def district(self, name: str) -> District:
        for stem in self._files:
            if name.startswith(safe_name(stem)) and name in self._districts_in(stem):
                return self._districts_in(stem)[name]
        raise InputError(f"{self._source}: {unknown('plan', name, self.names):.500}")

    def solve_of(self, job: Job) -> Solve:
        solves = self.district(job.instance).solves
        if job.variant not in solves:
            raise InputError(f"{self._source}: {unknown('scenario', job.variant, solves):.500}")
        return solves[job.variant]

    @cached_property
    def names(self) -> list[str]:
        taken: dict[str, object] = dict.fromkeys(INDEX_FILES, "the index")
        for stem, file in self._files.items():
            for name in self._districts_in(stem):
                if taken.setdefault(name.casefold(), file) != file:
                    raise InputError(f"{self._source}: {taken[name.casefold()]} and {file} would both make {name!r}")
        return [name for stem in self._files for name in self._districts_in(stem)]

    @property
    def listed_files(self) -> list[Path]:
        return list(self._files.values())

    def check_not_empty(self) -> None:
        if not self.names:
            raise InputError("the config key `plans` is empty; list instance files there, as config/plans.yaml does")

    def jobs_of(self, name: str) -> list[Job]:
        return [Job(name, variant, 1) for variant in self.district(name).solves]

    def check_instances(self) -> None:
        for name in self.names:  # on one core, since this runs on a login node
            self._check_district(name)

    def _check_district(self, name: str) -> None:
        district = self.district(name)
        self.plan_identity(name)
        _ = [objective.callback for objective in registered_among(district.request.search.objectives)]
        with collecting(quietly=True):  # the job that prepares the district gives the same warnings
            _ = district.points

    def compile_commands(self) -> list[list[str]]:
        largest: dict[tuple, tuple[int, int]] = {}
        districts = list(map(self.district, self.names))
        for district in (district for district in districts if not district.keys.is_among_candidates):
            keys = district.keys
            kind = district.request.search.objectives, keys.roads is not None
            facilities = keys.facility_counts[-1] + (keys.existing is not None)
            points, most = largest.get(kind, (0, 0))
            largest[kind] = max(points, district.points), max(most, facilities)
        commands = [self._compile_command(list(names), *sizes, roads) for (names, roads), sizes in largest.items()]
        return commands + [["compile", "--candidates"]] * any(
            district.keys.is_among_candidates for district in districts
        )

    def as_yaml(self) -> str:
        values = self.config.model_dump() | {"plans": list(map(str, self.listed_files))}
        return yaml.safe_dump(values, sort_keys=False, allow_unicode=True)

    def write_config(self) -> None:
        """Write the config that the jobs read.

        No rule does, because Snakemake overlooks the changed params of a job if it remakes one of its `ancient` inputs.
        """
        write_text(self.config_file, self.as_yaml())

    def step_arguments(self, step: str, name: str | None = None) -> list[str]:
        """Return the arguments of the `semihpc` command for one step of one plan, or for the index."""
        config = os.path.join(".", self.config_file)  # noqa: PTH118 keeps "./" before a "-"
        return ["plans", step, config, *([f"--plan={name}"] if name else [])]

    def ground_reports(self, name: str) -> list[Path]:
        return [self.district(name).cache_dir / "report.txt"]

    def ground_identity(self, name: str) -> str:
        return self.district(name).lasting_fingerprint()

    def ground_needs(self, name: str) -> Resources:
        district = self.district(name)
        base, *others = district.solves.values()
        solves = [base, *filter(district.has_spatial_data_of_its_own, others)]
        return in_sequence([estimate_preparation(district.size(solve)) for solve in solves])

    def ground_arguments(self, name: str) -> list[str]:
        return self.step_arguments("prepare", name)

    def identity(self, job: Job) -> str:
        solve = self.solve_of(job)
        search, objectives = solve.search, list(solve.search.objectives)
        solver = search.algorithm, search.seed, identifying(search.settings.model_dump(mode="json"))
        inputs = self.district(job.instance).lasting_fingerprint(solve.scenario)
        plugins = self._plugin_hashes(search.algorithm, objectives)
        return identity_of(inputs, solve.facilities, objectives, solver, plugins)

    def arguments(self, job: Job) -> list[str]:
        return [*self.step_arguments("solve", job.instance), f"--scenario={job.variant}"]

    def ranks(self, job: Job) -> int:
        """Return the ranks that the config sets. With its default, a front gets no more than its work can occupy."""
        solve, district = self.solve_of(job), self.district(job.instance)
        ranks = self._ranks_for(district.points) if find_solver(district.request.search.algorithm).parallel else 1
        if ranks == 1 or self.config.ranks != StudyConfig.model_fields["ranks"].default:
            return ranks
        alone = estimate_run(district.size(solve), solve.search.settings, 1, clustered=False)
        return min(ranks, math.ceil(alone.work_seconds / WORK_SECONDS_PER_RANK))

    def needs(self, job: Job) -> Resources:
        solve, district = self.solve_of(job), self.district(job.instance)
        run = estimate_run(district.size(solve), solve.search.settings, self.ranks(job), clustered=False)
        if district.has_spatial_data_of_its_own(solve):  # it may have been added after the district was prepared
            return in_sequence([estimate_preparation(district.size(solve)), run])
        return run

    def is_done(self, job: Job) -> bool:
        try:
            return load_outcome(self.path(job)).job == self.identity(job)
        except InputError:  # missing or damaged
            return False

    def summary_file(self, name: str) -> Path:
        """Return the declared output of a plan's job. The folder is not declared, since Snakemake would delete it."""
        return self.results / "summaries" / f"{name}.json"

    def plan_identity(self, name: str) -> str:
        """Hash all of a plan's inputs, and its fronts' identities. Raises InputError if a file is missing."""
        inputs = fingerprint(self.district(name).keys, with_labels=True)
        return identity_of(inputs, list(map(self.identity, self.jobs_of(name))))

    def plan_needs(self, name: str) -> Resources:
        district = self.district(name)
        return estimate_plan([(district.size(solve), solve.search.settings) for solve in district.solves.values()])

    def withdraw_summaries(self) -> None:
        """Delete the summaries that are damaged or whose page was deleted, so that Snakemake makes them again."""
        for name in self.names:
            try:
                has_plan = Summary.read(self.summary_file(name)).row["status"] == OK
                is_intact = not has_plan or (self.folder / name / "report.html").exists()
            except InputError:
                is_intact = False
            if not is_intact:
                self.summary_file(name).unlink(missing_ok=True)
