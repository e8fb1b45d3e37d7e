"""Splits a cell like `9-11am, 1-5pm` into the texts of its times."""

import re
import unicodedata

from teleassign.tables.spellings import DASH

_SEPARATOR = re.compile(r"[|;\n]|,(?=\s+\d|\d\d?[:.h]\d)|\s(?:and|&|/|\+)\s(?=\d)")
# Brackets, dates and zones may hold hyphens that do not separate a start from an end.
_WITH_OWN_HYPHENS = re.compile(
    r"(?i)\([^()]*\)|\[[^\[\]]*\]|(?<![\d:.])\d{1,4}-\w{1,3}-\d{2,4}(?![\d:])"
    r"|\b(?:UTC|GMT)-\d\d?(?::\d\d)?(?! ?(?:UTC|GMT))"
    r"|[a-z]+(?:/[a-z_]+(?:-[a-z_]+)*)+"
)
_HOUR = re.compile(r"\d\d?")
_UNMARKED = re.compile(r"(\d\d?)(?:[:.](\d\d))?")
_PM = re.compile(rf"(?i){_UNMARKED.pattern} ?p(?:\.?m\b|$)")


def split_ranges(text: str) -> list[str] | None:
    """Return the start and the end of each range in turn, or None if some part of the text is not a range."""
    edges: list[str] = []
    for part in _SEPARATOR.split(unicodedata.normalize("NFKC", text)):
        if not part.strip():
            continue
        dash = _separating_dash(part)
        if dash is None:
            return None
        start = part[: dash.start()].strip()
        end = part[dash.end() :].strip()
        if not (start and end):
            return None
        edges += _spelled_out(start, end)
    return edges


def _separating_dash(text: str) -> re.Match[str] | None:
    """Find the dash between the two times. Other dashes are signs of offsets, as in 10:30-05:00 - 10:45-05:00."""
    masked = _WITH_OWN_HYPHENS.sub(lambda match: "_" * len(match[0]), text)
    dashes = list(re.finditer(DASH, masked))
    # The sign of an offset is a plain hyphen with no space after it.
    unlike_signs = [dash for dash in dashes if dash[0] != "-" or masked.startswith(" ", dash.end())]
    candidates = unlike_signs or dashes
    if not 0 < len(candidates) <= 3:
        return None
    return candidates[(len(candidates) - 1) // 2]


def _spelled_out(start: str, end: str) -> list[str]:
    """Complete each time of a range from the other, so that 9-11:30 begins at 9:00 and 1-5pm at 1 pm."""
    unmarked_start = _UNMARKED.fullmatch(start)
    pm_end = _PM.match(end)
    if unmarked_start and pm_end and _minutes_past_twelve(unmarked_start) < _minutes_past_twelve(pm_end):
        return [f"{start} pm", end]
    edges = [start, end]
    are_numbers = all(re.fullmatch(r"[\d.,]+", edge) for edge in edges)
    has_dotted_time = any(re.fullmatch(r"\d\d?[.,][0-5]\d", edge) for edge in edges)
    if are_numbers and not has_dotted_time:
        return edges
    return [f"{edge}:00" if _HOUR.fullmatch(edge) and int(edge) <= 24 else edge for edge in edges]


def _minutes_past_twelve(time: re.Match[str]) -> int:
    return 60 * (int(time[1]) % 12) + int(time[2] or 0)
