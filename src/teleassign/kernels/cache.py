"""Where compiled kernels are kept, and how many processes share them safely."""

import getpass
import hashlib
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite.binding
import numba

Function = TypeVar("Function", bound=Callable[..., Any])


@cache
def folder() -> Path:
    """One folder per source, Numba version and processor.

    Numba alone would miss a change in a kernel that another file calls, and the nodes of a mixed cluster
    would write to one index.
    """
    digest = hashlib.sha256(f"{sys.version}{numba.__version__}".encode())
    digest.update(llvmlite.binding.get_host_cpu_features().flatten().encode())
    for source in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(f"{source}{source.stat().st_mtime_ns}".encode())
    name = f"teleassign-kernels-{digest.hexdigest()[:16]}"
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    homes = [Path(chosen)] if chosen else []
    homes += [Path(__file__).parent / "__pycache__", Path("~/.cache").expanduser()]
    for home in homes:
        try:
            (home / name).mkdir(parents=True, exist_ok=True)
        except OSError:
            continue
        if os.access(home / name, os.W_OK):
            return home / name
    return Path(tempfile.mkdtemp(prefix=f"{name}-{getpass.getuser()}-"))


def kernel(function: Function) -> Function:
    """Compile a function that only other kernels call. It is cached inside its callers."""
    return cast(Function, numba.njit(error_model="numpy", no_cpython_wrapper=True)(function))


def vector_kernel(function: Function) -> Function:
    """Like `kernel`, with the promise of no NaNs that lets a minimum use vector instructions."""
    return cast(Function, numba.njit(fastmath={"nnan", "nsz"}, no_cpython_wrapper=True)(function))


def entry_point(function: Function) -> Function:
    """Compile a function that Python calls: cached on disk, and free of the interpreter lock."""
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder())
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
    finally:
        numba.config.CACHE_DIR = previous


@contextmanager
def compiling_alone() -> Iterator[None]:
    """With a cold cache, one process compiles while the others wait and then load its work."""
    ready = folder() / "ready"
    if ready.exists():
        yield
        return
    from filelock import FileLock

    with FileLock(folder() / "lock"):
        if not ready.exists():
            yield
            ready.touch()
            return
    yield
