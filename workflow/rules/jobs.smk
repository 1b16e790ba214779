# What the rules ask about a job: its inputs, its request and its command.
#
# A job reruns when its `identity` changes: its instance's content, its settings, its seed or its budget.
# Snakemake does not track a `command`, since that takes `resources`. Paths and ranks may thus change freely.

import os
import re
import shlex
import sys
from pathlib import Path

from semihpc.study.base import Job
from semihpc.study.launching import launcher
from semihpc.study.usage import requested_mb, usage_file

SEMIHPC = [sys.executable, "-m", "semihpc"]
# Snakemake would give every rank as many threads as the job has ranks.
ONE_THREAD = "OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1"
# SLURM's plugin starts a job with this `mpi` resource as one task, and without a `srun` of its own around it.
NO_LAUNCHER = 0


def study_of(wildcards):
    return plans if "plan" in wildcards.keys() else STUDIES[wildcards.get("part", "")]


def within_this_machine(wanted, available):
    """Limit what a job gets if it runs here. A waiting rank spins, so there must be no more ranks than cores."""
    previews_a_cluster = workflow.dryrun and workflow.nodes
    is_here = workflow.is_main_process and workflow.local_exec and not previews_a_cluster
    return min(wanted, available) if is_here else wanted


def one_rank(wildcards):
    return 1


def request(needs, ranks=one_rank):
    """Return a job's resources. `needs` and `ranks` are functions of its wildcards. A retry asks for more."""

    def mb_per_rank(wildcards, attempt):
        return needs(wildcards).memory_mb * attempt

    def mb_in_all(wildcards, attempt):  # for the limit on local jobs; SLURM is given the amount per rank
        return within_this_machine(mb_per_rank(wildcards, attempt) * ranks(wildcards), MB_HERE)

    return dict(
        mpi=NO_LAUNCHER,
        tasks=ranks,
        nodes=lambda wildcards: -(-ranks(wildcards) // CORES),
        cpus_per_task=1,
        cores_here=ranks,
        submissions=1,
        mem_mb_per_cpu=mb_per_rank,
        mem_mb=mb_in_all,
        runtime=lambda wildcards, attempt: needs(wildcards).minutes * 2 ** (attempt - 1),
    )


def job_command(arguments, ranks=None):
    """Return the `command` of a job that may be submitted. It records the time and memory that it uses."""

    def command(wildcards, output, resources):
        count = ranks(wildcards) if ranks else 1
        record = usage_file(study_of(wildcards), Path(output[0]))
        megabytes = requested_mb(resources.get("mem_mb_per_cpu"), resources.get("mem_mb"), count)
        usage = ["--record-usage", *map(str, [record, count, resources.get("runtime") or 0, megabytes])]
        expected = ["--expect-ranks", str(count)] if ranks else []
        launch = f"{launcher(resources.get('mpi'))} -n {count}" if count > 1 else ""
        return f"{ONE_THREAD} {launch} {shlex.join([*SEMIHPC, *usage, *arguments(wildcards), *expected])}"

    return command


def local_command(*arguments):
    """Return the `command` of a job that runs beside Snakemake."""
    return lambda wildcards, resources: shlex.join([*SEMIHPC, *map(str, arguments)])


def ground_reports(wildcards):
    return study_of(wildcards).ground_reports(wildcards.instance)


def job_of(wildcards):
    if "run" in wildcards.keys():
        return Job(wildcards.instance, wildcards.variant, int(wildcards.run))
    return Job.yardstick(wildcards.instance)


def budget_of(wildcards):
    study = study_of(wildcards)
    return [study.path(source) for source in study.budget_sources(job_of(wildcards))]


def ranks_of(wildcards):
    return within_this_machine(study_of(wildcards).ranks(job_of(wildcards)), CORES_HERE)


def any_parallel(field):
    """Return a pattern for this field of the parallel jobs. A remote job is told its rule, so there any name will do."""
    if not workflow.is_main_process:
        return "[^/]+"
    names = {getattr(job, field) for study in STUDIES.values() for job in study.jobs() if study.ranks(job) > 1}
    return "|".join(map(re.escape, sorted(names))) or "(?!)"


def pack_of(wildcards):
    return PACKS[wildcards.part].find(wildcards.instance, int(wildcards.number))


def awaited_by_pack(wildcards):
    packs = PACKS[wildcards.part]
    return [packs.receipt(pack) for pack in packs.awaited_by(pack_of(wildcards))]


def ranks_of_pack(wildcards):
    return within_this_machine(int(wildcards.ranks), CORES_HERE)


def arguments_of_pack(wildcards):
    config_file = os.path.join(".", study_of(wildcards).config_file)
    arguments = ["pack", config_file, f"--instance={wildcards.instance}", f"--number={wildcards.number}"]
    return [*arguments, "--plans"] if wildcards.part else arguments


def fronts_of_plan(name):
    plan_packs = PACKS[plans.subfolder]
    if plan_packs.are_used:
        return [plan_packs.receipt(pack) for pack in plan_packs.of(name)]
    return [plans.path(job) for job in plans.jobs_of(name)]


def all_plans(wildcards):
    plans.check_not_empty()
    return [path for name in plans.names for path in (*fronts_of_plan(name), plans.summary_file(name))]
