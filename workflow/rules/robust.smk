rule solve_robust:
    input:
        SWEEP.inputs("robust"),
    output:
        f"{RESULTS}/robust/{{instance}}/{{cell}}.parquet",
    log:
        f"{RESULTS}/logs/robust/{{instance}}/{{cell}}.log",
    group:
        SWEEP.batch("robust")
    conda:
        ENVIRONMENT
    threads: SWEEP.threads("robust")
    resources:
        mem_mb=SWEEP.mem_mb("robust"),
        runtime=SWEEP.runtime("robust"),
        lane=1,
    run:
        SWEEP.run("robust", locals(), JOB_SCRIPT)
