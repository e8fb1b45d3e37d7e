rule solve_robust:
    """Solve the robust model (2RO) for a batch of cells."""
    input:
        STUDY.batches_before,
    output:
        f"{RESULTS}/batches/robust/{{batch}}.parquet",
    log:
        f"{RESULTS}/logs/batches/robust/{{batch}}.log",
    # This stage usually has the most cells, so it goes first, and the others fill the cores that it leaves idle.
    priority: 1
    conda:
        ENVIRONMENT
    threads: STUDY.threads
    resources:
        mem_mb=STUDY.mem_mb,
        runtime=STUDY.runtime,
    params:
        orders=STUDY.orders,
        run=STUDY.job_end,
    script:
        "../../scripts/solve_robust.py"
