# One job for each run or each scenario of a plan, and one for each instance's certified front.


rule solve:
    input:
        budget=budget_of,
        ground=ground_reports,
    output:
        RESULTS / "{part}runs/{instance}/{variant}/{run}.h5",
    log:
        RESULTS / "{part}logs/runs/{instance}/{variant}/{run}.log",
    threads: ranks_of
    resources:
        **request(lambda wildcards: study_of(wildcards).needs(job_of(wildcards)), ranks_of),
    params:
        identity=lambda wildcards: study_of(wildcards).identity(job_of(wildcards)),
        command=job_command(lambda wildcards: study_of(wildcards).arguments(job_of(wildcards)), ranks_of),
    shell:
        "{params.command} > {log:q} 2>&1"


# A rule of its own, to which a profile gives a launcher: SLURM's plugin refuses one for a single task.
use rule solve as solve_in_parallel with:
    wildcard_constraints:
        instance=any_parallel("instance"),
        variant=any_parallel("variant"),
    priority: 1  # or serial jobs take each core that comes free, and these end up alternating with idle cores


ruleorder: solve_in_parallel > solve


use rule solve as certify with:
    output:
        RESULTS / "yardstick/{instance}.h5",
    log:
        RESULTS / "logs/yardstick/{instance}.log",
