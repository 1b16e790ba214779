# `snakemake plans`: a plan for each district, made from the fronts that the other rules store, and an index of them all.


rule write_plan:
    input:
        lambda wildcards: fronts_of_plan(wildcards.plan),
    output:
        plans.results / "summaries/{plan}.json",
    log:
        plans.results / "logs/plans/{plan}.log",
    resources:
        **request(lambda wildcards: plans.plan_needs(wildcards.plan)),
    params:
        identity=lambda wildcards: plans.plan_identity(wildcards.plan),
        command=job_command(lambda wildcards: plans.step_arguments("write", wildcards.plan)),
    shell:
        "{params.command} > {log:q} 2>&1"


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
        command=local_command(*plans.step_arguments("index")),
    shell:
        "{params.command} 2>&1 | tee {log:q}"


rule plans:
    input:
        rules.index_plans.output,
        all_plans,  # or a front or a plan that was deleted would go unnoticed
        files_to_archive,
