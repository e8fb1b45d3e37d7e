"""How a message names a setting: as Python's keyword, the command's flag, or the config's key."""

import json
import re
import shlex
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal

Style = Literal["keyword", "flag", "key"]

_style: ContextVar[Style] = ContextVar("style", default="keyword")


@contextmanager
def spelled_as(style: Style) -> Iterator[None]:
    """Within this block, messages name settings in that style."""
    token = _style.set(style)
    try:
        yield
    finally:
        _style.reset(token)


def current_style() -> Style:
    return _style.get()


def named(setting: str, value: str | float | None = None) -> str:
    """The setting as the user would type it: `solver="highs"`, `--solver highs` or `solver: highs`."""
    style = _style.get()
    if style == "flag":
        flag = f"--{setting.replace('_', '-')}"
        return flag if value is None else f"{flag} {shlex.quote(str(value))}"
    if value is None:
        return setting
    quoted = json.dumps(value, ensure_ascii=False)
    if style == "keyword":
        return f"{setting}={quoted}"
    yaml_value = value if _is_plain_yaml(str(value)) else quoted
    return f"`{setting}: {yaml_value}`"


def all_named(settings: Mapping[str, str | float | None]) -> str:
    """Like `named` for several settings, without those that are None."""
    separator = " " if _style.get() == "flag" else ", "
    return separator.join(named(setting, value) for setting, value in settings.items() if value is not None)


def _is_plain_yaml(text: str) -> bool:
    """Whether YAML reads this text as the same string without quotes."""
    reserved_words = ("yes", "no", "on", "off", "true", "false", "null")
    return bool(re.fullmatch(r"[A-Za-z](?:[\w./-]|:\w)*", text)) and text.lower() not in reserved_words
