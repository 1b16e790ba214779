# Tables, figures and the page, from stored results alone.


rule write_report:
    input:
        rules.aggregate.output,
    output:
        report(RESULTS / "report.html", caption="../report/report.rst", category="Findings"),
        report(
            directory(RESULTS / "tables"),
            patterns=["{name}.csv"],
            caption="../report/tables.rst",
            category="Tables",
        ),
        report(
            directory(RESULTS / "figures"),
            patterns=["{name}.png"],
            caption="../report/figures.rst",
            category="Figures",
        ),
    log:
        RESULTS / "logs/report.log",
    localrule: True
    params:
        command=local_command("report", RESULTS),
    shell:
        "{params.command} 2>&1 | tee {log:q}"
