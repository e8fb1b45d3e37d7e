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
    # The named module may only import the function from another.
    defining_module = getattr(function, "__module__", "")
    named_module = name.partition(":")[0]
    modules = dict.fromkeys([defining_module, named_module])
    files = [getattr(sys.modules.get(module), "__file__", None) for module in modules]
    return _digest(*(file for file in files if file))


@cache
def _digest(*files: str) -> str:
    """A digest of the files. It is cached, because a process goes on running the code that it first imported."""
    content = b"".join(Path(file).read_bytes() for file in files if Path(file).is_file())
    return hashlib.sha256(content).hexdigest()[:12]


def describe_error(error: BaseException) -> str:
    """An error from a user's code, with the last line of theirs that it passed."""
    description = f"{type(error).__name__}: {error}"
    # Frames in teleassign, in the standard library and in generated code say nothing to the user.
    skipped = (str(Path(__file__).parent.parent), str(Path(traceback.__file__).parent), "<")
    stack = traceback.extract_tb(error.__traceback__)
    frames = [frame for frame in stack if not frame.filename.startswith(skipped)]
    if not frames:
        return description
    outside_libraries = [frame for frame in frames if "site-packages" not in frame.filename]
    last_frame = (outside_libraries or frames)[-1]
    return f"{description} ({last_frame.filename}, line {last_frame.lineno})"
