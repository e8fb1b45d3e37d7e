"""Finds a user's function by its name, `package.module:name`, and tells when it has been edited."""

import hashlib
import pkgutil
import sys
import traceback
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from teleassign.errors import InputError
from teleassign.spelling import named

_DOTTED_NAME = r"[^\W\d]\w*(\.[^\W\d]\w*)*"
FUNCTION_NAME = f"{_DOTTED_NAME}:{_DOTTED_NAME}"


def load_function(setting: str, name: str) -> Callable[..., Any]:
    """The function that a setting names. Its module may lie in the current folder."""
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    try:
        function: Callable[..., Any] = pkgutil.resolve_name(name)
    except (Exception, SystemExit) as error:
        raise InputError(
            f"{named(setting, name)} cannot be loaded: {describe_error(error)}. "
            "Check the name; its module must be installed, or lie in the current folder."
        ) from error
    if not callable(function):
        raise InputError(f"{named(setting, name)} is not a function. Name one.")
    return function


def code_version(setting: str, name: str) -> str:
    """The function's `version` attribute or, failing that, a digest of its module's file."""
    function = load_function(setting, name)
    if hasattr(function, "version"):
        return str(function.version)
    modules = (getattr(function, "__module__", ""), name.partition(":")[0])
    files = (getattr(sys.modules.get(module), "__file__", None) for module in dict.fromkeys(modules))
    return _digest(*filter(None, files))


@cache
def _digest(*files: str) -> str:
    """The digest is cached, because a process goes on running the code that it first imported."""
    content = b"".join(Path(file).read_bytes() for file in files if Path(file).is_file())
    return hashlib.sha256(content).hexdigest()[:12]


def describe_error(error: BaseException) -> str:
    """An error from a user's code, with the last line of theirs that it passed."""
    ours = (str(Path(__file__).parent.parent), str(Path(traceback.__file__).parent), "<")
    frames = [one for one in traceback.extract_tb(error.__traceback__) if not one.filename.startswith(ours)]
    own = [one for one in frames if "site-packages" not in one.filename] or frames
    return f"{type(error).__name__}: {error}" + (
        f" ({own[-1].filename}, line {own[-1].lineno})" if own else ""
    )
