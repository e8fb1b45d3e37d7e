"""The Parquet file of each batch, which repeats its cells' rows.

Reading a few of these is far quicker than opening every cell. The cells' own files stay the truth: a row counts
only while its cell has the stamp that it had when it was read, so these files can be deleted at any time.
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
from teleassign.study.store import provenance
from teleassign.study.store.records import read_record, write_record
from teleassign.tables.parquet import read_metadata, read_parquet, write_parquet

_IS_BATCH = b"teleassign.batch"


class BatchRow(NamedTuple):
    """`digest` is that of the cell's file. `provenance` and `record` are JSON, since cells differ in their columns."""

    key: str
    stamp: str
    digest: str
    provenance: str
    record: str


class IndexEntry(NamedTuple):
    file: Path
    position: int
    digest: str
    provenance: str


def file_stamp(path: Path | str) -> str | None:
    """None for a file that is not there. No program can set a change time back, so any write gives a new stamp."""
    try:
        status = os.stat(path)  # noqa: PTH116
    except OSError:
        return None
    return f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"


def write_cell(path: Path, key: str, record: Mapping[str, Any], made_from: provenance.Provenance) -> BatchRow:
    stored = write_record(record, path, made_from.metadata())
    return BatchRow(
        key, file_stamp(path) or "", provenance.file_digest(path), made_from.to_json(), json.dumps(stored)
    )


def read_cell(path: Path, stage: str, key: str, settings: CellSettings) -> BatchRow:
    # The stamp comes first, so that a cell which is replaced meanwhile does not match its row.
    stamp = file_stamp(path) or ""
    made_from = provenance.stored_cell(path, stage, settings)
    record = json.dumps(read_record(path))
    return BatchRow(key, stamp, provenance.file_digest(path), made_from.to_json(), record)


def write_batch(rows: Sequence[BatchRow], path: Path) -> None:
    columns = {name: pa.array([getattr(row, name) for row in rows], pa.string()) for name in BatchRow._fields}
    write_parquet(pa.table(columns), path, 1, {_IS_BATCH: "true"})


class BatchIndex:
    """The rows of all batches in a results folder. A file that cannot be read is passed over."""

    def __init__(self, results: Path) -> None:
        self.folder = results / "batches"
        self._records: dict[Path, pa.ChunkedArray] = {}

    def find(self, stage: str, key: str, stamp: str) -> IndexEntry | None:
        return self._entries.get((stage, key, stamp))

    def record(self, entry: IndexEntry) -> dict[str, Any]:
        if entry.file not in self._records:
            self._records[entry.file] = read_parquet(entry.file, ["record"], "Delete it.")["record"]
        return dict(json.loads(self._records[entry.file][entry.position].as_py()))

    def remove_all_but(self, needed: Iterable[Path]) -> None:
        for file in set(self._files).difference(needed):
            file.unlink(missing_ok=True)

    @cached_property
    def _files(self) -> list[Path]:
        files = []
        for stage in ("instances", *STAGES):
            for file in sorted((self.folder / stage).glob("*.parquet")):
                with suppress(InputError):
                    if _IS_BATCH in read_metadata(file):
                        files.append(file)
        return files

    @cached_property
    def _entries(self) -> dict[tuple[str, str, str], IndexEntry]:
        entries = {}
        for file in self._files:
            stage = file.parent.name
            with suppress(InputError):
                table = read_parquet(file, ["key", "stamp", "digest", "provenance"])
                rows = zip(*table.to_pydict().values(), strict=True)
                for position, (key, stamp, digest, made_from) in enumerate(rows):
                    entries[stage, key, stamp] = IndexEntry(file, position, digest, made_from)
        return entries
