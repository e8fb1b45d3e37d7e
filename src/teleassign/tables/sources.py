"""Finds a table in a CSV, workbook or Parquet file: its header, and its columns as they were typed."""

import csv
import datetime
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from teleassign.errors import InputError, InputWarning
from teleassign.tables.encoding import decode
from teleassign.tables.parquet import MAX_ROWS, read_parquet, too_many_rows

_MAX_BYTES = 2_000_000_000
_MAX_WORKBOOK_CELLS = 100_000_000
# The header is looked for in this many rows from the top.
_HEADER_ROWS = 50
# Larger text files go to Arrow's parser.
FAST_PARSER_CHARACTERS = 1_000_000
_DELIMITERS = ",;\t|"


@dataclass(frozen=True)
class RawTable:
    """`first_row` is the number that a spreadsheet shows for the first row of data."""

    header: list[str]
    columns: list[pa.Array]
    first_row: int
    delimiter: str | None = None


def header_key(name: str) -> str:
    """`Working Cost`, `working_cost` and `WORKING-COST` are one name."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


def read_raw(path: Path, required: Collection[str], sheet_name: str, encoding: str | None) -> RawTable:
    """The file's first bytes, not its ending, say what it is."""
    try:
        if path.stat().st_size > _MAX_BYTES:
            raise too_many_rows(path)
        with path.open("rb") as file:
            magic = file.read(4)
            if magic == b"PAR1" or path.suffix.lower() == ".parquet":
                table = read_parquet(path)
                return RawTable(table.column_names, [column.combine_chunks() for column in table.columns], 1)
            if magic in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
                return _read_workbook(path, required, sheet_name)
            raw = magic + file.read()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from error
    if raw.count(b"\n") > MAX_ROWS + _HEADER_ROWS:
        raise too_many_rows(path)
    return _read_text(decode(raw, path, encoding), path, required)


def _find_header(rows: Iterable[Sequence[str]], required: Collection[str]) -> tuple[tuple[int, int], int]:
    """The row that holds most of the required names, and among those the widest: its score and position."""
    keys = {header_key(name) for name in required}
    scores = [
        (len(keys & {header_key(cell) for cell in row}), sum(bool(cell.strip()) for cell in row))
        for row in islice(rows, _HEADER_ROWS)
    ]
    best = max(scores, default=(0, 0))
    return best, scores.index(best) if scores else 0


def _read_text(text: str, path: Path, required: Collection[str]) -> RawTable:
    def records(source: str, delimiter: str) -> Any:
        return csv.reader(io.StringIO(source, newline=""), delimiter=delimiter, skipinitialspace=True)

    text = text.rstrip("\x1a")
    top = text[:100_000]
    found = {delimiter: _find_header(records(top, delimiter), required) for delimiter in _DELIMITERS}
    delimiter = max(found, key=lambda candidate: found[candidate][0])
    position = found[delimiter][1]
    header: list[str] = next(islice(records(top, delimiter), position, None), [])
    if len(header) == 1 and delimiter == ",":
        # One column has no delimiter to find, and a comma in it is a decimal comma.
        delimiter = "\t"
    if len(text) > FAST_PARSER_CHARACTERS and (
        columns := _parse_fast(text, delimiter, position, len(header))
    ):
        return RawTable(header, columns, position + 2, delimiter)
    reader = records(text, delimiter)
    try:
        rows = list(islice(reader, position + 1, None))
    except csv.Error as error:
        raise InputError(
            f"{path}, line {reader.line_num}: {error}. Look for a quote that is not closed."
        ) from error
    if rows and rows[-1] and len(rows[-1][-1].strip().splitlines()) > 1 and text.count('"') % 2:
        raise InputError(
            f"{path}, row {position + 1 + len(rows)}: a quote is opened and never closed. Close it."
        )
    overfull = [
        f"{path}, row {number}: has {len(row)} values under {len(header)} headers. "
        f"Put quotes around a value that holds {delimiter!r}."
        for number, row in enumerate(rows, position + 2)
        if len(row) > len(header) and any(cell.strip() for cell in row[len(header) :])
    ]
    if overfull and found[delimiter][0][0] == len(required):
        raise InputError(overfull[:10])
    return RawTable(header, _transpose(rows, len(header)), position + 2, delimiter)


def _parse_fast(text: str, delimiter: str, header_position: int, width: int) -> list[pa.Array] | None:
    """None if rows differ in length, which the slower parser explains."""
    from pyarrow import csv as arrow_csv

    names = [str(column) for column in range(width)]
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(text.encode()),
            arrow_csv.ReadOptions(column_names=names, skip_rows=header_position + 1, use_threads=False),
            arrow_csv.ParseOptions(delimiter=delimiter, newlines_in_values=True, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    return [column.combine_chunks() for column in table.columns]


def _transpose(rows: Sequence[Sequence[str]], width: int) -> list[pa.Array]:
    return [pa.array([row[c] if c < len(row) else "" for row in rows], pa.string()) for c in range(width)]


def _read_workbook(path: Path, required: Collection[str], sheet_name: str) -> RawTable:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        _refuse_huge_workbook(path)
        with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
            sheets = {
                name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
                for name in book.sheet_names
            }
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError(f"{path}: is damaged or has a password ({error}). Save it again as xlsx.") from error
    found = {
        name: _find_header((list(map(cell_text, row)) for row in rows), required)
        for name, rows in sheets.items()
    }
    fitting = [name for name in found if found[name][0][0] == len(required)]
    named = [name for name in fitting if header_key(name) == header_key(sheet_name)]
    chosen = (named or fitting or [max(found, key=lambda name: found[name][0])])[0]
    if len(fitting) > 1 and not named:
        message = f"{path}: the sheets {fitting} all fit, and {chosen!r} was read. Name the right one {sheet_name!r}."
        warnings.warn(message, InputWarning, stacklevel=1)
    position = found[chosen][1]
    header, *rows = [list(map(cell_text, row)) for row in sheets[chosen][position:]] or [[]]
    return RawTable(header, _transpose(rows, len(header)), position + 2)


def _refuse_huge_workbook(path: Path) -> None:
    """The reader holds every cell up to the last one used, so one stray cell can exhaust the memory."""
    if not zipfile.is_zipfile(path):
        return
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > _MAX_BYTES:
            raise too_many_rows(path)
        for name in archive.namelist():
            if name.startswith("xl/worksheets/") and name.endswith(".xml"):
                with archive.open(name) as sheet:
                    corner = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', sheet.read(4000))
                width = np.polyval([letter - ord("A") + 1 for letter in corner[1]], 26) if corner else 0
                if corner and width * int(corner[2]) > _MAX_WORKBOOK_CELLS:
                    cell = (corner[1] + corner[2]).decode()
                    raise InputError(f"{path}: a sheet reaches to cell {cell}. Delete the stray cells.")


def cell_text(value: object) -> str:
    """A typed cell as a person would type it."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e16:
        return str(int(value))
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(abs(value.total_seconds()), 60)
        sign = "-" if value.total_seconds() < 0 else ""
        return f"{sign}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}".removesuffix(".000000")
    return str(value)
