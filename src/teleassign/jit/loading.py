"""Loads the kernels that a task needs. With a cold cache, each part is compiled on a core of its own."""

import functools
import logging
import os
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import numba

from teleassign.collector import collector_paused
from teleassign.jit import cache
from teleassign.jit.compiling import Examples
from teleassign.jit.fingerprint import fingerprint

_CHILD_PROGRAM = (
    "import sys; sys.path.insert(0, sys.argv[1]); "
    "from teleassign.jit.loading import compile_modules; compile_modules(sys.argv[2:])"
)
_loaded: set[str] = set()
_one_at_a_time = threading.Lock()


class Part(NamedTuple):
    """Entry points that are compiled, stored and loaded together.

    Attributes:
        module: Its function `examples` gives the entry points, each with arguments of the right types.
        description: What the user is told is being compiled.
        shares_kernels: Parts that share most of their kernels stay in one process, which compiles those once.
    """

    module: str
    description: str
    shares_kernels: bool = False


def load_parts(*parts: Part) -> bool:
    """Load these parts, and return whether any had to be compiled."""
    if numba.config.DISABLE_JIT or all(part.module in _loaded for part in parts):
        return False
    with _one_at_a_time:
        missing = []
        for part in parts:
            if part.module not in _loaded and not _load_stored(part.module):
                missing.append(part)
        _compile_in_parallel(missing)
    return bool(missing)


def _compile_in_parallel(parts: list[Part]) -> None:
    """Share the parts between this process and its children.

    This process goes through every part. It loads one that a child has stored, waits at the lock of one that a
    child is compiling, and compiles any other. So a child that fails does no harm.
    """
    for part in parts:
        notice = "Compiling %s. This happens once after installing, and takes about half a minute."
        logging.getLogger("teleassign").warning(notice, part.description)
    local = [part.module for part in parts if part.shares_kernels]
    if parts and not local:
        local = [parts[0].module]
    delegated = [part.module for part in parts if part.module not in local]
    spare_cores = _available_cores() - 1
    with ExitStack() as children:
        for child in range(min(spare_cores, len(delegated))):
            children.enter_context(_compiling_in_child(delegated[child::spare_cores]))
        # The children's last parts come first, so that this process does not wait while there is work left.
        compile_modules(local + delegated[::-1])


def _available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def compile_modules(modules: Sequence[str]) -> None:
    """Compile and store each part in turn, unless another process has stored it by then."""
    for module in modules:
        with cache.lock(_key(module)), collector_paused():
            if not _load_stored(module):
                # With no stored files, loading compiles the part.
                _load(module, {})


@functools.cache
def _examples(module: str) -> Examples:
    return import_module(module).examples()


@functools.cache
def _key(module: str) -> str:
    short_name = module.rpartition(".")[2]
    return f"{short_name}-{fingerprint(_examples(module))}"


def _load_stored(module: str) -> bool:
    """Load a part from the cache, and return whether it was there."""
    files = cache.read(_key(module))
    if files is not None:
        _load(module, files)
    return files is not None


def _load(module: str, stored: cache.Files) -> None:
    """Load a part from the `stored` files, or else compile and store it.

    Numba reads and writes only a private folder, which starts with those files.
    """
    arguments_of = {entry_point.cached: arguments for entry_point, arguments in _examples(module).items()}
    with ExitStack() as scratch:
        folder = None
        # Without a temporary folder or a source file, the kernels are compiled and not kept.
        with suppress(OSError, RuntimeError):
            private = scratch.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
            folder = _enable_caching_in(private, list(arguments_of))
            for name, content in stored.items():
                # A file that a full disk cuts short never gets its name.
                (folder / "draft").write_bytes(content)
                (folder / "draft").rename(folder / name)
        # Calling an entry point makes Numba load its code from that folder, or else compile it.
        for compiled, arguments in arguments_of.items():
            _call_and_freeze(compiled, arguments)
        _loaded.add(module)
        if folder is not None and any(compiled.stats.cache_misses for compiled in arguments_of):
            _store(module, folder, len(arguments_of))


def _call_and_freeze(compiled: Any, arguments: tuple[Any, ...]) -> None:
    """Call an entry point, and then stop Numba from loading or compiling it for other types."""
    try:
        compiled(*arguments)
    except OSError:
        # Numba could not save the code, but has it in memory.
        compiled(*arguments)
    # The private folder is about to be deleted. Another user could then make one of that name, with their own code.
    compiled.disable_compile()


def _store(module: str, folder: Path, entry_points: int) -> None:
    """Copy Numba's files to the cache, if it has saved them all."""
    with suppress(OSError):
        files = {path.name: path.read_bytes() for path in folder.glob("*.nb[ci]")}
        # Each entry point has an index and its code.
        if len(files) == 2 * entry_points:
            cache.write(_key(module), files)


def _enable_caching_in(folder: str, functions: Sequence[Any]) -> Path:
    """Make Numba cache only these functions in this folder, and return the subfolder that it has chosen."""
    previous_folder = numba.config.CACHE_DIR
    previous_locators = numba.config.CACHE_LOCATOR_CLASSES
    numba.config.CACHE_DIR = folder
    numba.config.CACHE_LOCATOR_CLASSES = "UserProvidedCacheLocator"
    try:
        for function in functions:
            function.enable_caching()
    finally:
        numba.config.CACHE_DIR = previous_folder
        numba.config.CACHE_LOCATOR_CLASSES = previous_locators
    return Path(functions[0].stats.cache_path)


@contextmanager
def _compiling_in_child(modules: list[str]) -> Iterator[None]:
    """Let a child process compile these modules while the context lasts, if one can be started."""
    with ExitStack() as running:
        if sys.executable and not hasattr(sys, "frozen"):
            with suppress(OSError):
                command = [
                    sys.executable,
                    "-P",
                    "-c",
                    _CHILD_PROGRAM,
                    str(Path(__file__).parents[2]),
                    *modules,
                ]
                quiet = subprocess.DEVNULL
                process = running.enter_context(
                    subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet)
                )
                running.callback(process.kill)
        yield
