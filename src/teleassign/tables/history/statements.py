"""Interprets each text in one column as a statement about its row's attendance."""

import re
from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from teleassign.tables.history.column_kinds import ColumnKind, is_count
from teleassign.tables.history.settings import HistoryFormat
from teleassign.tables.history.statuses import OPEN_WORDS, RowStatus, status_of_word
from teleassign.tables.values import NO, YES, fold, word_key


class Statement(IntEnum):
    """What one cell says about its row. Where a row's columns differ, the highest statement counts.

    `NOTHING` is a cell with no information, such as an empty one, and `UNKNOWN` is a word that has no known meaning.
    `OPEN` is a booking that was never closed. `NOT_ATTENDED` is a no under "attended" and `NOT_MISSED` is a no under
    "no-show". Either patient may have cancelled, so both rank below `CANCELLED`.
    """

    NOTHING = 0
    NOT_MISSED = 1
    UNKNOWN = 2
    OPEN = 3
    CAME = 4
    NOT_ATTENDED = 5
    CANCELLED = 6
    NO_SHOW = 7


_STATUS_BY_STATEMENT = {
    Statement.NOTHING: RowStatus.UNKNOWN,
    Statement.NOT_MISSED: RowStatus.CAME,
    Statement.UNKNOWN: RowStatus.UNKNOWN,
    Statement.OPEN: RowStatus.NEITHER,
    Statement.CAME: RowStatus.CAME,
    Statement.NOT_ATTENDED: RowStatus.NO_SHOW,
    Statement.CANCELLED: RowStatus.NEITHER,
    Statement.NO_SHOW: RowStatus.NO_SHOW,
}
# Indexed by an array of statements, this gives their statuses.
STATUS_OF = np.array([_STATUS_BY_STATEMENT[statement] for statement in Statement], dtype=np.int8)
_STATEMENT_BY_STATUS = {
    RowStatus.CAME: Statement.CAME,
    RowStatus.NO_SHOW: Statement.NO_SHOW,
    RowStatus.NEITHER: Statement.CANCELLED,
    RowStatus.UNKNOWN: Statement.UNKNOWN,
}
MEANING_OF_YES = {
    ColumnKind.ATTENDED: Statement.CAME,
    ColumnKind.NO_SHOW: Statement.NO_SHOW,
    ColumnKind.CANCELLED: Statement.CANCELLED,
    ColumnKind.STATUS: Statement.UNKNOWN,
}
_MEANING_OF_NO = {
    ColumnKind.ATTENDED: Statement.NOT_ATTENDED,
    ColumnKind.NO_SHOW: Statement.NOT_MISSED,
    ColumnKind.CANCELLED: Statement.NOTHING,
    ColumnKind.STATUS: Statement.UNKNOWN,
}
_MARKS = frozenset({"x", "✓", "✔"})
_PLACEHOLDERS = frozenset({"", "null", "none", "nan", "n/a", "na", "-"})
_INTEGER = re.compile(r"(\d{1,3})([.,]00?)?")
_DATE = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d")


def flag_value(text: str, as_count: bool) -> bool | None:
    """True for yes, False for no, or else None. With `as_count`, any integer from 1 to 999 is a yes."""
    key = fold(text)
    if key in YES or key in _MARKS:
        return True
    if key in NO:
        return False
    number = _INTEGER.fullmatch(key)
    return int(number[1]) > 0 if as_count and number else None


def statements_of(
    texts: Sequence[str], name: str, kind: ColumnKind, layout: HistoryFormat
) -> list[Statement]:
    """The statement of each distinct text in a column. The user's words come first, then built-in ones and flags."""
    words = layout.words
    user_status = {
        **dict.fromkeys(words.came, RowStatus.CAME),
        **dict.fromkeys(words.no_show, RowStatus.NO_SHOW),
        **dict.fromkeys(words.neither, RowStatus.NEITHER),
    }
    yes = MEANING_OF_YES[kind]
    no = _MEANING_OF_NO[kind]
    # Without a 0, a no or an empty cell in the column, a 2 may be a code for no. So it stays unknown, and is no count.
    has_zero = any(not text or flag_value(text, as_count=True) is False for text in texts)
    holds_counts = has_zero and (kind != ColumnKind.ATTENDED or is_count(name))

    def statement(text: str) -> Statement:
        key = word_key(text)
        if key in user_status:
            # A status code such as 1 must not change what 1 means in a second column.
            is_flag_of_second_column = (
                name != layout.attendance_column and flag_value(text, as_count=False) is not None
            )
            if not is_flag_of_second_column:
                return _STATEMENT_BY_STATUS[user_status[key]]
        if key in OPEN_WORDS:
            return Statement.OPEN
        flag = flag_value(text, holds_counts)
        if flag is not None:
            return yes if flag else no
        if fold(text) in _PLACEHOLDERS:
            return Statement.NOTHING
        # A date in a column such as "cancelled" says when that happened.
        if kind != ColumnKind.ATTENDED and _DATE.match(text):
            return yes
        return _STATEMENT_BY_STATUS[status_of_word(text)]

    return list(map(statement, texts))
