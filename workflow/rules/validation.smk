rule validate:
    input:
        SWEEP.inputs("validation"),
    output:
        f"{RESULTS}/validation/{{instance}}/{{cell}}.parquet",
    log:
        f"{RESULTS}/logs/validation/{{instance}}/{{cell}}.log",
    group:
        SWEEP.batch("validation")
    conda:
        ENVIRONMENT
    threads: SWEEP.threads("validation")
    resources:
        mem_mb=SWEEP.mem_mb("validation"),
        runtime=SWEEP.runtime("validation"),
        lane=1,
    run:
        SWEEP.run("validation", locals(), JOB_SCRIPT)
