"""Closes one scenario's gap with a MILP, when the kernels could not."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from teleassign.solver.decomposed.stage.arc_flow import ArcFlowModel, TooManyArcs
from teleassign.solver.decomposed.stage.assignment_model import AssignmentModel
from teleassign.solver.decomposed.stage.patterns import PatternSearch
from teleassign.solver.decomposed.stage.subproblem import Subproblem
from teleassign.solver.milp.request import Request
from teleassign.solver.run import Run
from teleassign.solver.units import NEGLIGIBLE_COST, noise

ExactModel = ArcFlowModel | AssignmentModel

_FINEST_UNIT = 1e-8
# Steps per block of the rounded relaxations, for durations too fine for an exact graph.
_COARSE_GRIDS = (200, 1000)
# Rounding loses up to a step per patient, which is little only when a doctor sees few.
_FEW_PER_DOCTOR = 8
PATTERN_PATIENTS = (20, 2000)


@dataclass
class Bracket:
    """A scenario's bounds, and the assignment behind the upper one."""

    lower: float
    upper: float
    where: np.ndarray
    # An exact model was solved to the end, so more nodes would not help.
    finished: bool = False


def tighten(
    run: Run, problem: Subproblem, step: float | None, bracket: Bracket, slack: float, nodes: int
) -> None:
    """Narrow `bracket` towards a width of `slack`, within a node limit for each model."""
    if bracket.upper == math.inf and _decide_by_patterns(run, problem, step, bracket, nodes):
        return
    for model, is_exact in _models(run, problem, step, bracket):
        status = _solve(run, problem, model, bracket, slack, nodes)
        if bracket.upper < math.inf and bracket.upper - bracket.lower <= 10 * noise(bracket.upper):
            bracket.lower = bracket.upper
        if bracket.lower == math.inf or bracket.upper - bracket.lower <= min(slack, 1e300):
            return
        if is_exact and status != "limit":
            # The solver has done all that was asked, so what is left comes from its tolerances.
            bracket.finished = True
            return


def _solve(
    run: Run, problem: Subproblem, model: ExactModel, bracket: Bracket, slack: float, nodes: int
) -> str:
    """Solve a model, recount its packing, and return the solver's status."""
    while True:
        ceiling = bracket.upper if bracket.upper < math.inf else problem.dearest_packing
        gap = min(0.5, slack / ceiling) if ceiling else 0.0
        request = Request(gap, 1, nodes, model.warm, ceiling, feasible=bracket.upper < math.inf)
        outcome = run.backend.solve(model.model, request, run.clock)
        where = None if outcome.objective is None else model.assignment()
        if where is not None and (value := problem.value(where)) < bracket.upper:
            bracket.upper, bracket.where = value, where
        if NEGLIGIBLE_COST < ceiling > 100 * bracket.upper > 0:
            continue
        # A bound above a packing that we hold is the solver's error.
        if outcome.bound <= bracket.upper + 10 * noise(bracket.upper):
            bracket.lower = max(bracket.lower, outcome.bound)
        if where is None or not model.exclude_overloads(where):
            return outcome.status


def _decide_by_patterns(
    run: Run, problem: Subproblem, step: float | None, bracket: Bracket, nodes: int
) -> bool:
    """Try to find any packing, or prove that there is none. Small scenarios go straight to a MILP."""
    patients = len(problem.minutes)
    fewest, most = PATTERN_PATIENTS
    if not fewest <= patients <= min(most, _FEW_PER_DOCTOR * len(problem.class_of)):
        return False
    lp = run.backend.column_lp(patients + len(problem.limit))
    if lp is None:
        return False
    search = PatternSearch(problem, step, lp, run.clock)
    if search.proves_infeasible():
        bracket.lower = math.inf
        return True
    where = search.dive(10 * nodes)
    if where is not None:
        bracket.upper, bracket.where = problem.value(where), where
    return bracket.upper < math.inf


def _models(
    run: Run, problem: Subproblem, step: float | None, bracket: Bracket
) -> Iterator[tuple[ExactModel, bool]]:
    """The models to try, each with whether it is exact."""
    if len(problem.limit) < len(problem.class_of):
        with suppress(TooManyArcs):
            unit = step or max(_FINEST_UNIT, 1e-15 * problem.limit.max())
            yield ArcFlowModel(problem, unit, run.clock), step is not None
            if step is not None:
                return
        if len(problem.minutes) <= _FEW_PER_DOCTOR * len(problem.class_of):
            for steps in _COARSE_GRIDS:
                with suppress(TooManyArcs):
                    unit = max(problem.limit.max() / steps, _FINEST_UNIT)
                    yield ArcFlowModel(problem, unit, run.clock), False
    yield AssignmentModel(problem, bracket.where if bracket.upper < math.inf else None, run.clock), True
