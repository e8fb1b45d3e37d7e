from teleassign.study.cells import SUMMARIES
from teleassign.tables.instance_reader import TABLES

RESULTS = SWEEP.results
ENVIRONMENT = "../../envs/environment.yaml"
JOB_SCRIPT = workflow.source_path("../../scripts/job.py")


wildcard_constraints:
    instance="[^/]+",
    cell="[^/]+",


# On a cluster a batch has one lane, so its cells run in turn and their runtimes add up.
resource_scopes:
    lane="local",
