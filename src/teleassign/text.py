"""Users' text, in a sentence, on a terminal or in a spreadsheet."""

import re
import unicodedata
from collections.abc import Sequence

_BIDI_CONTROLS = frozenset("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")
_FORMULA = re.compile(r'^(?=[\t\r])|(?:^|(?<=[;\t\r\n]))(?=[\s"]*[=+\-@＝＋－＠])')


def printable(line: str) -> str:
    """The line with control characters spelled out, so that text stays text."""
    return "".join(
        repr(c)[1:-1] if unicodedata.category(c) == "Cc" or c in _BIDI_CONTROLS else c for c in line
    )


def spreadsheet_text(text: str) -> str:
    """For a CSV cell: a spreadsheet would run text that starts like a formula, so that gets an apostrophe.

    Opened with another separator, a new cell starts after each semicolon, tab or line break in the text.
    """
    return _FORMULA.sub("'", text)


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def names(ids: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(ids[:-1]), *ids[-1:]])) or "nobody"


def some(ids: Sequence[str], most: int = 10) -> str:
    """Like `names`, but a long list ends in "and 12 more"."""
    return names(ids if len(ids) <= most else [*ids[:most], f"{len(ids) - most:,} more"])
