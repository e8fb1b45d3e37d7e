rule generate:
    input:
        SWEEP.inputs("instances"),
    output:
        **{table: f"{RESULTS}/instances/{{instance}}/{table}.parquet" for table in TABLES},
    log:
        f"{RESULTS}/logs/instances/{{instance}}.log",
    group:
        SWEEP.batch("instances")
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=SWEEP.mem_mb("instances"),
        runtime=SWEEP.runtime("instances"),
        lane=1,
    run:
        SWEEP.run("instances", locals(), JOB_SCRIPT)
