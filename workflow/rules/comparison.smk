rule compare:
    """Cross-evaluate both models' rosters (ETC and WTC) for a batch of cells."""
    input:
        STUDY.batches_before,
    output:
        f"{RESULTS}/batches/comparison/{{batch}}.parquet",
    log:
        f"{RESULTS}/logs/batches/comparison/{{batch}}.log",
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
        "../../scripts/compare_rosters.py"
