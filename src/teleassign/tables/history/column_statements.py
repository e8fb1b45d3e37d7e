"""Reads each of a history's columns about attendance into one `Statement` for each row."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from teleassign.spelling import named
from teleassign.tables.arrow_columns import EncodedTexts, encode_cells, merge_equal_texts
from teleassign.tables.history.column_kinds import ColumnKind, column_kind, is_unambiguous
from teleassign.tables.history.params import ATTENDANCE
from teleassign.tables.history.settings import HistoryFormat
from teleassign.tables.history.statements import (
    MEANING_OF_YES,
    STATUS_OF,
    Statement,
    flag_value,
    statements_of,
)
from teleassign.tables.history.statuses import RowStatus, is_visit_or_no_show, status_of_word
from teleassign.tables.raw import MAX_HEADER_SHOWN, RawTable, cell_text
from teleassign.tables.sheet import Sheet
from teleassign.tables.values import word_key
from teleassign.text import count

# In a column of free text, only texts of up to this many characters are interpreted. Nearly every yes and no fits.
_MAX_SHORT_TEXT = 6
# With a larger share of unknown words among its distinct ones, a column is not what its name suggests.
_MAX_UNKNOWN_SHARE = {
    ColumnKind.ATTENDED: 0,
    ColumnKind.NO_SHOW: 0,
    ColumnKind.STATUS: ATTENDANCE.max_unknown_share,
    ColumnKind.CANCELLED: 1,
}


@dataclass(frozen=True)
class AttendanceColumn:
    """A column's `Statement` about each row. Unless it `is_certain`, it may be about something else."""

    name: str
    kind: ColumnKind
    statements: np.ndarray
    is_certain: bool = True


def read_named_columns(sheet: Sheet, layout: HistoryFormat) -> list[AttendanceColumn]:
    """The columns that the settings `attended_column` and `no_show_column` name, in that order."""
    columns = []
    if layout.attended_column:
        columns.append(_read_named_column(sheet, layout.attended_column, ColumnKind.ATTENDED, layout))
    if layout.no_show_column:
        columns.append(_read_named_column(sheet, layout.no_show_column, ColumnKind.NO_SHOW, layout))
    return columns


def read_unnamed_columns(raw: RawTable, sheet: Sheet, layout: HistoryFormat) -> list[AttendanceColumn]:
    """The other columns whose name or words are about attendance.

    If the settings name no column, the history gives no no-show rate, so only cancellations matter.
    """
    if raw.kind in ("fhir", "calendar"):
        return []
    rows = sheet.row_numbers - raw.first_row
    columns = []
    for header, cells in zip(raw.header, raw.columns, strict=True):
        name = header.strip()
        kind = column_kind(name)
        is_relevant = layout.attendance_column or kind == ColumnKind.CANCELLED
        if not is_relevant or name[:MAX_HEADER_SHOWN] not in sheet.unused or pa.types.is_nested(cells.type):
            continue
        if pa.types.is_dictionary(cells.type):
            cells = cells.dictionary_decode()
        if kind or _holds_statuses(cells.take(rows[: ATTENDANCE.sample_rows])):
            columns.append(_read_unnamed_column(name, kind or ColumnKind.STATUS, cells.take(rows), layout))
    return columns


def _read_named_column(sheet: Sheet, name: str, kind: ColumnKind, layout: HistoryFormat) -> AttendanceColumn:
    encoded = sheet.encoded_texts(name)
    texts, codes = encoded
    statements = statements_of(texts, name, kind, layout)
    is_only_named_column = not (layout.attended_column and layout.no_show_column)
    if "" in texts:
        blank = _meaning_of_blank(
            {statement for text, statement in zip(texts, statements, strict=True) if text}
        )
        if blank is None:
            blank = Statement.UNKNOWN if name == layout.attendance_column else Statement.NOTHING
        elif is_only_named_column:
            meaning = "came" if blank == Statement.NOT_MISSED else "did not come"
            sheet.warn(f"column {name} has marks and empty cells; an empty cell is read as: {meaning}.")
        statements[texts.index("")] = blank
    if not is_only_named_column:
        statements = _defer_open_bookings(statements)
    column = AttendanceColumn(name, kind, np.array(statements, dtype=np.int8)[codes])
    user_words = frozenset().union(*layout.words)
    flags = [None if word_key(text) in user_words else flag_value(text, as_count=True) for text in texts]
    _warn_of_codes_read_as_counts(sheet, column, encoded, flags)
    _warn_of_swapped_setting(sheet, column, encoded, flags)
    return column


def _meaning_of_blank(statements: set[Statement]) -> Statement | None:
    """What an empty cell means beside these statements. If they mark only one outcome, it is the opposite."""
    statuses = {RowStatus(STATUS_OF[statement]) for statement in statements}
    if statuses - {RowStatus.NEITHER} == {RowStatus.NO_SHOW}:
        return Statement.NOT_MISSED
    return Statement.NOT_ATTENDED if statements == {Statement.CAME} else None


def _defer_open_bookings(statements: list[Statement]) -> list[Statement]:
    """If a column never says "came", its open bookings count as visits, unless another column says otherwise."""
    if Statement.CAME in statements:
        return statements
    return [Statement.NOT_MISSED if statement == Statement.OPEN else statement for statement in statements]


def _warn_of_codes_read_as_counts(
    sheet: Sheet, column: AttendanceColumn, encoded: EncodedTexts, flags: list[bool | None]
) -> None:
    """Warn of numbers above 1 that were read as yes. `flags` holds the `flag_value` of each distinct text."""
    is_above_one = [
        bool(flag) and flag_value(text, as_count=False) is None
        for text, flag in zip(encoded.texts, flags, strict=True)
    ]
    counted = np.array(is_above_one)[encoded.codes] & (column.statements == MEANING_OF_YES[column.kind])
    if counted.any():
        sheet.warn(
            f"column {column.name} has a number above 1 in {count(int(counted.sum()), 'row')}, which is read as yes. "
            f"If it is a code, give it in {named('came_words')} or {named('neither_words')}."
        )


def _warn_of_swapped_setting(
    sheet: Sheet, column: AttendanceColumn, encoded: EncodedTexts, flags: list[bool | None]
) -> None:
    """Warn if the column's yes and no make most patients no-shows, since it may belong under the other setting."""
    # Only yes, no and an empty cell would change their meaning under the other setting.
    is_flag = [flag is not None or not text for text, flag in zip(encoded.texts, flags, strict=True)]
    status = STATUS_OF[column.statements]
    is_no_show = status == RowStatus.NO_SHOW
    expected_count = is_visit_or_no_show(status).sum()
    if (np.array(is_flag)[encoded.codes] & is_no_show).sum() > expected_count / 2:
        setting = "attended_column" if column.kind == ColumnKind.NO_SHOW else "no_show_column"
        share = is_no_show.sum() / expected_count
        sheet.warn(
            f"by column {column.name}, {share:.0%} of patients did not come. Is it {named(setting, column.name)}?"
        )


def _holds_statuses(cells: pa.Array) -> bool:
    """Whether the cells have few distinct words, and enough of those are known statuses."""
    if pa.types.is_null(cells.type):
        return False
    values = cells.unique()
    if len(values) > ATTENDANCE.max_status_words:
        return False
    meanings = [status_of_word(word) for word in map(cell_text, values.to_pylist()) if word.strip()]
    unknown_count = meanings.count(RowStatus.UNKNOWN)
    return bool(meanings) and unknown_count <= ATTENDANCE.max_unknown_share * len(meanings)


def _read_unnamed_column(
    name: str, kind: ColumnKind, cells: pa.Array, layout: HistoryFormat
) -> AttendanceColumn:
    texts, codes = encode_cells(cells)
    texts = [text.strip() for text in texts]
    if len(texts) > ATTENDANCE.max_words:
        # To save time, all longer texts become one unknown word, even if they are status words.
        texts = [text if len(text) <= _MAX_SHORT_TEXT else "other" for text in texts]
    words, codes = merge_equal_texts(texts, codes)
    statements = np.array(_defer_open_bookings(statements_of(words, name, kind, layout)), dtype=np.int8)
    is_unknown = statements == Statement.UNKNOWN
    is_certain = is_unambiguous(name) and bool(is_unknown.mean() <= _MAX_UNKNOWN_SHARE[kind])
    # In a column about cancelling or not coming, any unknown entry is a mark for yes.
    if kind in (ColumnKind.CANCELLED, ColumnKind.NO_SHOW):
        statements[is_unknown] = MEANING_OF_YES[kind]
    else:
        statements[is_unknown] = Statement.NOTHING
    return AttendanceColumn(name, kind, statements[codes], is_certain)
