# Instances, robust and stochastic solves, cross-evaluation, validation, then summaries and the report.

from snakemake.utils import min_version

min_version("9.27")

from teleassign.study.sweep import Sweep

# It reads config/config.yaml, or what --configfile and --config give, and finds the cells that are not current.
SWEEP = Sweep(workflow, config)


report: "workflow/report/workflow.rst"


include: "workflow/rules/common.smk"
include: "workflow/rules/instances.smk"
include: "workflow/rules/robust.smk"
include: "workflow/rules/stochastic.smk"
include: "workflow/rules/comparison.smk"
include: "workflow/rules/validation.smk"
include: "workflow/rules/summary.smk"


rule all:
    default_target: True
    input:
        rules.summarise.output,
        rules.report.output,


onstart:
    SWEEP.start()


onsuccess:
    SWEEP.finish()


onerror:
    SWEEP.finish()
