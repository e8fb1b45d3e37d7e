"""Splits a cell like `9-11am, 1-5pm` into the texts of its times."""

import re
import unicodedata

from teleassign.tables.spellings import DASH

# This matches what stands between two ranges. A comma counts only if it cannot be a decimal mark, as in 9,30.
_SEPARATOR = re.compile(r"[|;\n]|,(?=\s+\d|\d\d?[:.h]\d)|\s(?:and|&|/|\+)\s(?=\d)")
# Brackets, dates and zones may hold hyphens that do not separate a start from an end.
_WITH_OWN_HYPHENS = re.compile(
    r"(?i)\([^()]*\)|\[[^\[\]]*\]|(?<![\d:.])\d{1,4}-\w{1,3}-\d{2,4}(?![\d:])"
    r"|\b(?:UTC|GMT)-\d\d?(?::\d\d)?(?! ?(?:UTC|GMT))"
    r"|[a-z]+(?:/[a-z_]+(?:-[a-z_]+)*)+"
)
_BARE_HOUR = re.compile(r"\d\d?")
_WITHOUT_AM_PM = re.compile(r"(\d\d?)(?:[:.](\d\d))?")
_WITH_PM = re.compile(rf"(?i){_WITHOUT_AM_PM.pattern} ?p(?:\.?m\b|$)")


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
        edges += _complete_times(start, end)
    return edges


def _separating_dash(text: str) -> re.Match[str] | None:
    """Find the dash between the two times. Other dashes are signs of offsets, as in 10:30-05:00 - 10:45-05:00."""
    masked = _WITH_OWN_HYPHENS.sub(lambda match: "_" * len(match[0]), text)
    dashes = list(re.finditer(DASH, masked))
    # The sign of an offset is a plain hyphen with no space after it.
    cannot_be_signs = [dash for dash in dashes if dash[0] != "-" or masked.startswith(" ", dash.end())]
    candidates = cannot_be_signs or dashes
    # Each of the two times may have one offset, which makes at most three dashes, with the separator in the middle.
    if not 0 < len(candidates) <= 3:
        return None
    return candidates[(len(candidates) - 1) // 2]


def _complete_times(start: str, end: str) -> list[str]:
    """Complete each time of a range from the other, so that 9-11:30 begins at 9:00 and 1-5pm at 1 pm."""
    bare_start = _WITHOUT_AM_PM.fullmatch(start)
    pm_end = _WITH_PM.match(end)
    if bare_start and pm_end and _minutes_past_twelve(bare_start) < _minutes_past_twelve(pm_end):
        return [f"{start} pm", end]
    edges = [start, end]
    are_numbers = all(re.fullmatch(r"[\d.,]+", edge) for edge in edges)
    has_dotted_time = any(re.fullmatch(r"\d\d?[.,][0-5]\d", edge) for edge in edges)
    # A range like 9-12 may be hours or minutes, so it stays as numbers. In 9-11.30 the 9 must be an hour.
    if are_numbers and not has_dotted_time:
        return edges
    return [f"{edge}:00" if _BARE_HOUR.fullmatch(edge) and int(edge) <= 24 else edge for edge in edges]


def _minutes_past_twelve(time: re.Match[str]) -> int:
    """Return a time's position on a 12-hour dial, in minutes."""
    return 60 * (int(time[1]) % 12) + int(time[2] or 0)
