"""Text tables, with commas, semicolons, tabs or bars between their values."""

import csv
import io
import re
from collections.abc import Collection
from itertools import islice
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from teleassign.errors import InputError
from teleassign.tables.header import find_header
from teleassign.tables.raw import RawTable, text_columns

# Larger files go to Arrow's parser, where it reads them as Python's does.
FAST_PARSER_CHARACTERS = 1_000_000
_DELIMITERS = ",;\t|"


def read_delimited(text: str, path: Path, required: Collection[str]) -> RawTable:
    text = text.rstrip("\x1a")
    if text.startswith("```"):
        # A table that was copied from a chat or a wiki keeps the fence round it.
        text = re.sub(r"(?m)^```\w*(?=\r?$)", "", text)
    top = text[:100_000]
    found = {
        mark: find_header(_records(io.StringIO(top, newline=""), mark), required) for mark in _DELIMITERS
    }
    delimiter = max(found, key=lambda candidate: found[candidate][0])
    score, position = found[delimiter]
    lines = io.StringIO(top, newline="")
    above = _records(lines, delimiter)
    header: list[str] = next(islice(above, position, None), [])
    body, first_row = text[lines.tell() :], position + 2
    if len(header) == 1 and delimiter == ",":
        # One column has no delimiter to find, and a comma in it is a decimal comma.
        delimiter = "\t"
    if len(text) > FAST_PARSER_CHARACTERS and (columns := _parse_fast(body, delimiter, len(header))):
        return RawTable("text", header, columns, first_row, delimiter)
    reader = _records(io.StringIO(body, newline=""), delimiter)
    try:
        rows = list(reader)
    except csv.Error as error:
        raise InputError(
            f"{path}, line {above.line_num + reader.line_num}: {error}. Look for a quote that is not closed."
        ) from error
    if rows and rows[-1] and len(rows[-1][-1].strip().splitlines()) > 1 and body.count('"') % 2:
        raise InputError(
            f"{path}, row {first_row + len(rows) - 1}: a quote is opened and never closed. Close it."
        )
    overfull = [
        f"{path}, row {number}: has {len(row)} values under {len(header)} headers. "
        f"Put quotes around a value that holds {delimiter!r}."
        for number, row in enumerate(rows, first_row)
        if len(row) > len(header) and any(cell.strip() for cell in row[len(header) :])
    ]
    if overfull and score.required_names == len(required):
        raise InputError(overfull[:10])
    return RawTable("text", header, text_columns(rows, len(header)), first_row, delimiter)


def _records(lines: io.StringIO, delimiter: str) -> Any:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _parse_fast(body: str, delimiter: str, width: int) -> list[pa.Array] | None:
    """The columns by Arrow; None where it differs: ragged rows, a space before a quote, a lone quote, a huge value."""
    from pyarrow import csv as arrow_csv

    if ' "' in body or body.count('"') % 2:
        return None
    names = [str(column) for column in range(width)]
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(body.encode()),
            arrow_csv.ReadOptions(column_names=names, use_threads=False),
            arrow_csv.ParseOptions(delimiter=delimiter, newlines_in_values=True, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    columns = [column.combine_chunks() for column in table.columns]
    longest = max((pc.max(pc.binary_length(column)).as_py() or 0 for column in columns), default=0)
    return columns if longest < csv.field_size_limit() else None
