"""Splits a cell like `9-11am, 1-5pm` into the texts of its times."""

import re
import unicodedata

from teleassign.tables.spellings import DASH

_SEPARATOR = re.compile(r"[|;\n]|,(?=\s+\d|\d\d?[:.h]\d)|\s(?:and|&|/|\+)\s(?=\d)")
# The hyphens of dates and zones part no range.
_WITH_OWN_HYPHENS = re.compile(
    r"(?i)\([^()]*\)|\[[^\[\]]*\]|(?<![\d:.])\d{1,4}-\w{1,3}-\d{2,4}(?![\d:])"
    r"|\b(?:UTC|GMT)-\d\d?(?::\d\d)?(?! ?(?:UTC|GMT))"
    r"|[a-z]+(?:/[a-z_]+(?:-[a-z_]+)*)+"
)
_HOUR = re.compile(r"\d\d?")
_UNMARKED = re.compile(r"(\d\d?)(?:[:.](\d\d))?")
_PM = re.compile(rf"(?i){_UNMARKED.pattern} ?p(?:\.?m\b|$)")


def split_ranges(text: str) -> list[str] | None:
    """The start and the end of each range in turn; None if a part is no range."""
    edges: list[str] = []
    for part in _SEPARATOR.split(unicodedata.normalize("NFKC", text)):
        if not part.strip():
            continue
        dash = _dash(part)
        if dash is None:
            return None
        first = part[: dash.start()].strip()
        last = part[dash.end() :].strip()
        if not (first and last):
            return None
        edges += _completed(first, last)
    return edges


def _dash(text: str) -> re.Match[str] | None:
    """The dash between the two times. Others are the signs of offsets, as in 10:30-05:00 - 10:45-05:00."""
    masked = _WITH_OWN_HYPHENS.sub(lambda match: "_" * len(match[0]), text)
    dashes = list(re.finditer(DASH, masked))
    clear = [dash for dash in dashes if dash[0] != "-" or masked[dash.end() : dash.end() + 1] == " "]
    dashes = clear or dashes
    return dashes[(len(dashes) - 1) // 2] if 0 < len(dashes) <= 3 else None


def _completed(first: str, last: str) -> list[str]:
    """In 9-11:30 and 1-5pm, one time says how the other is meant."""
    unmarked = _UNMARKED.fullmatch(first)
    afternoon = _PM.match(last)
    if unmarked and afternoon and _past_twelve(unmarked) < _past_twelve(afternoon):
        return [f"{first} pm", last]
    are_numbers = all(re.fullmatch(r"[\d.,]+", edge) for edge in (first, last))
    if are_numbers and not any(re.fullmatch(r"\d\d?[.,][0-5]\d", edge) for edge in (first, last)):
        return [first, last]
    return [f"{edge}:00" if _HOUR.fullmatch(edge) and int(edge) <= 24 else edge for edge in (first, last)]


def _past_twelve(time: re.Match[str]) -> int:
    return 60 * (int(time[1]) % 12) + int(time[2] or 0)
