"""Runs one task in the current process, with its warnings, its error or its crash written to its log."""

import faulthandler
import os
import traceback
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from teleassign.errors import InputWarning, MethodError, TeleassignError
from teleassign.spelling import spelled_as
from teleassign.study.run.memory import reset_peak
from teleassign.study.store.logs import append_line, record_failure, record_warning


@dataclass(frozen=True)
class WorkerTask:
    """The making of one item, or the work of `summarise` or `report`. It is pickled on its way to the child."""

    name: str
    function: Callable[[], Any]
    log: Path
    threads: int


class WorkerResult(NamedTuple):
    """Why a task failed, or else what its function returned."""

    failure: str | None
    value: Any = None


def run_task(task: WorkerTask) -> WorkerResult:
    """Run a task and catch its errors. Only a bug, ours or in a user's method, leaves a traceback in the log."""
    log = task.log
    try:
        append_line(log, f"Started {task.name} with {task.threads} thread(s), in process {os.getpid()}.")
        with log.open("a") as crash_report, warnings.catch_warnings(), spelled_as("key"):
            warnings.simplefilter("always", InputWarning)
            warnings.showwarning = lambda message, *_, **__: record_warning(log, message)
            faulthandler.enable(crash_report)
            try:
                reset_peak()
                value = task.function()
            finally:
                faulthandler.disable()
        append_line(log, "Done.")
    except TeleassignError as error:
        details = traceback.format_exc() if isinstance(error, MethodError) else ""
        return WorkerResult(record_failure(log, str(error), details))
    except Exception as error:
        return WorkerResult(record_failure(log, f"{type(error).__name__}: {error}", traceback.format_exc()))
    return WorkerResult(None, value)
