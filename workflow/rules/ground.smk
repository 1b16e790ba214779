# Land rules and roads are prepared once for each instance that has them, and for each district. Its runs find them ready.


rule prepare_ground:
    output:
        RESULTS / "{part}ground/{instance}/report.txt",
    log:
        RESULTS / "{part}logs/ground/{instance}.log",
    resources:
        **request(lambda wildcards: study_of(wildcards).ground_needs(wildcards.instance)),
    params:
        identity=lambda wildcards: study_of(wildcards).ground_identity(wildcards.instance),
        command=job_command(lambda wildcards: study_of(wildcards).ground_arguments(wildcards.instance)),
    shell:
        "{params.command} > {output:q} 2> {log:q}"
