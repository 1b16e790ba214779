configfile: "config/config.yaml"


include: "workflow/rules/common.smk"
include: "workflow/rules/jobs.smk"
include: "workflow/rules/ground.smk"
include: "workflow/rules/solve.smk"
include: "workflow/rules/packs.smk"
include: "workflow/rules/aggregate.smk"
include: "workflow/rules/report.smk"
include: "workflow/rules/plans.smk"
include: "workflow/rules/murcia.smk"


rule all:
    default_target: True
    input:
        RESULTS / "report.html" if comparison.names else rules.plans.input,
        RECEIPTS,  # or a run that was deleted would go unnoticed
        files_to_archive,
