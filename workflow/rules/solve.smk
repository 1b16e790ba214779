# One job for each run or each scenario of a plan, and one for each instance's certified front.
#
# A job reruns when its `identity` changes: its instance's content, its settings, its seed or its budget.
# Snakemake does not track `command`, which takes `resources`, so paths and ranks may change freely.


PARALLEL_JOBS = [
    job for study in STUDIES.values() if workflow.is_main_process for job in study.jobs() if study.ranks(job) > 1
]


def any_of(names):
    """A remote job is told its rule, so there any name will do, and it need not read every instance."""
    return ("|".join(map(re.escape, sorted(set(names)))) or "(?!)") if workflow.is_main_process else "[^/]+"


def job_of(wildcards):
    if "run" in wildcards.keys():
        return Job(wildcards.instance, wildcards.variant, int(wildcards.run))
    return Job.yardstick(wildcards.instance)


def budget_of(wildcards):
    study = study_of(wildcards)
    return [study.path(source) for source in study.budget_sources(job_of(wildcards))]


def needs_of(wildcards):
    return study_of(wildcards).needs(job_of(wildcards))


def ranks_of(wildcards):
    return ranks_given(study_of(wildcards).ranks(job_of(wildcards)))


def command_of(wildcards, resources):
    return started_on(ranks_of(wildcards), resources, study_of(wildcards).arguments(job_of(wildcards)))


rule solve:
    input:
        budget=budget_of,
        ground=lambda wildcards: study_of(wildcards).ground_reports(wildcards.instance),
    output:
        RESULTS / "{part}runs/{instance}/{variant}/{run}.h5",
    log:
        RESULTS / "{part}logs/runs/{instance}/{variant}/{run}.log",
    threads: ranks_of
    resources:
        mpi=NO_LAUNCHER,
        tasks=ranks_of,
        nodes=lambda wildcards: -(-ranks_of(wildcards) // CORES),
        cpus_per_task=1,
        cores_here=ranks_of,
        submissions=1,
        mem_mb_per_cpu=lambda wildcards, attempt: needs_of(wildcards).memory_mb * attempt,
        runtime=lambda wildcards, attempt: needs_of(wildcards).minutes * 2 ** (attempt - 1),
    params:
        identity=lambda wildcards: study_of(wildcards).identity(job_of(wildcards)),
        command=command_of,
    shell:
        "{ONE_THREAD} {params.command} > {log:q} 2>&1"


# A rule of its own, to which a profile gives a launcher: SLURM's plugin refuses one for a single task.
use rule solve as solve_in_parallel with:
    wildcard_constraints:
        instance=any_of(job.instance for job in PARALLEL_JOBS),
        variant=any_of(job.variant for job in PARALLEL_JOBS),
    priority: 1  # or serial jobs take each core that comes free, and these end up alternating with idle cores


ruleorder: solve_in_parallel > solve


use rule solve as certify with:
    output:
        RESULTS / "yardstick/{instance}.h5",
    log:
        RESULTS / "logs/yardstick/{instance}.log",
