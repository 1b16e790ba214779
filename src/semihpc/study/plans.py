"""The jobs of a study of plans: for each district, one that prepares it, one for each front, and one for the plan."""

import functools
import os
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import yaml

from semihpc.atomic import write_text
from semihpc.errors import InputError, unknown
from semihpc.loading.messages import muted
from semihpc.model.objectives import registered_among
from semihpc.parallel import on_all_cores, run_in_background
from semihpc.results.runs import load_outcome
from semihpc.siting.request import plan_preferences
from semihpc.solvers.registry import find_solver
from semihpc.study.batch import Batch, Job, identifying, identity_of
from semihpc.study.districts import Case, District, find_districts, safe_name
from semihpc.study.instances import find_instances, hash_inputs
from semihpc.study.resources import Resources, estimate_plan, estimate_preparation, estimate_run, in_sequence

INDEX_FILES = ("index.html", "plans.csv", "plans.gpkg", "fronts.h5")


class Plans(Batch):
    """The plans of the config key `plans`. A file is read only when one of its districts is needed."""

    subfolder = "plan-jobs/"

    def __init__(self, values: Mapping[str, Any], source: str = "config") -> None:
        super().__init__(values, source)
        self.folder, self._source = Path(self.config.results, "plans"), source
        self._files = find_instances(self.config.plans, source, "plans")
        self._districts_in = functools.cache(self._read_districts)
        self.identity = functools.cache(self.identity)  # type: ignore[method-assign]

    def _read_districts(self, stem: str) -> dict[str, District]:
        file, ground = self._files[stem], self.results / "ground"
        districts = find_districts(stem, file, self.results / "districts")
        return {name: District(file, value, ground / name, self.config) for name, value in districts.items()}

    def district(self, name: str) -> District:
        for stem in self._files:
            if name.startswith(safe_name(stem)) and name in self._districts_in(stem):
                return self._districts_in(stem)[name]
        raise InputError(f"{self._source}: {unknown('plan', name, self.names):.500}")

    def case(self, job: Job) -> Case:
        cases = self.district(job.instance).cases
        if job.algorithm not in cases:
            raise InputError(f"{self._source}: {unknown('scenario', job.algorithm, cases):.500}")
        return cases[job.algorithm]

    @cached_property
    def names(self) -> list[str]:
        taken: dict[str, object] = dict.fromkeys(INDEX_FILES, "the index")
        for stem, file in self._files.items():
            for name in self._districts_in(stem):
                if taken.setdefault(name.casefold(), file) != file:
                    raise InputError(f"{self._source}: {taken[name.casefold()]} and {file} would both make {name!r}")
        return [name for stem in self._files for name in self._districts_in(stem)]

    def check_not_empty(self) -> None:
        if not self.names:
            raise InputError("the config key `plans` is empty; list instance files there, as config/plans.yaml does")

    def jobs_of(self, name: str) -> list[Job]:
        return [Job(name, case, 1) for case in self.district(name).cases]

    def check_instances(self) -> None:
        def check(name: str) -> None:
            district = self.district(name)
            plan_preferences(district.keys, {}, district.base.search.objectives)
            _ = self.plan_identity(name), [own.callback for own in registered_among(district.base.search.objectives)]
            with muted([]):  # the job that prepares the district gives the same warnings
                _ = district.points

        with on_all_cores(), run_in_background([functools.partial(check, name) for name in self.names]) as checked:
            checked()

    def compile_commands(self) -> list[list[str]]:
        largest: dict[tuple, tuple[int, int]] = {}
        for district in map(self.district, self.names):
            kind = tuple(district.base.search.objectives), district.keys.roads is not None
            facilities = district.base.facilities + (district.keys.existing is not None)
            points, most = largest.get(kind, (0, 0))
            largest[kind] = max(points, district.points), max(most, facilities)
        return [self._compile_command(list(names), *sizes, roads) for (names, roads), sizes in largest.items()]

    def as_yaml(self) -> str:
        values = self.config.model_dump() | {"plans": list(map(str, self._files.values()))}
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
        return self.district(name).identity

    def ground_needs(self, name: str) -> Resources:
        district = self.district(name)
        cases = [district.base, *(case for case in district.cases.values() if case.has_own_spatial_data)]
        return in_sequence([estimate_preparation(district.size(case)) for case in cases])

    def ground_arguments(self, name: str) -> list[str]:
        return self.step_arguments("prepare", name)

    def identity(self, job: Job) -> str:
        case = self.case(job)
        search, objectives = case.search, list(case.search.objectives)
        solver = search.algorithm, search.seed, identifying(search.settings.model_dump(mode="json"))
        plugins = self._plugin_hashes(search.algorithm, objectives)
        return identity_of(hash_inputs(case.keys), case.facilities, objectives, solver, plugins)

    def arguments(self, job: Job) -> list[str]:
        return [*self.step_arguments("solve", job.instance), f"--scenario={job.algorithm}"]

    def ranks(self, job: Job) -> int:
        district = self.district(job.instance)
        return self._ranks_for(district.points) if find_solver(district.base.search.algorithm).parallel else 1

    def needs(self, job: Job) -> Resources:
        case, district = self.case(job), self.district(job.instance)
        run = estimate_run(district.size(case), case.search.settings, self.ranks(job), clustered=False)
        # A scenario that was added after the district was prepared has to prepare its own land.
        return in_sequence([estimate_preparation(district.size(case)), run]) if case.has_own_spatial_data else run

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
        return identity_of(str(self.district(name).keys.by_content()), list(map(self.identity, self.jobs_of(name))))

    def plan_needs(self, name: str) -> Resources:
        district = self.district(name)
        return estimate_plan([(district.size(case), case.search.settings) for case in district.cases.values()])

    def withdraw_summaries(self) -> None:
        """Delete the summaries of plans whose page was deleted, so that Snakemake makes them again."""
        for name in self.names:
            summary, page = self.summary_file(name), self.folder / name / "report.html"
            if summary.exists() and not page.exists() and b'"status": "ok"' in summary.read_bytes():
                summary.unlink(missing_ok=True)
