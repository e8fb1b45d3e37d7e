rule solve_stochastic:
    input:
        SWEEP.inputs("stochastic"),
    output:
        f"{RESULTS}/stochastic/{{instance}}/{{cell}}.parquet",
    log:
        f"{RESULTS}/logs/stochastic/{{instance}}/{{cell}}.log",
    group:
        SWEEP.batch("stochastic")
    conda:
        ENVIRONMENT
    threads: SWEEP.threads("stochastic")
    resources:
        mem_mb=SWEEP.mem_mb("stochastic"),
        runtime=SWEEP.runtime("stochastic"),
        lane=1,
    run:
        SWEEP.run("stochastic", locals(), JOB_SCRIPT)
