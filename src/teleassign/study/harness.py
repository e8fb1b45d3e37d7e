"""What every job shares: its log, its warnings and its error message."""

import faulthandler
import os
import traceback
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from teleassign.errors import InputWarning, MethodError, TeleassignError
from teleassign.spelling import spelled_as
from teleassign.study.memory import reset_peak
from teleassign.tables.files import cannot_write

_FAILED, _WARNING = "FAILED: ", "Warning: "


@dataclass(frozen=True)
class Job:
    """It travels to another process, so `work` must be picklable."""

    rule: str
    work: Callable[[], None]
    log: Path
    threads: int


def perform(job: Job) -> str | None:
    """Return why the job failed, if it did. Only a bug, ours or in a user's method, leaves a traceback, in the log."""
    try:
        _note(job.log, f"Started {job.rule} with {job.threads} thread(s), in process {os.getpid()}.")
        with job.log.open("a") as crash_report, warnings.catch_warnings(), spelled_as("key"):
            warnings.simplefilter("always", InputWarning)
            warnings.showwarning = lambda message, *_, **__: _note(job.log, f"{_WARNING}{message}")
            faulthandler.enable(crash_report)
            try:
                reset_peak()
                job.work()
            finally:
                faulthandler.disable()
        _note(job.log, "Done.")
    except TeleassignError as error:
        return record_failure(
            job.log, str(error), traceback.format_exc() if isinstance(error, MethodError) else ""
        )
    except Exception as error:
        return record_failure(job.log, f"{type(error).__name__}: {error}", traceback.format_exc())
    return None


def record_failure(log: Path, message: str, details: str = "") -> str:
    with suppress(TeleassignError):
        _note(log, details + _FAILED + message)
    return message


def failure_in(log: Path) -> str | None:
    _, found, message = _text(log).rpartition(_FAILED)
    return message.strip() if found else None


def warnings_in(log: Path) -> list[str]:
    return [line for line in _text(log).splitlines() if line.startswith(_WARNING)]


def _text(log: Path) -> str:
    try:
        return log.read_text("utf-8", "replace")
    except OSError:
        return ""


def _note(log: Path, text: str) -> None:
    try:
        with log.open("a", encoding="utf-8", errors="backslashreplace") as file:
            file.write(text + "\n")
    except OSError as error:
        raise cannot_write(log, error) from error
