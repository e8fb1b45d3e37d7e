"""Users' text, in a sentence, on a terminal or in a spreadsheet."""

import re
import unicodedata
from collections.abc import Sequence

_BIDI_CONTROLS = frozenset("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")
# This matches the empty string before a leading tab or return, and at the start of any would-be cell whose first
# character, after spaces and quotes, begins a formula.
_FORMULA_START = re.compile(r'^(?=[\t\r])|(?:^|(?<=[;\t\r\n]))(?=[\s"]*[=+\-@＝＋－＠])')


def printable(line: str) -> str:
    """The line with control characters spelled out, so that text stays text."""
    return "".join(repr(character)[1:-1] if _is_control(character) else character for character in line)


def _is_control(character: str) -> bool:
    return unicodedata.category(character) == "Cc" or character in _BIDI_CONTROLS


def spreadsheet_text(text: str) -> str:
    """The text for a CSV cell, with an apostrophe before whatever a spreadsheet would run as a formula.

    Opened with another separator, a new cell starts after each semicolon, tab or line break in the text.
    """
    return _FORMULA_START.sub("'", text)


def lookalike_key(text: str) -> str:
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
    """The position of this id, or else of the only id that looks like it. None if there is neither."""
    if name in ids:
        return ids.index(name)
    key = lookalike_key(name)
    alike = [position for position, known in enumerate(ids) if lookalike_key(known) == key]
    return alike[0] if len(alike) == 1 else None


def count(number: int, noun: str) -> str:
    """For example, "1 doctor" or "1,200 patients"."""
    ending = "" if number == 1 else "s"
    return f"{number:,} {noun}{ending}"


def names(ids: Sequence[str]) -> str:
    """For example, "A, B and C"."""
    if len(ids) > 1:
        return f"{', '.join(ids[:-1])} and {ids[-1]}"
    return "".join(ids) or "nobody"


def short_list(ids: Sequence[str], most: int = 10) -> str:
    """Like `names`, but a long list ends in "and 12 more"."""
    if len(ids) <= most:
        return names(ids)
    return names([*ids[:most], f"{len(ids) - most:,} more"])
