"""Tells the format of a file or DataFrame, and hands it to the right parser."""

import gzip
import zlib
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from teleassign.errors import InputError
from teleassign.tables.fhir.export import FhirExport, is_json, read_export
from teleassign.tables.formats.calendar_events import (
    CalendarFile,
    is_calendar,
    read_calendar,
    unfold_split_characters,
)
from teleassign.tables.formats.delimited import read_delimited
from teleassign.tables.formats.encoding import decode
from teleassign.tables.formats.workbooks import read_workbook
from teleassign.tables.header import HEADER
from teleassign.tables.parquet import MAX_BYTES, MAX_ROWS, read_parquet, size_limit_error
from teleassign.tables.raw import FrameSource, RawTable, TableSource, cell_text

# A file of each format begins with these bytes.
_PARQUET_MAGIC = b"PAR1"
_WORKBOOK_MAGIC = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_GZIP_MAGIC = b"\x1f\x8b"
_CHUNK_BYTES = 1 << 18


def read_raw(path: TableSource, required: Collection[str], table: str, encoding: str | None) -> RawTable:
    """Like `read_source`, but a FHIR export or a calendar is refused."""
    content = read_source(path, required, table, encoding)
    if isinstance(content, RawTable):
        return content
    kind = "a calendar" if isinstance(content, CalendarFile) else "JSON"
    raise InputError(f"{path}: is {kind}, not a table. Save the {table} as CSV, xlsx or Parquet.")


def read_source(
    path: TableSource, required: Collection[str], table: str, encoding: str | None, sheet: str | None = None
) -> RawTable | FhirExport | CalendarFile:
    """Read a file in the format that its first bytes show, whatever its ending.

    The `required` columns help to find the header row. They and the name of the `table` choose among a workbook's
    sheets, unless a `sheet` is named.
    """
    if isinstance(path, FrameSource):
        return _from_frame(path.frame)
    assert isinstance(path, Path)
    try:
        if path.stat().st_size > MAX_BYTES:
            raise size_limit_error(path)
        with path.open("rb") as file:
            magic = file.read(4)
            if magic == _PARQUET_MAGIC or path.suffix.lower() == ".parquet":
                stored = read_parquet(path)
                return RawTable(
                    "typed", stored.column_names, list(map(_as_single_array, stored.columns)), first_row=1
                )
            if magic in _WORKBOOK_MAGIC:
                return read_workbook(path, required, table, sheet)
            content = _decompress(path) if magic.startswith(_GZIP_MAGIC) else magic + file.read()
        if content.count(b"\n") > MAX_ROWS + HEADER.max_rows:
            raise size_limit_error(path)
        text = decode(unfold_split_characters(content), path, encoding)
        del content
        if is_json(text):
            return read_export(text, path, required)
        if is_calendar(text):
            return read_calendar(text, path)
        return read_delimited(text, path, required)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from error
    except MemoryError as error:
        raise InputError(f"{path}: is too large for the memory. Use a smaller table.") from error


def _decompress(path: Path) -> bytes:
    """A gzip file's content. It is measured first, so that one past the limits never fills the memory."""
    try:
        with gzip.open(path) as file:
            magic = file.read(4)
            if magic in (_PARQUET_MAGIC, *_WORKBOOK_MAGIC) or path.name.lower().endswith((".tar.gz", ".tgz")):
                raise InputError(f"{path}: is a packed workbook, archive or Parquet file. Unpack it first.")
            # This counts the bytes after the first four.
            size = 0
            lines = 0
            while chunk := file.read(_CHUNK_BYTES):
                size += len(chunk)
                # Searching is much faster than counting, and a huge file may have no line break at all.
                if b"\n" in chunk:
                    lines += chunk.count(b"\n")
                if size > MAX_BYTES or lines > MAX_ROWS + HEADER.max_rows:
                    raise size_limit_error(path)
            file.seek(0)
            return file.read(len(magic) + size)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path}: is a damaged gzip file ({error}). Export or copy it again.") from error


def _from_frame(frame: Any) -> RawTable:
    """A DataFrame as a table. A named index counts as a column, and rows are numbered from 0, as by `iloc`."""
    index_names = [name for name in frame.index.names if name is not None and name not in frame.columns]
    named_series = [(name, frame.index.get_level_values(name).to_series()) for name in index_names]
    named_series += frame.items()
    header = [str(name) for name, _ in named_series]
    columns = [_from_series(series) for _, series in named_series]
    return RawTable("typed", header, columns, first_row=0)


def _from_series(series: Any) -> pa.Array:
    """A pandas column as an Arrow array. A column of mixed types becomes text."""
    if series.dtype != object:
        with suppress(pa.ArrowException):
            return _as_single_array(pa.table({"cells": series})["cells"])
    values = series.astype(object).where(series.notna(), None)
    return pa.array(map(_object_text, values), pa.string())


def _object_text(value: object) -> str:
    if isinstance(value, list | tuple | set | frozenset | np.ndarray):
        return "|".join(map(_object_text, value))
    return cell_text(value)


def _as_single_array(column: pa.ChunkedArray) -> pa.Array:
    """The column in one piece. UUIDs become text, and other extension types become their storage type."""
    cells = column.combine_chunks()
    if not isinstance(cells.type, pa.BaseExtensionType):
        return cells
    if cells.type.extension_name == "arrow.uuid":
        return pa.array(map(cell_text, cells.to_pylist()), pa.string())
    return cells.storage
