# The checked study, and how its commands are started.

import os
import re
import shlex
import subprocess
import sys

from semihpc import InputError
from semihpc.machine import usable_cores
from semihpc.study.base import Job
from semihpc.study.comparison.study import AlgorithmStudy
from semihpc.study.launching import keep_slurm_conf, launcher
from semihpc.study.packs import Packs
from semihpc.study.plans.study import PlanStudy
from semihpc.study.slurm import queries

# Snakemake would give every rank as many threads as the job has ranks.
ONE_THREAD = "OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1"
SEMIHPC = shlex.join([sys.executable, "-m", "semihpc"])
# SLURM's plugin starts a job with this `mpi` resource as one task, and without a `srun` of its own around it.
NO_LAUNCHER = 0

try:
    comparison, plans = AlgorithmStudy(config), PlanStudy(config)
    # The same rules serve both. The wildcard `part` is the subfolder of the results that a job belongs to.
    STUDIES = {study.subfolder: study for study in (comparison, plans)}
    PACKS = {part: Packs(study) for part, study in STUDIES.items()}
    if workflow.is_main_process:  # bad input stops the study here, before any job starts
        for part, study in STUDIES.items():
            study.check_instances()
            if PACKS[part].are_used:
                PACKS[part].withdraw_receipts()
        plans.withdraw_summaries()
except InputError as error:
    print(f"error: {error}", file=sys.stderr)
    sys.exit(2)

keep_slurm_conf()
RESULTS = comparison.results
CORES = workflow.resource_settings.cores or usable_cores()  # with a remote executor, those of a node
CORES_HERE = min(CORES, usable_cores())
# Snakemake counts only resources that it knows from the start. `onstart` knows the executor, and limits one of them.
for resource in ("cores_here", "submissions"):
    workflow.register_resource(resource, sys.maxsize)


def study_of(wildcards):
    return STUDIES[wildcards.get("part", "")]


def ranks_given(wanted):
    """On this machine no more than it has cores, since a waiting rank spins."""
    previews_a_cluster = workflow.dryrun and workflow.nodes
    is_here = workflow.is_main_process and workflow.local_exec and not previews_a_cluster
    return min(wanted, CORES_HERE) if is_here else wanted


def started_on(ranks, resources, arguments):
    launch = f"{launcher(resources.get('mpi'))} -n {ranks}" if ranks > 1 else ""
    return f"{launch} {SEMIHPC} {shlex.join(arguments)} --expect-ranks {ranks}"


def keep_to_the_submit_limit():
    """SLURM's plugin counts a refused submission as a failure, and tries again at once."""
    remote = [job for job in workflow.dag.needrun_jobs() if not job.is_local]
    if remote:
        plugin = workflow.executor_settings
        options = queries.sbatch_options(dict(remote[0].resources.items()), plugin.qos, plugin.reservation)
        free = queries.free_submissions(workflow.nodes, options)
        if free < workflow.nodes:
            logger.info(f"SLURM takes {free} more of your jobs, so no more are submitted at a time.")
            workflow.register_resource("submissions", max(free, 1))


def compile_kernels():
    """Compile once here, or every job would."""
    jobs = [job for job in workflow.dag.needrun_jobs() if "instance" in job.wildcards.keys()]
    for study in {study_of(job.wildcards) for job in jobs}:
        for arguments in study.compile_commands():
            subprocess.run([sys.executable, "-m", "semihpc", *arguments], check=True)


report: "../report/workflow.rst"


wildcard_constraints:
    part="|".join(map(re.escape, STUDIES)),
    plan="[^/]+",
    instance="[^/]+",
    variant="[^/]+",
    run=r"\d+",
    number=r"\d+",
    ranks=r"\d+",


onstart:
    if workflow.local_exec:
        workflow.register_resource("cores_here", CORES_HERE)
    elif workflow.executor_plugin.name == "slurm":
        keep_to_the_submit_limit()
    if plans.names:
        plans.write_config()
    compile_kernels()
