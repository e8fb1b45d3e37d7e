rule solve_stochastic:
    """Solve the stochastic model (2SP) for a batch of cells."""
    input:
        STUDY.batches_before,
    output:
        f"{RESULTS}/batches/stochastic/{{batch}}.parquet",
    log:
        f"{RESULTS}/logs/batches/stochastic/{{batch}}.log",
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
        "../../scripts/solve_stochastic.py"
