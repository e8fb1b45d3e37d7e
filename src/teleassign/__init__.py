"""Robust and stochastic rostering of telemedicine doctors. `__all__` is the whole public API."""

from importlib import import_module
from typing import TYPE_CHECKING

from teleassign.errors import InputError, InputWarning, SolverError, TeleassignError
from teleassign.version import __version__

if TYPE_CHECKING:
    from teleassign.api import evaluate, solve
    from teleassign.planning.planner import plan
    from teleassign.planning.result import Plan
    from teleassign.problem.instance import Instance
    from teleassign.problem.result import Evaluation, Result
    from teleassign.tables.instance_reader import read_instance
    from teleassign.tables.writers import write_instance, write_result

__all__ = [
    "Evaluation",
    "InputError",
    "InputWarning",
    "Instance",
    "Plan",
    "Result",
    "SolverError",
    "TeleassignError",
    "__version__",
    "evaluate",
    "plan",
    "read_instance",
    "solve",
    "write_instance",
    "write_result",
]

# Imported on first use: Numba and Pyomo take seconds, which `--help` and Snakemake need not wait for.
_HOMES = {
    "Evaluation": "problem.result",
    "Instance": "problem.instance",
    "Plan": "planning.result",
    "Result": "problem.result",
    "evaluate": "api",
    "plan": "planning.planner",
    "read_instance": "tables.instance_reader",
    "solve": "api",
    "write_instance": "tables.writers",
    "write_result": "tables.writers",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'teleassign' has no attribute {name!r}")
        return getattr(import_module(f"teleassign.{_HOMES[name]}"), name)
