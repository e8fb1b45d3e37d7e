"""Finds the solver that was asked for, and checks it and its options before any model is built."""

import json
from functools import cache
from importlib import import_module
from types import ModuleType
from typing import Any

from teleassign.errors import InputError, warn
from teleassign.problem.settings import OWN_SOLVERS
from teleassign.solver.milp import highs
from teleassign.solver.milp.request import display_name
from teleassign.spelling import named


def load_cplex() -> ModuleType | None:
    """Import our interface to CPLEX. Return None if CPLEX is not installed."""
    try:
        import_module("cplex")
    except ImportError:
        return None
    return import_module("teleassign.solver.milp.cplex")


def load_pyomo_interface() -> ModuleType:
    """Import the interface to other solvers. It is loaded late, since importing all of Pyomo takes a second."""
    return import_module("teleassign.solver.milp.through_pyomo")


def check_solver(choice: str, options: str | None) -> None:
    """Refuse a solver that cannot run here, or options (as JSON) that it does not take."""
    by_solver = options_by_solver(choice, options)
    for name in json.loads(options or "{}"):
        accepting = [solver for solver, accepted in by_solver.items() if name in accepted]
        if len(accepting) < len(by_solver):
            solver = accepting[0]
            warn(
                f"{named('solver_options')}: {name} holds only for the models that {display_name(solver)} solves. "
                f"Use {named('solver', solver)} to give it all of them."
            )


@cache
def options_by_solver(choice: str, options: str | None) -> dict[str, dict[str, Any]]:
    """Each solver that may run, with the options for it. Under `auto`, an option goes to those that accept it."""
    requested = json.loads(options or "{}")
    if choice not in OWN_SOLVERS:
        load_pyomo_interface().check_options(choice, requested)
        return {choice: requested}
    modules = _direct_interfaces(choice)
    by_solver: dict[str, dict[str, Any]] = {solver: {} for solver in modules}
    for name, value in requested.items():
        accepting = [solver for solver, module in modules.items() if module.accepts_option(name, value)]
        if not accepting:
            raise _refused_option(name, value, modules)
        for solver in accepting:
            by_solver[solver][name] = value
    return by_solver


def _direct_interfaces(choice: str) -> dict[str, ModuleType]:
    """The modules, by solver, that may run under the choice `auto`, `cplex` or `highs`."""
    modules: dict[str, ModuleType] = {}
    if choice != "cplex":
        modules["highs"] = highs
    if choice != "highs":
        cplex = load_cplex()
        if cplex is not None:
            modules["cplex"] = cplex
    if not modules:
        raise InputError(
            f"CPLEX is not installed. Run `pip install cplex`, or use {named('solver', 'highs')}."
        )
    return modules


def _refused_option(name: str, value: Any, modules: dict[str, ModuleType]) -> InputError:
    solvers = " and ".join(map(display_name, modules))
    examples = "; ".join(
        f"{display_name(solver)} has {module.EXAMPLE_OPTION}" for solver, module in modules.items()
    )
    return InputError(
        f"{named('solver_options')}: {name}={value} is refused by {solvers}. "
        f"Check the name and the value in the solver's manual. For example, {examples}."
    )
