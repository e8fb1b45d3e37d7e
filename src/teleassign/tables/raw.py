"""A table as it stands in a file, before any column is interpreted."""

import datetime
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from operator import itemgetter
from pathlib import Path
from typing import Any, Literal

import pyarrow as pa

from teleassign.errors import warn
from teleassign.tables.values import time_text

# Of the faults of one kind, a message lists this many.
MAX_FAULTS_SHOWN = 10
# A message shows this many characters of a header.
MAX_HEADER_SHOWN = 40
# From this size on, a float's digits are no longer exact, and Python writes it with an exponent.
_FIRST_INEXACT_FLOAT = 1e16


@dataclass(frozen=True, eq=False)
class FrameSource:
    """A DataFrame that stands in for a file. Messages name it where they would name the path."""

    name: str
    frame: Any

    def __str__(self) -> str:
        return f"the {self.name} DataFrame"


@dataclass(frozen=True)
class CombinedSource:
    """The name that messages use for a table that was made from several files."""

    text: str

    def __str__(self) -> str:
        return self.text


TableSource = Path | FrameSource | CombinedSource
# In an `opaque workbook`, which is an .xls or .xlsb file, an error cell cannot be told from an empty one.
TableKind = Literal["text", "typed", "workbook", "opaque workbook", "fhir", "calendar"]


@dataclass(frozen=True)
class RawTable:
    """A header, and the uninterpreted cells below it.

    Attributes:
        kind: The kind of file. Parquet files and DataFrames are `typed`; all others give only text.
        first_row: The number that a spreadsheet shows for the first row of data.
        delimiter: The character between the values of a text file.
        broken: What is wrong with each workbook cell that has no value, by position of row and column.
        hidden: The positions of a workbook's hidden rows.
        sheets: The name of this table's sheet, and then those of the workbook's other sheets that are not empty.
    """

    kind: TableKind
    header: list[str]
    columns: list[pa.Array]
    first_row: int
    delimiter: str | None = None
    broken: Mapping[tuple[int, int], str] = field(default_factory=dict)
    hidden: Sequence[int] = ()
    sheets: Sequence[str] = ()

    def head(self, rows: int) -> "RawTable":
        broken = {place: fault for place, fault in self.broken.items() if place[0] < rows}
        return replace(self, columns=[column[:rows] for column in self.columns], broken=broken, hidden=())


def text_columns(rows: Sequence[Sequence[str]], width: int) -> list[pa.Array]:
    """Transpose rows into `width` Arrow columns. Short rows are padded with empty cells."""
    padded = [row if len(row) >= width else [*row, *[""] * (width - len(row))] for row in rows]
    return [pa.array(list(map(itemgetter(column), padded)), pa.string()) for column in range(width)]


def cell_text(value: object) -> str:
    """A cell's value as a person would type it."""
    if isinstance(value, str):
        return value
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float) and value.is_integer() and abs(value) < _FIRST_INEXACT_FLOAT:
        return str(int(value))
    if isinstance(value, bytes):
        text = value.decode(errors="replace")
        if text.isprintable() and "\ufffd" not in text:
            return text
        # Parquet stores a UUID as 16 bytes.
        return str(uuid.UUID(bytes=value)) if len(value) == 16 else value.hex()
    if isinstance(value, datetime.time) and value.tzinfo is not None:
        return time_text(value)
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(datetime.date.min, value, None) - datetime.datetime.min
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(abs(value.total_seconds()), 60)
        sign = "-" if value.total_seconds() < 0 else ""
        return f"{sign}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}".removesuffix(".000000")
    return str(value)


def warn_of_totals_row(path: TableSource, row_number: int) -> None:
    warn(f"{path}: row {row_number} is taken for a row of totals, and is left out.")


def cell_name(row: int, column: int) -> str:
    """A spreadsheet's name for a cell, such as C4 for row 4 and the column at position 2."""
    letters = ""
    while column >= 0:
        letters = chr(ord("A") + column % 26) + letters
        column = column // 26 - 1
    return f"{letters}{row}"
