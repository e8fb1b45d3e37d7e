rule summarise:
    input:
        SWEEP.inputs("summarise"),
    output:
        expand(f"{RESULTS}/summary/{{name}}.{{ending}}", name=SUMMARIES, ending=("parquet", "csv")),
    log:
        f"{RESULTS}/logs/summarise.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=SWEEP.mem_mb("summarise"),
        runtime=SWEEP.runtime("summarise"),
    run:
        SWEEP.run("summarise", locals(), JOB_SCRIPT)


rule report:
    input:
        SWEEP.inputs("report"),
    output:
        report(
            directory(f"{RESULTS}/tables"),
            patterns=["{name}.csv"],
            caption="../report/table.rst",
            category="Tables",
        ),
        report(
            directory(f"{RESULTS}/figures"),
            patterns=["{name}.png"],
            caption="../report/figure.rst",
            category="Figures",
        ),
        report(f"{RESULTS}/report.html", caption="../report/report.rst", category="Report"),
    log:
        f"{RESULTS}/logs/report.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=SWEEP.mem_mb("report"),
        runtime=SWEEP.runtime("report"),
    run:
        SWEEP.run("report", locals(), JOB_SCRIPT)
