# One job for each run, and one for each instance's certified front.
#
# A job reruns when its `identity` changes: its instance's content, its settings, its seed or its budget.
# Snakemake does not track `command`, which takes `resources`, so paths and ranks may change freely.


# A remote job is told its rule, and so need not read every instance.
PARALLEL_JOBS = [job for job in study.jobs() if not workflow.is_main_process or study.ranks(job) > 1]


def any_of(names):
    return "|".join(map(re.escape, sorted(set(names)))) or "(?!)"


def job_of(wildcards):
    if "run" in wildcards.keys():
        return Job(wildcards.instance, wildcards.algorithm, int(wildcards.run))
    return Job.yardstick(wildcards.instance)


def ranks_of(wildcards):
    return ranks_given(study.ranks(job_of(wildcards)))


def command_of(wildcards, resources):
    return started_on(ranks_of(wildcards), resources, study.arguments(job_of(wildcards)))


rule solve:
    input:
        budget=lambda wildcards: [study.path(source) for source in study.budget_sources(job_of(wildcards))],
        ground=lambda wildcards: study.ground_reports(wildcards.instance),
    output:
        RESULTS / "runs/{instance}/{algorithm}/{run}.h5",
    log:
        RESULTS / "logs/runs/{instance}/{algorithm}/{run}.log",
    threads: ranks_of
    resources:
        mpi=NO_LAUNCHER,
        tasks=ranks_of,
        nodes=lambda wildcards: -(-ranks_of(wildcards) // CORES),
        cpus_per_task=1,
        cores_here=ranks_of,
        submissions=1,
        mem_mb_per_cpu=lambda wildcards, attempt: study.memory_mb(job_of(wildcards)) * attempt,
        runtime=lambda wildcards, attempt: study.minutes(job_of(wildcards)) * 2 ** (attempt - 1),
    params:
        identity=lambda wildcards: study.identity(job_of(wildcards)),
        command=command_of,
    shell:
        "{ONE_THREAD} {params.command} > {log:q} 2>&1"


# A rule of its own, to which a profile gives a launcher: SLURM's plugin refuses one for a single task.
use rule solve as solve_in_parallel with:
    wildcard_constraints:
        instance=any_of(job.instance for job in PARALLEL_JOBS),
        algorithm=any_of(job.algorithm for job in PARALLEL_JOBS),
    priority: 1  # or serial jobs take each core that comes free, and these end up alternating with idle cores


ruleorder: solve_in_parallel > solve


use rule solve as certify with:
    output:
        RESULTS / "yardstick/{instance}.h5",
    log:
        RESULTS / "logs/yardstick/{instance}.log",
