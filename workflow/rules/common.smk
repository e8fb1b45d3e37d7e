from teleassign.study.rules import SUMMARIES

RESULTS = STUDY.results
ENVIRONMENT = "../../envs/environment.yaml"
SUMMARY_FILES = expand(f"{RESULTS}/summary/{{name}}.{{ending}}", name=SUMMARIES, ending=("parquet", "csv"))


def summaries(wildcards):
    """Summaries that match the cells need no new report, whatever their dates."""
    return ancient(SUMMARY_FILES) if STUDY.summary_is_current() else SUMMARY_FILES


def tables_and_figures(wildcards):
    """For `snakemake --report`."""
    flagged = []
    for path in STUDY.report_files("tables/*.csv"):
        flagged.append(report(path, caption="workflow/report/table.rst", category="Tables"))
    for path in STUDY.report_files("figures/*.png"):
        flagged.append(report(path, caption="workflow/report/figure.rst", category="Figures"))
    return flagged
