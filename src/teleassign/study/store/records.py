"""The tables of a stored instance, and the one-row file of a cell. docs/formats.md describes the columns."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pyarrow as pa

from teleassign.errors import InputError
from teleassign.tables.instance_reader import TABLES
from teleassign.tables.parquet import read_parquet, version_for, write_parquet

REMAKE_ADVICE = "Delete it, and run the workflow again."


def instance_tables(folder: Path) -> list[Path]:
    """Return the files of a stored instance. The first is the one that is written last."""
    return [folder / f"{table}.parquet" for table in TABLES]


def write_record(record: Mapping[str, Any], path: Path, metadata: Mapping[bytes, str]) -> dict[str, Any]:
    """Write a cell's result, and return it as `read_record` will give it."""
    row = {name: json.dumps(value) if isinstance(value, dict) else value for name, value in record.items()}
    stored = pa.array([row])
    write_parquet(pa.Table.from_struct_array(stored), path, version_for(record["costing"]), metadata)
    return dict(stored[0].as_py())


def read_record(path: Path) -> dict[str, Any]:
    table = read_parquet(path, remedy=REMAKE_ADVICE)
    if table.num_rows != 1 or "status" not in table.column_names:
        raise InputError(f"{path}: is not a cell's result. {REMAKE_ADVICE}")
    return dict(table.to_pylist()[0])
