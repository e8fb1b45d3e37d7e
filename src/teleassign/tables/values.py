"""Reads one typed value: a number, a duration, a share or a yes/no."""

import datetime
import math
import re
import unicodedata
from collections.abc import Callable
from fractions import Fraction
from typing import Any, Literal, get_args

# The last two say what 12:30 means. A plain number beside it is minutes.
Unit = Literal["minutes", "seconds", "hours", "days", "milliseconds", "m:ss", "h:mm"]
Kind = Unit | Literal["cost", "share", "percent", "factor"]

MINUTES_IN: dict[Unit, Fraction] = {
    "minutes": Fraction(1),
    "seconds": Fraction(1, 60),
    "hours": Fraction(60),
    "milliseconds": Fraction(1, 60_000),
    "days": Fraction(1440),
}
_SPELLINGS: dict[Unit, str] = {
    "minutes": "m min mins mn minute minutes minuten minutos 分 分钟",
    "seconds": "s sec secs second seconds sek sekunden segundos secondes 秒",
    "hours": "h hr hrs hour hours std stunden horas heures 小时",
    "milliseconds": "ms millis milliseconds",
    "days": "d day days",
}
UNIT_WORDS = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
TWO_MEANINGS = "could be minutes:seconds or hours:minutes."

YES = frozenset(
    {"true", "t", "yes", "y", "1", "1.0", "1,0", "ja", "wahr", "oui", "vrai", "sí", "verdadero", "是"}
)
NO = frozenset({"false", "f", "no", "n", "0", "0.0", "0,0", "nein", "falsch", "non", "faux", "falso", "否"})

_CLOCK = re.compile(r"(?:(\d{1,6}) days?,? )?(\d{1,9}):([0-5]?\d):([0-5]?\d(?:[.,]\d+)?)")
_SHORT_CLOCK = re.compile(r"(\d{1,9}):([0-5]\d(?:[.,]\d+)?)(?: ?(min|h))?")
_ISO_DURATION = re.compile(r"p(?:0y)?(?:0m)?([\d.,]+d)?t((?:[\d.,]+[hms])+)")
_PART = re.compile(r"([\d.,' ’]*\d(?:e[+-]?\d+)?) ?([^\W\d_]+|$)\.?(?:,? and |,? |:)?")
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?")
# 1,234 and 1.234: a thousand and more, or a little over one?
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,' ’])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d+)?")


class BadValue(ValueError):
    """The message completes "<the value> ..." with the cause and the cure."""


def fold(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def plain_text(text: str) -> str:
    """Full-width digits, special spaces and the minus sign become the usual ones."""
    return " ".join(unicodedata.normalize("NFKC", text).replace("−", "-").split())


def time_text(time: datetime.time | datetime.datetime) -> str:
    """Without a date, a named zone has no offset to show, so its name follows."""
    if time.tzinfo is not None and time.utcoffset() is None:
        return f"{time.isoformat()} {time.tzinfo}"
    return time.isoformat()


def word_key(text: str) -> str:
    """`No-show`, `NO_SHOW` and `noshow` are one word."""
    return re.sub(r"[\W_]+", "", fold(text)) or fold(text)


def word_keys(words: str) -> frozenset[str]:
    """The `word_key` of each word in a list that is separated by commas."""
    return frozenset(word_key(word) for word in words.split(",") if word.strip())


def parse_flag(text: str) -> bool:
    if fold(text) not in YES | NO:
        raise BadValue("is not yes/no, true/false or 1/0. Type one of those.")
    return fold(text) in YES


def decimal_mark_shown(text: str) -> str | None:
    """The decimal mark, if this value shows it beyond doubt."""
    digits = _without_currency(fold(text)).removesuffix("%").strip()
    if _AMBIGUOUS.fullmatch(digits):
        return None
    match = _GROUPED.fullmatch(digits)
    if match:
        return match[2]
    return match[1] if (match := re.fullmatch(r"[+-]?\d*([.,])\d+", digits)) else None


def parse_number(text: str, kind: Kind, is_decimal_mark: Callable[[str], bool | None]) -> float:
    """Durations come back in minutes. `is_decimal_mark` settles 1,234 and 1.234, or returns None."""
    text = fold(text).replace("−", "-")
    if kind in get_args(Unit) and not _PLAIN.fullmatch(text):
        unsigned = text.removeprefix("+").removeprefix("-")
        if (minutes := _spelled_duration(unsigned, kind, is_decimal_mark)) is not None:
            return -minutes if text.startswith("-") else minutes
    if kind == "cost":
        text = _without_currency(text)
    elif kind not in get_args(Unit) and text.endswith("%"):
        text, kind = text[:-1].strip(), "percent"
    return float(scaled(_number(text, is_decimal_mark), kind))


def scaled(number: Any, kind: Kind) -> Any:
    """Plain numbers of a kind, as minutes or as a share."""
    factor = Fraction(1, 100) if kind == "percent" else MINUTES_IN.get(kind, Fraction(1))  # type: ignore[arg-type]
    return number * factor.numerator / factor.denominator


def _spelled_duration(text: str, kind: Kind, is_decimal_mark: Callable[[str], bool | None]) -> float | None:
    """0:12:30, 12m 30s, 1 hr 15 min or PT15M, in minutes. None for anything else."""
    if clock := _CLOCK.fullmatch(text):
        hours = 24 * int(clock[1] or 0) + int(clock[2])
        return (3600 * hours + 60 * int(clock[3]) + float(clock[4].replace(",", "."))) / 60
    if clock := _SHORT_CLOCK.fullmatch(text):
        meant = {"min": "m:ss", "h": "h:mm"}.get(clock[3], kind if clock[2].isdigit() else "m:ss")
        if meant not in ("m:ss", "h:mm"):
            raise BadValue(f"{TWO_MEANINGS} Type it as h:mm:ss, like 0:12:30.")
        return (60 * int(clock[1]) + float(clock[2].replace(",", "."))) / (60 if meant == "m:ss" else 1)
    if iso := _ISO_DURATION.fullmatch(text):
        text, is_decimal_mark = (iso[1] or "") + iso[2], lambda _: True
    parts: list[tuple[str, Unit]] = []
    while text:
        part = _PART.match(text)
        # In 1h30, the minutes go without saying.
        implied = "min" if part and len(part[1]) == 2 and parts and parts[-1][1] == "hours" else ""
        unit = UNIT_WORDS.get(part[2] or implied) if part else None
        if part is None or unit is None or (parts and MINUTES_IN[unit] >= MINUTES_IN[parts[-1][1]]):
            return None
        parts.append((part[1], unit))
        text = text[part.end() :]
    return sum(scaled(_number(number, is_decimal_mark), unit) for number, unit in parts) if parts else None


def _number(text: str, is_decimal_mark: Callable[[str], bool | None]) -> float:
    if doubtful := _AMBIGUOUS.fullmatch(text):
        decimal = is_decimal_mark(doubtful[1])
        whole, fraction = text.replace(doubtful[1], ""), text.replace(",", ".")
        if decimal is None:
            raise BadValue(f"could be {whole} or {fraction}. Type it as {whole}, or as {fraction}0.")
        text = fraction if decimal else whole
    elif grouped := _GROUPED.fullmatch(text):
        text = text.replace(grouped[1], "")
    text = text.replace(",", ".")
    if not _PLAIN.fullmatch(text) or not math.isfinite(float(text)):
        raise BadValue("is not a finite number. Type a number such as 12.5.")
    return float(text)


def _without_currency(text: str) -> str:
    return "".join(char for char in text if unicodedata.category(char) != "Sc").strip()
