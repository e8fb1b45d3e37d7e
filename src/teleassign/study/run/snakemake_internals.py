"""Every use of a name that Snakemake does not document. pyproject.toml allows only the minor version that is tested.

The fields of the `*_settings` objects, the executor's `common_settings` and the log events are Snakemake's public
API. Only the way to reach them from a Snakefile is not.
"""

import logging
import os
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any, NoReturn

from snakemake.common import NOTHING_TO_BE_DONE_MSG
from snakemake.exceptions import SpawnedJobError
from snakemake.io import IOFile
from snakemake.jobs import Job
from snakemake.logging import logger
from snakemake.settings.enums import Quietness, RerunTrigger
from snakemake_interface_executor_plugins.settings import ExecMode
from snakemake_interface_logger_plugins.common import LogEvent

from teleassign.study.config.grid import STAGES

# Our `run:` blocks are told from a user's by this name, which only they use.
_IN_OUR_RULES = "JOB_SCRIPT"
# What Snakemake says after any failure. The closing lines say it better.
_AFTER_A_FAILURE = (
    "Exiting because a job",
    "--keep-incomplete mode is set",
    "At least one job did not complete",
)
_DISK_IS_FULL = re.compile(r"No space left on device|Disk quota exceeded")


@dataclass(frozen=True)
class Listener:
    """Takes the place of Snakemake's own lines on the terminal."""

    on_start: Callable[[int], None]
    on_progress: Callable[[int], None]
    on_job_error: Callable[[], None]
    on_message: Callable[[str], None]
    on_full_disk: Callable[[], None]
    on_nothing_to_do: Callable[[], None]


class Host:
    """The Snakemake that has read our Snakefile. Make it while that file is being read."""

    def __init__(self, workflow: Any) -> None:
        self._workflow = workflow
        self.is_module = not workflow.modifier.is_main_snakefile()
        self.with_prefix: Callable[[str], str] = workflow.modifier.path_modifier.replace_prefix
        self.snakefile_folder = Path(workflow.current_basedir.get_path_or_uri(secret_free=True))

    def config_files(self) -> list[Path]:
        """The config files, in the order in which they amend each other."""
        given = self._workflow.config_settings.configfiles
        files = [*(file for file in self._workflow.configfiles if file not in given), *given]
        return [Path(os.path.relpath(file)) for file in files]

    def config_overrides(self) -> dict[str, Any]:
        """What `--config` gave. Snakemake makes a number of `2026_01`, so single values are taken as typed."""
        settings = self._workflow.config_settings
        typed = {
            key: text.strip("'\"") for key, _, text in (pair.partition("=") for pair in settings.config_args)
        }
        nested = ("studies", "defaults")
        return {
            key: value if key in nested else typed.get(key, value) for key, value in settings.config.items()
        }

    @property
    def is_main_process(self) -> bool:
        return bool(self._workflow.workflow_settings.exec_mode == ExecMode.DEFAULT)

    @property
    def is_submitted_job(self) -> bool:
        """A run that a user started inside an allocation has SLURM's variables too, but not our wall time."""
        return self._is_remote and "SLURM_JOB_ID" in os.environ

    @property
    def writes(self) -> bool:
        return self._schedules and not self._executor.dryrun_exec and not self._executor.touch_exec

    @property
    def needs_whole_graph(self) -> bool:
        """`--dag`, `--report`, `--batch` and their like are about finished jobs too."""
        return not self._schedules or self.in_batches

    @property
    def in_batches(self) -> bool:
        return self._workflow.dag_settings.batch is not None

    @property
    def is_silenced(self) -> bool:
        return Quietness.ALL in (self._workflow.output_settings.quiet or ())

    @property
    def log_files(self) -> list[str]:
        files = [one.baseFilename for one in logger.handlers if isinstance(one, logging.FileHandler)]
        return list(map(os.path.relpath, files))

    @property
    def _schedules(self) -> bool:
        return self._workflow.execution_settings is not None

    @property
    def _is_remote(self) -> bool:
        return bool(self._workflow.workflow_settings.exec_mode == ExecMode.REMOTE)

    @property
    def _executor(self) -> Any:
        return self._workflow.executor_plugin.common_settings

    @cached_property
    def _has_users_rules(self) -> bool:
        return self.is_module or not all(rule.norun or _is_ours(rule) for rule in self._workflow.rules)

    def adjust_settings(self) -> None:
        """Call this while the graph is built: a profile reaches neither a submitted job nor an importer."""
        workflow = self._workflow
        if not self._has_users_rules:
            workflow.dag_settings.rerun_triggers = frozenset({RerunTrigger.MTIME})
        if not self._schedules:
            return
        _single_out_our_jobs()
        if not self.is_main_process:
            # Keep-going is not passed on to a batch, so one failed cell would stop the others.
            workflow.execution_settings.keep_going = True
            # A batch is not told its size, so each of its cells would get a Snakemake of its own.
            size = len(workflow.dag_settings.target_jobs)
            workflow.group_settings.group_components = dict.fromkeys(("instances", *STAGES), size)
        elif "comparison" in (sizes := workflow.group_settings.group_components):
            # A profile from before validation has no size for its batches.
            workflow.group_settings.group_components = {"validation": sizes["comparison"], **sizes}
        if self._executor.non_local_exec or self._is_remote:
            # The lane is not set in the profile: any --resources would drop it, and a batch would ask for every CPU.
            workflow.register_resource("lane", 1)
        limit = workflow.scheduling_settings.max_jobs_per_timespan
        if limit and (limit.max_jobs, limit.timespan) == (100, 1):
            # The default limiter starts one more endless timer for every finished job.
            workflow.scheduling_settings.max_jobs_per_timespan = None

    def lighten_scheduler(self) -> None:
        """For each job that ends, Snakemake lists all that remain, and its greedy scheduler never reads them."""
        workflow, scheduler = self._workflow, self._workflow.scheduler
        if workflow.scheduling_settings.scheduler == "greedy" and workflow.execution_settings.keep_going:
            scheduler.__class__ = type("Scheduler", (type(scheduler),), {"remaining_jobs": ()})

    def forced_by_user(self) -> Callable[[Path], bool]:
        """Whether `--forcerun`, `--force` or `--forceall` covers a file."""
        dag = self._workflow.dag
        files, rules = set(map(str, dag.forcefiles)), list(dag.forcerules)
        return lambda path: str(path) in files or any(rule.is_producer(str(path)) for rule in rules)

    def force(self, paths: Iterable[Path]) -> None:
        self._workflow.dag.forcefiles.update(map(str, paths))

    def trust(self, paths: Iterable[Path]) -> None:
        """A user's rules keep Snakemake's rerun triggers, which must find no notes on a file that is current."""
        if self._has_users_rules and self._schedules:
            for path in paths:
                self._workflow.persistence.cleanup_metadata(IOFile(str(path)))

    def divert_terminal(self, listener: Listener) -> bool:
        """The log file still gets everything. False where the user asked for Snakemake's own output."""
        settings = self._workflow.output_settings
        handler = next((one for one in logger.handlers if one.name == "DefaultStreamHandler"), None)
        wants_own = settings.verbose or settings.debug_dag or settings.quiet or settings.show_failed_logs
        if handler is None or wants_own:
            return False

        def divert(record: logging.LogRecord) -> bool:
            event, text = getattr(record, "event", None), record.getMessage()
            if event == LogEvent.RUN_INFO:
                listener.on_start(vars(record)["stats"]["total"])
            elif event == LogEvent.PROGRESS:
                listener.on_progress(vars(record)["done"])
            elif _DISK_IS_FULL.search(text):
                listener.on_full_disk()
            elif event == LogEvent.JOB_ERROR and not _is_ours(
                self._workflow.get_rule(vars(record)["rule_name"])
            ):
                return True
            elif event == LogEvent.JOB_ERROR:
                listener.on_job_error()
                if from_cluster := vars(record)["rule_msg"]:
                    listener.on_message(f"{from_cluster.strip()} Logs: {', '.join(vars(record)['log'])}")
            elif event == LogEvent.GROUP_ERROR:
                listener.on_message(f"{text}. {' '.join(f'Log: {log}' for log in vars(record)['aux_logs'])}")
            elif text == NOTHING_TO_BE_DONE_MSG:
                listener.on_message(text)
                listener.on_nothing_to_do()
            elif text.startswith(("Terminating processes", "Will exit after")) or (
                record.levelno >= logging.WARNING and not any(part in text for part in _AFTER_A_FAILURE)
            ):
                listener.on_message(text)
            return False

        handler.addFilter(divert)
        return True


def _is_ours(rule: Any) -> bool:
    return bool(rule.is_run) and _IN_OUR_RULES in rule.run_func.__code__.co_names


@cache
def _single_out_our_jobs() -> None:
    """Snakemake has both of these only as options for all rules, which would change how a user's own behave."""
    is_run, cleanup = Job.is_run, Job.cleanup

    async def keep_our_outputs(job: Any, *arguments: Any) -> None:
        """Ours are written atomically, so the finished cells of a failed batch are whole."""
        if not _is_ours(job.rule):
            await cleanup(job, *arguments)

    # Each `run:` job would start a new Snakemake. Ours only hand their work to a warm worker, so a thread will do.
    Job.is_run = property(lambda job: is_run.fget(job) and not _is_ours(job.rule))
    Job.cleanup = keep_our_outputs


def fail_quietly() -> NoReturn:
    """Fail the job in hand. For any other exception, Snakemake prints a traceback."""
    raise SpawnedJobError
