from teleassign.study import session
from teleassign.study.cells import source_files
from teleassign.study.resources import instance_needs, solve_needs, summary_needs
from teleassign.version import ALGORITHM_VERSION

GRID = session.load_grid(config, workflow.configfiles)
RESULTS = str(GRID.results)
CELL_FILES = [str(GRID.output(stage, key)) for stage, cells in GRID.cells.items() for key in cells]
TABLES = ("doctors", "patients", "scenarios", "assignment_costs")
INSTANCE_FILES = {table: f"{RESULTS}/instances/{{instance}}/{table}.parquet" for table in TABLES}
SUMMARIES = ("robust", "stochastic", "comparison", "iterations")
ENVIRONMENT = "../../envs/environment.yaml"


wildcard_constraints:
    instance="[^/]+",
    cell="[^/]+",


# A batch has one lane (profiles/slurm), so its cells run in turn and their runtimes add up.
resource_scopes:
    lane="local",


def cell_of(stage, wildcards):
    key = f"{wildcards.instance}/{wildcards.cell}"
    if key not in GRID.cells[stage]:
        raise WorkflowError(f"The config has no {stage} cell {key}. `teleassign cells` lists those it has.")
    return GRID.cells[stage][key]


def needs(stage, wildcards):
    if stage == "instances":
        return instance_needs(GRID.instances[wildcards.instance])
    return solve_needs(stage, cell_of(stage, wildcards).settings, GRID.config.max_threads)


def settings_for(stage):
    return lambda wildcards: cell_of(stage, wildcards).settings


def threads_for(stage):
    return lambda wildcards: needs(stage, wildcards).threads


def mem_mb_for(stage):
    return lambda wildcards, attempt: needs(stage, wildcards).mem_mb(attempt)


def runtime_for(stage):
    return lambda wildcards, attempt: needs(stage, wildcards).runtime(attempt)


def batch_for(stage):
    return lambda wildcards: stage if needs(stage, wildcards).short else None


def stochastic_twin(wildcards):
    return str(GRID.output("stochastic", GRID.stochastic_twin(cell_of("comparison", wildcards)).key))


def keep_batch_going(wildcards):
    """Snakemake does not pass keep-going on to a batch, so one failed cell would stop its batch-mates.

    An input function is the only hook that a submitted job runs before its scheduler starts.
    """
    if workflow.execution_settings is not None and not workflow.is_main_process:
        workflow.execution_settings.keep_going = True
    return []


def drop_default_rate_limit():
    """Snakemake's limit of 100 jobs a second starts one more endless timer for every finished job.

    A thousand of them take a whole core, and our jobs never come that fast. A limit that the user set stays.
    """
    limit = workflow.scheduling_settings.max_jobs_per_timespan
    if limit and (limit.max_jobs, limit.timespan) == (100, 1):
        workflow.scheduler.job_rate_limiter = None
