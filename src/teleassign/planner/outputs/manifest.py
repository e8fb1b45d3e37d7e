"""The manifest that lists a plan's files in a folder, and the lock under which they are replaced."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BaseModel, Field, ValidationError

from teleassign.errors import warn
from teleassign.locks import LockStatus, lock_file
from teleassign.tables.files import cannot_write, write_text

_NAME = ".teleassign-files.json"
_LOCK = ".teleassign.lock"
# If a file of the user's has the name of one of the plan's, the plan's gets this after its stem.
RENAMED_SUFFIX = "-planned"

# A manifest can name nothing outside its folder.
_FileName = Annotated[str, Field(pattern=r"^(calendars/)?[^./\\:\x00][^/\\:\x00]*$")]


class Manifest(BaseModel):
    """The files that teleassign wrote. One counts as the user's once it no longer has any of its `digests`.

    While the files are being replaced, the manifest is not `complete`, and has the old digests and the new.
    """

    format_version: Literal[1] = 1
    saved_plan: _FileName | None = None
    complete: bool = True
    digests: dict[_FileName, list[str]] = {}

    def unedited_files(self, folder: Path) -> set[str]:
        return {name for name in self.digests if self.is_unedited(folder, name)}

    def is_unedited(self, folder: Path, name: str) -> bool:
        return file_digest(file_in(folder, name)) in self.digests.get(name, ())


def file_in(folder: Path, name: str) -> Path:
    """Return a file's path. Its name on disk is UTF-8 in every locale, since a calendar is named after its doctor."""
    return folder / os.fsdecode(name.encode())


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def file_digest(path: Path) -> str | None:
    try:
        return digest(path.read_bytes())
    except OSError:
        return None


def read_manifest(folder: Path) -> Manifest | None:
    """Return the folder's manifest, or None if it is missing or cannot be understood."""
    try:
        return Manifest.model_validate_json((folder / _NAME).read_bytes())
    except (OSError, ValidationError):
        return None


def write_manifest(folder: Path, manifest: Manifest) -> None:
    write_text(folder / _NAME, manifest.model_dump_json(indent=1) + "\n")


@contextmanager
def folder_lock(folder: Path) -> Iterator[None]:
    """Lock the folder against other processes and threads. The lock ends with its process, even on a kill."""
    lock = folder / _LOCK
    # Another user's lock file may be open to us only for reading, which is enough on a local disk.
    is_read_only = lock.exists() and not os.access(lock, os.W_OK)
    flags = os.O_RDONLY if is_read_only else os.O_RDWR | os.O_CREAT
    try:
        descriptor = os.open(lock, flags, 0o666)
    except OSError as error:
        raise cannot_write(folder, error) from error
    try:
        if lock_file(descriptor, wait=True) is LockStatus.UNSUPPORTED:
            warn(f"{folder}: this system has no file locks. Make one change at a time.")
        yield
    finally:
        os.close(descriptor)
