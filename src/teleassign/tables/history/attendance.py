"""Determines each row's status from all of a history's columns about attendance.

Each column makes a `Statement` about each row. The columns are combined one after another, beginning with those that
the settings name, and every row on which they disagree is counted in a warning.
"""

from dataclasses import replace

import numpy as np

from teleassign.errors import InputError
from teleassign.spelling import all_named, named
from teleassign.tables.history.column_kinds import ColumnKind
from teleassign.tables.history.column_statements import (
    AttendanceColumn,
    read_named_columns,
    read_unnamed_columns,
)
from teleassign.tables.history.params import HISTORY
from teleassign.tables.history.row_notes import describe_rows, word_counts
from teleassign.tables.history.settings import HistoryFormat
from teleassign.tables.history.statements import STATUS_OF, Statement
from teleassign.tables.history.statuses import RowStatus
from teleassign.tables.raw import MAX_HEADER_SHOWN, RawTable
from teleassign.tables.sheet import Sheet
from teleassign.text import count

# A warning words each status as what the column says, and what follows for the rows.
_WORDING = {
    RowStatus.NO_SHOW: ("'No show'", "count as no-shows"),
    RowStatus.NEITHER: ("'Cancelled' or 'Booked'", "count nowhere"),
    RowStatus.CAME: ("'Came'", "count as visits"),
}


def read_attendance(raw: RawTable, sheet: Sheet, layout: HistoryFormat) -> tuple[np.ndarray, list[str]]:
    """Each row's `RowStatus`, and notes on the rows that count neither as visits nor as no-shows."""
    named_columns = read_named_columns(sheet, layout)
    if named_columns:
        statements = named_columns[0].statements
        used_names = [named_columns[0].name]
    else:
        statements = np.full(len(sheet), Statement.CAME, dtype=np.int8)
        used_names = []
    for column in named_columns[1:]:
        statements = _apply_column(sheet, statements, column, used_names)
    for column in read_unnamed_columns(raw, sheet, layout):
        if not _is_credible(column, statements):
            _warn_of_doubtful_column(sheet, statements, column, layout)
            column = _keep_only_no_show_reasons(column, statements)
        statements = _apply_column(sheet, statements, column, used_names)

    status = STATUS_OF[statements]
    notes = _notes_on_neither(sheet, named_columns, status, used_names)
    notes += _notes_on_unknown_words(sheet, named_columns, status)
    _refuse_if_nobody_came(sheet, named_columns, status)
    return status, notes


def _combine(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The higher of two columns' statements in each row.

    There is one exception. A no under "attended" usually means a no-show. But if the other column records no-shows, and
    does not record one in this row, the patient must have cancelled.
    """
    combined = np.maximum(first, second)
    for statements in (first, second):
        if (statements == Statement.NO_SHOW).any():
            denies_no_show = (statements == Statement.NOT_MISSED) | (statements == Statement.OPEN)
            combined[denies_no_show & (combined == Statement.NOT_ATTENDED)] = Statement.CANCELLED
    return combined


def _apply_column(
    sheet: Sheet, statements: np.ndarray, column: AttendanceColumn, used_names: list[str]
) -> np.ndarray:
    """The statements combined with one more column. Its name is added to `used_names` if it changes a status."""
    combined = _combine(statements, column.statements)
    _warn_of_differences(sheet, statements, column, combined, used_names)
    if (STATUS_OF[combined] != STATUS_OF[statements]).any():
        used_names.append(column.name)
    return combined


def _is_credible(column: AttendanceColumn, statements: np.ndarray) -> bool:
    """Whether an unnamed column is surely about these visits, and at least one visit remains if it is applied."""
    if not column.is_certain:
        return False
    return bool((STATUS_OF[_combine(statements, column.statements)] == RowStatus.CAME).any())


def _keep_only_no_show_reasons(column: AttendanceColumn, statements: np.ndarray) -> AttendanceColumn:
    """A doubtful column, silenced except where it gives "No show" as the reason why a row was no visit."""
    kept = np.full(len(statements), Statement.NOTHING, dtype=np.int8)
    if column.kind in (ColumnKind.CANCELLED, ColumnKind.STATUS):
        is_reason = (STATUS_OF[statements] == RowStatus.NEITHER) & (column.statements == Statement.NO_SHOW)
        kept[is_reason] = Statement.NO_SHOW
    return replace(column, statements=kept)


def _warn_of_doubtful_column(
    sheet: Sheet, statements: np.ndarray, column: AttendanceColumn, layout: HistoryFormat
) -> None:
    """Warn of the visits that a doubtful column speaks against, with the settings that would use it."""
    # The statements above `CAME` are those that deny a visit.
    is_disputed = (STATUS_OF[statements] == RowStatus.CAME) & (column.statements > Statement.CAME)
    if not is_disputed.any():
        return
    settings = {"attended_column": layout.attended_column, "no_show_column": layout.no_show_column}
    # Status words mean the same under both settings, so their column takes the one that is free.
    if column.kind == ColumnKind.ATTENDED or (
        column.kind == ColumnKind.STATUS and not layout.attended_column
    ):
        settings["attended_column"] = column.name
    else:
        settings["no_show_column"] = column.name
    if column.kind == ColumnKind.CANCELLED:
        remedy = (
            f"To leave them out, rename it to cancelled. If they are no-shows, use {all_named(settings)}."
        )
    else:
        remedy = f"If it is about these visits, use {all_named(settings)}."
    rows = count(int(is_disputed.sum()), "row")
    sheet.warn(
        f"column {column.name[:MAX_HEADER_SHOWN]} speaks of cancelling or not coming in {rows} "
        f"that count as visits. {remedy}"
    )


def _warn_of_differences(
    sheet: Sheet,
    statements: np.ndarray,
    column: AttendanceColumn,
    combined: np.ndarray,
    used_names: list[str],
) -> None:
    """Warn of the rows whose status the column changes, and of those in which it is overruled."""
    earlier_columns = f"column {' and '.join(used_names)}"
    this_column = f"column {column.name[:MAX_HEADER_SHOWN]}"
    # The result differs from both statements only where the exception in `_combine` applies.
    both_say_no = (combined != statements) & (combined != column.statements)
    if both_say_no.any():
        rows = count(int(both_say_no.sum()), "row")
        sheet.warn(
            f"by {earlier_columns} and {this_column}, {rows} are neither attended nor missed. They count nowhere."
        )

    new_status = STATUS_OF[combined]
    column_status = STATUS_OF[column.statements]
    is_changed = STATUS_OF[statements] != new_status
    is_plain_no = (column.statements == Statement.NOT_MISSED) | (column.statements == Statement.NOT_ATTENDED)
    agrees_with_cancellation = is_plain_no & (new_status == RowStatus.NEITHER)
    is_overruled = (
        (column_status != new_status) & (column_status != RowStatus.UNKNOWN) & ~agrees_with_cancellation
    )
    conflicts = ((is_changed, this_column, earlier_columns), (is_overruled, earlier_columns, this_column))
    for status, (word, effect) in _WORDING.items():
        for mask, winner, loser in conflicts:
            if row_count := int((mask & ~both_say_no & (new_status == status)).sum()):
                overrules = f", and overrules {loser}" if used_names else ""
                sheet.warn(f"{winner} says {word} of {count(row_count, 'row')}{overrules}. They {effect}.")


def _notes_on_neither(
    sheet: Sheet, named_columns: list[AttendanceColumn], status: np.ndarray, used_names: list[str]
) -> list[str]:
    """Notes on the rows that were cancelled or never closed, with the words that say so in a named column."""
    reason = "left out as neither a visit nor a no-show"
    remaining = status == RowStatus.NEITHER
    notes = []
    for column in named_columns:
        by_column = remaining & (STATUS_OF[column.statements] == RowStatus.NEITHER)
        if by_column.any():
            notes.append(
                describe_rows(sheet, by_column, f"{reason}: {word_counts(sheet, column.name, by_column)}")
            )
            remaining &= ~by_column
    if remaining.any():
        notes.append(describe_rows(sheet, remaining, f"{reason}, by column {' and '.join(used_names)}"))
    return notes


def _notes_on_unknown_words(
    sheet: Sheet, named_columns: list[AttendanceColumn], status: np.ndarray
) -> list[str]:
    """Notes on the rows whose status is unknown. The history is refused if they are too many."""
    remedy = _words_remedy()
    remaining = status == RowStatus.UNKNOWN
    notes = []
    for column in named_columns:
        is_unknown = column.statements == Statement.UNKNOWN
        # The first column should speak of every row, whereas a second may mark only some.
        if column is named_columns[0]:
            is_unknown |= column.statements == Statement.NOTHING
        lost = remaining & is_unknown
        remaining &= ~lost
        if lost.any():
            words = word_counts(sheet, column.name, lost)
            if lost.sum() > HISTORY.max_lost_share * (status != RowStatus.NEITHER).sum():
                raise InputError(
                    f"{sheet.path}, column {column.name}: has unknown words: {words}. {remedy}, or check the column."
                )
            reason = f"left out because {column.name} has unknown words: {words}"
            notes.append(f"{describe_rows(sheet, lost, reason)} {remedy}.")
        ignored = is_unknown & (status == RowStatus.CAME)
        if ignored.any():
            words = word_counts(sheet, column.name, ignored)
            sheet.warn(
                f"column {column.name} has unknown words in rows that count as visits: {words}. {remedy}."
            )
    return notes


def _refuse_if_nobody_came(sheet: Sheet, named_columns: list[AttendanceColumn], status: np.ndarray) -> None:
    if not named_columns or (status == RowStatus.CAME).any():
        return
    all_rows = np.ones(len(sheet), dtype=bool)
    names = " and ".join(column.name for column in named_columns)
    words = " and ".join(word_counts(sheet, column.name, all_rows) for column in named_columns)
    raise InputError(f"{sheet.path}, column {names}: by its words, {words}, nobody came. {_words_remedy()}.")


def _words_remedy() -> str:
    return (
        f"Say what they mean with {named('came_words')}, {named('no_show_words')} or {named('neither_words')}, "
        "separated by commas"
    )
