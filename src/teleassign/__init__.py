"""Robust and stochastic rostering of telemedicine doctors, with proven bounds.

`generate` or `read_instance` gives an Instance, `solve` chooses its roster, and `evaluate` costs a given one.
`plan` works from a clinic's own files, and `replan` from a saved plan.
A method of your own takes a Task and returns a Solution.
`__all__` is the whole public API.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from teleassign.errors import InputError, InputWarning, SolverError, TeleassignError
from teleassign.version import __version__

if TYPE_CHECKING:
    from teleassign.algorithms.task import Infeasible, Method, Task
    from teleassign.api import evaluate, generate, solve
    from teleassign.planning.planner import plan
    from teleassign.planning.replanner import replan
    from teleassign.planning.result import Plan, Replan
    from teleassign.problem.instance import Instance
    from teleassign.problem.result import Evaluation, Result
    from teleassign.problem.solution import Recourse, Solution
    from teleassign.tables.instance_reader import read_instance
    from teleassign.tables.writers import write_instance, write_result

__all__ = [
    "Evaluation",
    "Infeasible",
    "InputError",
    "InputWarning",
    "Instance",
    "Method",
    "Plan",
    "Recourse",
    "Replan",
    "Result",
    "Solution",
    "SolverError",
    "Task",
    "TeleassignError",
    "__version__",
    "evaluate",
    "generate",
    "plan",
    "read_instance",
    "replan",
    "solve",
    "write_instance",
    "write_result",
]

# Imported on first use: Numba and Pyomo take seconds, which `--help` and Snakemake need not wait for.
_HOMES = {
    "Evaluation": "problem.result",
    "Infeasible": "algorithms.task",
    "Instance": "problem.instance",
    "Method": "algorithms.task",
    "Plan": "planning.result",
    "Recourse": "problem.solution",
    "Replan": "planning.result",
    "Result": "problem.result",
    "Solution": "problem.solution",
    "Task": "algorithms.task",
    "evaluate": "api",
    "generate": "api",
    "plan": "planning.planner",
    "read_instance": "tables.instance_reader",
    "replan": "planning.replanner",
    "solve": "api",
    "write_instance": "tables.writers",
    "write_result": "tables.writers",
}


def __dir__() -> list[str]:
    return sorted({*__all__, *(name for name in globals() if name.startswith("__"))})


if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'teleassign' has no attribute {name!r}")
        return getattr(import_module(f"teleassign.{_HOMES[name]}"), name)
