"""The roster, the normal case and copies of the recourse, as one Pyomo model."""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any

import pyomo.core as pyo

from teleassign.clock import Stopped
from teleassign.problem.instance import PROBABILITY_TOLERANCE
from teleassign.solver.formulation.stage import build_stage, solve_without_overloads
from teleassign.solver.milp.request import Request, cannot_cope
from teleassign.solver.run import Run
from teleassign.solver.stage_rules import StageRules
from teleassign.solver.task import Infeasible

Absence = tuple[int, ...]
# The service level's row is scaled up by this much, since solvers' tolerances are wider than ours on probabilities.
_PROBABILITY_SCALE = 1e4


class TwoStageMilp:
    """With some absences this is the master of column-and-constraint generation; with all, the extensive form.

    Each of `ordered` lists alike doctors, of whom a roster takes the first. Costs are in `unit`s, and no binary
    variable costs more than `cap`. `absences` has that of each copy in `model.recourse`.
    """

    def __init__(
        self, run: Run, name: str, ordered: Iterable[Sequence[int]], unit: float = 1.0, cap: float = math.inf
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
        for doctors in ordered:
            for j, k in pairwise(doctors):
                model.symmetry[j, k] = model.y[j] >= model.y[k]
        model.normal = pyo.Block()
        self._build_stage(model.normal, (), settings.normal_weight, run.normal_rules)
        if settings.service_level:
            self._require_service_level()
        model.recourse = pyo.Block(pyo.Any)
        h = (settings.mix(1.0, settings.second_stage_wages) * run.instance.working_cost / unit).tolist()
        wages = pyo.quicksum(min(h[j], cap) * y for j, y in model.y.items())
        model.objective = pyo.Objective(expr=wages + model.normal.cost)

    def add_worst_case(self, absent: Absence) -> None:
        """η is the robust second stage's cost, already weighted by 1 − ρ."""
        model = self.model
        if not self.absences:
            model.eta = pyo.Var(domain=pyo.NonNegativeReals)
            model.worst_case = pyo.Constraint(pyo.Any)
            model.objective.expr += model.eta
        copy = self._add_copy(absent, 1.0)
        model.worst_case[copy.index()] = model.eta >= copy.cost

    def add_outcome(self, absent: Absence, probability: float) -> None:
        self.model.objective.expr += self._add_copy(absent, probability).cost

    def solve(self, gap: float, is_whole: bool = False) -> list[int]:
        """Raise the run's lower bound to the dual bound, and return the best roster.

        If the model `is_whole`, the solver's incumbents are shown as upper bounds until the check has counted one.
        """
        run, model = self._run, self.model

        def follow(bound: float, incumbent: float) -> None:
            # An incumbent that pays a cost which was cut off is dearer than it seems.
            upper = incumbent * self._unit if is_whole and incumbent < self._cap else math.inf
            run.show(bound * self._unit, upper)

        stages = [model.normal, *model.recourse.values()]
        if run.settings.service_level:
            stages.append(model.service)
        has_roster = run.upper_bound < math.inf
        request = Request(gap, run.settings.threads, feasible=has_roster)
        outcome = solve_without_overloads(run, model, stages, request, follow)
        if outcome.status == "infeasible":
            if not has_roster:
                raise Infeasible
            raise cannot_cope(run.backend.last, "it found no roster, although there is one")
        run.improve(lower=(outcome.bound - 1e-9) * self._unit)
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
        """A further assignment, without overtime, sees everyone in the scenarios that count as fitting."""
        run, model = self._run, self.model
        probability = run.instance.probability.tolist()
        model.fits = pyo.Var(range(len(probability)), domain=pyo.Binary)
        model.service = pyo.Block()
        self._build_stage(model.service, (), 0.0, run.fit_rules, model.fits)
        share = pyo.quicksum(_PROBABILITY_SCALE * p * model.fits[w] for w, p in enumerate(probability))
        needed = min(run.settings.service_level, sum(probability)) - 0.9 * PROBABILITY_TOLERANCE
        model.service_level = pyo.Constraint(expr=share >= _PROBABILITY_SCALE * needed)

    def _build_stage(
        self, block: Any, absent: Absence, weight: float, rules: StageRules, counts: Any = None
    ) -> None:
        present = {j: y for j, y in self.model.y.items() if j not in absent}
        unit = self._unit / weight if weight else math.inf
        build_stage(block, self._run, rules, present, unit, self._cap, counts)
