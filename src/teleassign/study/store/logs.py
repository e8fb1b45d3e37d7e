"""The log of each instance, cell or job, which holds its warnings and the reason why it failed."""

from contextlib import suppress
from pathlib import Path

from teleassign.errors import TeleassignError
from teleassign.tables.files import cannot_write

_FAILURE_PREFIX = "FAILED: "
_WARNING_PREFIX = "Warning: "


def aggregation_logs(results: Path) -> dict[str, Path]:
    """Return the logs of the rules `summarise` and `report`, by rule."""
    return {rule: results / "logs" / f"{rule}.log" for rule in ("summarise", "report")}


def reset_log(log: Path) -> None:
    """Remove a log and make its folder. If that fails, the first write to the log reports it."""
    with suppress(OSError):
        log.parent.mkdir(parents=True, exist_ok=True)
        log.unlink(missing_ok=True)


def append_line(log: Path, text: str) -> None:
    try:
        with log.open("a", encoding="utf-8", errors="backslashreplace") as file:
            file.write(text + "\n")
    except OSError as error:
        raise cannot_write(log, error) from error


def record_warning(log: Path, message: object) -> None:
    append_line(log, f"{_WARNING_PREFIX}{message}")


def record_failure(log: Path, message: str, details: str = "") -> str:
    """Log a failure, if the log can be written to, and return its message."""
    with suppress(TeleassignError):
        append_line(log, details + _FAILURE_PREFIX + message)
    return message


def warnings_in(log: Path) -> list[str]:
    return [line for line in _read(log).splitlines() if line.startswith(_WARNING_PREFIX)]


def failure_in(log: Path) -> str | None:
    """Return the message of the last failure in a log, if there is one."""
    _, prefix, message = _read(log).rpartition(_FAILURE_PREFIX)
    return message.strip() if prefix else None


def _read(log: Path) -> str:
    try:
        return log.read_text("utf-8", "replace")
    except OSError:
        return ""
