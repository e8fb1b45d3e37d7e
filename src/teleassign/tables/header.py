"""Finds a table's header row, and interprets the names in it."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from difflib import SequenceMatcher
from itertools import islice
from typing import NamedTuple

from teleassign.tables.values import MAX_MATCHED_CHARACTERS, UNIT_WORDS, Unit, fold

# Only these names may be followed by a unit of time. In "Overtime cost (hour)" the unit means something else.
_DURATION_KEYS = ("duration", "maxovertime")
_CLOCK_UNITS: dict[str, Unit] = {
    "h:mm": "h:mm",
    "hh:mm": "h:mm",
    "m:ss": "m:ss",
    "mm:ss": "m:ss",
    "min:sec": "m:ss",
}
# The groups are the name and its last word, as in "duration (s)", "duration_min" or "duration in mm:ss".
_UNIT_AT_END = re.compile(r"(.*?)(?:^|[\s_,./(\[-]+)(?:in[\s_]+)?([^\W\d_]+(?::[a-z]+)*)\.?[)\]]?")


class HeaderParams(NamedTuple):
    """Tuning of the search for the header row and for misspelled names.

    Attributes:
        max_rows: The header is looked for in this many rows from the top.
        short_word_letters: A word up to this long counts as misspelled only if it is an anagram or a plural.
        min_abbreviation_letters: A longer word may be cut short to this many letters.
        word_similarity: The least ratio of `difflib` between a misspelled word and the right one.
        name_similarity: The same for whole names, which are compared if they differ in their number of words.
    """

    max_rows: int = 50
    short_word_letters: int = 5
    min_abbreviation_letters: int = 3
    word_similarity: float = 0.75
    name_similarity: float = 0.85


HEADER = HeaderParams()


class HeaderScore(NamedTuple):
    """How likely a row is to be the header. Scores compare field by field, and the highest is the likeliest."""

    required_names: int
    looks_like_header: bool
    filled_cells: int


class HeaderRow(NamedTuple):
    score: HeaderScore
    position: int


class NameAndUnit(NamedTuple):
    name: str
    unit: Unit | None


def header_key(name: str) -> str:
    """The key by which names are compared, so that `Working Cost`, `working_cost` and `WORKING-COST` are equal."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


def split_unit(header: str) -> NameAndUnit:
    """Separate a header from the unit that it ends in, as in `Duration (s)` or `durationSeconds`."""
    spaced = fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header[:MAX_MATCHED_CHARACTERS]))
    if match := _UNIT_AT_END.fullmatch(spaced):
        name, ending = match.groups()
        unit = UNIT_WORDS.get(ending) or _CLOCK_UNITS.get(ending)
        # The ending h:mm:ss is dropped too. It needs no unit, since such values have only one meaning.
        if unit or re.fullmatch("hh?:mm:ss", ending):
            return NameAndUnit(name, unit)
    return NameAndUnit(header, None)


def key_without_unit(header: str) -> str:
    """The `header_key`, without the unit if this is a column of durations."""
    key = header_key(header)
    if not key.startswith(_DURATION_KEYS):
        return key
    stem = header_key(split_unit(header).name)
    return stem if stem in _DURATION_KEYS else key


def is_misspelling(header: str, name: str) -> bool:
    """Whether the header has the name's words, mistyped or cut short. `break_minutes` is not `block_minutes`."""
    header = header[:MAX_MATCHED_CHARACTERS]
    typed_words = re.findall(r"[^\W_]+", fold(header).replace("noshow", "no show"))
    right_words = name.split("_")
    if len(typed_words) == len(right_words):
        return all(map(_is_similar_word, typed_words, right_words))
    if len(name) <= HEADER.short_word_letters:
        return False
    return SequenceMatcher(None, header_key(header), header_key(name)).ratio() >= HEADER.name_similarity


def has_only_names(row: Sequence[str]) -> bool:
    """False if the row is empty, or holds a number, a date or an email address and so may be somebody's record."""
    for cell in row:
        for part in re.split(r"[,;\t|]", cell):
            digits = sum(map(str.isdigit, part))
            letters = sum(map(str.isalpha, part))
            if "@" in part or digits >= max(1, letters):
                return False
    return any(map(str.strip, row))


def find_header(rows: Iterable[Sequence[str]], required: Collection[str]) -> HeaderRow:
    """The first row with the best score."""
    required_keys = {header_key(name) for name in required}
    scores = [_score(row, required_keys) for row in islice(rows, HEADER.max_rows)]
    if not scores:
        return HeaderRow(HeaderScore(0, False, 0), 0)
    best = max(scores)
    return HeaderRow(best, scores.index(best))


def _score(row: Sequence[str], required_keys: set[str]) -> HeaderScore:
    keys = {*map(header_key, row), *map(key_without_unit, row)}
    required_names = len(required_keys & keys)
    filled_cells = sum(bool(cell.strip()) for cell in row)
    return HeaderScore(required_names, required_names > 0 or has_only_names(row), filled_cells)


def _is_similar_word(typed: str, right: str) -> bool:
    if len(right) <= HEADER.short_word_letters:
        return sorted(typed) == sorted(right) or right in (typed.removesuffix("s"), f"{typed}s")
    if len(typed) >= HEADER.min_abbreviation_letters and right.startswith(typed):
        return True
    return SequenceMatcher(None, typed, right).ratio() >= HEADER.word_similarity
