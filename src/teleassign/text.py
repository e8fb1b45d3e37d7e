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


def as_it_looks(text: str) -> str:
    """A key that texts share if they look alike: with any kind of space, dash or apostrophe, or an invisible mark."""
    plain = []
    for character in unicodedata.normalize("NFKC", text.replace("´", "'")):
        category = unicodedata.category(character)
        if category == "Pd" or character == "−":
            plain.append("-")
        elif character in "‘’ʼ":
            plain.append("'")
        elif category != "Cf":
            plain.append(character)
    return " ".join("".join(plain).split())


def position_of(name: str, ids: Sequence[str]) -> int | None:
    """Of the id itself, or else of the only one that looks like it."""
    if name in ids:
        return ids.index(name)
    key = as_it_looks(name)
    alike = [position for position, known in enumerate(ids) if as_it_looks(known) == key]
    return alike[0] if len(alike) == 1 else None


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def names(ids: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(ids[:-1]), *ids[-1:]])) or "nobody"


def some(ids: Sequence[str], most: int = 10) -> str:
    """Like `names`, but a long list ends in "and 12 more"."""
    return names(ids if len(ids) <= most else [*ids[:most], f"{len(ids) - most:,} more"])
