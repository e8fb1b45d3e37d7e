"""What the Snakefile calls: load the config, guard the results folder, and explain a failed run."""

import fcntl
import os
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from teleassign.errors import InputError
from teleassign.study.cells import Grid
from teleassign.study.config import parse_config
from teleassign.tables.files import cannot_write

_FAILURES_SHOWN = 20


def load_grid(config: Mapping[str, Any], files: Sequence[object]) -> Grid:
    source = ", ".join(dict.fromkeys(os.path.relpath(str(file)) for file in files)) or "--config"
    try:
        return Grid(parse_config(config, source), source)
    except InputError as error:
        # Snakemake would wrap an exception in a traceback.
        print(f"The configuration is refused:\n{error}", file=sys.stderr, flush=True)
        os._exit(2)


def lock_results(results: Path) -> None:
    """Hold the folder until this process ends. Unlike Snakemake's own lock, this one dies with a kill."""
    try:
        results.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(results / ".lock", os.O_CREAT | os.O_RDWR, 0o666)
    except OSError as error:
        print(cannot_write(results, error), file=sys.stderr, flush=True)
        os._exit(2)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        print(
            f"{results}: another run is writing here. Wait for it, or set results_dir.",
            file=sys.stderr,
            flush=True,
        )
        os._exit(2)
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
