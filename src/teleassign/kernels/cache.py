"""Where compiled kernels are kept, and how many processes share them safely."""

import gc
import hashlib
import logging
import os
import shutil
import sys
import tempfile
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path

import llvmlite.binding
import numba
from numba.core import caching

NOTICE = "Compiling the solver's kernels. This happens once after installing, and takes about 20 seconds."
_NOTICES = {
    "main": NOTICE,
    "distinct": "Compiling the kernels for doctors who differ. This happens once too.",
    "rosters": "Compiling the kernels for the choice among doctors. This happens once too.",
    "appointments": "Compiling the kernels for appointment times. This happens once too.",
}


_PREFIX = "teleassign-kernels-"
_UNUSED_DAYS = 30


@cache
def folder() -> Path:
    """One folder for each content of the kernels, Numba version and processor. Paths and dates play no part.

    Numba alone would miss a change in a kernel that another file calls, and the nodes of a mixed cluster
    would write to one index.
    """
    host = llvmlite.binding.get_host_cpu_name(), llvmlite.binding.get_host_cpu_features().flatten()
    target = numba.config.CPU_NAME, numba.config.CPU_FEATURES
    digest = hashlib.sha256(repr((sys.version, numba.__version__, host, target)).encode())
    for source in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(source.read_bytes())
    name = _PREFIX + digest.hexdigest()[:16]
    for home in _homes():
        with suppress(OSError):
            (home / name).mkdir(parents=True, exist_ok=True)
            if os.access(home / name, os.W_OK):
                # The folder's date says when it was last used.
                (home / name).touch()
                return home / name
    return Path(tempfile.mkdtemp(prefix=f"{name}-"))


def _homes() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen)
    yield Path(__file__).parent / "__pycache__"
    yield from _user_cache()
    with suppress(OSError, AttributeError):
        private = Path(tempfile.gettempdir()) / f"teleassign-{os.getuid()}"
        private.mkdir(mode=0o700, exist_ok=True)
        # The cache holds code, so nobody else may be able to write to it.
        if private.lstat().st_uid == os.getuid() and not private.lstat().st_mode & 0o077:
            yield private


def _user_cache() -> Iterator[Path]:
    """In a container, the user may have neither a home nor a name."""
    with suppress(RuntimeError):
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")


def _copy(part: str, source: Path, target: Path) -> None:
    """Copy compiled kernels, if `source` has that part. Each file appears whole, and the mark comes last."""
    with suppress(OSError):
        if source != target and (mark := source / f"{part}-ready").exists():
            target.mkdir(parents=True, exist_ok=True)
            for file in (*source.glob("*.nbc"), *source.glob("*.nbi"), mark):
                shutil.copyfile(file, scratch := target / f"{file.name}.{uuid.uuid4().hex}")
                scratch.replace(target / file.name)
            source.touch()


def _remove_unused(home: Path) -> None:
    """Other releases' kernels go once nobody has used them for a month."""
    for other in home.glob(f"{_PREFIX}*"):
        with suppress(OSError):
            if time.time() - other.stat().st_mtime > _UNUSED_DAYS * 86_400:
                shutil.rmtree(other)


class Locator(caching._CacheLocator):
    """Tells Numba where a kernel is cached. The folder's name already stands for the source."""

    _py_file = __file__

    def get_cache_path(self) -> str:
        return str(folder())

    def get_source_stamp(self) -> str:
        return ""

    def get_disambiguator(self) -> str:
        return "0"

    @classmethod
    def from_function(cls, function: object, file: str) -> "Locator":
        return cls()

    @staticmethod
    @contextmanager
    def in_use() -> Iterator[None]:
        """Other libraries' kernels keep their own caches."""
        previous, numba.config.CACHE_LOCATOR_CLASSES = (
            numba.config.CACHE_LOCATOR_CLASSES,
            f"{__name__}.Locator",
        )
        try:
            yield
        finally:
            numba.config.CACHE_LOCATOR_CLASSES = previous


def is_filled(part: str = "main") -> bool:
    return (folder() / f"{part}-ready").exists()


@contextmanager
def compiling_alone(announce: bool, part: str = "main") -> Iterator[None]:
    """With a cold cache, one process compiles while the others wait and then load its work.

    The user's cache folder keeps a copy for their other installs, unless NUMBA_CACHE_DIR has chosen the place.
    """
    shared = [] if os.environ.get("NUMBA_CACHE_DIR") else [home / folder().name for home in _user_cache()]
    for other in () if is_filled(part) else shared:
        _copy(part, other, folder())
    if not is_filled(part):
        from filelock import FileLock

        if announce:
            logging.getLogger("teleassign").warning(_NOTICES[part])
        with ExitStack() as held:
            # Some network file systems have no locks. Each process then compiles; Numba writes atomically.
            with suppress(OSError, NotImplementedError):
                held.enter_context(FileLock(folder() / f"{part}-lock"))
            if not is_filled(part):
                # The compiler makes millions of objects that live on, and scanning them takes a fifth of its time.
                if gc.isenabled():
                    gc.disable()
                    held.callback(gc.enable)
                yield
                with suppress(OSError):
                    (folder() / f"{part}-ready").touch()
                for other in (folder(), *shared):
                    _copy(part, folder(), other)
                    _remove_unused(other.parent)
                return
    yield
