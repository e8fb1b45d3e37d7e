"""What the Snakefile calls: load the config, guard the results folder, and explain a failed run."""

import fcntl
import os
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NoReturn

from teleassign.errors import InputError
from teleassign.study.cells import Grid
from teleassign.study.config import parse_config
from teleassign.tables.files import cannot_write

_FAILURES_SHOWN = 20


def _refuse(message: str) -> NoReturn:
    """End the process: Snakemake would wrap an exception in a traceback."""
    print(message, file=sys.stderr, flush=True)
    os._exit(2)


def load_grid(config: Mapping[str, Any], files: Sequence[object]) -> Grid:
    source = ", ".join(dict.fromkeys(os.path.relpath(str(file)) for file in files)) or "--config"
    try:
        return Grid(parse_config(config, source), source)
    except InputError as error:
        _refuse(f"The configuration is refused:\n{error}")


def lock_results(results: Path) -> None:
    """Hold the folder until this process ends. Unlike Snakemake's own lock, this one dies with a kill."""
    try:
        results.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(results / ".lock", os.O_CREAT | os.O_RDWR, 0o666)
    except OSError as error:
        _refuse(str(cannot_write(results, error)))
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        _refuse(f"{results}: another run is writing here. Wait for it, or set results_dir.")
    except OSError:
        print(f"{results}: this file system has no locks. Start no second run here.", file=sys.stderr)


def explain_failures(grid: Grid) -> None:
    from teleassign.study.states import standing

    standings = [
        standing(grid, stage, cell) for stage, cells in grid.cells.items() for cell in cells.values()
    ]
    failed = [one for one in standings if one.reason]
    for one in failed[:_FAILURES_SHOWN]:
        print(f"Failed: {one.stage} cell {one.cell.key}\n  {one.reason}\n  Log: {one.log}", file=sys.stderr)
    unfinished = sum(one.state in ("failed", "missing") for one in standings)
    print(
        f"{len(standings) - unfinished} of {len(standings)} cells have finished, and are kept. "
        "`teleassign cells` lists them, `teleassign summarise` reports on them, and the same command resumes.",
        file=sys.stderr,
    )
