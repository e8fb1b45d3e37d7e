# Instances, robust and stochastic solves, cross-evaluation, then summaries and the report.

import os

from snakemake.utils import min_version

min_version("9.27")

DEFAULT_CONFIG = os.path.join(workflow.basedir, "config", "config.yaml")

# Snakemake merges --configfile into the default, whose studies would then leak into the other file's.
if "studies" not in config:

    configfile: DEFAULT_CONFIG


report: "workflow/report/workflow.rst"


include: "workflow/rules/common.smk"
include: "workflow/rules/instances.smk"
include: "workflow/rules/robust.smk"
include: "workflow/rules/stochastic.smk"
include: "workflow/rules/comparison.smk"
include: "workflow/rules/summary.smk"


rule all:
    default_target: True
    input:
        # Named here too, so that a deleted cell is solved again even when the summary is there.
        CELL_FILES,
        rules.summarise.output,
        rules.report.output,


onstart:
    session.lock_results(GRID.results)
    drop_default_rate_limit()


onerror:
    session.explain_failures(GRID)
