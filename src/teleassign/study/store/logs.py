"""Each job's log, which holds its warnings and the reason why it failed."""

from contextlib import suppress
from pathlib import Path

from teleassign.errors import TeleassignError
from teleassign.tables.files import cannot_write

_FAILED, WARNING = "FAILED: ", "Warning: "


def record_failure(log: Path, message: str, details: str = "") -> str:
    with suppress(TeleassignError):
        note(log, details + _FAILED + message)
    return message


def failure_in(log: Path) -> str | None:
    _, found, message = _text(log).rpartition(_FAILED)
    return message.strip() if found else None


def warnings_in(log: Path) -> list[str]:
    return [line for line in _text(log).splitlines() if line.startswith(WARNING)]


def _text(log: Path) -> str:
    try:
        return log.read_text("utf-8", "replace")
    except OSError:
        return ""


def clear(log: Path) -> None:
    """A log that cannot be made is reported when it is first written to."""
    with suppress(OSError):
        log.parent.mkdir(parents=True, exist_ok=True)
        log.unlink(missing_ok=True)


def note(log: Path, text: str) -> None:
    try:
        with log.open("a", encoding="utf-8", errors="backslashreplace") as file:
            file.write(text + "\n")
    except OSError as error:
        raise cannot_write(log, error) from error
