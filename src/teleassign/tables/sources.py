"""Finds a table in a text file, a workbook, a Parquet file or a FHIR export."""

from collections.abc import Collection
from pathlib import Path

import pyarrow as pa

from teleassign.errors import InputError
from teleassign.tables import fhir
from teleassign.tables.delimited import read_delimited
from teleassign.tables.encoding import decode
from teleassign.tables.header import HEADER_ROWS
from teleassign.tables.parquet import MAX_BYTES, MAX_ROWS, read_parquet, too_many_rows
from teleassign.tables.raw import RawTable, cell_text
from teleassign.tables.workbooks import read_workbook


def read_raw(path: Path, required: Collection[str], table: str, encoding: str | None) -> RawTable:
    """The file's first bytes, not its ending, say what it is."""
    try:
        if path.stat().st_size > MAX_BYTES:
            raise too_many_rows(path)
        with path.open("rb") as file:
            magic = file.read(4)
            if magic == b"PAR1" or path.suffix.lower() == ".parquet":
                stored = read_parquet(path)
                return RawTable("parquet", stored.column_names, list(map(_plain, stored.columns)), 1)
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


def _plain(column: pa.ChunkedArray) -> pa.Array:
    """UUIDs become text, and other extension types what they are stored as."""
    cells = column.combine_chunks()
    if not isinstance(cells.type, pa.BaseExtensionType):
        return cells
    if cells.type.extension_name == "arrow.uuid":
        return pa.array(map(cell_text, cells.to_pylist()), pa.string())
    return cells.storage
