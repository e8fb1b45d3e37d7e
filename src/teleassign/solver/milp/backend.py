"""Gives each model to a solver, and remembers which ones have run."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from pyomo.core import Var

from teleassign.clock import SolveClock
from teleassign.errors import InputError
from teleassign.solver.milp import highs_process
from teleassign.solver.milp.choice import load_cplex, load_pyomo_interface, options_by_solver
from teleassign.solver.milp.columns import ColumnLp
from teleassign.solver.milp.matrix import minimising, objective_of, to_matrix
from teleassign.solver.milp.params import MILP
from teleassign.solver.milp.request import (
    NOTHING_FOUND,
    Matrix,
    OnBounds,
    Request,
    RunningMilp,
    SolverAnswer,
    SolverOutcome,
)
from teleassign.solver.milp.trace import Trace
from teleassign.spelling import named

# Called with each MILP as its solve starts, and with None as it ends.
OnMilp = Callable[[RunningMilp | None], None]


class Backend:
    """Solves models with the solver named by `choice`, under the user's `options`, which are JSON.

    Attributes:
        solvers_used: The names of the solvers that have run.
        last_solver: The name of the latest.
        solves: The number of models so far.
    """

    def __init__(
        self,
        choice: str,
        solvers_used: set[str] | None = None,
        options: str | None = None,
        trace: Trace | None = None,
        on_milp: OnMilp | None = None,
    ) -> None:
        self._choice = choice
        self._options = options_by_solver(choice, options)
        self._cplex = load_cplex() if "cplex" in self._options else None
        self._trace = trace
        self._on_milp = on_milp or (lambda _: None)
        self.solvers_used = set() if solvers_used is None else solvers_used
        self.last_solver = choice
        self.solves = 0

    def solve(
        self, model: Any, request: Request, clock: SolveClock, on_bounds: OnBounds | None = None
    ) -> SolverOutcome:
        """Solve the model. If the outcome has an objective, the model's variables hold that solution.

        For a minimisation, CPLEX and HiGHS call `on_bounds` as they go.
        """
        clock.check()
        matrix = to_matrix(model, request.warm_start, clock)
        # The matrix's objective times this unit is the model's.
        unit = 1.0
        if request.ceiling:
            matrix, unit = _scale_to_ceiling(matrix, request.ceiling)
        # The matrix always minimises, so the unit is negative for a model that maximises.
        unit *= int(objective_of(model).sense)
        self.last_solver = self._solver_for(matrix)
        self.solvers_used.add(self.last_solver)
        self.solves += 1
        request = replace(request, options=self._options[self.last_solver])
        if self._trace is not None:
            with minimising(model, matrix):
                request = replace(request, log=self._trace.add(model))
        milp = RunningMilp(model.name, self.last_solver, matrix)

        def report_bounds(bound: float, incumbent: float) -> None:
            milp.bound = bound
            milp.incumbent = incumbent
            if on_bounds is not None:
                on_bounds(unit * bound, unit * incumbent)

        # A callback takes time, which the many short solves of the default method cannot spare.
        needs_callback = on_bounds is not None or highs_process.is_large(matrix)
        outcome, values = self._run(model, milp, request, clock, report_bounds if needs_callback else None)
        if outcome.status == "infeasible" and request.options:
            outcome = self._confirm_infeasible(model, milp, request, clock)
        if values is not None:
            _set_variables(model, values)
        if outcome.status == "limit":
            _stop_clock_at_limit(clock, request)
        objective = None if outcome.objective is None else unit * outcome.objective
        return SolverOutcome(outcome.status, unit * outcome.bound, objective)

    def column_lp(self, rows: int) -> ColumnLp | None:
        """A new LP on HiGHS, which keeps its basis and has no size limit; None if another solver was asked for."""
        if "highs" not in self._options:
            return None
        self.solvers_used.add("highs")
        return ColumnLp(rows)

    def _run(
        self, model: Any, milp: RunningMilp, request: Request, clock: SolveClock, on_bounds: OnBounds | None
    ) -> SolverAnswer:
        self._on_milp(milp)
        try:
            if milp.solver == "highs":
                return highs_process.solve(milp.matrix, request, clock, on_bounds)
            if self._cplex is not None:
                return self._cplex.solve(milp.matrix, request, clock, on_bounds)
            return load_pyomo_interface().solve(model, milp, request, clock)
        except MemoryError:
            clock.stop("memory")
            return NOTHING_FOUND
        finally:
            self._on_milp(None)

    def _confirm_infeasible(
        self, model: Any, milp: RunningMilp, request: Request, clock: SolveClock
    ) -> SolverOutcome:
        """Look for any solution without the user's options, since a cutoff among them looks like infeasibility."""
        outcome, values = self._run(model, milp, replace(request, options={}, gap=1.0), clock, None)
        if values is not None:
            raise InputError(
                f"{named('solver_options')} cut off every solution of the {milp.name}, which has some. A cutoff "
                "applies to the scaled costs of each MILP, so remove it."
            )
        return outcome

    def _solver_for(self, matrix: Matrix) -> str:
        if self._cplex is None:
            return "highs" if self._choice == "auto" else self._choice
        variables = len(matrix.cost)
        constraints = len(matrix.row_bounds)
        if max(variables, constraints) <= self._cplex.COMMUNITY_LIMIT or self._cplex.has_full_licence():
            return "cplex"
        if self._choice == "cplex":
            raise InputError(
                f"A model has {variables:,} variables and {constraints:,} constraints, but the installed "
                f"CPLEX is the Community Edition, which takes {self._cplex.COMMUNITY_LIMIT:,} of each. "
                f"Use {named('solver', 'auto')} (HiGHS then takes the large models) or {named('solver', 'highs')}, "
                "or install a full CPLEX licence (docs/cluster.md)."
            )
        return "highs"


def _set_variables(model: Any, values: np.ndarray) -> None:
    for variable, value in zip(model.component_data_objects(Var), values.tolist(), strict=True):
        variable.set_value(value, skip_validation=True)


def _stop_clock_at_limit(clock: SolveClock, request: Request) -> None:
    """End the whole solve, since a solver has met a limit. Our own node limit ends only that one model."""
    if request.node_limit is not None or clock.cause is not None:
        return
    # With time to spare, the limit can only have been one of the user's options.
    met_users_limit = request.options and clock.remaining > MILP.clock_skew_seconds
    clock.stop("solver" if met_users_limit else "time")


def _scale_to_ceiling(matrix: Matrix, ceiling: float) -> tuple[Matrix, float]:
    """Return the problem with costs of a size that solvers handle, and the unit of those costs.

    No optimum uses an integer variable that costs more than the ceiling, so capping its cost changes nothing.
    """
    unit = 1.0
    if not MILP.min_unscaled_ceiling <= ceiling <= MILP.max_unscaled_ceiling:
        # The ceiling comes to lie between 1,000 and 10,000 units.
        unit = 10.0 ** (math.floor(math.log10(ceiling)) - 3)
    cost = np.where(matrix.integer, np.minimum(matrix.cost, 2 * ceiling), matrix.cost)
    return replace(matrix, cost=cost / unit, offset=matrix.offset / unit), unit
