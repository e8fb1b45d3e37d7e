"""Turns what a config holds for one setting into values: numbers from text, and lists from ranges."""

import difflib
import json
import os
import re
from collections.abc import Mapping
from contextlib import suppress
from decimal import Decimal, DecimalException
from pathlib import Path
from typing import Any

from teleassign.problem.declaration import BadSetting, Declaration, Value, typed_text
from teleassign.tables.config_file import Quoted

MOST_CELLS = 500_000


def parse_value(declared: Declaration, value: object) -> Value:
    """Raises BadSetting."""
    if declared.clock and isinstance(value, str) and ":" in value:
        value = _from_clock(value, declared.clock)
    elif declared.kind in (int, float):
        value = as_number(value)
    elif declared.kind is bool and isinstance(value, str):
        value = {"true": True, "yes": True, "false": False, "no": False}.get(value.lower(), value)
    if value is None and declared.study_default is not None:
        raise BadSetting(f"It must be {declared.wanted}.")
    checked: Value = declared.checked(str(value) if isinstance(value, str) else value)
    return checked


def as_number(value: object) -> object:
    """The number that `value` spells, whole if it can be; anything else is left for the setting to refuse."""
    for convert in (int, float, lambda digits: int(digits, 0)):
        with suppress(ValueError):
            value = convert(value) if isinstance(value, str) else value
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _from_clock(text: str, clock: str) -> int:
    """A clock value must be spelled in full: as a time limit, `2:00` could be minutes or hours."""
    if not re.fullmatch(r"\d+" + r":[0-5]\d" * clock.count(":"), text):
        raise BadSetting(f"Type it in {'seconds' if clock.endswith('ss') else 'minutes'}, or as {clock}.")
    return sum(int(part) * 60**power for power, part in enumerate(reversed(text.split(":"))))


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


def unknown_key(name: str, known: list[str]) -> str:
    close = difflib.get_close_matches(name, known, 1)
    return "unknown key. " + (f"Did you mean {close[0]}?" if close else f"Use: {', '.join(known)}.")


def user_path(text: str) -> Path:
    """A path as a shell would read it. Unlike pathlib's, this leaves an unknown `~name` as it is."""
    return Path(os.path.expanduser(text))  # noqa: PTH111


class Structured(str):
    """A list or a mapping among a user's own options, as JSON text, so that it can be one value of an axis."""


def option_value(value: object) -> Value:
    """A user's own option is what it looks like, unless it stands in quotes."""
    if isinstance(value, list | Mapping):
        return Structured(json.dumps(_typed(value), sort_keys=True, ensure_ascii=False, default=str))
    typed: Value = _typed(value)
    return typed if typed is None or isinstance(typed, int | float | str) else str(typed)


def _typed(value: object) -> Any:
    if isinstance(value, list):
        return list(map(_typed, value))
    if isinstance(value, Mapping):
        return {str(name): _typed(one) for name, one in value.items()}
    if not isinstance(value, str) or isinstance(value, Quoted | Structured):
        return str(value) if isinstance(value, Quoted) else value
    return typed_text(value)
