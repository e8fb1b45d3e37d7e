"""Writes files atomically, so that a file which exists is complete."""

import errno
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from teleassign.errors import InputError


@contextmanager
def writing(path: Path) -> Iterator[Path]:
    """Yield a scratch path beside `path`, which replaces it if the `with` block raises no error."""
    scratch = path.with_name(f".{uuid.uuid4().hex[:12]}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(path)
    except OSError as error:
        raise cannot_write(path, error) from error
    finally:
        with suppress(OSError):
            scratch.unlink()


def remove_scratch_files(folder: Path, recursive: bool = False) -> None:
    """Delete the scratch files that a killed process left, in subfolders too if `recursive`.

    Call this only where no other process is writing.
    """
    pattern = f".{'[0-9a-f]' * 12}.part"
    with suppress(OSError):
        scratch_files = folder.rglob(pattern) if recursive else folder.glob(pattern)
        for scratch in scratch_files:
            scratch.unlink(missing_ok=True)


def write_bytes(path: Path, content: bytes) -> None:
    with writing(path) as scratch:
        scratch.write_bytes(content)


def write_text(path: Path, text: str) -> None:
    write_bytes(path, text.encode())


def prepare_folder(folder: Path) -> None:
    """Create the folder and check that it is writable, so that a long solve does not fail only at its end."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if not os.access(folder, os.W_OK):
            raise PermissionError(errno.EACCES, "Permission denied")
    except OSError as error:
        raise cannot_write(folder, error) from error


def cannot_write(path: Path, error: OSError) -> InputError:
    """The error to raise for a failed write."""
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return InputError(
            f"{path}: cannot be written, because the disk is full. Free some space and run again."
        )
    reason = os.strerror(error.errno) if error.errno else str(error)
    return InputError(f"{path}: cannot be written ({reason}). Choose a folder that you can write to.")
