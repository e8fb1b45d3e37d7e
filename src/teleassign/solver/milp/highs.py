"""Runs HiGHS on a matrix."""

import math
from collections.abc import Callable
from typing import Any

import highspy
import numpy as np

from teleassign.clock import SolveClock
from teleassign.errors import SolverError
from teleassign.solver.milp.request import TOLERANCE, Matrix, Request, Solved, SolverOutcome, cannot_cope

EXAMPLE_OPTION = "mip_heuristic_effort=0.2"
# HiGHS's presolve has cut off the optimum where a row's coefficients lay a factor of 1e7 or more apart.
_WIDEST_PRESOLVED_ROW = 1e6
# HiGHS reads smaller coefficients as zero.
_LEAST_COEFFICIENT = 1e-9

_Status = highspy.HighsModelStatus
_LIMITS = (
    _Status.kTimeLimit,
    _Status.kSolutionLimit,
    _Status.kIterationLimit,
    _Status.kInterrupt,
    _Status.kObjectiveTarget,
)


def takes_option(name: str, value: Any) -> bool:
    # HiGHS makes its log file as soon as it is named.
    return (
        name == "log_file" or new_engine(1).setOptionValue(name, _as_text(value)) == highspy.HighsStatus.kOk
    )


def run(
    matrix: Matrix, request: Request, clock: SolveClock, report: Callable[[Solved], object] | None = None
) -> Solved:
    highs = new_engine(request.threads)
    _set_options(highs, log_to_console=False)
    if request.log is not None:
        _set_options(highs, log_file=str(request.log), output_flag=True)
    elif {"log_file", "log_to_console"} & set(request.options):
        _set_options(highs, output_flag=True)
    _load(highs, matrix)
    _set_options(highs, mip_rel_gap=float(request.gap), mip_abs_gap=1e-9)
    _set_options(highs, mip_feasibility_tolerance=TOLERANCE, time_limit=float(clock.remaining))
    if request.node_limit is not None:
        _set_options(highs, mip_max_nodes=request.node_limit)
    if _has_wide_row(matrix):
        _set_options(highs, presolve="off")
    _set_options(highs, **{name: _as_text(value) for name, value in request.options.items()})

    def stop_with_the_clock(event: Any) -> None:
        if clock.remaining <= 0:
            event.interrupt()

    for callback in (highs.cbMipInterrupt, highs.cbSimplexInterrupt, highs.cbIpmInterrupt):
        callback.subscribe(stop_with_the_clock)
    if report is not None:
        highs.cbMipInterrupt.subscribe(
            lambda event: report((SolverOutcome("limit", event.data_out.mip_dual_bound), None))
        )
        highs.cbMipImprovingSolution.subscribe(lambda event: report(_improvement(event.data_out)))
    run_engine(highs)
    if request.feasible and highs.getModelStatus() == _Status.kInfeasible:
        # At our tolerance, HiGHS's presolve can be misled by coefficients that nearly agree.
        highs.clearSolver()
        _set_options(highs, presolve="off")
        run_engine(highs)
    return _read(highs, bool(matrix.integer.any()))


def _improvement(found: Any) -> Solved:
    return SolverOutcome("limit", -math.inf, found.objective_function_value), np.array(found.mip_solution)


def _as_text(value: Any) -> str:
    """HiGHS reads text as the option's own type."""
    return str(value).lower() if isinstance(value, bool) else str(value)


def _has_wide_row(matrix: Matrix) -> bool:
    size, lengths = np.abs(matrix.coefficients), np.diff(matrix.starts)
    filled = lengths > 0
    largest = np.repeat(np.maximum.reduceat(size, matrix.starts[:-1][filled]), lengths[filled])
    return bool(((size > _LEAST_COEFFICIENT) & (size * _WIDEST_PRESOLVED_ROW < largest)).any())


def _load(highs: Any, matrix: Matrix) -> None:
    problem, kinds = highspy.HighsLp(), highspy.HighsVarType
    problem.num_col_, problem.num_row_ = len(matrix.cost), len(matrix.row_bounds)
    problem.col_cost_, problem.offset_ = matrix.cost, matrix.offset
    problem.col_lower_, problem.col_upper_ = matrix.column_bounds.T
    problem.row_lower_, problem.row_upper_ = matrix.row_bounds.T
    problem.integrality_ = [kinds.kInteger if whole else kinds.kContinuous for whole in matrix.integer]
    rows = problem.a_matrix_
    rows.format_ = highspy.MatrixFormat.kRowwise
    rows.start_, rows.index_, rows.value_ = matrix.starts, matrix.columns, matrix.coefficients
    if highs.passModel(problem) == highspy.HighsStatus.kError:
        raise cannot_cope("highs", "it refused the model")
    if matrix.start is not None:
        known = np.flatnonzero(~np.isnan(matrix.start)).astype(np.int32)
        highs.setSolution(len(known), known, matrix.start[known])


def _set_options(highs: Any, **options: object) -> None:
    for name, value in options.items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise SolverError(f"HiGHS refused the option {name} = {value}.")


def new_engine(threads: int) -> Any:
    highs = highspy.Highs()
    _set_options(highs, output_flag=False, threads=threads)
    return highs


def run_engine(highs: Any) -> None:
    """HiGHS fixes its thread count until its scheduler is reset, and our caller may use HiGHS with another."""
    highspy.Highs.resetGlobalScheduler(True)
    try:
        highs.run()
    finally:
        highspy.Highs.resetGlobalScheduler(True)


def _read(highs: Any, integer: bool) -> Solved:
    status, info = highs.getModelStatus(), highs.getInfo()
    if status in (_Status.kInfeasible, _Status.kUnboundedOrInfeasible):
        return SolverOutcome("infeasible", math.inf), None
    if status == _Status.kMemoryLimit:
        raise MemoryError
    if status != _Status.kOptimal and status not in _LIMITS:
        raise cannot_cope("highs", highs.modelStatusToString(status))
    objective, values, bound = None, None, -math.inf
    if info.primal_solution_status == highspy.kSolutionStatusFeasible:
        objective, values = info.objective_function_value, np.array(highs.getSolution().col_value)
    if integer and info.mip_node_count >= 0:
        bound = info.mip_dual_bound
    elif status == _Status.kOptimal:
        bound = info.objective_function_value
    return SolverOutcome("optimal" if status == _Status.kOptimal else "limit", bound, objective), values
