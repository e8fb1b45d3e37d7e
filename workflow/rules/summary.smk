rule summarise:
    """Gather all cells into one table for each stage."""
    input:
        STUDY.summary_markers,
    output:
        SUMMARY_FILES,
    log:
        f"{RESULTS}/logs/summarise.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=STUDY.mem_mb,
        runtime=STUDY.runtime,
    params:
        grid=STUDY.grid_spec,
        run=STUDY.job_end,
    script:
        "../../scripts/write_summaries.py"


rule report:
    """Write the page, and every study's tables and figures. Those that depend on the results are not declared."""
    input:
        summaries,
    output:
        report(f"{RESULTS}/report.html", caption="../report/report.rst", category="Report"),
        expand(f"{RESULTS}/tables/{{study}}.{{ending}}", study=STUDY.study_names, ending=("csv", "md", "tex")),
    log:
        f"{RESULTS}/logs/report.log",
    conda:
        ENVIRONMENT
    threads: STUDY.report_threads
    resources:
        mem_mb=STUDY.mem_mb,
        runtime=STUDY.runtime,
    params:
        grid=STUDY.grid_spec,
        run=STUDY.job_end,
    script:
        "../../scripts/write_report.py"
