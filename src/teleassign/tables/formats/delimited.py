"""Parses text tables, with commas, semicolons, tabs or bars between their values."""

import csv
import io
import re
from collections.abc import Collection
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from teleassign.errors import InputError
from teleassign.tables.header import find_header
from teleassign.tables.raw import MAX_FAULTS_SHOWN, RawTable, text_columns

_DELIMITERS = ",;\t|"


class DelimitedParams(NamedTuple):
    """Tuning of the parser of text tables.

    Attributes:
        header_characters: The delimiter and the header are looked for in this many characters from the top.
        arrow_characters: A longer text goes to Arrow's faster parser, provided that it reads it as Python's would.
    """

    header_characters: int = 100_000
    arrow_characters: int = 1_000_000


DELIMITED = DelimitedParams()


def read_delimited(text: str, path: Path, required: Collection[str]) -> RawTable:
    """Parse the text with the delimiter that gives the likeliest header."""
    # Old Windows programs end a file with Ctrl-Z.
    text = text.rstrip("\x1a")
    if text.startswith("```"):
        # A table that was copied from a chat or a wiki still has its Markdown fence.
        text = re.sub(r"(?m)^```\w*(?=\r?$)", "", text)
    top = text[: DELIMITED.header_characters]
    header_rows = {
        delimiter: find_header(_csv_reader(io.StringIO(top, newline=""), delimiter), required)
        for delimiter in _DELIMITERS
    }
    delimiter = max(header_rows, key=lambda candidate: header_rows[candidate].score)
    score, position = header_rows[delimiter]

    top_lines = io.StringIO(top, newline="")
    top_reader = _csv_reader(top_lines, delimiter)
    header: list[str] = next(islice(top_reader, position, None), [])
    body = text[top_lines.tell() :]
    # Rows are numbered from 1, and the data begin one row below the header.
    first_row = position + 2
    if len(header) == 1 and delimiter == ",":
        # A single column has no delimiter, so a comma in it is a decimal comma.
        delimiter = "\t"

    columns = None
    if len(text) > DELIMITED.arrow_characters:
        columns = _parse_with_arrow(body, delimiter, len(header))
    if not columns:
        rows = _parse_with_python(body, delimiter, path, top_reader.line_num, first_row)
        # If columns are missing, that is the more useful message, and the caller gives it.
        if score.required_names == len(required):
            _refuse_extra_values(rows, len(header), delimiter, path, first_row)
        columns = text_columns(rows, len(header))
    return RawTable("text", header, columns, first_row, delimiter)


def _csv_reader(lines: io.StringIO, delimiter: str) -> Any:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _parse_with_python(
    body: str, delimiter: str, path: Path, lines_above: int, first_row: int
) -> list[list[str]]:
    """The rows of the body. A quote that is never closed is refused."""
    reader = _csv_reader(io.StringIO(body, newline=""), delimiter)
    try:
        rows = list(reader)
    except csv.Error as error:
        raise InputError(
            f"{path}, line {lines_above + reader.line_num}: {error}. Look for a quote that is not closed."
        ) from error
    last_cell = rows[-1][-1] if rows and rows[-1] else ""
    if len(last_cell.strip().splitlines()) > 1 and body.count('"') % 2:
        raise InputError(
            f"{path}, row {first_row + len(rows) - 1}: a quote is opened and never closed. Close it."
        )
    return rows


def _refuse_extra_values(
    rows: list[list[str]], width: int, delimiter: str, path: Path, first_row: int
) -> None:
    faults = [
        f"{path}, row {number}: has {len(row)} values under {width} headers. "
        f"Put quotes around a value that holds {delimiter!r}."
        for number, row in enumerate(rows, first_row)
        if len(row) > width and any(cell.strip() for cell in row[width:])
    ]
    if faults:
        raise InputError(faults[:MAX_FAULTS_SHOWN])


def _parse_with_arrow(body: str, delimiter: str, width: int) -> list[pa.Array] | None:
    """The columns of the body, or None where Arrow would differ from Python's parser.

    They differ on ragged rows, a space before a quote, an unpaired quote and a huge value.
    """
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
