"""How a message names a setting: as Python's keyword, the command's flag, or the config's key."""

from collections.abc import Iterator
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


def named(setting: str, value: str | None = None) -> str:
    """`solver="highs"`, `--solver highs` or `solver: highs`, whichever the user would type."""
    style = _style.get()
    name = f"--{setting.replace('_', '-')}" if style == "flag" else setting
    if value is None:
        return name
    return {"keyword": f'{name}="{value}"', "flag": f"{name} {value}", "key": f"`{name}: {value}`"}[style]
