# `snakemake plans`: a plan for each district, made from the fronts that the other rules store, and an index of them all.


def fronts_of_plan(wildcards):
    plan_packs = PACKS[plans.subfolder]
    if plan_packs.are_used:
        return [plan_packs.receipt(pack) for pack in plan_packs.of(wildcards.plan)]
    return [plans.path(job) for job in plans.jobs_of(wildcards.plan)]


rule write_plan:
    input:
        config=ancient(plans.config_file),
        fronts=fronts_of_plan,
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


rule plans:
    input:
        config=plans.config_file,
        summaries=lambda wildcards: [plans.summary_file(name) for name in plans.names],
        receipts=lambda wildcards: receipts_of(plans),  # or a front that was deleted would go unnoticed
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
