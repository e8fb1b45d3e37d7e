"""Runs HiGHS on a matrix."""

import math
from collections.abc import Callable
from typing import Any

import highspy
import numpy as np

from teleassign.clock import SolveClock
from teleassign.errors import SolverError
from teleassign.solver.milp.params import MILP
from teleassign.solver.milp.request import (
    INFEASIBLE,
    Matrix,
    Request,
    SolverAnswer,
    SolverOutcome,
    solver_failure,
)

EXAMPLE_OPTION = "mip_heuristic_effort=0.2"
# HiGHS reads smaller coefficients as zero.
_MIN_COEFFICIENT = 1e-9

_Status = highspy.HighsModelStatus
_LIMITS = (
    _Status.kTimeLimit,
    _Status.kSolutionLimit,
    _Status.kIterationLimit,
    _Status.kInterrupt,
    _Status.kObjectiveTarget,
)


def accepts_option(name: str, value: Any) -> bool:
    if name == "log_file":
        # Trying this option would create the file.
        return True
    return new_engine(threads=1).setOptionValue(name, _as_text(value)) == highspy.HighsStatus.kOk


def run(
    matrix: Matrix,
    request: Request,
    clock: SolveClock,
    report: Callable[[SolverAnswer], object] | None = None,
) -> SolverAnswer:
    """Solve in this process. `report` is called with each new bound and each improving solution."""
    highs = new_engine(request.threads)
    _set_logging(highs, request)
    _load_matrix(highs, matrix)
    _set_search_options(highs, matrix, request, clock)
    _subscribe_callbacks(highs, clock, report)
    run_engine(highs)
    if request.feasible and highs.getModelStatus() == _Status.kInfeasible:
        # At our tolerance, HiGHS's presolve can be misled by coefficients that nearly agree.
        highs.clearSolver()
        _set_options(highs, presolve="off")
        run_engine(highs)
    return _read_answer(highs, bool(matrix.integer.any()))


def _set_logging(highs: Any, request: Request) -> None:
    _set_options(highs, log_to_console=False)
    if request.log is not None:
        _set_options(highs, log_file=str(request.log), output_flag=True)
    elif "log_file" in request.options or "log_to_console" in request.options:
        _set_options(highs, output_flag=True)


def _set_search_options(highs: Any, matrix: Matrix, request: Request, clock: SolveClock) -> None:
    _set_options(
        highs,
        mip_rel_gap=float(request.gap),
        mip_abs_gap=MILP.absolute_gap,
        mip_feasibility_tolerance=MILP.feasibility_tolerance,
        time_limit=float(clock.remaining),
    )
    if request.node_limit is not None:
        _set_options(highs, mip_max_nodes=request.node_limit)
    if _has_badly_scaled_row(matrix):
        _set_options(highs, presolve="off")
    _set_options(highs, **{name: _as_text(value) for name, value in request.options.items()})


def _subscribe_callbacks(
    highs: Any, clock: SolveClock, report: Callable[[SolverAnswer], object] | None
) -> None:
    def stop_with_the_clock(event: Any) -> None:
        if clock.remaining <= 0:
            event.interrupt()

    for callback in (highs.cbMipInterrupt, highs.cbSimplexInterrupt, highs.cbIpmInterrupt):
        callback.subscribe(stop_with_the_clock)
    if report is None:
        return

    def report_bound(event: Any) -> None:
        report(SolverAnswer(SolverOutcome("limit", event.data_out.mip_dual_bound)))

    def report_solution(event: Any) -> None:
        outcome = SolverOutcome("limit", -math.inf, event.data_out.objective_function_value)
        report(SolverAnswer(outcome, np.array(event.data_out.mip_solution)))

    highs.cbMipInterrupt.subscribe(report_bound)
    highs.cbMipImprovingSolution.subscribe(report_solution)


def _as_text(value: Any) -> str:
    """An option's value as text, which HiGHS converts to the option's type."""
    return str(value).lower() if isinstance(value, bool) else str(value)


def _has_badly_scaled_row(matrix: Matrix) -> bool:
    """Whether some row's coefficients lie too far apart for HiGHS's presolve."""
    magnitude = np.abs(matrix.coefficients)
    row_lengths = np.diff(matrix.row_starts)
    has_terms = row_lengths > 0
    row_maxima = np.maximum.reduceat(magnitude, matrix.row_starts[:-1][has_terms])
    is_dwarfed = magnitude * MILP.max_presolve_ratio < np.repeat(row_maxima, row_lengths[has_terms])
    return bool((is_dwarfed & (magnitude > _MIN_COEFFICIENT)).any())


def _load_matrix(highs: Any, matrix: Matrix) -> None:
    problem = highspy.HighsLp()
    problem.num_col_ = len(matrix.cost)
    problem.num_row_ = len(matrix.row_bounds)
    problem.col_cost_ = matrix.cost
    problem.offset_ = matrix.offset
    problem.col_lower_, problem.col_upper_ = matrix.column_bounds.T
    problem.row_lower_, problem.row_upper_ = matrix.row_bounds.T
    types = highspy.HighsVarType
    problem.integrality_ = [
        types.kInteger if is_integer else types.kContinuous for is_integer in matrix.integer
    ]
    rows = problem.a_matrix_
    rows.format_ = highspy.MatrixFormat.kRowwise
    rows.start_ = matrix.row_starts
    rows.index_ = matrix.columns
    rows.value_ = matrix.coefficients
    if highs.passModel(problem) == highspy.HighsStatus.kError:
        raise solver_failure("highs", "it refused the model")
    if matrix.warm_start is not None:
        known = np.flatnonzero(~np.isnan(matrix.warm_start)).astype(np.int32)
        highs.setSolution(len(known), known, matrix.warm_start[known])


def _set_options(highs: Any, **options: object) -> None:
    for name, value in options.items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise SolverError(f"HiGHS refused the option {name} = {value}.")


def new_engine(threads: int) -> Any:
    highs = highspy.Highs()
    _set_options(highs, output_flag=False, threads=threads)
    return highs


def run_engine(highs: Any) -> None:
    """Run HiGHS on a fresh scheduler. A scheduler fixes the thread count, and our caller may use HiGHS too."""
    highspy.Highs.resetGlobalScheduler(True)
    try:
        highs.run()
    finally:
        highspy.Highs.resetGlobalScheduler(True)


def _read_answer(highs: Any, is_mip: bool) -> SolverAnswer:
    status = highs.getModelStatus()
    info = highs.getInfo()
    if status in (_Status.kInfeasible, _Status.kUnboundedOrInfeasible):
        return INFEASIBLE
    if status == _Status.kMemoryLimit:
        raise MemoryError
    if status != _Status.kOptimal and status not in _LIMITS:
        raise solver_failure("highs", highs.modelStatusToString(status))
    objective = None
    values = None
    if info.primal_solution_status == highspy.kSolutionStatusFeasible:
        objective = info.objective_function_value
        values = np.array(highs.getSolution().col_value)
    bound = -math.inf
    if is_mip and info.mip_node_count >= 0:
        bound = info.mip_dual_bound
    elif status == _Status.kOptimal:
        bound = info.objective_function_value
    outcome = SolverOutcome("optimal" if status == _Status.kOptimal else "limit", bound, objective)
    return SolverAnswer(outcome, values)
