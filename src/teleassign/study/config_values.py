"""Turns what a config holds for one setting into values: numbers from text, and lists from ranges."""

import re
from collections.abc import Mapping
from contextlib import suppress
from decimal import Decimal, DecimalException
from typing import Any

MOST_CELLS = 500_000
# How a clock may spell a time, in the setting's own unit. `time_limit: 2:00` is refused: minutes or hours?
_CLOCKS = {
    "time_limit": r"\d+:[0-5]\d:[0-5]\d",
    **dict.fromkeys(("block_minutes", "max_overtime"), r"\d+:[0-5]\d"),
}


class BadSetting(ValueError):
    """Its text gives the cause and the cure."""


def as_number(value: object, name: str = "") -> object:
    """The number that `value` spells, whole if it can be; anything else is left for the setting to refuse."""
    if isinstance(value, str):
        value = _spelled_number(value, name)
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _spelled_number(text: str, name: str) -> object:
    if name in _CLOCKS and ":" in text:
        if not re.fullmatch(_CLOCKS[name], text):
            unit, clock = ("seconds", "h:mm:ss") if name == "time_limit" else ("minutes", "h:mm")
            raise BadSetting(f"Type it in {unit}, or as {clock}.")
        return sum(int(part) * 60**power for power, part in enumerate(reversed(text.split(":"))))
    for convert in (int, float, lambda digits: int(digits, 0)):
        with suppress(ValueError):
            return convert(text)
    return text


def expand_range(given: Mapping[str, Any]) -> list[str]:
    """`from`, and each `step` after it, up to and including `to`. In decimals, 0.1 + 0.2 is 0.3."""
    if not {"from", "to"} <= set(given) <= {"from", "to", "step"}:
        raise BadSetting("A range has the keys from, to and step, as in {from: 0, to: 10, step: 2}.")
    try:
        first, last, step = (Decimal(str(given.get(key, 1))) for key in ("from", "to", "step"))
        steps = (last - first) / step
    except DecimalException:
        steps = Decimal("NaN")
    if not (steps.is_finite() and step.is_finite()):
        raise BadSetting("Give from, to and step as numbers, and a step other than 0.")
    if steps < 0:
        raise BadSetting(f"A step of {step} leads away from {last}. Change its sign, or swap from and to.")
    if steps >= MOST_CELLS:
        raise BadSetting(f"It has over {MOST_CELLS:,} values. Take a longer step.")
    return [str(first + number * step) for number in range(int(steps) + 1)]
