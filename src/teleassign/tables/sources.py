"""Finds a table in a text file, a workbook, a Parquet file, a FHIR export or a DataFrame."""

from collections.abc import Collection
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa

from teleassign.errors import InputError
from teleassign.tables import fhir
from teleassign.tables.delimited import read_delimited
from teleassign.tables.encoding import decode
from teleassign.tables.header import HEADER_ROWS
from teleassign.tables.parquet import MAX_BYTES, MAX_ROWS, read_parquet, too_many_rows
from teleassign.tables.raw import HeldTable, RawTable, TableSource, cell_text
from teleassign.tables.workbooks import read_workbook


def read_raw(path: TableSource, required: Collection[str], table: str, encoding: str | None) -> RawTable:
    """The file's first bytes, not its ending, say what it is."""
    if isinstance(path, HeldTable):
        return _from_frame(path.frame)
    try:
        if path.stat().st_size > MAX_BYTES:
            raise too_many_rows(path)
        with path.open("rb") as file:
            magic = file.read(4)
            if magic == b"PAR1" or path.suffix.lower() == ".parquet":
                stored = read_parquet(path)
                return RawTable("typed", stored.column_names, list(map(_plain, stored.columns)), 1)
            if magic in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
                return read_workbook(path, required, table)
            raw = magic + file.read()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from error
    if raw.count(b"\n") > MAX_ROWS + HEADER_ROWS:
        raise too_many_rows(path)
    text = decode(raw, path, encoding)
    if not fhir.is_json(text):
        return read_delimited(text, path, required)
    if table != "history":
        raise InputError(f"{path}: is JSON, not a table. Save the {table} as CSV, xlsx or Parquet.")
    return fhir.read_fhir(text, path)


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
