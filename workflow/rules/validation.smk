rule validate:
    """Evaluate the rosters on fresh scenarios for a batch of cells."""
    input:
        STUDY.batches_before,
    output:
        f"{RESULTS}/batches/validation/{{batch}}.parquet",
    log:
        f"{RESULTS}/logs/batches/validation/{{batch}}.log",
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
        "../../scripts/validate_rosters.py"
