"""Finds the solver that was asked for, and checks it and its options before any model is built."""

import json
from functools import cache
from importlib import import_module
from types import ModuleType
from typing import Any

from teleassign.errors import InputError, warn
from teleassign.problem.settings import OWN_SOLVERS
from teleassign.solver.milp import highs
from teleassign.solver.milp.request import title_of
from teleassign.spelling import named


def load_cplex() -> ModuleType | None:
    try:
        import_module("cplex")
    except ImportError:
        return None
    return import_module("teleassign.solver.milp.cplex")


def through_pyomo() -> ModuleType:
    """It imports all of Pyomo, which takes a second."""
    return import_module("teleassign.solver.milp.through_pyomo")


def check_solver(choice: str, options: str | None) -> None:
    """Refuse a solver that cannot run here, or options (as JSON) that it does not take."""
    by_solver = options_by_solver(choice, options)
    for name in json.loads(options or "{}"):
        takers = [solver for solver, taken in by_solver.items() if name in taken]
        if len(takers) < len(by_solver):
            warn(
                f"{named('solver_options')}: {name} holds only for the models that {title_of(takers[0])} solves. "
                f"Use {named('solver', takers[0])} to give it all of them."
            )


@cache
def options_by_solver(choice: str, options: str | None) -> dict[str, dict[str, Any]]:
    """Each solver that may run, with the options for it. Under `auto`, an option goes to those that take it."""
    given = json.loads(options or "{}")
    if choice not in OWN_SOLVERS:
        through_pyomo().interface_for(choice)
        through_pyomo().check_options(choice, given)
        return {choice: given}
    solvers: dict[str, ModuleType] = {} if choice == "cplex" else {"highs": highs}
    if choice != "highs" and (cplex := load_cplex()) is not None:
        solvers["cplex"] = cplex
    if not solvers:
        raise InputError(
            f"CPLEX is not installed. Run `pip install cplex`, or use {named('solver', 'highs')}."
        )
    taken = {
        solver: {name: value for name, value in given.items() if module.takes_option(name, value)}
        for solver, module in solvers.items()
    }
    for name, value in given.items():
        if not any(name in own for own in taken.values()):
            examples = "; ".join(
                f"{title_of(solver)} has {solvers[solver].EXAMPLE_OPTION}" for solver in solvers
            )
            raise InputError(
                f"{named('solver_options')}: {name}={value} is refused by {' and '.join(map(title_of, solvers))}. "
                f"Check the name and the value in the solver's manual. For example, {examples}."
            )
    return taken
