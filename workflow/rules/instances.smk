rule generate:
    input:
        keep_batch_going,
        lambda wildcards: source_files(GRID.instances[wildcards.instance]),
    output:
        **INSTANCE_FILES,
    log:
        f"{RESULTS}/logs/instances/{{instance}}.log",
    group:
        batch_for("instances")
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=mem_mb_for("instances"),
        runtime=runtime_for("instances"),
        lane=1,
    params:
        settings=lambda wildcards: GRID.instances[wildcards.instance],
    script:
        "../../scripts/generate.py"
