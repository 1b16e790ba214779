# The resolved config, and the one rule that sees every run.


rule resolve_config:
    output:
        RESULTS / "config.yaml",
    log:
        RESULTS / "logs/config.log",
    localrule: True
    params:
        text=lambda wildcards: comparison.as_yaml(),
    shell:
        "(printf %s {params.text:q} > {output:q}.partial && mv {output:q}.partial {output:q}) 2> {log:q}"


rule aggregate:
    input:
        config=RESULTS / "config.yaml",
        runs=RECEIPTS or [comparison.path(job) for job in comparison.jobs()],
    output:
        RESULTS / "fronts.h5",
        RESULTS / "convergence.csv",
        report(RESULTS / "indicators.csv", caption="../report/indicators.rst", category="Tables"),
    log:
        RESULTS / "logs/aggregate.log",
    localrule: True
    params:
        command=local_command("aggregate"),
    shell:
        "{params.command} {input.config:q} 2>&1 | tee {log:q}"
