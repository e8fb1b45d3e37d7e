"""The Parquet file of each batch, which repeats its cells' rows.

Reading a few of these is far quicker than opening every cell. They are only a cache: a row counts while its cell's
file has the stamp that the row records, so these files can be deleted at any time.
"""

import json
import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa

from teleassign.errors import InputError
from teleassign.study.config.grid import STAGES
from teleassign.study.config.settings import CellSettings
from teleassign.study.store.provenance import Provenance, file_digest, read_cell_provenance
from teleassign.study.store.records import read_record, write_record
from teleassign.tables.parquet import read_metadata, read_parquet, write_parquet

# This key in a file's metadata tells our files from any others in the folder.
_BATCH_MARK = b"teleassign.batch"
_BATCH_FORMAT_VERSION = 1


class BatchRow(NamedTuple):
    """One cell in a batch's file. The fields are the file's columns.

    Attributes:
        key: The cell's key in its stage.
        stamp: The `file_stamp` of the cell's file.
        digest: The digest of the content of the cell's file.
        provenance: What the cell was made from, as JSON.
        record: The cell's result. It is JSON, since cells differ in their columns.
    """

    key: str
    stamp: str
    digest: str
    provenance: str
    record: str


class IndexEntry(NamedTuple):
    """Where a `BatchRow` is stored, with the two fields that are needed without its record."""

    file: Path
    position: int
    digest: str
    provenance: str


def file_stamp(path: Path | str) -> str | None:
    """Return a file's size and dates, or None if it is not there.

    No program can set the change time back, so any write gives a new stamp.
    """
    try:
        status = os.stat(path)  # noqa: PTH116
    except OSError:
        return None
    return f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"


def write_cell(path: Path, key: str, record: Mapping[str, Any], provenance: Provenance) -> BatchRow:
    """Write a cell's file, and return the row that `read_cell` would give for it."""
    stored_record = write_record(record, path, provenance.metadata())
    stamp = file_stamp(path) or ""
    return BatchRow(key, stamp, file_digest(path), provenance.to_json(), json.dumps(stored_record))


def read_cell(path: Path, stage: str, key: str, settings: CellSettings) -> BatchRow:
    """Read a cell's file, and return its row for a batch's file."""
    # The stamp is taken first, so that a cell which is replaced meanwhile does not match its row.
    stamp = file_stamp(path) or ""
    provenance = read_cell_provenance(path, stage, settings)
    record = read_record(path)
    return BatchRow(key, stamp, file_digest(path), provenance.to_json(), json.dumps(record))


def write_batch(rows: Sequence[BatchRow], path: Path) -> None:
    columns = {name: pa.array([getattr(row, name) for row in rows], pa.string()) for name in BatchRow._fields}
    write_parquet(pa.table(columns), path, _BATCH_FORMAT_VERSION, {_BATCH_MARK: "true"})


class BatchIndex:
    """The rows of all batches in a results folder. A file that cannot be read is skipped."""

    def __init__(self, results: Path) -> None:
        self.folder = results / "batches"
        self._record_columns: dict[Path, pa.ChunkedArray] = {}

    def find(self, stage: str, key: str, stamp: str) -> IndexEntry | None:
        return self._entries.get((stage, key, stamp))

    def record(self, entry: IndexEntry) -> dict[str, Any]:
        if entry.file not in self._record_columns:
            self._record_columns[entry.file] = read_parquet(entry.file, ["record"], "Delete it.")["record"]
        text = self._record_columns[entry.file][entry.position].as_py()
        return dict(json.loads(text))

    def remove_all_but(self, needed_files: Iterable[Path]) -> None:
        for file in set(self._files).difference(needed_files):
            file.unlink(missing_ok=True)

    @cached_property
    def _files(self) -> list[Path]:
        files = []
        for stage in ("instances", *STAGES):
            for file in sorted((self.folder / stage).glob("*.parquet")):
                with suppress(InputError):
                    if _BATCH_MARK in read_metadata(file):
                        files.append(file)
        return files

    @cached_property
    def _entries(self) -> dict[tuple[str, str, str], IndexEntry]:
        """Each row by its stage, key and stamp."""
        entries = {}
        for file in self._files:
            stage = file.parent.name
            with suppress(InputError):
                table = read_parquet(file, ["key", "stamp", "digest", "provenance"])
                rows = zip(*table.to_pydict().values(), strict=True)
                for position, (key, stamp, digest, provenance) in enumerate(rows):
                    entries[stage, key, stamp] = IndexEntry(file, position, digest, provenance)
        return entries
