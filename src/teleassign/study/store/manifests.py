"""Two notes in a results folder: the config that it was made from, and the tables and figures that we wrote."""

import json
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from teleassign.errors import InputError
from teleassign.study.config.model import ConfigSource
from teleassign.study.store.provenance import file_digest
from teleassign.tables.files import write_text

_FORMAT_VERSION = 1
_CONFIG_NOTE = ".config.json"
_FILES_NOTE = ".written.json"


def record_config(results: Path, source: ConfigSource) -> None:
    """The folder's own name is left out, so that the note still holds when the folder is moved."""
    overrides = {key: value for key, value in source.overrides.items() if key != "results_dir"}
    _write(results / _CONFIG_NOTE, {"files": list(map(str, source.files)), "overrides": overrides})


def recorded_config(results: Path) -> ConfigSource | None:
    note = _read(results / _CONFIG_NOTE, {"files": list, "overrides": dict})
    if note is None:
        return None
    return ConfigSource([Path(str(file)) for file in note["files"]], note["overrides"])


def record_files(folder: Path, files: Iterable[Path]) -> None:
    """Note these as the report's files, and remove those of the last report that are not among them."""
    digests = {file.relative_to(folder).as_posix(): file_digest(file) for file in files}
    for file in unedited_files(folder):
        if file.relative_to(folder).as_posix() not in digests:
            file.unlink()
    _write(folder / _FILES_NOTE, {"files": digests})


def recorded_files(folder: Path) -> dict[Path, str]:
    """The report's tables and figures, each with the digest that it had when it was written."""
    note = _read(folder / _FILES_NOTE, {"files": dict}) or {"files": {}}
    files = {folder / name: digest for name, digest in note["files"].items()}
    ours = (folder / "tables", folder / "figures")
    return {file: digest for file, digest in files.items() if file.parent in ours}


def unedited_files(folder: Path) -> list[Path]:
    """A file that somebody has changed since we wrote it is theirs."""
    unedited = []
    for file, digest in recorded_files(folder).items():
        with suppress(InputError):
            if file_digest(file) == digest:
                unedited.append(file)
    return unedited


def _write(path: Path, note: dict[str, Any]) -> None:
    write_text(path, json.dumps({"format_version": _FORMAT_VERSION, **note}, indent=1, default=str) + "\n")


def _read(path: Path, kinds: dict[str, type]) -> dict[str, Any] | None:
    """A note that cannot be understood counts as none, and the next run writes it again."""
    try:
        note = json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError):
        return None
    if not isinstance(note, dict) or note.get("format_version") != _FORMAT_VERSION:
        return None
    return note if all(isinstance(note.get(key), kind) for key, kind in kinds.items()) else None
