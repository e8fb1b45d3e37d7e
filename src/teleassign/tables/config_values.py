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

from teleassign.problem.declaration import BadSetting, Declaration, Value, infer_value
from teleassign.tables.config_file import Quoted

# A config's studies may have this many cells in all. A study's cell is one point of its grid on one instance.
MAX_CELLS = 500_000


def parse_value(declared: Declaration, value: object) -> Value:
    """Convert one value of a config to its setting's type, and validate it. Raise BadSetting."""
    if declared.clock and isinstance(value, str) and ":" in value:
        value = _parse_clock(value, declared.clock)
    elif declared.kind in (int, float):
        value = as_number(value)
    elif declared.kind is bool:
        value = as_boolean(value)
    # A config may leave a setting empty only if that is its default there, even where the API allows None.
    if value is None and declared.study_default is not None:
        raise declared.refusal()
    if isinstance(value, str):
        # This makes plain text of `Quoted` text.
        value = str(value)
    valid: Value = declared.validate(value)
    return valid


def as_number(value: object) -> object:
    """Return the number that `value` spells, as an int if it is integral. Anything else is returned as it is."""
    if isinstance(value, str):
        text = value
        # The last conversion reads such as 0x1f.
        for convert in (int, float, lambda digits: int(digits, 0)):
            with suppress(ValueError):
                value = convert(text)
                break
    if isinstance(value, float) and value.is_integer():
        return int(value)
    return value


def as_boolean(value: object) -> object:
    """Return the Boolean that `value` spells. Anything else is returned as it is."""
    if isinstance(value, str):
        return {"true": True, "yes": True, "false": False, "no": False}.get(value.lower(), value)
    return value


def _parse_clock(text: str, clock: str) -> int:
    """Return a clock time in its last unit. All of its parts are required, since `2:00` could be minutes or hours."""
    if not re.fullmatch(r"\d+" + r":[0-5]\d" * clock.count(":"), text):
        unit = "seconds" if clock.endswith("ss") else "minutes"
        raise BadSetting(f"Type it in {unit}, or as {clock}.")
    return sum(int(part) * 60**power for power, part in enumerate(reversed(text.split(":"))))


def has_range_ends(mapping: Mapping[str, Any]) -> bool:
    return "from" in mapping and "to" in mapping


def expand_range(mapping: Mapping[str, Any]) -> list[str]:
    """List `from`, and each `step` after it up to and including `to`. It adds decimals, so that 0.1 + 0.2 is 0.3."""
    if not has_range_ends(mapping) or set(mapping) - {"from", "to", "step"}:
        raise BadSetting("A range has the keys from, to and step, as in {from: 0, to: 10, step: 2}.")
    try:
        first = Decimal(str(mapping["from"]))
        last = Decimal(str(mapping["to"]))
        step = Decimal(str(mapping.get("step", 1)))
        steps = (last - first) / step
    except DecimalException:
        steps = Decimal("NaN")
    if not (steps.is_finite() and step.is_finite()):
        raise BadSetting("Give from, to and step as numbers, and a step other than 0.")
    if steps < 0:
        raise BadSetting(f"A step of {step} leads away from {last}. Change its sign, or swap from and to.")
    if steps >= MAX_CELLS:
        raise BadSetting(f"It has over {MAX_CELLS:,} values. Take a longer step.")
    return [str(first + number * step) for number in range(int(steps) + 1)]


def unknown_key_message(name: str, known: list[str]) -> str:
    """Suggest the closest known key or, if none is close, list them all."""
    matches = difflib.get_close_matches(name, known, 1)
    if matches:
        return f"unknown key. Did you mean {matches[0]}?"
    return f"unknown key. Use: {', '.join(known)}."


def user_path(text: str) -> Path:
    """Return a path with `~` expanded as a shell would. Unlike pathlib, this leaves an unknown `~name` as it is."""
    return Path(os.path.expanduser(text))  # noqa: PTH111


class JsonOption(str):
    """A user's own option that is a list or a mapping. It is held as JSON text, so that it is one value of an axis."""


def parse_option_value(value: object) -> Value:
    """Convert a user's own option to the type that it looks like. Text in quotes stays text."""
    inferred = _infer_types(value)
    if isinstance(inferred, list | Mapping):
        return JsonOption(json.dumps(inferred, sort_keys=True, ensure_ascii=False, default=str))
    if inferred is None or isinstance(inferred, int | float | str):
        return inferred
    return str(inferred)


def _infer_types(value: object) -> object:
    if isinstance(value, list):
        return [_infer_types(item) for item in value]
    if isinstance(value, Mapping):
        return {str(name): _infer_types(item) for name, item in value.items()}
    if isinstance(value, Quoted):
        return str(value)
    if isinstance(value, str) and not isinstance(value, JsonOption):
        return infer_value(value)
    return value
