"""Expands a history's path, which may be a folder or a glob pattern, into files."""

import glob
from pathlib import Path

_ENDINGS = (
    ".csv",
    ".tsv",
    ".txt",
    ".xlsx",
    ".xlsm",
    ".xlsb",
    ".xls",
    ".ods",
    ".parquet",
    ".json",
    ".ndjson",
    ".jsonl",
    ".ics",
)


def files_at(path: Path) -> list[Path]:
    """A folder's tables, a pattern's matches, or else the path itself. Spreadsheets' lock files are skipped."""
    if path.is_dir():
        files = [file for file in _glob(f"{glob.escape(str(path))}/*") if _is_table(file)]
    elif path.exists():
        return [path]
    else:
        files = _glob(str(path))
    return sorted(file for file in files if not file.name.startswith("~$")) or [path]


def _glob(pattern: str) -> list[Path]:
    """The matches of a pattern. Unlike `Path.glob`, this takes an absolute pattern and skips hidden files."""
    return list(map(Path, glob.glob(pattern)))  # noqa: PTH207


def _is_table(path: Path) -> bool:
    return path.is_file() and path.name.lower().removesuffix(".gz").endswith(_ENDINGS)
