rule compare:
    input:
        SWEEP.inputs("comparison"),
    output:
        f"{RESULTS}/comparison/{{instance}}/{{cell}}.parquet",
    log:
        f"{RESULTS}/logs/comparison/{{instance}}/{{cell}}.log",
    group:
        SWEEP.batch("comparison")
    conda:
        ENVIRONMENT
    threads: SWEEP.threads("comparison")
    resources:
        mem_mb=SWEEP.mem_mb("comparison"),
        runtime=SWEEP.runtime("comparison"),
        lane=1,
    run:
        SWEEP.run("comparison", locals(), JOB_SCRIPT)
