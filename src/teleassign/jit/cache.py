"""Stores compiled kernels in a folder for each key, which is written atomically and checked at each use.

The files are machine code and pickles, so only those that nobody else could have written are read.
"""

import hashlib
import os
import shutil
import stat
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from teleassign.locks import lock_file

# The contents of files, by name.
Files = dict[str, bytes]

_PREFIX = "teleassign-kernels-"
_CHECKSUM = "checksum"
_MAX_UNUSED_DAYS = 30
# Files here are read whoever owns them, since anyone who can write here can change the package's Python code too.
_IN_PACKAGE = Path(__file__).parent / "__pycache__"


def read(key: str) -> Files | None:
    """The files that were stored under this key. None if there are none, or if they are damaged."""
    for folder in _folders(key):
        with suppress(OSError):
            files = {path.name: _read_trusted(path) for path in folder.iterdir()}
            if files.pop(_CHECKSUM, None) == _checksum(key, files):
                with suppress(OSError):
                    # The folder's date says when it was last used.
                    os.utime(folder)
                return files
        if _can_store(folder):
            # Reading ends at the folder that `write` would use, so a writable NUMBA_CACHE_DIR is never passed over.
            break
    return None


def write(key: str, files: Files) -> None:
    """Store the files, in place of any others. If the disk refuses, the next process compiles again."""
    folder = _writable_folder(key)
    if folder is None:
        return
    with suppress(OSError), tempfile.TemporaryDirectory(prefix=_PREFIX, dir=folder.parent) as scratch:
        draft = Path(scratch, "draft")
        draft.mkdir(0o755)
        for name, content in (files | {_CHECKSUM: _checksum(key, files)}).items():
            (draft / name).touch(0o644)
            (draft / name).write_bytes(content)
        shutil.rmtree(folder, ignore_errors=True)
        draft.rename(folder)
    _remove_unused(folder.parent)


@contextmanager
def lock(key: str) -> Iterator[None]:
    """Let one process compile while the others wait. The system frees the lock of one that is killed.

    Where there are no such locks, as on some network file systems, each process compiles.
    """
    folder = _writable_folder(key)
    with ExitStack() as held:
        if folder is not None and os.name == "posix":
            with suppress(OSError):
                descriptor = os.open(f"{folder}.lock", os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o600)
                held.callback(os.close, descriptor)
                if os.fstat(descriptor).st_uid == os.geteuid():
                    lock_file(descriptor, wait=True)
        yield


def _folders(key: str) -> Iterator[Path]:
    """The places for a key, in the order in which they are tried."""
    name = _PREFIX + key
    numba_cache = os.environ.get("NUMBA_CACHE_DIR")
    if numba_cache:
        yield Path(numba_cache, name)
    yield _IN_PACKAGE / name
    # In a container, the user may have no home.
    with suppress(RuntimeError):
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", name)
    if hasattr(os, "geteuid"):
        with suppress(OSError):
            yield Path(tempfile.gettempdir(), f"{name}-{os.geteuid()}")


def _writable_folder(key: str) -> Path | None:
    return next(filter(_can_store, _folders(key)), None)


def _can_store(folder: Path) -> bool:
    """Whether this user can create the folder or replace it. Its parent is created if it is missing."""
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        if os.path.lexists(folder):
            can_replace = _is_owned_by_user(folder.lstat()) and os.access(folder, os.W_OK)
            if not can_replace:
                return False
        return os.access(folder.parent, os.W_OK)
    except OSError:
        return False


def _read_trusted(path: Path) -> bytes:
    """Read a file that no other user could have written. It is checked once open, so it cannot be swapped."""
    with open(path, "rb", opener=_open_without_waiting) as file:
        status = os.fstat(file.fileno())
        has_trusted_owner = _is_owned_by_user(status) or status.st_uid == 0
        others_can_write = status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
        is_private = has_trusted_owner and not others_can_write
        if not (is_private or path.is_relative_to(_IN_PACKAGE) or os.name == "nt"):
            raise PermissionError(path)
        return file.read()


def _open_without_waiting(path: str, flags: int) -> int:
    """Open without blocking, as a named pipe in a file's place would do for ever."""
    return os.open(path, flags | getattr(os, "O_NONBLOCK", 0))


def _is_owned_by_user(status: os.stat_result) -> bool:
    return not hasattr(os, "geteuid") or status.st_uid == os.geteuid()


def _checksum(key: str, files: Files) -> bytes:
    """A hash of the files. It covers the key too, so that one key's folder cannot pass for another's."""
    digests = sorted((name, hashlib.sha256(content).hexdigest()) for name, content in files.items())
    return hashlib.sha256(repr((key, digests)).encode()).hexdigest().encode()


def _remove_unused(parent: Path) -> None:
    """Delete this user's stored kernels, and their locks, that have not been used for a month."""
    for path in parent.glob(f"{_PREFIX}*"):
        with suppress(OSError):
            status = path.lstat()
            if _is_owned_by_user(status) and time.time() - status.st_mtime > _MAX_UNUSED_DAYS * 86_400:
                if path.is_dir():
                    shutil.rmtree(path)
                else:
                    path.unlink()
