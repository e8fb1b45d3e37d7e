"""Parses a whole column of numbers, and infers a table's decimal mark."""

import re
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from teleassign.problem.instance import Floats
from teleassign.tables.arrow_columns import EncodedTexts, any_match, is_numeric, to_numpy
from teleassign.tables.values import (
    NOT_A_NUMBER,
    BadValue,
    DecimalMarkTest,
    NumberKind,
    decimal_mark_shown,
    parse_number,
    to_base_unit,
)

# A spreadsheet stores a typed 12:30 as 12:30:00, even if minutes and seconds were meant.
CLOCK_WITHOUT_SECONDS = r"^\d+:\d\d:00$"
_POINT_BEFORE_THREE_DIGITS = r"^[1-9]\d{0,2}\.\d{3}$"


class StoredHoursParams(NamedTuple):
    """The minutes from which a spreadsheet's h:mm:00 is suspected of having been typed as minutes:seconds.

    A typed 12:30 may mean twelve and a half minutes, but is stored as 750.

    Attributes:
        max_overtime: For a cell of that column.
        block_minutes: For a cell of that column. It is just over 12 hours, which a real shift may last.
        consultation: For a cell of any other column.
        column_median: For the median of a column that is declared as m:ss. Such a column is corrected.
    """

    max_overtime: int = 360
    block_minutes: int = 721
    consultation: int = 180
    column_median: int = 120


STORED_HOURS = StoredHoursParams()


class ParsedNumbers(NamedTuple):
    """A column's numbers, before their range is checked. `fault_of(row)` says why a value is not finite."""

    values: Floats
    is_empty: np.ndarray
    fault_of: Callable[[int], str]


def suspicious_minutes(column: str) -> int:
    """The minutes from which a cell of this column was probably not meant as hours."""
    limits = {"max_overtime": STORED_HOURS.max_overtime, "block_minutes": STORED_HOURS.block_minutes}
    return limits.get(column, STORED_HOURS.consultation)


def cast_numbers(cells: pa.Array, kind: NumberKind, is_decimal_mark: DecimalMarkTest) -> ParsedNumbers | None:
    """The fast way to read a column: None unless it is typed as numbers, or holds only plain ones."""
    floats = _cast_to_floats(cells, is_decimal_mark)
    if floats is None:
        return None
    return ParsedNumbers(
        values=to_base_unit(to_numpy(floats), kind),
        is_empty=to_numpy(floats.is_null()),
        fault_of=lambda _: NOT_A_NUMBER,
    )


def parse_number_texts(
    column: EncodedTexts, kind: NumberKind, is_decimal_mark: DecimalMarkTest
) -> ParsedNumbers:
    """The general way to read a column, which parses each distinct text once."""
    texts, codes = column
    values = np.full(len(texts), np.nan)
    faults = {}
    for code, text in enumerate(texts):
        if not text:
            continue
        try:
            values[code] = parse_number(text, kind, is_decimal_mark)
        except BadValue as error:
            faults[code] = str(error)
    if kind == "m:ss":
        _correct_stored_hours(texts, values)
    is_empty = np.array([not text for text in texts], dtype=bool)
    return ParsedNumbers(values[codes], is_empty[codes], lambda row: faults[codes[row]])


def decimal_marks_shown(columns: Iterable[pa.Array]) -> set[str]:
    """The marks that are decimal beyond doubt in some cell of these columns."""
    marks = set()
    for cells in columns:
        if not pa.types.is_string(cells.type):
            continue
        with_mark = cells.filter(pc.match_substring_regex(cells, r"\d[.,]\d"))
        # Only a number's shape matters, and a column has far fewer shapes than numbers.
        shapes = pc.replace_substring_regex(with_mark.unique(), "[2-9]", "1").unique()
        marks |= {decimal_mark_shown(shape) for shape in shapes.to_pylist()}
    return {mark for mark in marks if mark}


def judge_decimal_mark(mark: str, marks_shown: set[str], delimiter: str | None) -> bool | None:
    """Whether the mark in 1,234 or 1.234 is decimal, or None if that cannot be told.

    The table's other numbers decide, or else the custom that goes with its delimiter.
    """
    if not marks_shown:
        customary = "," if delimiter == ";" else "."
        return True if mark == customary else None
    if marks_shown == {mark}:
        return True
    if len(marks_shown) > 1:
        return None
    # Among decimal commas, 1.234 stays in doubt in a table that has no delimiter, or has commas between its values.
    if mark == "." and delimiter in (None, ","):
        return None
    return False


def _cast_to_floats(cells: pa.Array, is_decimal_mark: DecimalMarkTest) -> pa.Array | None:
    if pa.types.is_float32(cells.type):
        # A float32 is widened by way of text, so that 36.6 stays 36.6.
        return cells.cast(pa.string()).cast(pa.float64())
    if is_numeric(cells):
        return cells.cast(pa.float64(), safe=False)
    if not pa.types.is_string(cells.type):
        return None
    try:
        floats = cells.cast(pa.float64())
    except pa.ArrowInvalid:
        return None
    if any_match(cells, _POINT_BEFORE_THREE_DIGITS) and not is_decimal_mark("."):
        return None
    return floats


def _correct_stored_hours(texts: list[str], minutes: Floats) -> None:
    """Correct, in place, a column of minutes:seconds that a spreadsheet stored as hours:minutes:00."""
    clocks = [code for code, text in enumerate(texts) if text.count(":") == 2]
    lack_seconds = all(re.match(CLOCK_WITHOUT_SECONDS, texts[code]) for code in clocks)
    if clocks and lack_seconds and np.median(minutes[clocks]) >= STORED_HOURS.column_median:
        minutes[clocks] /= 60
