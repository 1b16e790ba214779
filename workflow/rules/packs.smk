# With `pack` in the config, one job for several runs. A pack reruns when its receipt is withdrawn: see study/packs.py.

# A remote job is told its pack, and so need not read every instance.
RECEIPTS = []
if workflow.is_main_process and PACKS[""].are_used:
    RECEIPTS = list(map(PACKS[""].receipt, PACKS[""].all()))


rule solve_pack:
    input:
        config=lambda wildcards: [] if wildcards.part else ancient(comparison.config_file),
        budget=awaited_by_pack,
        ground=ground_reports,
    output:
        RESULTS / "{part}packs/{instance}/{number}-on-{ranks}-{digest}.txt",
    log:
        RESULTS / "{part}logs/packs/{instance}/{number}-on-{ranks}-{digest}.log",
    threads: ranks_of_pack
    resources:
        **request(lambda wildcards: PACKS[wildcards.part].needs(pack_of(wildcards)), ranks_of_pack),
    params:
        command=job_command(arguments_of_pack, ranks_of_pack),
    shell:
        "{params.command} > {log:q} 2>&1"


use rule solve_pack as solve_pack_in_parallel with:
    wildcard_constraints:
        ranks=r"[2-9]|\d\d+",
    priority: 1


ruleorder: solve_pack_in_parallel > solve_pack
