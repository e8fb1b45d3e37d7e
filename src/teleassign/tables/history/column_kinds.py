"""Tells from a column's name whether, and how, it is about attendance."""

import re
from enum import Enum, auto

from teleassign.tables.header import header_key


class ColumnKind(Enum):
    """What a yes means in the column. A column of status words has no yes."""

    ATTENDED = auto()
    NO_SHOW = auto()
    CANCELLED = auto()
    STATUS = auto()


# The first pattern that is found in a name gives its kind.
_KINDS = {
    ColumnKind.NO_SHOW: re.compile(r"noshow|(^|is|was)dna|dna$|missed|absent|didnot|notattend"),
    ColumnKind.CANCELLED: re.compile(r"cancel|storn|annul|abgesagt|取消"),
    ColumnKind.ATTENDED: re.compile(r"attend|show|came(?!ra)"),
    ColumnKind.STATUS: re.compile(r"status|state|outcome|result|disposition|reason|grund"),
}
_SUBJECT = "appointment|appt|booking|event|visit|meeting|encounter|session|time|attendance"
_UNAMBIGUOUS = re.compile(
    rf"({_SUBJECT})?(status|state|outcome|disposition)"
    rf"|(is|was|has|did|marked|as|patient|guest|invitee|{_SUBJECT})*"
    r"(cancell?ed|storniert|abgesagt|noshow|dna|missed|absent|didnotattend|attend(ed|ance)?|came|show(ed)?(up)?)"
    r"(flag|yn|at|on|date|guests?(count)?)?"
)
_UNRELATED = re.compile(
    r"prior|prev|past|total|lifetime|fee|charge|rate|risk|prob|host|pay|bill|invoice|sms|mail|remind|marital"
)
_COUNT = re.compile(r"count|^num|guests|attendees|participants")


def column_kind(name: str) -> ColumnKind | None:
    key = header_key(name)
    return next((kind for kind, pattern in _KINDS.items() if pattern.search(key)), None)


def is_unambiguous(name: str) -> bool:
    """Whether the column can only be about its own row's visit. `no_show_count` may count a patient's earlier ones."""
    return bool(_UNAMBIGUOUS.fullmatch(header_key(name)[:60]))


def is_unrelated(name: str) -> bool:
    """Whether the column is about something else, as `previous_no_shows` and `payment_status` are."""
    return bool(_UNRELATED.search(header_key(name)))


def is_count(name: str) -> bool:
    """Whether the column counts people, as `attendees` does."""
    return bool(_COUNT.search(header_key(name)))
