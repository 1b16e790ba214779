# `snakemake murcia`: the counterparts of the paper's Figures 2 and 3, and a check of its claims.

from semihpc.study.comparison.contrast import MODELS

MURCIA = "instances/murcia/murcia.yaml"


rule murcia:
    input:
        [RESULTS / f"murcia/{','.join(model)}.h5" for model in MODELS],
    output:
        RESULTS / "murcia/figure2.png",
        RESULTS / "murcia/figure3.png",
        RESULTS / "murcia/claims.csv",
    log:
        RESULTS / "logs/murcia/contrast.log",
    localrule: True
    shell:
        "{SEMIHPC} contrast {MURCIA} {input:q} --out {RESULTS:q}/murcia 2>&1 | tee {log:q}"


rule solve_murcia:
    input:
        MURCIA,
        "instances/murcia/towns.csv",
    output:
        RESULTS / "murcia/{objectives}.h5",
    log:
        RESULTS / "logs/murcia/{objectives}.log",
    localrule: True
    shell:
        "{SEMIHPC} solve {MURCIA} --objectives {wildcards.objectives:q} --epsilon 0.0005 --out {output:q} 2> {log:q}"
