"""HiGHS behind a Pyomo model.

Pyomo's own interface ignores an option that HiGHS refuses, and cannot be stopped while it copies a large
model or by Ctrl-C. So the rows are handed to highspy here.
"""

import math
from typing import Any

import highspy
import numpy as np
from pyomo.core import Constraint, Objective, Var, maximize
from pyomo.repn import generate_standard_repn

from teleassign.clock import Clock
from teleassign.errors import SolverError
from teleassign.milp.outcome import FEASIBILITY_TOLERANCE, Outcome, Request

_Status = highspy.HighsModelStatus
_LIMITS = (_Status.kTimeLimit, _Status.kSolutionLimit, _Status.kIterationLimit, _Status.kInterrupt)
_scheduler_threads: int | None = None


def solve(model: Any, request: Request, clock: Clock) -> Outcome:
    variables = list(model.component_data_objects(Var))
    highs = highspy.Highs()
    _set_options(highs, output_flag=False)
    problem = _translate(model, variables, clock)
    if highs.passModel(problem) == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused the model. Check the instance for extreme numbers.")
    _use_threads(request.threads)
    _set_options(
        highs,
        threads=request.threads,
        mip_rel_gap=float(request.gap),
        mip_abs_gap=1e-9,
        mip_feasibility_tolerance=FEASIBILITY_TOLERANCE,
        time_limit=float(clock.remaining),
    )
    if request.node_limit is not None:
        _set_options(highs, mip_max_nodes=request.node_limit)
    if request.warm_start:
        known = [(column, var.value) for column, var in enumerate(variables) if var.value is not None]
        columns, values = zip(*known, strict=True)
        highs.setSolution(len(known), np.array(columns, dtype=np.int32), np.array(values, dtype=float))

    def stop_with_the_clock(event: Any) -> None:
        if clock.remaining <= 0:
            event.interrupt()

    for callback in (highs.cbMipInterrupt, highs.cbSimplexInterrupt, highs.cbIpmInterrupt):
        callback.subscribe(stop_with_the_clock)
    highs.run()
    return _read(highs, problem, variables)


def _set_options(highs: Any, **options: object) -> None:
    for name, value in options.items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise SolverError(f"HiGHS refused the option {name} = {value}.")


def _use_threads(threads: int) -> None:
    """HiGHS fixes its thread count at first use, until its scheduler is reset."""
    global _scheduler_threads
    if threads != _scheduler_threads:
        highspy.Highs.resetGlobalScheduler(True)
        _scheduler_threads = threads


def _translate(model: Any, variables: list[Any], clock: Clock) -> Any:
    column = {id(var): position for position, var in enumerate(variables)}
    starts, columns, coefficients, lower, upper = [0], [], [], [], []
    for row in model.component_data_objects(Constraint, active=True):
        clock.check()
        low, body, high = row.to_bounded_expression(evaluate_bounds=True)
        terms = generate_standard_repn(body, quadratic=False)
        columns += [column[id(var)] for var in terms.linear_vars]
        coefficients += terms.linear_coefs
        starts.append(len(columns))
        lower.append(-math.inf if low is None else low - terms.constant)
        upper.append(math.inf if high is None else high - terms.constant)

    objective = next(model.component_data_objects(Objective, active=True))
    terms = generate_standard_repn(objective.expr, quadratic=False)
    cost = np.zeros(len(variables))
    cost[[column[id(var)] for var in terms.linear_vars]] = terms.linear_coefs
    clock.check()
    bounds = [var.bounds for var in variables]
    kinds = highspy.HighsVarType

    problem = highspy.HighsLp()
    problem.num_col_, problem.num_row_ = len(variables), len(lower)
    problem.col_cost_, problem.offset_ = cost, terms.constant
    problem.sense_ = highspy.ObjSense.kMaximize if objective.sense == maximize else highspy.ObjSense.kMinimize
    problem.col_lower_ = [-math.inf if low is None else low for low, _ in bounds]
    problem.col_upper_ = [math.inf if high is None else high for _, high in bounds]
    problem.integrality_ = [kinds.kContinuous if var.is_continuous() else kinds.kInteger for var in variables]
    problem.row_lower_, problem.row_upper_ = lower, upper
    matrix = problem.a_matrix_
    matrix.format_ = highspy.MatrixFormat.kRowwise
    matrix.start_, matrix.index_, matrix.value_ = starts, columns, coefficients
    clock.check()
    return problem


def _read(highs: Any, problem: Any, variables: list[Any]) -> Outcome:
    status, info = highs.getModelStatus(), highs.getInfo()
    worst = -math.inf if problem.sense_ == highspy.ObjSense.kMaximize else math.inf
    if status in (_Status.kInfeasible, _Status.kUnboundedOrInfeasible):
        return Outcome("infeasible", worst)
    if status != _Status.kOptimal and status not in _LIMITS:
        raise SolverError(f"HiGHS stopped with: {highs.modelStatusToString(status)}. Try --solver cplex.")
    objective = None
    if info.primal_solution_status == highspy.kSolutionStatusFeasible:
        objective = info.objective_function_value
        for var, value in zip(variables, highs.getSolution().col_value, strict=True):
            var.set_value(value, skip_validation=True)
    if any(not var.is_continuous() for var in variables):
        bound = info.mip_dual_bound if info.mip_node_count >= 0 else -worst
    else:
        bound = objective if status == _Status.kOptimal else -worst
    return Outcome("optimal" if status == _Status.kOptimal else "limit", bound, objective)
