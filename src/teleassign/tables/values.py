"""Parses the text of one cell: a number, a duration, a share or a yes/no."""

import datetime
import math
import re
import unicodedata
from collections.abc import Callable
from fractions import Fraction
from typing import Any, Literal, get_args

# The last two units say what 12:30 means. Under them, a plain number is minutes.
Unit = Literal["minutes", "seconds", "hours", "days", "milliseconds", "m:ss", "h:mm"]
NumberKind = Unit | Literal["cost", "share", "percent", "factor"]
# This says whether the mark in 1,234 or 1.234 is decimal, and returns None if that cannot be told.
DecimalMarkTest = Callable[[str], bool | None]

MINUTES_IN: dict[Unit, Fraction] = {
    "minutes": Fraction(1),
    "seconds": Fraction(1, 60),
    "hours": Fraction(60),
    "milliseconds": Fraction(1, 60_000),
    "days": Fraction(1440),
}
_WORDS_OF_UNIT: dict[Unit, str] = {
    "minutes": "m min mins mn minute minutes minuten minutos 分 分钟",
    "seconds": "s sec secs second seconds sek sekunden segundos secondes 秒",
    "hours": "h hr hrs hour hours std stunden horas heures 小时",
    "milliseconds": "ms millis milliseconds",
    "days": "d day days",
}
UNIT_WORDS = {word: unit for unit, words in _WORDS_OF_UNIT.items() for word in words.split()}
# The message for a value with two readings begins with these words, by which callers tell it from other faults.
COULD_BE = "could be"
TWO_MEANINGS = f"{COULD_BE} minutes:seconds or hours:minutes."
NOT_A_NUMBER = "is not a finite number. Type a number such as 12.5."
# Only this much of a header or a cell is matched against a pattern, since a huge text could take very long.
MAX_MATCHED_CHARACTERS = 200

YES = frozenset(
    {"true", "t", "yes", "y", "1", "1.0", "1,0", "ja", "wahr", "oui", "vrai", "sí", "verdadero", "是"}
)
NO = frozenset({"false", "f", "no", "n", "0", "0.0", "0,0", "nein", "falsch", "non", "faux", "falso", "否"})

# These four match durations: "1 day, 0:12:30", "12:30 min", "pt15m", and one part of "1 hr 15 min".
_CLOCK = re.compile(r"(?:(\d{1,6}) days?,? )?(\d{1,9}):([0-5]?\d):([0-5]?\d(?:[.,]\d+)?)")
_SHORT_CLOCK = re.compile(r"(\d{1,9}):([0-5]\d(?:[.,]\d+)?)(?: ?(min|h))?")
_ISO_DURATION = re.compile(r"p(?:0y)?(?:0m)?([\d.,]+d)?t((?:[\d.,]+[hms])+)")
_AMOUNT_AND_UNIT = re.compile(r"([\d.,' ’]*\d(?:e[+-]?\d+)?) ?([^\W\d_]+|$)\.?(?:,? and |,? |:)?")
_BARE_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?")
# 1,234 and 1.234 may each mean over a thousand, or a little over one.
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
# This matches 1,234,567.8 or 1 234,5. Its groups are the mark between thousands, and any decimal mark.
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,' ’])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d+)?")


class BadValue(ValueError):
    """A text cannot be parsed. The message follows the quoted value, and gives the cause and the remedy."""


def fold(text: str) -> str:
    """The text with its case, Unicode form and spacing normalised, for comparisons."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def plain_text(text: str) -> str:
    """The text with its full-width digits, special spaces and minus signs replaced by ASCII ones."""
    return " ".join(unicodedata.normalize("NFKC", text).replace("−", "-").split())


def time_text(time: datetime.time | datetime.datetime) -> str:
    """The time in ISO format. Without a date a named zone has no offset, so its name is appended."""
    if time.tzinfo is not None and time.utcoffset() is None:
        return f"{time.isoformat()} {time.tzinfo}"
    return time.isoformat()


def word_key(text: str) -> str:
    """The key by which words are compared, so that `No-show`, `NO_SHOW` and `noshow` are equal."""
    folded = fold(text)
    return re.sub(r"[\W_]+", "", folded) or folded


def word_keys(words: str) -> frozenset[str]:
    """The `word_key` of each word in a list that is separated by commas."""
    return frozenset(word_key(word) for word in words.split(",") if word.strip())


def parse_flag(text: str) -> bool:
    folded = fold(text)
    if folded in YES:
        return True
    if folded in NO:
        return False
    raise BadValue("is not yes/no, true/false or 1/0. Type one of those.")


def decimal_mark_shown(text: str) -> str | None:
    """The decimal mark, if this value shows it beyond doubt."""
    digits = _without_currency(fold(text)).removesuffix("%").strip()
    if _AMBIGUOUS.fullmatch(digits):
        return None
    if grouped := _GROUPED.fullmatch(digits):
        return grouped[2]
    if decimal := re.fullmatch(r"[+-]?\d*([.,])\d+", digits):
        return decimal[1]
    return None


def parse_number(text: str, kind: NumberKind, is_decimal_mark: DecimalMarkTest) -> float:
    """The number in a text, with a duration in minutes and a percentage as a share. Raises BadValue."""
    text = fold(text).replace("−", "-")
    if kind in get_args(Unit):
        if not _BARE_NUMBER.fullmatch(text):
            minutes = _parse_duration(text.removeprefix("+").removeprefix("-"), kind, is_decimal_mark)
            if minutes is not None:
                return -minutes if text.startswith("-") else minutes
    elif kind == "cost":
        text = _without_currency(text)
    elif text.endswith("%"):
        text = text[:-1].strip()
        kind = "percent"
    return float(to_base_unit(_parse_decimal(text, is_decimal_mark), kind))


def to_base_unit(number: Any, kind: NumberKind) -> Any:
    """Convert a number or an array: a duration to minutes, and a percentage to a share."""
    factor = Fraction(1, 100) if kind == "percent" else MINUTES_IN.get(kind, Fraction(1))  # type: ignore[arg-type]
    return number * factor.numerator / factor.denominator


def _parse_duration(text: str, kind: NumberKind, is_decimal_mark: DecimalMarkTest) -> float | None:
    """The minutes in 0:12:30, 12:30, 12m 30s, 1 hr 15 min or PT15M, or None for any other form."""
    if clock := _CLOCK.fullmatch(text):
        days, hours, minutes, seconds = clock.groups()
        total_hours = 24 * int(days or 0) + int(hours)
        return (3600 * total_hours + 60 * int(minutes) + float(seconds.replace(",", "."))) / 60
    if clock := _SHORT_CLOCK.fullmatch(text):
        return _short_clock_minutes(clock, kind)
    if iso := _ISO_DURATION.fullmatch(text):
        # ISO 8601 never groups thousands.
        return _sum_of_amounts((iso[1] or "") + iso[2], lambda _: True)
    return _sum_of_amounts(text, is_decimal_mark)


def _short_clock_minutes(clock: re.Match[str], kind: NumberKind) -> float:
    """The minutes in 12:30. A unit after it says what it means, or else a fraction, or else the column's `kind`."""
    before_colon, after_colon, unit_word = clock.groups()
    if unit_word:
        kind = "m:ss" if unit_word == "min" else "h:mm"
    elif not after_colon.isdigit():
        kind = "m:ss"
    if kind not in ("m:ss", "h:mm"):
        raise BadValue(f"{TWO_MEANINGS} Type it as h:mm:ss, like 0:12:30.")
    in_last_unit = 60 * int(before_colon) + float(after_colon.replace(",", "."))
    return in_last_unit / 60 if kind == "m:ss" else in_last_unit


def _sum_of_amounts(text: str, is_decimal_mark: DecimalMarkTest) -> float | None:
    """The minutes in amounts of ever smaller units, such as 1 hr 15 min, or None for any other form."""
    amounts: list[tuple[str, Unit]] = []
    previous_unit = None
    while text:
        match = _AMOUNT_AND_UNIT.match(text)
        if match is None:
            return None
        amount, unit_word = match.groups()
        # In 1h30, the minutes are implied.
        if not unit_word and len(amount) == 2 and previous_unit == "hours":
            unit_word = "min"
        unit = UNIT_WORDS.get(unit_word)
        if unit is None or (previous_unit and MINUTES_IN[unit] >= MINUTES_IN[previous_unit]):
            return None
        amounts.append((amount, unit))
        previous_unit = unit
        text = text[match.end() :]
    if not amounts:
        return None
    return sum(to_base_unit(_parse_decimal(amount, is_decimal_mark), unit) for amount, unit in amounts)


def _parse_decimal(text: str, is_decimal_mark: DecimalMarkTest) -> float:
    """A number with a decimal point or comma, whose thousands may be grouped."""
    if ambiguous := _AMBIGUOUS.fullmatch(text):
        mark = ambiguous[1]
        as_integer = text.replace(mark, "")
        as_decimal = text.replace(",", ".")
        is_decimal = is_decimal_mark(mark)
        if is_decimal is None:
            raise BadValue(
                f"{COULD_BE} {as_integer} or {as_decimal}. Type it as {as_integer}, or as {as_decimal}0."
            )
        text = as_decimal if is_decimal else as_integer
    elif grouped := _GROUPED.fullmatch(text):
        text = text.replace(grouped[1], "")
    text = text.replace(",", ".")
    if not _BARE_NUMBER.fullmatch(text) or not math.isfinite(float(text)):
        raise BadValue(NOT_A_NUMBER)
    return float(text)


def _without_currency(text: str) -> str:
    return "".join(char for char in text if unicodedata.category(char) != "Sc").strip()
