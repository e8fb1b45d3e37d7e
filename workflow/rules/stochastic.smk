rule solve_stochastic:
    input:
        keep_batch_going,
        **INSTANCE_FILES,
    output:
        f"{RESULTS}/stochastic/{{instance}}/{{cell}}.parquet",
    log:
        f"{RESULTS}/logs/stochastic/{{instance}}/{{cell}}.log",
    group:
        batch_for("stochastic")
    conda:
        ENVIRONMENT
    threads: threads_for("stochastic")
    resources:
        mem_mb=mem_mb_for("stochastic"),
        runtime=runtime_for("stochastic"),
        lane=1,
    params:
        model="stochastic",
        settings=settings_for("stochastic"),
        algorithm=ALGORITHM_VERSION,
    script:
        "../../scripts/solve.py"
