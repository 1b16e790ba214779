# With `pack` in the config, one job for several runs. A pack reruns when its receipt is withdrawn: see study/packs.py.

# A remote job is told its pack, and so need not read every instance.
RECEIPTS = list(map(packs.receipt, packs.all())) if workflow.is_main_process and packs.are_used else []


def pack_of(wildcards):
    return packs.find(wildcards.instance, int(wildcards.number))


def ranks_of_pack(wildcards):
    return ranks_given(int(wildcards.ranks))


def command_of_pack(wildcards, resources):
    config_file = os.path.join(".", RESULTS / "config.yaml")
    arguments = ["pack", config_file, f"--instance={wildcards.instance}", f"--number={wildcards.number}"]
    return started_on(ranks_of_pack(wildcards), resources, arguments)


rule solve_pack:
    input:
        config=ancient(RESULTS / "config.yaml"),
        budget=lambda wildcards: [packs.receipt(pack) for pack in packs.awaited_by(pack_of(wildcards))],
        ground=lambda wildcards: study.ground_reports(wildcards.instance),
    output:
        RESULTS / "packs/{instance}/{number}-on-{ranks}-{digest}.txt",
    log:
        RESULTS / "logs/packs/{instance}/{number}-on-{ranks}-{digest}.log",
    threads: ranks_of_pack
    resources:
        mpi=NO_LAUNCHER,
        tasks=ranks_of_pack,
        nodes=lambda wildcards: -(-ranks_of_pack(wildcards) // CORES),
        cpus_per_task=1,
        cores_here=ranks_of_pack,
        submissions=1,
        mem_mb_per_cpu=lambda wildcards, attempt: packs.needs(pack_of(wildcards)).memory_mb * attempt,
        runtime=lambda wildcards, attempt: packs.needs(pack_of(wildcards)).minutes * 2 ** (attempt - 1),
    params:
        command=command_of_pack,
    shell:
        "{ONE_THREAD} {params.command} > {log:q} 2>&1"


use rule solve_pack as solve_pack_in_parallel with:
    wildcard_constraints:
        ranks=r"[2-9]|\d\d+",
    priority: 1


ruleorder: solve_pack_in_parallel > solve_pack
