# The checked study, and what happens before its first job.

import re
import subprocess
import sys
from pathlib import Path

from semihpc import InputError
from semihpc.machine import usable_bytes, usable_cores
from semihpc.study.base import refuse_placeholders
from semihpc.study.comparison.study import AlgorithmStudy
from semihpc.study.launching import keep_slurm_conf
from semihpc.study.packs import Packs
from semihpc.study.plans.study import PlanStudy
from semihpc.study.slurm import queries
from semihpc.study.slurm.preemption import retry_preempted_jobs


def stop(error):
    print(f"error: {error}", file=sys.stderr)
    sys.exit(2)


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
    stop(error)

keep_slurm_conf()
RESULTS = comparison.results
CORES = workflow.resource_settings.cores or usable_cores()  # with a remote executor, those of a node
CORES_HERE = min(CORES, usable_cores())
GIVEN_MB = workflow.global_resources.get("mem_mb").value
MB_HERE = GIVEN_MB or usable_bytes() // 10**6
# Snakemake counts only resources that it knows from the start. `onstart` knows the executor, and sets their limits.
for resource in ("cores_here", "submissions") if GIVEN_MB else ("cores_here", "submissions", "mem_mb"):
    workflow.register_resource(resource, sys.maxsize)


def files_to_archive(wildcards):
    """`snakemake --archive` takes the inputs of jobs. Solvers do not declare theirs, since only their content counts."""
    if not any(argument.startswith("--archive") for argument in sys.argv):
        return []
    own = [file for part in ("cluster", "config", "profiles", "workflow") for file in Path(part).rglob("*")]
    files = [Path("requirements.txt"), *own, *comparison.input_files(), *plans.input_files()]
    names = sorted({str(file) for file in files if file.is_file()})
    try:
        refuse_placeholders(names, "the archive")
    except InputError as error:
        stop(error)
    return names


def limit_local_jobs():
    workflow.register_resource("cores_here", CORES_HERE)
    workflow.register_resource("mem_mb", MB_HERE)


def adapt_to_slurm():
    """SLURM's plugin would wait for a preempted job for ever, and count a refused submission as a failure."""
    remote = [job for job in workflow.dag.needrun_jobs() if not job.is_local]
    if remote:
        plugin = workflow.executor_settings
        options = queries.sbatch_options(dict(remote[0].resources.items()), plugin.qos, plugin.reservation)
        retry_preempted_jobs(options)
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
        limit_local_jobs()
    elif workflow.executor_plugin.name == "slurm":
        adapt_to_slurm()
    if plans.names:
        plans.write_config()
    compile_kernels()
