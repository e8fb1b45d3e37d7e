"""The files that a history's path stands for."""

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
    """A folder's tables, a pattern's matches, or else the path itself. Spreadsheets' lock files are passed over."""
    if path.is_dir():
        found = [one for one in map(Path, glob.glob(f"{glob.escape(str(path))}/*")) if is_table(one)]  # noqa: PTH207
    else:
        found = [] if path.exists() else list(map(Path, glob.glob(str(path))))  # noqa: PTH207
    return sorted(one for one in found if not one.name.startswith("~$")) or [path]


def is_table(path: Path) -> bool:
    return path.is_file() and path.name.lower().removesuffix(".gz").endswith(_ENDINGS)
