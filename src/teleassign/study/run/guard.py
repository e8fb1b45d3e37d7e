"""Stops a run before it starts: for a bad config, or because another run holds the results."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NoReturn

from teleassign.errors import InputError
from teleassign.locks import LockStatus, lock_file
from teleassign.study.run.items import ITEM_STAGES
from teleassign.study.run.progress import say
from teleassign.tables.files import cannot_write, remove_scratch_files


def refuse(message: str) -> NoReturn:
    """Print a message and end the process, since Snakemake would wrap an exception in a traceback."""
    say(message)
    os._exit(2)


@contextmanager
def refusing_bad_input() -> Iterator[None]:
    """End the process with the message of any InputError in the block."""
    try:
        yield
    except InputError as error:
        refuse(str(error))


def lock_results(results: Path, will_write: bool) -> None:
    """Lock the results folder, and remove the half-written files that a killed run left there.

    A run that will write holds the lock until its process ends, and is refused if it cannot get it. Any other run
    holds it only to tidy up. Unlike Snakemake's own lock, this one does not outlive a killed process.
    """
    try:
        results.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(results / ".lock", os.O_CREAT | os.O_RDWR, 0o666)
    except OSError as error:
        if will_write:
            refuse(str(cannot_write(results, error)))
        return
    status = lock_file(descriptor, wait=False)
    if status is LockStatus.HELD_ELSEWHERE:
        if will_write:
            refuse(f"{results}: another run is writing here. Wait for it, or set results_dir.")
        return
    if status is LockStatus.UNSUPPORTED:
        print(f"{results}: this file system has no locks. Start no second run here.", file=sys.stderr)
    for folder in (*ITEM_STAGES, "summary", "tables", "figures"):
        remove_scratch_files(results / folder, recursive=True)
    remove_scratch_files(results)
    # A run that will write leaves the descriptor open, since closing it releases the lock.
    if not will_write:
        os.close(descriptor)
