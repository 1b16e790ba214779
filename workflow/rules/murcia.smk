# `snakemake murcia`: the counterparts of the paper's Figures 2 and 3, and a check of its claims.

from semihpc.study.comparison.contrast import MODELS

MURCIA = "instances/murcia/murcia.yaml"


rule murcia:
    input:
        fronts=[RESULTS / f"murcia/{','.join(model)}.h5" for model in MODELS],
        archived=files_to_archive,
    output:
        RESULTS / "murcia/figure2.png",
        RESULTS / "murcia/figure3.png",
        RESULTS / "murcia/claims.csv",
    log:
        RESULTS / "logs/murcia/contrast.log",
    localrule: True
    params:
        command=local_command("contrast", MURCIA, "--out", RESULTS / "murcia"),
    shell:
        "{params.command} {input.fronts:q} 2>&1 | tee {log:q}"


rule solve_murcia:
    input:
        MURCIA,
        "instances/murcia/towns.csv",
    output:
        RESULTS / "murcia/{objectives}.h5",
    log:
        RESULTS / "logs/murcia/{objectives}.log",
    localrule: True
    params:
        command=local_command("solve", MURCIA),
        epsilon=0.0005,
    shell:
        "{params.command} --objectives {wildcards.objectives:q} --epsilon {params.epsilon} --out {output:q} 2> {log:q}"
