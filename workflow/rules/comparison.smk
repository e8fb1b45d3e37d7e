rule compare:
    input:
        keep_batch_going,
        **INSTANCE_FILES,
        robust=rules.solve_robust.output[0],
        stochastic=stochastic_twin,
    output:
        f"{RESULTS}/comparison/{{instance}}/{{cell}}.parquet",
    log:
        f"{RESULTS}/logs/comparison/{{instance}}/{{cell}}.log",
    group:
        batch_for("comparison")
    conda:
        ENVIRONMENT
    threads: threads_for("comparison")
    resources:
        mem_mb=mem_mb_for("comparison"),
        runtime=runtime_for("comparison"),
        lane=1,
    params:
        settings=settings_for("comparison"),
        algorithm=ALGORITHM_VERSION,
    script:
        "../../scripts/compare.py"
