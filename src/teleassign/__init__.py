"""Robust and stochastic rostering of telemedicine doctors, with proven bounds.

`generate` or `read_instance` gives an Instance, `solve` chooses its roster, and `evaluate` costs a given one.
`validate` evaluates a roster on fresh scenarios. `pyomo_model` and `export` give the whole model as one MILP.
`plan` gives a clinic its roster and appointments, from files or DataFrames, and `replan` changes that Plan.
A method of your own takes a Task and returns a Solution.
`__all__` is the whole public API.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from teleassign.errors import InputError, InputWarning, SolverError, TeleassignError
from teleassign.version import __version__

if TYPE_CHECKING:
    from teleassign.api.exporting import export, pyomo_model
    from teleassign.api.generating import generate
    from teleassign.api.planning import (
        load_plan,
        plan,
        plan_clinic,
        read_clinic,
        save_plan,
        write_plan,
    )
    from teleassign.api.replanning import replan
    from teleassign.api.solving import evaluate, solve
    from teleassign.api.validating import validate
    from teleassign.planner.clinic.clinic import Clinic
    from teleassign.planner.planning.result import Plan, Replan
    from teleassign.problem.instance import Instance
    from teleassign.problem.result import Evaluation, Result
    from teleassign.problem.solution import Recourse, Solution
    from teleassign.solver.task import Infeasible, Method, Task
    from teleassign.tables.instance_reader import read_instance
    from teleassign.tables.writers import write_instance, write_result
    from teleassign.validation.result import Validation

__all__ = [
    "Clinic",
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
    "Validation",
    "__version__",
    "evaluate",
    "export",
    "generate",
    "load_plan",
    "plan",
    "plan_clinic",
    "pyomo_model",
    "read_clinic",
    "read_instance",
    "replan",
    "save_plan",
    "solve",
    "validate",
    "write_instance",
    "write_plan",
    "write_result",
]

# Each name is imported on first use: Numba and Pyomo take seconds, which `--help` and Snakemake need not wait for.
_NAMES_BY_MODULE = {
    "solver.task": "Infeasible Method Task",
    "api.planning": "load_plan plan plan_clinic read_clinic save_plan write_plan",
    "api.replanning": "replan",
    "api.exporting": "export pyomo_model",
    "api.generating": "generate",
    "api.solving": "evaluate solve",
    "api.validating": "validate",
    "validation.result": "Validation",
    "planner.clinic.clinic": "Clinic",
    "planner.planning.result": "Plan Replan",
    "problem.instance": "Instance",
    "problem.result": "Evaluation Result",
    "problem.solution": "Recourse Solution",
    "tables.instance_reader": "read_instance",
    "tables.writers": "write_instance write_result",
}


def __dir__() -> list[str]:
    return sorted({*__all__, *(name for name in globals() if name.startswith("__"))})


if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for module, names in _NAMES_BY_MODULE.items():
            if name in names.split():
                return getattr(import_module(f"teleassign.{module}"), name)
        raise AttributeError(f"module 'teleassign' has no attribute {name!r}")
