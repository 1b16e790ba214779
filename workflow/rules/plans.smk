# `snakemake plans`: a plan for each district, made from the fronts that the other rules store, and an index of them all.


def fronts_of(name):
    plan_packs = PACKS[plans.subfolder]
    if plan_packs.are_used:
        return [plan_packs.receipt(pack) for pack in plan_packs.of(name)]
    return [plans.path(job) for job in plans.jobs_of(name)]


rule write_plan:
    input:
        lambda wildcards: fronts_of(wildcards.plan),
    output:
        plans.results / "summaries/{plan}.json",
    log:
        plans.results / "logs/plans/{plan}.log",
    resources:
        mpi=NO_LAUNCHER,
        cores_here=1,
        submissions=1,
        mem_mb_per_cpu=lambda wildcards, attempt: plans.plan_needs(wildcards.plan).memory_mb * attempt,
        runtime=lambda wildcards, attempt: plans.plan_needs(wildcards.plan).minutes * 2 ** (attempt - 1),
    params:
        identity=lambda wildcards: plans.plan_identity(wildcards.plan),
        command=lambda wildcards, resources: shlex.join(plans.step_arguments("write", wildcards.plan)),
    shell:
        "{ONE_THREAD} {SEMIHPC} {params.command} > {log:q} 2>&1"


def all_plans(wildcards):
    plans.check_not_empty()
    return [path for name in plans.names for path in (*fronts_of(name), plans.summary_file(name))]


rule index_plans:
    input:
        all_plans,
    output:
        plans.folder / "index.html",
        plans.folder / "plans.csv",
        plans.folder / "fronts.h5",
    log:
        plans.results / "logs/index.log",
    localrule: True
    params:
        command=shlex.join(plans.step_arguments("index")),
    shell:
        "{SEMIHPC} {params.command} 2>&1 | tee {log:q}"


rule plans:
    input:
        rules.index_plans.output,
        all_plans,  # or a front or a plan that was deleted would go unnoticed
