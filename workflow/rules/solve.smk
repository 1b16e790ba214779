"""One job for each run, and one for each instance's certified front.

A job reruns when its `identity` changes: its instance's content, its settings, its seed or its budget.
Snakemake does not track `command`, which takes `resources`, so paths and ranks may change freely.
"""


def job_of(wildcards):
    if "run" in wildcards.keys():
        return Job(wildcards.instance, wildcards.algorithm, int(wildcards.run))
    return Job.yardstick(wildcards.instance)


def ranks_of(wildcards):
    wanted = study.ranks(job_of(wildcards))
    return min(wanted, CORES) if ON_THIS_MACHINE else wanted


def command_of(wildcards, resources):
    ranks, launcher = ranks_of(wildcards), resources.get("mpi")
    if ranks > 1:
        launcher = launcher or shlex.quote(find_mpiexec())
    launch = f"{launcher} -n {ranks}" if launcher else ""
    return f"{launch} {SEMIHPC} {shlex.join(study.arguments(job_of(wildcards)))} --expect-ranks {ranks}"


rule solve:
    input:
        budget=lambda wildcards: [study.path(source) for source in study.budget_sources(job_of(wildcards))],
    output:
        RESULTS / "runs/{instance}/{algorithm}/{run}.h5",
    log:
        RESULTS / "logs/runs/{instance}/{algorithm}/{run}.log",
    threads: ranks_of
    resources:
        tasks=ranks_of,
        nodes=lambda wildcards: -(-ranks_of(wildcards) // CORES),
        cpus_per_task=1,
        mem_mb_per_cpu=lambda wildcards, attempt: study.memory_mb(job_of(wildcards)) * attempt,
        runtime=lambda wildcards, attempt: study.minutes(job_of(wildcards)) * 2 ** (attempt - 1),
    params:
        identity=lambda wildcards: study.identity(job_of(wildcards)),
        command=command_of,
    shell:
        "{ONE_THREAD} {params.command} > {log:q} 2>&1"


use rule solve as certify with:
    output:
        RESULTS / "yardstick/{instance}.h5",
    log:
        RESULTS / "logs/yardstick/{instance}.log",
