"""Which row is the header, and what its names mean."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from difflib import SequenceMatcher
from itertools import islice
from typing import NamedTuple

from teleassign.tables.values import UNIT_WORDS, Unit, fold

# The header is looked for in this many rows from the top.
HEADER_ROWS = 50
# Columns of times, whose names may be followed by a unit. "Overtime cost (hour)" is no such column.
_TIMED = ("duration", "maxovertime")
_CLOCKS: dict[str, Unit] = {"h:mm": "h:mm", "hh:mm": "h:mm"}
_CLOCKS |= dict.fromkeys(("m:ss", "mm:ss", "min:sec"), "m:ss")
_UNIT_AT_END = re.compile(r"(.*?)(?:^|[\s_,./(\[-]+)(?:in[\s_]+)?([^\W\d_]+(?::[a-z]+)*)\.?[)\]]?")


class Score(NamedTuple):
    """How likely a row is to be the header. The higher, the likelier."""

    required_names: int
    has_only_names: bool
    width: int


def header_key(name: str) -> str:
    """`Working Cost`, `working_cost` and `WORKING-COST` are one name."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


def stated_unit(name: str) -> tuple[str, Unit | None]:
    """A name without the unit that it ends in, as in `Duration (s)` or `durationSeconds`, and that unit."""
    spaced = fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:200]))
    if match := _UNIT_AT_END.fullmatch(spaced):
        if unit := UNIT_WORDS.get(match[2]) or _CLOCKS.get(match[2]):
            return match[1], unit
        if re.fullmatch("hh?:mm:ss", match[2]):
            return match[1], None
    return name, None


def timed_key(name: str) -> str:
    """Like `header_key`, but a column of times is known without its unit."""
    key = header_key(name)
    if key.startswith(_TIMED) and (stem := header_key(stated_unit(name)[0])) in _TIMED:
        return stem
    return key


def is_misspelling(given: str, name: str) -> bool:
    """Whether the words are those of the name, mistyped or cut short. `break_minutes` is not `block_minutes`."""

    def is_close(word: str, meant: str) -> bool:
        if len(meant) <= 5:
            return sorted(word) == sorted(meant) or meant in (word.removesuffix("s"), f"{word}s")
        return (len(word) >= 3 and meant.startswith(word)) or SequenceMatcher(
            None, word, meant
        ).ratio() >= 0.75

    words, meant = re.findall(r"[^\W_]+", fold(given[:200]).replace("noshow", "no show")), name.split("_")
    if len(words) == len(meant):
        return all(map(is_close, words, meant))
    return len(name) > 5 and SequenceMatcher(None, header_key(given[:200]), header_key(name)).ratio() >= 0.85


def has_only_names(row: Sequence[str]) -> bool:
    """False if any part is a number, a date or an address: the row may then be somebody's record."""
    parts = (part for cell in row for part in re.split(r"[,;\t|]", cell))
    return any(map(str.strip, row)) and not any(
        "@" in part or sum(map(str.isdigit, part)) >= max(1, sum(map(str.isalpha, part))) for part in parts
    )


def find_header(rows: Iterable[Sequence[str]], required: Collection[str]) -> tuple[Score, int]:
    """The first row with the best score, and its position."""
    keys = {header_key(name) for name in required}

    def score(row: Sequence[str]) -> Score:
        found = len(keys & {key(cell) for cell in row for key in (header_key, timed_key)})
        return Score(found, bool(found) or has_only_names(row), sum(bool(cell.strip()) for cell in row))

    scores = [score(row) for row in islice(rows, HEADER_ROWS)] or [Score(0, False, 0)]
    return max(scores), scores.index(max(scores))
