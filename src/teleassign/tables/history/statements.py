"""What each cell of one column says about its row's attendance."""

import re
from collections.abc import Sequence
from enum import IntEnum

from teleassign.tables.history.attendance_columns import ColumnKind, is_count
from teleassign.tables.history.settings import HistoryFormat
from teleassign.tables.history.statuses import OPEN_WORDS, RowStatus, own_meaning
from teleassign.tables.values import NO, YES, fold, word_key


class Statement(IntEnum):
    """Where a row's columns differ, the highest counts.

    A plain no says less than a word: who did not attend may have cancelled, and so may who was no no-show.
    """

    NOTHING = 0
    NOT_MISSED = 1
    UNKNOWN = 2
    OPEN = 3
    CAME = 4
    NOT_ATTENDED = 5
    CANCELLED = 6
    NO_SHOW = 7


STATUS_OF = {
    Statement.NOTHING: RowStatus.UNKNOWN,
    Statement.NOT_MISSED: RowStatus.CAME,
    Statement.UNKNOWN: RowStatus.UNKNOWN,
    Statement.OPEN: RowStatus.NEITHER,
    Statement.CAME: RowStatus.CAME,
    Statement.NOT_ATTENDED: RowStatus.NO_SHOW,
    Statement.CANCELLED: RowStatus.NEITHER,
    Statement.NO_SHOW: RowStatus.NO_SHOW,
}
_OF_WORD = {
    RowStatus.CAME: Statement.CAME,
    RowStatus.NO_SHOW: Statement.NO_SHOW,
    RowStatus.NEITHER: Statement.CANCELLED,
    RowStatus.UNKNOWN: Statement.UNKNOWN,
}
YES_AND_NO = {
    ColumnKind.ATTENDED: (Statement.CAME, Statement.NOT_ATTENDED),
    ColumnKind.NO_SHOW: (Statement.NO_SHOW, Statement.NOT_MISSED),
    ColumnKind.CANCELLED: (Statement.CANCELLED, Statement.NOTHING),
    ColumnKind.STATUS: (Statement.UNKNOWN, Statement.UNKNOWN),
}
_MARKS = frozenset({"x", "✓", "✔"})
_PLACEHOLDERS = frozenset({"", "null", "none", "nan", "n/a", "na", "-"})
_WHOLE_NUMBER = re.compile(r"(\d{1,3})([.,]00?)?")
_DATE = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d")


def flag_value(text: str, counts: bool) -> bool | None:
    """Yes, no or neither. In a column that `counts`, any whole number but 0 is a yes."""
    key = fold(text)
    if key in YES or key in _MARKS:
        return True
    if key in NO:
        return False
    number = _WHOLE_NUMBER.fullmatch(key)
    return int(number[1]) > 0 if counts and number else None


def statements_of(
    texts: Sequence[str], name: str, kind: ColumnKind, layout: HistoryFormat
) -> list[Statement]:
    """For each of a column's distinct texts. The user's words come first, then our own, then yes and no."""
    given = {key: status for status, keys in zip(RowStatus, layout.words, strict=False) for key in keys}
    yes, no = YES_AND_NO[kind]
    # Numbers without a 0 or an empty cell among them are codes, as in 1 for yes and 2 for no.
    has_zero = any(not text or flag_value(text, counts=True) is False for text in texts)
    counts = has_zero and (kind != ColumnKind.ATTENDED or is_count(name))

    def statement(text: str) -> Statement:
        key = word_key(text)
        # A status code such as 1 must not change what 1 means in a second column.
        if key in given and (name == layout.attendance_column or flag_value(text, counts=False) is None):
            return _OF_WORD[given[key]]
        if key in OPEN_WORDS:
            return Statement.OPEN
        if (flag := flag_value(text, counts)) is not None:
            return yes if flag else no
        if fold(text) in _PLACEHOLDERS:
            return Statement.NOTHING
        if kind != ColumnKind.ATTENDED and _DATE.match(text):
            return yes
        return _OF_WORD[own_meaning(text)]

    return list(map(statement, texts))
