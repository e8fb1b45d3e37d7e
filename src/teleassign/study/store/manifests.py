"""The two manifests of a results folder: the config that it was made from, and the report's tables and figures."""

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
_CONFIG_MANIFEST = ".config.json"
_FILES_MANIFEST = ".written.json"


def record_config(results: Path, source: ConfigSource) -> None:
    """Record the config without `results_dir`, so that the manifest still holds when the folder is moved."""
    overrides = {key: value for key, value in source.overrides.items() if key != "results_dir"}
    _write(results / _CONFIG_MANIFEST, {"files": list(map(str, source.files)), "overrides": overrides})


def recorded_config(results: Path) -> ConfigSource | None:
    manifest = _read(results / _CONFIG_MANIFEST, {"files": list, "overrides": dict})
    if manifest is None:
        return None
    return ConfigSource([Path(str(file)) for file in manifest["files"]], manifest["overrides"])


def record_report_files(folder: Path, files: Iterable[Path]) -> None:
    """Record these as the report's files, and remove the last report's unedited files that are not among them."""
    digests = {file.relative_to(folder).as_posix(): file_digest(file) for file in files}
    for file in unedited_files(folder):
        if file.relative_to(folder).as_posix() not in digests:
            file.unlink()
    _write(folder / _FILES_MANIFEST, {"files": digests})


def recorded_report_files(folder: Path) -> dict[Path, str]:
    """Return the report's tables and figures, each with the digest that it had when it was written."""
    manifest = _read(folder / _FILES_MANIFEST, {"files": dict})
    if manifest is None:
        return {}
    digests = {folder / name: digest for name, digest in manifest["files"].items()}
    # Callers remove these files, so a manifest may name nothing outside the report's two folders.
    report_folders = (folder / "tables", folder / "figures")
    return {file: digest for file, digest in digests.items() if file.parent in report_folders}


def unedited_files(folder: Path) -> list[Path]:
    """Return the report's files that nobody has changed. A changed file belongs to the user."""
    unedited = []
    for file, digest in recorded_report_files(folder).items():
        with suppress(InputError):
            if file_digest(file) == digest:
                unedited.append(file)
    return unedited


def _write(path: Path, fields: dict[str, Any]) -> None:
    manifest = {"format_version": _FORMAT_VERSION, **fields}
    write_text(path, json.dumps(manifest, indent=1, default=str) + "\n")


def _read(path: Path, field_types: dict[str, type]) -> dict[str, Any] | None:
    """Return None for a manifest that is missing or cannot be understood. The next run writes it again."""
    try:
        manifest = json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError):
        return None
    if not isinstance(manifest, dict) or manifest.get("format_version") != _FORMAT_VERSION:
        return None
    if not all(isinstance(manifest.get(name), field_type) for name, field_type in field_types.items()):
        return None
    return manifest
