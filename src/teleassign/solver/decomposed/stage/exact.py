"""Closes one scenario's gap with an exact model, where the kernels could not."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from teleassign.solver.decomposed.stage.arc_flow import ArcFlowModel, TooManyArcs
from teleassign.solver.decomposed.stage.assignment_model import AssignmentModel
from teleassign.solver.decomposed.stage.patterns import PatternSearch
from teleassign.solver.decomposed.stage.subproblem import Subproblem
from teleassign.solver.milp.request import Request
from teleassign.solver.run import Run
from teleassign.solver.units import NEGLIGIBLE_COST, cost_precision


class ExactModelParams(NamedTuple):
    """Which exact models are tried on a scenario, and how they are solved.

    Attributes:
        min_pattern_patients: A scenario with fewer patients goes straight to a MILP, without column generation.
        max_pattern_patients: So does one with more than this.
        dive_nodes_factor: A dive over patterns may solve this many LPs for each node that a MILP may take.
        max_patients_per_doctor: Patterns and coarse grids are tried up to this ratio. They round durations down,
            which loses up to a unit for each of a doctor's patients.
        coarse_grids: The units in a block of each arc-flow relaxation, for durations too fine for an exact graph.
        finest_unit: The shortest unit of an arc-flow model, in minutes.
        max_relative_gap: The widest gap that a solver is asked for.
        rescaling_factor: A model is scaled anew and solved again if the best packing gets this many times cheaper.
        noise_factor: Bounds that differ by this many times a solver's noise count as equal.
    """

    min_pattern_patients: int = 20
    max_pattern_patients: int = 2000
    dive_nodes_factor: int = 10
    max_patients_per_doctor: int = 8
    coarse_grids: tuple[int, ...] = (200, 1000)
    finest_unit: float = 1e-8
    max_relative_gap: float = 0.5
    rescaling_factor: int = 100
    noise_factor: int = 10


EXACT = ExactModelParams()

ExactModel = ArcFlowModel | AssignmentModel


@dataclass
class SubproblemBounds:
    """A scenario's bounds, which `tighten` improves in place.

    Attributes:
        lower: A proven lower bound.
        upper: The cost of `doctor_of`. It is infinite while no packing is known.
        doctor_of: The best assignment.
        is_final: An exact model was solved to the end, so more nodes would not help.
    """

    lower: float
    upper: float
    doctor_of: np.ndarray
    is_final: bool = False

    @property
    def has_packing(self) -> bool:
        return self.upper < math.inf

    @property
    def solver_noise(self) -> float:
        return EXACT.noise_factor * cost_precision(self.upper)

    def is_within(self, tolerance: float) -> bool:
        """Return whether the gap is at most `tolerance`. Even an infinite tolerance is not met without a packing."""
        return self.has_packing and self.upper - self.lower <= tolerance


def tighten(
    run: Run,
    problem: Subproblem,
    load_step: float | None,
    bounds: SubproblemBounds,
    tolerance: float,
    max_nodes: int,
) -> None:
    """Narrow `bounds` towards a gap of `tolerance`, with a limit of `max_nodes` for each model."""
    if not bounds.has_packing and _decide_by_patterns(run, problem, load_step, bounds, max_nodes):
        return
    for model, is_exact in _models_to_try(run, problem, load_step, bounds):
        status = _solve(run, problem, model, bounds, tolerance, max_nodes)
        if bounds.is_within(bounds.solver_noise):
            bounds.lower = bounds.upper
        is_infeasible = bounds.lower == math.inf
        if is_infeasible or bounds.is_within(tolerance):
            return
        if is_exact and status != "limit":
            # The solver has done all that was asked, so the gap that is left comes from its own tolerances.
            bounds.is_final = True
            return


def _solve(
    run: Run,
    problem: Subproblem,
    model: ExactModel,
    bounds: SubproblemBounds,
    tolerance: float,
    max_nodes: int,
) -> str:
    """Solve a model, recount its packing at the true durations, and return the solver's status.

    It is solved again if a far cheaper packing changes its scale, or if an overloaded doctor has been cut off.
    """
    while True:
        cost_scale = bounds.upper if bounds.has_packing else problem.max_cost_without_overtime
        request = Request(
            gap=min(EXACT.max_relative_gap, tolerance / cost_scale) if cost_scale else 0.0,
            threads=1,
            node_limit=max_nodes,
            warm_start=model.has_warm_start,
            ceiling=cost_scale,
            feasible=bounds.has_packing,
        )
        outcome = run.backend.solve(model.model, request, run.clock)
        doctor_of = None
        if outcome.objective is not None:
            doctor_of = model.assignment()
            cost = problem.total_cost(doctor_of)
            if cost < bounds.upper:
                bounds.upper = cost
                bounds.doctor_of = doctor_of
        # The model was scaled to `cost_scale`, so its bound is too coarse for a far cheaper packing.
        if cost_scale > NEGLIGIBLE_COST and 0 < EXACT.rescaling_factor * bounds.upper < cost_scale:
            continue
        # A bound above the cost of a known packing is the solver's error.
        if outcome.bound <= bounds.upper + bounds.solver_noise:
            bounds.lower = max(bounds.lower, outcome.bound)
        if doctor_of is None or not model.exclude_overloads(doctor_of):
            return outcome.status


def _decide_by_patterns(
    run: Run, problem: Subproblem, load_step: float | None, bounds: SubproblemBounds, max_nodes: int
) -> bool:
    """Try to find any packing, or to prove that there is none. Return whether either succeeded."""
    has_suitable_size = EXACT.min_pattern_patients <= problem.patient_count <= EXACT.max_pattern_patients
    if not (has_suitable_size and _has_few_patients_per_doctor(problem)):
        return False
    lp = run.backend.column_lp(problem.patient_count + problem.class_count)
    if lp is None:
        return False
    search = PatternSearch(problem, load_step, lp, run.clock)
    if search.proves_infeasible():
        bounds.lower = math.inf
        return True
    doctor_of = search.dive(EXACT.dive_nodes_factor * max_nodes)
    if doctor_of is not None:
        bounds.upper = problem.total_cost(doctor_of)
        bounds.doctor_of = doctor_of
    return bounds.has_packing


def _models_to_try(
    run: Run, problem: Subproblem, load_step: float | None, bounds: SubproblemBounds
) -> Iterator[tuple[ExactModel, bool]]:
    """Yield each model with whether it is exact. A model is built only once those before it have left a gap.

    With alike doctors, arc-flow models come first, and any with too many arcs is skipped. If loads have a step, the
    first is exact, and nothing follows it. Otherwise it is a relaxation in tiny units. Relaxations on coarse grids
    follow if doctors see few patients each. The assignment MILP comes last.
    """
    has_alike_doctors = problem.class_count < problem.doctor_count
    if has_alike_doctors:
        longest_block = problem.max_minutes.max()
        with suppress(TooManyArcs):
            if load_step is not None:
                yield ArcFlowModel(problem, load_step, run.clock), True
                return
            # The second term keeps a block's units within the precision of a float.
            unit = max(EXACT.finest_unit, 1e-15 * longest_block)
            yield ArcFlowModel(problem, unit, run.clock), False
        if _has_few_patients_per_doctor(problem):
            for units_per_block in EXACT.coarse_grids:
                with suppress(TooManyArcs):
                    unit = max(longest_block / units_per_block, EXACT.finest_unit)
                    yield ArcFlowModel(problem, unit, run.clock), False
    start = bounds.doctor_of if bounds.has_packing else None
    yield AssignmentModel(problem, start, run.clock), True


def _has_few_patients_per_doctor(problem: Subproblem) -> bool:
    return problem.patient_count <= EXACT.max_patients_per_doctor * problem.doctor_count
