rule generate:
    """Draw or read a batch of instances."""
    input:
        STUDY.batches_before,
    output:
        f"{RESULTS}/batches/instances/{{batch}}.parquet",
    log:
        f"{RESULTS}/logs/batches/instances/{{batch}}.log",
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
        "../../scripts/generate_instances.py"
