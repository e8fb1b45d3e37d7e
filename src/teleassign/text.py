"""Users' text, made safe for a terminal or a spreadsheet."""

import unicodedata

_BIDI_CONTROLS = frozenset("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")


def printable(line: str) -> str:
    """With control characters spelled out, so that text stays text."""
    return "".join(
        repr(c)[1:-1] if unicodedata.category(c) == "Cc" or c in _BIDI_CONTROLS else c for c in line
    )


def spreadsheet_text(text: str) -> str:
    """For a CSV cell: a spreadsheet would run text that starts like a formula, so that gets an apostrophe."""
    return f"'{text}" if text.startswith(("=", "+", "-", "@", "\t", "\r")) else text
