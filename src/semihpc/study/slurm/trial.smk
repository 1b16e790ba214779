# The two jobs of `semihpc check --profile`. Their rules are named as the study's, so that the profile treats them alike.

import shlex
import sys

from semihpc.study.launching import keep_slurm_conf, launcher
from semihpc.study.resources import START_MB
from semihpc.study.slurm.preemption import retry_preempted_jobs

TRIAL = shlex.join([sys.executable, "-m", "semihpc.study.slurm.trial"])
keep_slurm_conf()
retry_preempted_jobs()


rule all:
    input:
        "serial.json",
        "parallel.json",


rule solve:
    output:
        "serial.json",
    resources:
        mpi=0,
        cpus_per_task=1,
        mem_mb_per_cpu=START_MB,
        runtime=5,
    shell:
        "{TRIAL} '' 1 {output}"


rule solve_in_parallel:
    input:
        "serial.json",
    output:
        "parallel.json",
    resources:
        tasks=2,
        cpus_per_task=1,
        nodes=config["nodes"],
        mem_mb_per_cpu=START_MB,
        runtime=10,
    params:
        launcher=lambda wildcards, resources: launcher(resources.get("mpi")),
    shell:
        "{TRIAL} {params.launcher:q} 2 {output}"
