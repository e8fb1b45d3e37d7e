"""Runs HiGHS on a matrix, in this process or in a child that reports as it goes."""

import math
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import highspy
import numpy as np

from teleassign.clock import SolveClock
from teleassign.errors import SolverError
from teleassign.milp.request import TOLERANCE, Matrix, Request, Solved, SolverOutcome, cannot_cope
from teleassign.spelling import current_style, named, spelled_as

# On larger models HiGHS overruns its time limit by many seconds, so they get a process that can be ended.
MOST_NONZEROS_IN_PROCESS = 50_000

# HiGHS's presolve has cut off the optimum where a row's coefficients lay a factor of 1e7 or more apart.
_WIDEST_PRESOLVED_ROW = 1e6
# HiGHS reads smaller coefficients as zero.
_LEAST_COEFFICIENT = 1e-9

_Status = highspy.HighsModelStatus
_LIMITS = (_Status.kTimeLimit, _Status.kSolutionLimit, _Status.kIterationLimit, _Status.kInterrupt)


def solve(matrix: Matrix, request: Request, clock: SolveClock) -> Solved:
    return (run if len(matrix.coefficients) <= MOST_NONZEROS_IN_PROCESS else run_apart)(
        matrix, request, clock
    )


def run(
    matrix: Matrix, request: Request, clock: SolveClock, report: Callable[[Solved], None] | None = None
) -> Solved:
    highs = new_engine(request.threads)
    _load(highs, matrix)
    _set_options(highs, mip_rel_gap=float(request.gap), mip_abs_gap=1e-9)
    _set_options(highs, mip_feasibility_tolerance=TOLERANCE, time_limit=float(clock.remaining))
    if request.node_limit is not None:
        _set_options(highs, mip_max_nodes=request.node_limit)
    if _has_wide_row(matrix):
        _set_options(highs, presolve="off")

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


def run_apart(matrix: Matrix, request: Request, clock: SolveClock) -> Solved:
    """When the clock stops, end the child and return the best solution and bound that it has reported."""
    # Snakemake and notebooks add to sys.path, so a plain Python might not find this package.
    start = f"import sys; sys.path[:] = sys.argv[1:]; import {__name__} as child; child.serve()"
    command = [sys.executable, "-c", start, *map(str, sys.path)]
    messages: list[Any] = []
    style = current_style()
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as child:

        def converse() -> None:
            assert child.stdin is not None and child.stdout is not None
            with suppress(EOFError, OSError, pickle.UnpicklingError):
                pickle.dump((matrix, request, clock.remaining, style), child.stdin)
                child.stdin.flush()
                while True:
                    messages.append(pickle.load(child.stdout))

        listener = threading.Thread(target=converse, daemon=True)
        listener.start()
        try:
            while listener.is_alive() and clock.remaining > 0:
                listener.join(0.05)
            if clock.remaining > 0:
                # The child has closed its pipe; let it end by itself, so that its status tells why.
                with suppress(subprocess.TimeoutExpired):
                    child.wait(5)
        finally:
            child.kill()
            listener.join()
            with suppress(OSError):
                assert child.stdin is not None
                child.stdin.close()
    if messages and isinstance(messages[-1], Exception):
        raise messages[-1]
    if messages and messages[-1] == "done":
        return messages[-2]
    if clock.remaining > 0:
        killed = f"was killed, probably for lack of memory. Use {named('method', 'decomposed')}"
        crashed = f"ended with status {child.returncode} and no answer. Its own message, if any, is above"
        raise SolverError(f"The process of HiGHS {killed if child.returncode == -9 else crashed}.")
    bound = max((outcome.bound for outcome, _ in messages), default=-math.inf)
    last, values = next((answer for answer in reversed(messages) if answer[1] is not None), (None, None))
    return SolverOutcome("limit", bound, last and last.objective), values


def serve() -> None:
    """The child's side. It ends with its parent, whose end closes the pipe."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    matrix, request, seconds, style = pickle.load(sys.stdin.buffer)
    threading.Thread(target=lambda: (os.read(0, 1), os._exit(1)), daemon=True).start()
    best_bound = -math.inf

    def send(message: object) -> None:
        pickle.dump(message, sys.stdout.buffer)
        sys.stdout.flush()

    def send_news(answer: Solved) -> None:
        nonlocal best_bound
        if answer[1] is not None or answer[0].bound > best_bound:
            best_bound = max(best_bound, answer[0].bound)
            send(answer)

    try:
        with spelled_as(style):
            send(run(matrix, request, SolveClock(seconds), send_news))
        send("done")
    except (SolverError, MemoryError) as error:
        send(error)
    os._exit(0)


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
