# A study makes instances, solves the robust and the stochastic model on them, cross-evaluates and validates the
# rosters, and then writes the summaries and the report.

from snakemake.utils import min_version

min_version("9.15")

from teleassign.study.rules import StudyRules

# This reads config/config.yaml, or what --configfile and --config give. The due cells are cut into batches
# later, when Snakemake asks for the rules' inputs.
STUDY = StudyRules(workflow, config, rules)


report: "workflow/report/workflow.rst"


include: "workflow/rules/common.smk"
include: "workflow/rules/instances.smk"
include: "workflow/rules/robust.smk"
include: "workflow/rules/stochastic.smk"
include: "workflow/rules/comparison.smk"
include: "workflow/rules/validation.smk"
include: "workflow/rules/targets.smk"
include: "workflow/rules/summary.smk"


rule all:
    default_target: True
    input:
        rules.summarise.output,
        rules.report.output,
        tables_and_figures,


onstart:
    STUDY.start()


onsuccess:
    STUDY.finish()
