"""Loads the kernels that a task needs. With a cold cache, each part is compiled on a core of its own."""

import logging
import os
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import cache as cached
from importlib import import_module
from pathlib import Path
from typing import Any

import numba

from teleassign.collector import collector_paused
from teleassign.kernels import cache
from teleassign.kernels.compiling import Examples
from teleassign.kernels.fingerprint import fingerprint

# By part: the module whose `examples` names its entry points, and what it is for.
_PARTS = {
    "packing": ("pack", "the solver's kernels for packings"),
    "branching": ("distinct", "the kernels for doctors who differ"),
    "relaxing": ("relax", "the solver's kernels for bounds"),
    "rosters": ("ratings", "the kernels for the choice among doctors"),
    "paces": ("paced", "the kernels for paces by pair"),
    "appointments": ("appointments", "the kernels for appointment times"),
}
_HELPER = (
    "import sys; sys.path.insert(0, sys.argv[1]); "
    "from teleassign.kernels.loading import load_parts; [load_parts(part) for part in sys.argv[2:]]"
)
# What every solve needs, and what it needs besides where doctors differ.
FOR_ALL_DOCTORS = ("packing", "relaxing")
FOR_DISTINCT_DOCTORS = ("branching", "rosters")
_loaded: set[str] = set()
_one_at_a_time = threading.Lock()


def load_parts(*parts: str) -> bool:
    """Return whether any had to be compiled. If a helper fails, or is late, this process compiles its part."""
    if _loaded.issuperset(parts) or numba.config.DISABLE_JIT:
        return False
    with _one_at_a_time, ExitStack() as helpers:
        cold = [part for part in parts if part not in _loaded and not _load_stored(part)]
        for part in cold:
            notice = "Compiling %s. This happens once after installing, and takes about half a minute."
            logging.getLogger("teleassign").warning(notice, _PARTS[part][1])
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        # These two share most of their kernels, which one process compiles only once.
        own = [part for part in ("packing", "branching") if part in cold] or cold[:1]
        others = [part for part in cold if part not in own]
        for first in range(min(cores - 1, len(others))):
            helpers.enter_context(_helper(others[first :: cores - 1]))
        # The helpers' last parts come first, so that this process does not wait while there is work left.
        for part in own + others[::-1]:
            with cache.lock(_key(part)), collector_paused():
                if not _load_stored(part):
                    _load(part, {})
    return bool(cold)


def load_all() -> None:
    load_parts(*_PARTS)


@cached
def _examples(part: str) -> Examples:
    return import_module(f"teleassign.kernels.{_PARTS[part][0]}").examples()


@cached
def _key(part: str) -> str:
    return f"{part}-{fingerprint(_examples(part))}"


def _load_stored(part: str) -> bool:
    files = cache.read(_key(part))
    if files is not None:
        _load(part, files)
    return files is not None


def _load(part: str, stored: cache.Files) -> None:
    """Numba reads and writes only a private folder, which starts with the stored files."""
    examples = {entry_point.cached: arguments for entry_point, arguments in _examples(part).items()}
    with ExitStack() as scratch:
        folder = None
        # Without a temporary folder or a source file, the kernels are compiled and not kept.
        with suppress(OSError, RuntimeError):
            private = scratch.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
            folder = _cache_in(private, list(examples))
            for name, content in stored.items():
                # A file that a full disk cuts short never gets its name.
                (folder / "draft").write_bytes(content)
                (folder / "draft").rename(folder / name)
        for compiled, arguments in examples.items():
            try:
                compiled(*arguments)
            except OSError:
                # Numba could not save the code, but has it in memory.
                compiled(*arguments)
            # Numba must not look for other types in that folder once it is gone, and anybody could make it.
            compiled.disable_compile()
        _loaded.add(part)
        if folder is not None and any(compiled.stats.cache_misses for compiled in examples):
            with suppress(OSError):
                files = {path.name: path.read_bytes() for path in folder.glob("*.nb[ci]")}
                # Each entry point has an index and its code.
                if len(files) == 2 * len(examples):
                    cache.write(_key(part), files)


def _cache_in(folder: str, functions: Sequence[Any]) -> Path:
    """Return the subfolder that Numba has chosen. Other libraries' functions keep their own caches."""
    before = numba.config.CACHE_DIR, numba.config.CACHE_LOCATOR_CLASSES
    numba.config.CACHE_DIR, numba.config.CACHE_LOCATOR_CLASSES = folder, "UserProvidedCacheLocator"
    try:
        for function in functions:
            function.enable_caching()
    finally:
        numba.config.CACHE_DIR, numba.config.CACHE_LOCATOR_CLASSES = before
    return Path(functions[0].stats.cache_path)


@contextmanager
def _helper(parts: list[str]) -> Iterator[None]:
    with ExitStack() as running:
        if sys.executable and not hasattr(sys, "frozen"):
            with suppress(OSError):
                command = [sys.executable, "-P", "-c", _HELPER, str(Path(__file__).parents[2]), *parts]
                quiet = subprocess.DEVNULL
                process = running.enter_context(
                    subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet)
                )
                running.callback(process.kill)
        yield
