"""Stores several labels in one cell: a calendar event's categories, or the codings of a FHIR concept."""

from collections.abc import Iterable

# Neither FHIR nor iCalendar allows this control character in a text.
_SEPARATOR = "\x1f"


def join_labels(labels: Iterable[str]) -> str:
    """One cell that holds each label once, in order. Empty labels are dropped."""
    distinct = dict.fromkeys(labels)
    distinct.pop("", None)
    return _SEPARATOR.join(distinct)


def split_labels(cell: str) -> list[str]:
    return cell.split(_SEPARATOR)
