"""Finds a method by its name: a built-in one, or a user's `package.module:name`."""

import pkgutil
from typing import TYPE_CHECKING, cast

from teleassign import version
from teleassign.errors import InputError
from teleassign.problem.own_code import code_version, load_function
from teleassign.problem.settings import Settings
from teleassign.spelling import named

if TYPE_CHECKING:
    from teleassign.solver.task import Method

# The built-in methods are named as a user's would be, so that Snakemake knows them without importing the solver.
BUILT_IN = {
    "decomposed": "teleassign.solver.decomposed.search:decomposed",
    "improved": "teleassign.solver.paper.outer:improved",
    "kkt": "teleassign.solver.paper.outer:kkt",
    "dual": "teleassign.solver.paper.outer:dual",
    "extensive": "teleassign.solver.extensive.method:extensive",
}


def load_method(name: str) -> "Method":
    if name in BUILT_IN:
        return cast("Method", pkgutil.resolve_name(BUILT_IN[name]))
    return cast("Method", load_function("method", name))


def check_method(settings: Settings) -> None:
    """Refuse a method that cannot be loaded, or that does not solve what is asked."""
    name = settings.method
    if name in ("decomposed", "extensive"):
        return
    # The paper's methods solve only the robust model at the paper's costing. A user's may declare others.
    method = None if name in BUILT_IN else load_method(name)
    advice = f"Use {named('method', 'decomposed')}."
    if settings.model not in getattr(method, "models", ("robust",)):
        raise InputError(f"{named('method', name)} does not solve the {settings.model} model. {advice}")
    if settings.costing not in getattr(method, "costings", ("paper",)):
        raise InputError(
            f"{named('method', name)} does not take {named('costing', settings.costing)}. {advice}"
        )


def method_version(name: str) -> str:
    """The version whose change makes a study solve this method's cells again."""
    return str(version.METHOD_VERSIONS[name]) if name in BUILT_IN else code_version("method", name)
