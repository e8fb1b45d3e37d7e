"""Several labels in one cell, for an event's categories or the codings of a concept."""

from collections.abc import Iterable

# A control character, which neither FHIR nor iCalendar allows in a text.
_SEPARATOR = "\x1f"


def joined_labels(labels: Iterable[str]) -> str:
    return _SEPARATOR.join(dict.fromkeys(filter(None, labels)))


def labels_in(cell: str) -> list[str]:
    return cell.split(_SEPARATOR)
