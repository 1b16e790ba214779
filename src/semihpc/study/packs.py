"""Packs of runs (the config key `pack`): several runs of one instance in one job and one process.

Snakemake removes the outputs of a failed job, so a pack's only declared output is a marker file, its receipt. Which
runs are done is read from the run files, each of which holds the identity of the job that wrote it.
"""

from pathlib import Path
from typing import NamedTuple

from semihpc.errors import InputError
from semihpc.study.base import Job, Study, digest
from semihpc.study.resources import Resources, in_sequence


class Pack(NamedTuple):
    instance: str
    number: int  # from 1
    ranks: int
    jobs: list[Job]


class Packs:
    def __init__(self, study: Study) -> None:
        self.study, self.folder = study, study.results / "packs"
        self._by_instance: dict[str, list[Pack]] = {}

    @property
    def are_used(self) -> bool:
        """Whether runs are packed.

        Snakemake has no record of the run files that a pack wrote, so a study that was once packed stays so, if
        necessary with one run per pack.
        """
        return self.study.config.pack > 1 or self.folder.is_dir()

    def of(self, instance: str) -> list[Pack]:
        """Divide an instance's runs into packs of equal rank count. Runs that set a budget precede those using it."""
        if instance not in self._by_instance:
            study, size = self.study, self.study.config.pack
            by_ranks: dict[int, list[Job]] = {}
            for job in sorted(study.jobs_of(instance), key=lambda job: bool(study.budget_sources(job))):
                by_ranks.setdefault(study.ranks(job), []).append(job)
            parts = [(ranks, jobs[i : i + size]) for ranks, jobs in by_ranks.items() for i in range(0, len(jobs), size)]
            self._by_instance[instance] = [Pack(instance, number, *part) for number, part in enumerate(parts, start=1)]
        return self._by_instance[instance]

    def all(self) -> list[Pack]:
        return [pack for instance in self.study.names for pack in self.of(instance)]

    def find(self, instance: str, number: int) -> Pack:
        if not 1 <= number <= len(self.of(instance)):
            raise InputError(f"the study has no pack {number} of the instance {instance!r}")
        return self.of(instance)[number - 1]

    def receipt(self, pack: Pack) -> Path:
        """Return the path of the pack's receipt.

        The name changes with the runs' identities, and includes the ranks so that the workflow can tell a parallel job.
        """
        identity = digest(" ".join(map(self.study.identity, pack.jobs)))[:12]
        return self.folder / pack.instance / f"{pack.number}-on-{pack.ranks}-{identity}.txt"

    def awaited_by(self, pack: Pack) -> list[Pack]:
        """List the other packs that this one depends on for its budgets."""
        sources = {source for job in pack.jobs for source in self.study.budget_sources(job)}
        return [other for other in self.of(pack.instance) if other != pack and sources.intersection(other.jobs)]

    def needs(self, pack: Pack) -> Resources:
        return in_sequence(list(map(self.study.needs, pack.jobs)))

    def withdraw_receipts(self) -> None:
        """Delete the receipts of packs with a missing, damaged or stale run, so that Snakemake reruns them."""
        for pack in self.all():
            if self.receipt(pack).exists() and not all(map(self.study.is_done, pack.jobs)):
                self.receipt(pack).unlink(missing_ok=True)
