"""Reads one typed value: a number, a duration, a share or a yes/no."""

import math
import re
import unicodedata
from collections.abc import Callable
from typing import Literal

Kind = Literal["cost", "minutes", "seconds", "share", "percent", "factor"]

YES = frozenset(
    {"true", "t", "yes", "y", "1", "1.0", "1,0", "ja", "wahr", "oui", "vrai", "sí", "verdadero", "是"}
)
NO = frozenset({"false", "f", "no", "n", "0", "0.0", "0,0", "nein", "falsch", "non", "faux", "falso", "否"})

_CLOCK = re.compile(r"(-?)(\d+):([0-5]?\d):([0-5]?\d(?:[.,]\d+)?)")
_UNIT = re.compile(r"(.*\d)\s*(min|mins|minutes?|s|secs?|seconds?|h|hours?)\.?")
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?")
# 1,234 and 1.234: a thousand and more, or a little over one?
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,' ’])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d+)?")


class BadValue(ValueError):
    """Its text completes "<the value> ..." with the cause and the cure."""


def fold(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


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
    text, divisor = fold(text).replace("−", "-"), {"seconds": 60.0, "percent": 100.0}.get(kind, 1.0)
    if kind in ("minutes", "seconds"):
        if clock := _CLOCK.fullmatch(text):
            seconds = 3600 * int(clock[2]) + 60 * int(clock[3]) + float(clock[4].replace(",", "."))
            return (-seconds if clock[1] else seconds) / 60
        if re.fullmatch(r"\d+:\d\d", text):
            raise BadValue("could be minutes:seconds or hours:minutes. Type it as h:mm:ss, like 0:12:30.")
        if unit := _UNIT.fullmatch(text):
            text, divisor = unit[1], {"m": 1.0, "s": 60.0, "h": 1 / 60}[unit[2][0]]
    elif kind == "cost":
        text = _without_currency(text)
    elif text.endswith("%"):
        text, divisor = text[:-1].strip(), 100.0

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
    return float(text) / divisor


def _without_currency(text: str) -> str:
    return "".join(char for char in text if unicodedata.category(char) != "Sc").strip()
