# The resolved config, and the one rule that sees every run.

IN_PACKS = workflow.is_main_process and packs.are_used  # a remote job need not read every instance to find them


rule resolve_config:
    output:
        RESULTS / "config.yaml",
    localrule: True
    params:
        text=lambda wildcards: study.as_yaml(),
    shell:
        "printf %s {params.text:q} > {output:q}.partial && mv {output:q}.partial {output:q}"


rule aggregate:
    input:
        config=RESULTS / "config.yaml",
        runs=list(map(packs.receipt, packs.all()) if IN_PACKS else map(study.path, study.jobs())),
    output:
        RESULTS / "fronts.h5",
        RESULTS / "convergence.csv",
        report(RESULTS / "indicators.csv", caption="../report/indicators.rst", category="Tables"),
    log:
        RESULTS / "logs/aggregate.log",
    localrule: True
    shell:
        "{SEMIHPC} aggregate {input.config:q} 2>&1 | tee {log:q}"
