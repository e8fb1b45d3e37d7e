"""Finds a table in a text file, a workbook, a Parquet file, a FHIR export, a calendar or a DataFrame."""

import gzip
import zlib
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from teleassign.errors import InputError
from teleassign.tables import fhir
from teleassign.tables.calendar_events import CalendarFile, is_calendar, read_calendar, with_whole_characters
from teleassign.tables.delimited import read_delimited
from teleassign.tables.encoding import decode
from teleassign.tables.header import HEADER_ROWS
from teleassign.tables.parquet import MAX_BYTES, MAX_ROWS, read_parquet, too_many_rows
from teleassign.tables.raw import HeldTable, RawTable, TableSource, cell_text
from teleassign.tables.workbooks import read_workbook

_WORKBOOKS, _GZIP = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"), b"\x1f\x8b"
_CHUNK_BYTES = 1 << 18


def read_raw(path: TableSource, required: Collection[str], table: str, encoding: str | None) -> RawTable:
    if isinstance(found := read_source(path, required, table, encoding), RawTable):
        return found
    kind = "a calendar" if isinstance(found, CalendarFile) else "JSON"
    raise InputError(f"{path}: is {kind}, not a table. Save the {table} as CSV, xlsx or Parquet.")


def read_source(
    path: TableSource, required: Collection[str], table: str, encoding: str | None, sheet: str | None = None
) -> RawTable | fhir.Export | CalendarFile:
    """The file's first bytes, not its ending, say what it is."""
    if isinstance(path, HeldTable):
        return _from_frame(path.frame)
    assert isinstance(path, Path)
    try:
        if path.stat().st_size > MAX_BYTES:
            raise too_many_rows(path)
        with path.open("rb") as file:
            magic = file.read(4)
            if magic == b"PAR1" or path.suffix.lower() == ".parquet":
                stored = read_parquet(path)
                return RawTable("typed", stored.column_names, list(map(_plain, stored.columns)), 1)
            if magic in _WORKBOOKS:
                return read_workbook(path, required, table, sheet)
            raw = _unpacked(path) if magic.startswith(_GZIP) else magic + file.read()
        if raw.count(b"\n") > MAX_ROWS + HEADER_ROWS:
            raise too_many_rows(path)
        text = decode(with_whole_characters(raw), path, encoding)
        del raw
        if fhir.is_json(text):
            return fhir.read_export(text, path, required)
        return read_calendar(text, path) if is_calendar(text) else read_delimited(text, path, required)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from error
    except MemoryError as error:
        raise InputError(f"{path}: is too large for the memory. Use a smaller table.") from error


def _unpacked(path: Path) -> bytes:
    """It is measured first, so that a small file which unpacks past the limits never fills the memory."""
    try:
        with gzip.open(path) as file:
            if file.read(4) in (b"PAR1", *_WORKBOOKS) or path.name.lower().endswith((".tar.gz", ".tgz")):
                raise InputError(f"{path}: is a packed workbook, archive or Parquet file. Unpack it first.")
            size = lines = 0
            while chunk := file.read(_CHUNK_BYTES):
                size, lines = size + len(chunk), lines + (chunk.count(b"\n") if b"\n" in chunk else 0)
                if size > MAX_BYTES or lines > MAX_ROWS + HEADER_ROWS:
                    raise too_many_rows(path)
            file.seek(0)
            return file.read(size + 4)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path}: is a damaged gzip file ({error}). Export or copy it again.") from error


def _from_frame(frame: Any) -> RawTable:
    """A named index counts as a column. Rows are numbered from 0, as by `iloc`."""
    indexes = [name for name in frame.index.names if name is not None and name not in frame.columns]
    columns = [*((name, frame.index.get_level_values(name).to_series()) for name in indexes), *frame.items()]
    return RawTable("typed", [str(name) for name, _ in columns], [_from_series(one) for _, one in columns], 0)


def _from_series(series: Any) -> pa.Array:
    """A column of mixed types becomes text."""
    if series.dtype != object:
        with suppress(pa.ArrowException):
            return _plain(pa.table({"cells": series})["cells"])

    def text(value: object) -> str:
        several = isinstance(value, list | tuple | set | frozenset | np.ndarray)
        return "|".join(map(text, value)) if several else cell_text(value)  # type: ignore[call-overload]

    return pa.array(map(text, series.astype(object).where(series.notna(), None)), pa.string())


def _plain(column: pa.ChunkedArray) -> pa.Array:
    """UUIDs become text, and other extension types what they are stored as."""
    cells = column.combine_chunks()
    if not isinstance(cells.type, pa.BaseExtensionType):
        return cells
    if cells.type.extension_name == "arrow.uuid":
        return pa.array(map(cell_text, cells.to_pylist()), pa.string())
    return cells.storage
