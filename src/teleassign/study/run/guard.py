"""Stops a run before it starts: for a bad config, or because another run holds the results."""

import fcntl
import os
import sys
from pathlib import Path
from typing import NoReturn

from teleassign.study.config.grid import STAGES
from teleassign.tables.files import cannot_write, remove_scratch_files
from teleassign.text import printable


def refuse(message: str) -> NoReturn:
    """End the process: Snakemake would wrap an exception in a traceback."""
    print(*map(printable, message.splitlines()), sep="\n", file=sys.stderr, flush=True)
    os._exit(2)


def lock_results(results: Path, needed: bool) -> None:
    """Hold the folder until this process ends. Unlike Snakemake's own lock, this one dies with a kill.

    A run that has nothing to write there holds it only to tidy up, and goes on if it cannot.
    """
    try:
        results.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(results / ".lock", os.O_CREAT | os.O_RDWR, 0o666)
    except OSError as error:
        return refuse(str(cannot_write(results, error))) if needed else None
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return (
            refuse(f"{results}: another run is writing here. Wait for it, or set results_dir.")
            if needed
            else None
        )
    except OSError:
        print(f"{results}: this file system has no locks. Start no second run here.", file=sys.stderr)
    for folder in (*STAGES, "instances", "summary", "tables", "figures"):
        remove_scratch_files(results / folder, below=True)
    remove_scratch_files(results)
    return None if needed else os.close(descriptor)
