"""Loads the kernels that a task needs. With a cold cache, each part is compiled on a core of its own."""

import os
import subprocess
import sys
from contextlib import ExitStack, suppress
from functools import cache
from importlib import import_module
from pathlib import Path

from teleassign.kernels.cache import is_filled

_MODULES = {"main": "scenarios", "distinct": "distinct", "rosters": "ratings", "appointments": "appointments"}
_HELPER = "import sys; sys.path.insert(0, {!r}); from teleassign.kernels.{} import load; load(announce=False)"


@cache
def load_parts(*parts: str) -> None:
    """If a helper fails, or has not begun in time, this process compiles that part itself."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    source, quiet = str(Path(__file__).parents[2]), subprocess.DEVNULL
    cold = [part for part in parts if not is_filled(part)]
    with ExitStack() as helpers:
        for part in cold[1:cores] if sys.executable and not hasattr(sys, "frozen") else ():
            with suppress(OSError):
                command = [sys.executable, "-P", "-c", _HELPER.format(source, _MODULES[part])]
                helper = helpers.enter_context(
                    subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet)
                )
                helpers.callback(helper.kill)
        # The helpers' parts come last, so that this process does not wait while there is work left.
        for part in sorted(parts, key=cold[1:cores].__contains__):
            import_module(f"teleassign.kernels.{_MODULES[part]}").load()


def load_all() -> None:
    load_parts(*_MODULES)
