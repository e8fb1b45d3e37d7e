"""What every workflow job shares: its log, its error message, and its share of the wall time."""

import os
import sys
import time
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from teleassign.errors import TeleassignError
from teleassign.startup import spare_the_collector
from teleassign.tables.files import cannot_write

FAILED = "FAILED: "
_STARTED = time.monotonic()


@contextmanager
def job(snakemake: Any) -> Iterator[None]:
    """A fault goes to the log and the terminal in one message; only a bug leaves a traceback, in the log."""
    spare_the_collector()
    log = Path(snakemake.log[0])

    def note(text: str) -> None:
        try:
            with log.open("a", encoding="utf-8") as file:
                file.write(text + "\n")
        except OSError as error:
            raise cannot_write(log, error) from error

    def show_warning(message: object, *_: object, **__: object) -> None:
        note(f"Warning: {message}")
        print(f"Warning: {message}", file=sys.stderr)

    warnings.showwarning = show_warning
    try:
        log.unlink(missing_ok=True)
        note(f"Started {snakemake.rule} with {snakemake.threads} thread(s).")
        yield
        note("Done.")
    except KeyboardInterrupt:
        sys.exit(130)
    except Exception as error:
        expected = isinstance(error, TeleassignError)
        message = str(error) if expected else f"{type(error).__name__}: {error}"
        with suppress(TeleassignError):
            note(("" if expected else traceback.format_exc()) + FAILED + message)
        sys.exit(f"{FAILED}{message}\nLog: {log}")


def seconds_left(snakemake: Any) -> float | None:
    """Under SLURM, how long the solver may run and still save its roster before the wall time."""
    if "SLURM_JOB_ID" not in os.environ:
        return None
    wall = 60 * float(snakemake.resources.runtime)
    return max(1.0, 0.95 * wall - 30 - (time.monotonic() - _STARTED))


def without_pandas() -> None:
    """Arrow imports pandas whenever it can, which takes longer than a whole solve."""

    class NoPandas:
        def find_spec(self, name: str, *_: object, **__: object) -> None:
            if name == "pandas":
                raise ModuleNotFoundError(name, name=name)

    sys.meta_path.insert(0, NoPandas())
