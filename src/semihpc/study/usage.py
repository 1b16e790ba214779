"""The time and memory that a study's jobs used, against what they requested."""

import csv
import json
import re
from collections.abc import Iterable
from itertools import groupby
from pathlib import Path
from statistics import median
from typing import TYPE_CHECKING, NamedTuple

from semihpc.atomic import write_text
from semihpc.errors import InputError
from semihpc.formats.output import as_csv

if TYPE_CHECKING:  # every job imports this module
    from semihpc.study.base import Study

TABLE = "usage.csv"
Shares = tuple[float, float] | None  # the median and the greatest; None if no request is known
MEGABYTES = {"K": 1 / 1024, "": 1, "M": 1, "G": 1024, "T": 1024**2}  # by SLURM's suffix
# The kinds of job, by the folder of their output.
KINDS = {
    "ground": "Preparing land and roads",
    "runs": "Solving",
    "packs": "Solving, in packs",
    "yardstick": "Certifying a reference front",
    "summaries": "Writing a plan",
}


class JobUsage(NamedTuple):
    """The attempt of a job that succeeded. Memory is for one rank."""

    ranks: int
    seconds: float
    requested_seconds: float
    peak_mb: float
    requested_mb: float
    slurm_job: str

    def write(self, path: Path) -> None:
        write_text(path, json.dumps(self._asdict()))


class UsageSummary(NamedTuple):
    """Jobs of one kind. A share is of the job's own request."""

    kind: str
    ranks: int
    jobs: int
    longest_seconds: float
    time_shares: Shares
    peak_mb: float
    memory_shares: Shares


def requested_mb(per_rank: object, in_all: object, ranks: int) -> int:
    """Return the memory of one rank, given the resources `mem_mb_per_cpu` and `mem_mb`, or 0 if it is not known.

    >>> requested_mb(800, 1600, 2), requested_mb("2G", 1600, 2), requested_mb(0, 3000, 2), requested_mb(None, None, 1)
    (800, 2048, 1500, 0)
    """
    amount = re.fullmatch(r"(\d+)([KMGT]?)B?", str(per_rank or in_all).upper())
    return round(int(amount[1]) * MEGABYTES[amount[2]] / (1 if per_rank else ranks)) if amount else 0


def usage_file(study: "Study", output: Path) -> Path:
    """Return the path at which the job with this output records its usage."""
    return study.results / "usage" / f"{output.relative_to(study.results)}.json"


def write_usage_table(study: "Study", further_outputs: Iterable[Path] = ()) -> None:
    """Gather the records of the study's jobs. A job that was run by hand has none."""
    from semihpc.study.packs import Packs

    packs = Packs(study)
    outputs = [report for name in study.names for report in study.ground_reports(name)]
    outputs += map(packs.receipt, packs.all()) if packs.are_used else ()
    rows = []
    for output in (*outputs, *map(study.path, study.jobs()), *further_outputs):
        try:
            usage = JobUsage(**json.loads(usage_file(study, output).read_bytes()))
        except (OSError, ValueError, TypeError):  # no result depends on it
            continue
        rows.append((output.relative_to(study.results).as_posix(), *usage))
    names = "output", *JobUsage._fields
    write_text(study.results / TABLE, as_csv({name: [row[k] for row in rows] for k, name in enumerate(names)}))


def summarise_usage(results: Path) -> list[UsageSummary]:
    """Summarise the table in this folder, if it has one, by kind of job and number of ranks. Raises InputError."""
    if not (results / TABLE).exists():
        return []
    try:
        with (results / TABLE).open(encoding="utf-8", errors="replace", newline="") as file:
            rows = sorted(csv.DictReader(file), key=_group_of)
        return [
            _summary(list(KINDS.values())[kind], ranks, list(jobs)) for (kind, ranks), jobs in groupby(rows, _group_of)
        ]
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{results / TABLE}: cannot be read ({error}); run `semihpc aggregate`") from None


def _group_of(row: dict[str, str]) -> tuple[int, int]:
    return list(KINDS).index(row["output"].partition("/")[0]), int(row["ranks"])


def _summary(kind: str, ranks: int, jobs: list[dict[str, str]]) -> UsageSummary:
    def shares(used: str, requested: str) -> Shares:
        values = [float(job[used]) / float(job[requested]) for job in jobs if float(job[requested])]
        return (median(values), max(values)) if values else None

    longest, peak = (max(float(job[column]) for job in jobs) for column in ("seconds", "peak_mb"))
    time_shares, memory_shares = shares("seconds", "requested_seconds"), shares("peak_mb", "requested_mb")
    return UsageSummary(kind, ranks, len(jobs), longest, time_shares, peak, memory_shares)
