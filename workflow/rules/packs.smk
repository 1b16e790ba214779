# With `pack` in the config, one job for several runs. A pack reruns when its receipt is withdrawn: see study/packs.py.


def receipts_of(study):
    packs = PACKS[study.subfolder]
    return list(map(packs.receipt, packs.all())) if packs.are_used else []


# A remote job is told its pack, and so need not read every instance.
RECEIPTS = receipts_of(comparison) if workflow.is_main_process else []


def pack_of(wildcards):
    return PACKS[wildcards.part].find(wildcards.instance, int(wildcards.number))


def awaited_by(wildcards):
    packs = PACKS[wildcards.part]
    return [packs.receipt(pack) for pack in packs.awaited_by(pack_of(wildcards))]


def needs_of_pack(wildcards):
    return PACKS[wildcards.part].needs(pack_of(wildcards))


def ranks_of_pack(wildcards):
    return ranks_given(int(wildcards.ranks))


def command_of_pack(wildcards, resources):
    config_file = os.path.join(".", study_of(wildcards).config_file)
    arguments = ["pack", config_file, f"--instance={wildcards.instance}", f"--number={wildcards.number}"]
    return started_on(ranks_of_pack(wildcards), resources, arguments + ["--plans"] * bool(wildcards.part))


rule solve_pack:
    input:
        config=lambda wildcards: [] if wildcards.part else ancient(comparison.config_file),
        budget=awaited_by,
        ground=lambda wildcards: study_of(wildcards).ground_reports(wildcards.instance),
    output:
        RESULTS / "{part}packs/{instance}/{number}-on-{ranks}-{digest}.txt",
    log:
        RESULTS / "{part}logs/packs/{instance}/{number}-on-{ranks}-{digest}.log",
    threads: ranks_of_pack
    resources:
        mpi=NO_LAUNCHER,
        tasks=ranks_of_pack,
        nodes=lambda wildcards: -(-ranks_of_pack(wildcards) // CORES),
        cpus_per_task=1,
        cores_here=ranks_of_pack,
        submissions=1,
        mem_mb_per_cpu=lambda wildcards, attempt: needs_of_pack(wildcards).memory_mb * attempt,
        runtime=lambda wildcards, attempt: needs_of_pack(wildcards).minutes * 2 ** (attempt - 1),
    params:
        command=command_of_pack,
    shell:
        "{ONE_THREAD} {params.command} > {log:q} 2>&1"


use rule solve_pack as solve_pack_in_parallel with:
    wildcard_constraints:
        ranks=r"[2-9]|\d\d+",
    priority: 1


ruleorder: solve_pack_in_parallel > solve_pack
