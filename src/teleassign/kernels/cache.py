"""Where compiled kernels are kept, and how many processes share them safely."""

import hashlib
import logging
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite.binding
import numba

Function = TypeVar("Function", bound=Callable[..., Any])

NOTICE = "Compiling the solver's kernels. This happens once after installing, and takes up to a minute."
_NOTICES = {
    "main": NOTICE,
    "distinct": "Compiling the kernels for doctors who differ. This happens once too.",
    "appointments": "Compiling the kernel for appointment times. This happens once too.",
}


@cache
def folder() -> Path:
    """One folder per source, Numba version and processor.

    Numba alone would miss a change in a kernel that another file calls, and the nodes of a mixed cluster
    would write to one index.
    """
    digest = hashlib.sha256(f"{sys.version}{numba.__version__}".encode())
    digest.update(llvmlite.binding.get_host_cpu_features().flatten().encode())
    for source in sorted(Path(__file__).resolve().parent.glob("*.py")):
        digest.update(f"{source}{source.stat().st_mtime_ns}".encode())
    name = f"teleassign-kernels-{digest.hexdigest()[:16]}"
    for home in _homes():
        with suppress(OSError):
            (home / name).mkdir(parents=True, exist_ok=True)
            if os.access(home / name, os.W_OK):
                return home / name
    return Path(tempfile.mkdtemp(prefix=f"{name}-"))


def _homes() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen)
    yield Path(__file__).parent / "__pycache__"
    # In a container, the user may have neither a home nor a name.
    with suppress(RuntimeError):
        yield Path.home() / ".cache"
    with suppress(OSError, AttributeError):
        private = Path(tempfile.gettempdir()) / f"teleassign-{os.getuid()}"
        private.mkdir(mode=0o700, exist_ok=True)
        # The cache holds code, so nobody else may be able to write to it.
        if private.lstat().st_uid == os.getuid() and not private.lstat().st_mode & 0o077:
            yield private


def kernel(function: Function) -> Function:
    """Compile a function that only other kernels call. It is cached inside its callers."""
    return cast(Function, numba.njit(error_model="numpy", no_cpython_wrapper=True)(function))


def leaf_kernel(function: Function) -> Function:
    """Like `kernel`, for one that makes no array: it need not count references to those that it is passed."""
    return cast(Function, numba.njit(error_model="numpy", no_cpython_wrapper=True, _nrt=False)(function))


def vector_kernel(function: Function) -> Function:
    """Like `leaf_kernel`, with the promise of no NaNs that lets a minimum use vector instructions."""
    return cast(Function, numba.njit(fastmath={"nnan", "nsz"}, no_cpython_wrapper=True, _nrt=False)(function))


def summing_kernel(function: Function) -> Function:
    """Like `vector_kernel`, and free to add in any order, which lets a sum use vector instructions."""
    flags = {"nnan", "nsz", "reassoc"}
    return cast(Function, numba.njit(fastmath=flags, no_cpython_wrapper=True, _nrt=False)(function))


def entry_point(function: Function) -> Function:
    """Compile a function that Python calls: cached on disk, and free of the interpreter lock."""
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder())
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
    finally:
        numba.config.CACHE_DIR = previous


def is_filled(part: str = "main") -> bool:
    return (folder() / f"{part}-ready").exists()


@contextmanager
def compiling_alone(announce: bool, part: str = "main") -> Iterator[None]:
    """With a cold cache, one process compiles while the others wait and then load its work."""
    if not is_filled(part):
        from filelock import FileLock

        if announce:
            logging.getLogger("teleassign").warning(_NOTICES[part])
        with ExitStack() as held:
            # Some network file systems have no locks. Each process then compiles; Numba writes atomically.
            with suppress(OSError, NotImplementedError):
                held.enter_context(FileLock(folder() / "lock"))
            if not is_filled(part):
                yield
                with suppress(OSError):
                    (folder() / f"{part}-ready").touch()
                return
    yield
