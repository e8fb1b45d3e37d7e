"""Finds a method by its name: one of ours, or a user's `package.module:name`."""

import hashlib
import pkgutil
import sys
import traceback
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, cast

from teleassign import version
from teleassign.errors import InputError
from teleassign.problem.settings import Settings
from teleassign.spelling import named

if TYPE_CHECKING:
    from teleassign.algorithms.task import Method

# Our methods are named as a user's would be, so that Snakemake knows them without importing the solver.
BUILT_IN = {
    "decomposed": "teleassign.algorithms.decomposed.search:decomposed",
    "improved": "teleassign.algorithms.paper.outer:improved",
    "kkt": "teleassign.algorithms.paper.outer:kkt",
    "dual": "teleassign.algorithms.paper.outer:dual",
}


def load_method(name: str) -> "Method":
    """A user's module may lie in the current folder."""
    if name not in BUILT_IN and str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    try:
        method = pkgutil.resolve_name(BUILT_IN.get(name, name))
    except (Exception, SystemExit) as error:
        if name in BUILT_IN:
            raise
        raise InputError(
            f"{named('method', name)} cannot be loaded: {describe_error(error)}. "
            "Check the name; its module must be installed, or lie in the current folder."
        ) from error
    if not callable(method):
        raise InputError(f"{named('method', name)} is not a function. Name one that takes a teleassign.Task.")
    return cast("Method", method)


def check_method(settings: Settings) -> None:
    """Refuse a method that cannot be loaded, or that does not solve what is asked."""
    name = settings.method
    if name == "decomposed":
        return
    # The paper's methods solve only what the paper does, as does a user's that says nothing else.
    method = None if name in BUILT_IN else load_method(name)
    cure = f"Use {named('method', 'decomposed')}."
    if settings.model not in getattr(method, "models", ("robust",)):
        raise InputError(f"{named('method', name)} does not solve the {settings.model} model. {cure}")
    if settings.costing not in getattr(method, "costings", ("paper",)):
        raise InputError(
            f"{named('method', name)} does not take {named('costing', settings.costing)}. {cure}"
        )


def method_version(name: str) -> str:
    """For a user's method: its `version` attribute or, failing that, a digest of its module's file."""
    if name in BUILT_IN:
        return str(version.METHOD_VERSIONS[name])
    method = load_method(name)
    if hasattr(method, "version"):
        return str(method.version)
    modules = (getattr(method, "__module__", ""), name.partition(":")[0])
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
