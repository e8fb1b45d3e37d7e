"""Stops a run before it starts: for a bad config, or because another run holds the results."""

import fcntl
import os
import sys
from pathlib import Path
from typing import NoReturn

from teleassign.tables.files import cannot_write
from teleassign.text import printable


def refuse(message: str) -> NoReturn:
    """End the process: Snakemake would wrap an exception in a traceback."""
    print(*map(printable, message.splitlines()), sep="\n", file=sys.stderr, flush=True)
    os._exit(2)


def lock_results(results: Path) -> None:
    """Hold the folder until this process ends. Unlike Snakemake's own lock, this one dies with a kill."""
    try:
        results.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(results / ".lock", os.O_CREAT | os.O_RDWR, 0o666)
    except OSError as error:
        refuse(str(cannot_write(results, error)))
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        refuse(f"{results}: another run is writing here. Wait for it, or set results_dir.")
    except OSError:
        print(f"{results}: this file system has no locks. Start no second run here.", file=sys.stderr)
