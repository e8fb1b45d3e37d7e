"""What every job shares: its log, its warnings and its error message."""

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
from teleassign.study.store.logs import WARNING, note, record_failure


@dataclass(frozen=True)
class Job:
    """A job travels to another process, so `work` must be picklable."""

    rule: str
    work: Callable[[], Any]
    log: Path
    threads: int


class Attempt(NamedTuple):
    """Why a job failed, or else what its work returned."""

    failure: str | None
    returned: Any = None


def attempt(job: Job) -> Attempt:
    """Only a bug, ours or in a user's method, leaves a traceback, in the log."""
    try:
        note(job.log, f"Started {job.rule} with {job.threads} thread(s), in process {os.getpid()}.")
        with job.log.open("a") as crash_report, warnings.catch_warnings(), spelled_as("key"):
            warnings.simplefilter("always", InputWarning)
            warnings.showwarning = lambda message, *_, **__: note(job.log, f"{WARNING}{message}")
            faulthandler.enable(crash_report)
            try:
                reset_peak()
                returned = job.work()
            finally:
                faulthandler.disable()
        note(job.log, "Done.")
    except TeleassignError as error:
        details = traceback.format_exc() if isinstance(error, MethodError) else ""
        return Attempt(record_failure(job.log, str(error), details))
    except Exception as error:
        return Attempt(record_failure(job.log, f"{type(error).__name__}: {error}", traceback.format_exc()))
    return Attempt(None, returned)
