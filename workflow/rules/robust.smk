rule solve_robust:
    input:
        keep_batch_going,
        **INSTANCE_FILES,
    output:
        f"{RESULTS}/robust/{{instance}}/{{cell}}.parquet",
    log:
        f"{RESULTS}/logs/robust/{{instance}}/{{cell}}.log",
    group:
        batch_for("robust")
    conda:
        ENVIRONMENT
    threads: threads_for("robust")
    resources:
        mem_mb=mem_mb_for("robust"),
        runtime=runtime_for("robust"),
        lane=1,
    params:
        model="robust",
        settings=settings_for("robust"),
        algorithm=ALGORITHM_VERSION,
    script:
        "../../scripts/solve.py"
