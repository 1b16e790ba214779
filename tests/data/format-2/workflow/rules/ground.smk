# Land rules and roads are prepared once for each instance that has them, and its runs find them ready.


rule prepare_ground:
    output:
        RESULTS / "ground/{instance}/report.txt",
    log:
        RESULTS / "logs/ground/{instance}.log",
    resources:
        mpi=NO_LAUNCHER,
        cores_here=1,
        submissions=1,
        mem_mb_per_cpu=lambda wildcards, attempt: study.ground_needs(wildcards.instance).memory_mb * attempt,
        runtime=lambda wildcards, attempt: study.ground_needs(wildcards.instance).minutes * 2 ** (attempt - 1),
    params:
        identity=lambda wildcards: study.ground_identity(wildcards.instance),
        command=lambda wildcards, resources: shlex.join(study.ground_arguments(wildcards.instance)),
    shell:
        "{ONE_THREAD} {SEMIHPC} {params.command} > {output:q} 2> {log:q}"
