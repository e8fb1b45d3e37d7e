SUMMARY_NEEDS = summary_needs(len(CELL_FILES))


rule summarise:
    input:
        CELL_FILES,
    output:
        expand(f"{RESULTS}/summary/{{name}}.{{ending}}", name=SUMMARIES, ending=("parquet", "csv")),
    log:
        f"{RESULTS}/logs/summarise.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=lambda wildcards, attempt: SUMMARY_NEEDS.mem_mb(attempt),
        runtime=lambda wildcards, attempt: SUMMARY_NEEDS.runtime(attempt),
    params:
        studies=GRID.config.model_dump_json(exclude={"max_threads", "results_dir"}),
    script:
        "../../scripts/summarise.py"


rule report:
    input:
        rules.summarise.output,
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
        mem_mb=lambda wildcards, attempt: SUMMARY_NEEDS.mem_mb(attempt),
        runtime=lambda wildcards, attempt: SUMMARY_NEEDS.runtime(attempt),
    script:
        "../../scripts/report.py"
