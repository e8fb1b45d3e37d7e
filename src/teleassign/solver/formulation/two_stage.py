"""The roster, the normal case and copies of the recourse, as one Pyomo model."""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any

import pyomo.core as pyo

from teleassign.clock import Stopped
from teleassign.problem.instance import PROBABILITY_TOLERANCE
from teleassign.solver.formulation.params import FORMULATION
from teleassign.solver.formulation.stage import build_stage, solve_without_overloads
from teleassign.solver.milp.params import MILP
from teleassign.solver.milp.request import Request, solver_failure
from teleassign.solver.run import Run
from teleassign.solver.stage_rules import StageRules
from teleassign.solver.task import Infeasible

# The doctors who are absent together.
Absence = tuple[int, ...]


class TwoStageMilp:
    """The two-stage model, with a copy of the recourse for each absence that has been added.

    With some absences it is the master of column-and-constraint generation, and with all it is the extensive form.
    Each of `ordered_classes` lists alike doctors, of whom a roster takes the first. Costs are divided by `unit`, and
    no binary variable costs more than `cap`.

    Attributes:
        model: The Pyomo model.
        absences: The absence of each copy in `model.recourse`.
    """

    def __init__(
        self,
        run: Run,
        name: str,
        ordered_classes: Iterable[Sequence[int]],
        unit: float = 1.0,
        cap: float = math.inf,
    ) -> None:
        self._run = run
        self._unit = unit
        self._cap = cap
        self.absences: list[Absence] = []
        settings = run.settings
        self.model: Any = pyo.ConcreteModel(name)
        model = self.model
        model.y = pyo.Var(range(len(run.instance.doctors)), domain=pyo.Binary)
        model.roster_size = pyo.Constraint(expr=pyo.quicksum(model.y.values()) <= settings.roster_limit)
        model.symmetry = pyo.Constraint(pyo.Any)
        for doctors in ordered_classes:
            for j, k in pairwise(doctors):
                model.symmetry[j, k] = model.y[j] >= model.y[k]
        model.normal = pyo.Block()
        self._build_stage(model.normal, (), settings.normal_weight, run.normal_rules)
        if settings.service_level:
            self._require_service_level()
        model.recourse = pyo.Block(pyo.Any)
        working_cost_weight = settings.mix(1.0, settings.second_stage_wages)
        h = (working_cost_weight * run.instance.working_cost / unit).tolist()
        working_cost = pyo.quicksum(min(h[j], cap) * y for j, y in model.y.items())
        model.objective = pyo.Objective(expr=working_cost + model.normal.cost)

    def add_worst_case(self, absent: Absence) -> None:
        """Add an absence of the robust model. η bounds the cost of each, already weighted by 1 − ρ."""
        model = self.model
        if not self.absences:
            model.eta = pyo.Var(domain=pyo.NonNegativeReals)
            model.worst_case = pyo.Constraint(pyo.Any)
            model.objective.expr += model.eta
        copy = self._add_copy(absent, 1.0)
        model.worst_case[copy.index()] = model.eta >= copy.cost

    def add_outcome(self, absent: Absence, probability: float) -> None:
        """Add an outcome of the stochastic model."""
        self.model.objective.expr += self._add_copy(absent, probability).cost

    def solve(self, gap: float, has_every_absence: bool = False) -> list[int]:
        """Raise the run's lower bound to the dual bound, and return the best roster.

        If the model has every absence, the solver's incumbents are displayed as upper bounds while it runs.
        """
        run = self._run
        model = self.model

        def display_bounds(bound: float, incumbent: float) -> None:
            # An incumbent that pays a capped cost is costlier than it seems.
            is_upper_bound = has_every_absence and incumbent < self._cap
            run.display_bounds(bound * self._unit, incumbent * self._unit if is_upper_bound else math.inf)

        stages = [model.normal, *model.recourse.values()]
        if run.settings.service_level:
            stages.append(model.service)
        has_roster = run.upper_bound < math.inf
        request = Request(gap, run.settings.threads, feasible=has_roster)
        outcome = solve_without_overloads(run, model, stages, request, display_bounds)
        if outcome.status == "infeasible":
            if not has_roster:
                raise Infeasible
            raise solver_failure(run.backend.last_solver, "it found no roster, although there is one")
        # The solver's bound is exact only to its absolute gap.
        run.update_bounds(lower=(outcome.bound - MILP.absolute_gap) * self._unit)
        if outcome.objective is None:
            raise Stopped
        return [j for j, y in model.y.items() if y.value > 0.5]

    def _add_copy(self, absent: Absence, probability: float) -> Any:
        copy = self.model.recourse[len(self.absences)]
        copy.absent = absent
        copy.probability = probability
        self.absences.append(absent)
        weight = (1 - self._run.settings.normal_weight) * probability
        self._build_stage(copy, absent, weight, self._run.recourse_rules)
        return copy

    def _require_service_level(self) -> None:
        """Add an assignment without overtime that serves everyone in scenarios of enough probability."""
        run = self._run
        model = self.model
        probability = run.instance.probability.tolist()
        model.fits = pyo.Var(range(len(probability)), domain=pyo.Binary)
        model.service = pyo.Block()
        self._build_stage(model.service, (), 0.0, run.fit_rules, model.fits)
        scale = FORMULATION.probability_scale
        share = pyo.quicksum(scale * p * model.fits[w] for w, p in enumerate(probability))
        # The check allows the whole tolerance. The last tenth of it is left for the solver's own rounding.
        needed = min(run.settings.service_level, sum(probability)) - 0.9 * PROBABILITY_TOLERANCE
        model.service_level = pyo.Constraint(expr=share >= scale * needed)

    def _build_stage(
        self, block: Any, absent: Absence, weight: float, rules: StageRules, is_included: Any = None
    ) -> None:
        """Fill the block with a stage whose costs count `weight` times in the objective."""
        present = {j: y for j, y in self.model.y.items() if j not in absent}
        # Costs are divided by the unit, so an infinite one makes them all 0.
        unit = self._unit / weight if weight else math.inf
        build_stage(block, self._run, rules, present, unit, self._cap, is_included)
