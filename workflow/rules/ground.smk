# Land rules and roads are prepared once for each instance that has them, and for each district. Its runs find them ready.


def ground_needs(wildcards):
    return study_of(wildcards).ground_needs(wildcards.instance)


rule prepare_ground:
    output:
        RESULTS / "{part}ground/{instance}/report.txt",
    log:
        RESULTS / "{part}logs/ground/{instance}.log",
    resources:
        mpi=NO_LAUNCHER,
        cores_here=1,
        submissions=1,
        mem_mb_per_cpu=lambda wildcards, attempt: ground_needs(wildcards).memory_mb * attempt,
        runtime=lambda wildcards, attempt: ground_needs(wildcards).minutes * 2 ** (attempt - 1),
    params:
        identity=lambda wildcards: study_of(wildcards).ground_identity(wildcards.instance),
        command=lambda wildcards, resources: shlex.join(study_of(wildcards).ground_arguments(wildcards.instance)),
    shell:
        "{ONE_THREAD} {SEMIHPC} {params.command} > {output:q} 2> {log:q}"
