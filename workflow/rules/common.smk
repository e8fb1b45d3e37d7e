from teleassign.study.rules import SUMMARIES

RESULTS = STUDY.results
ENVIRONMENT = "../../envs/jobs.yaml"
SUMMARY_FILES = expand(f"{RESULTS}/summary/{{name}}.{{ending}}", name=SUMMARIES, ending=("parquet", "csv"))


def summaries(wildcards):
    """Return the report's inputs. Summaries that match the cells need no new report, whatever their dates."""
    return ancient(SUMMARY_FILES) if STUDY.summary_is_current() else SUMMARY_FILES


def tables_and_figures(wildcards):
    """Return the report's tables and figures, marked for `snakemake --report`."""
    tables = [report(path, category="Tables") for path in STUDY.report_files("tables/*.csv")]
    figures = [report(path, category="Figures") for path in STUDY.report_files("figures/*.png")]
    return tables + figures
