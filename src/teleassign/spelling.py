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
    token = _style.set(style)
    try:
        yield
    finally:
        _style.reset(token)


def current_style() -> Style:
    return _style.get()


def named(setting: str, value: str | float | None = None) -> str:
    """`solver="highs"`, `--solver highs` or `solver: highs`, whichever the user would type. It can be pasted."""
    style = _style.get()
    name = f"--{setting.replace('_', '-')}" if style == "flag" else setting
    if value is None:
        return name
    quoted = json.dumps(value, ensure_ascii=False)
    if style == "flag":
        return f"{name} {shlex.quote(str(value))}"
    if style == "keyword":
        return f"{name}={quoted}"
    return f"`{name}: {value if _is_plain_yaml(str(value)) else quoted}`"


def all_named(settings: Mapping[str, str | float | None]) -> str:
    """Like `named` for several settings, without those that are None."""
    spelled = (named(setting, value) for setting, value in settings.items() if value is not None)
    return (" " if _style.get() == "flag" else ", ").join(spelled)


def _is_plain_yaml(text: str) -> bool:
    taken = ("yes", "no", "on", "off", "true", "false", "null")
    return bool(re.fullmatch(r"[A-Za-z](?:[\w./-]|:\w)*", text)) and text.lower() not in taken
