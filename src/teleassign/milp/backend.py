"""Chooses the solver for each model, and remembers which ones ran."""

from importlib import import_module
from types import ModuleType
from typing import Any

from pyomo.core import Constraint, Var

from teleassign.clock import Clock
from teleassign.errors import InputError
from teleassign.milp import highs
from teleassign.milp.columns import ColumnLp
from teleassign.milp.outcome import Outcome, Request
from teleassign.problem.settings import SolverName


def _load_cplex() -> ModuleType | None:
    try:
        import_module("cplex")
    except ImportError:
        return None
    return import_module("teleassign.milp.cplex")


class Backend:
    def __init__(self, choice: SolverName) -> None:
        self._choice = choice
        self._cplex = None if choice == "highs" else _load_cplex()
        self._ran: set[str] = set()
        if choice == "cplex" and self._cplex is None:
            raise InputError("CPLEX is not installed. Run `pip install cplex`, or use --solver highs.")

    @property
    def ran(self) -> str:
        return "+".join(sorted(self._ran)) or "none"

    def solve(self, model: Any, request: Request, clock: Clock) -> Outcome:
        clock.check()
        name, solver = ("cplex", self._cplex) if self._cplex_takes(model) else ("highs", highs)
        assert solver is not None
        outcome: Outcome = solver.solve(model, request, clock)
        self._ran.add(name)
        return outcome

    def column_lp(self, rows: int) -> ColumnLp | None:
        """Always on HiGHS, since it soon outgrows the Community Edition; None if CPLEX was asked for."""
        if self._choice == "cplex":
            return None
        self._ran.add("highs")
        return ColumnLp(rows)

    def _cplex_takes(self, model: Any) -> bool:
        if self._cplex is None:
            return False
        variables, constraints = _size(model)
        if max(variables, constraints) <= self._cplex.COMMUNITY_LIMIT or self._cplex.has_full_licence():
            return True
        if self._choice == "cplex":
            raise InputError(
                f"A model has {variables:,} variables and {constraints:,} constraints, but the installed "
                f"CPLEX is the Community Edition, which takes {self._cplex.COMMUNITY_LIMIT:,} of each. "
                "Use --solver auto (HiGHS then takes the large models) or --solver highs, "
                "or install a full CPLEX licence (docs/cluster.md)."
            )
        return False


def _size(model: Any) -> tuple[int, int]:
    return (
        sum(len(component) for component in model.component_objects(Var)),
        sum(len(component) for component in model.component_objects(Constraint)),
    )
