"""The outer master: a Pyomo model over who is rostered, with cuts in place of the scenario copies.

Every `add_` method returns whether the master did not hold that row, or a stronger one, before.
"""

import math
from collections.abc import Callable, Hashable, Sequence
from itertools import pairwise
from typing import Any, Literal

import numpy as np
import pyomo.core as pyo

from teleassign.algorithms.decomposed.bounds_store import Cut
from teleassign.algorithms.decomposed.teams import Classes, Team
from teleassign.algorithms.decomposed.turnouts import AbsenceModel
from teleassign.algorithms.run import Run
from teleassign.algorithms.task import Infeasible
from teleassign.algorithms.units import CostWindow, noise
from teleassign.milp.request import Request, cannot_cope

StageName = Literal["normal", "second"]
# The share of the gap that the master's own solve may use up.
GAP_SHARE = 0.02


class Master:
    """`model.bound[stage]` is a lower bound on a stage's weighted cost, without the working cost."""

    def __init__(self, run: Run, classes: Classes, absences: AbsenceModel | None) -> None:
        self._run, self._classes, self._absences = run, classes, absences
        instance, weight = run.instance, run.settings.normal_weight
        self._doctors = range(len(instance.doctors))
        self._weight = {"normal": weight, "second": 1 - weight}
        cheapest = np.where(instance.attendance > 0, instance.assignment_cost.min(axis=1), 0)
        self._least = {
            stage: float(instance.attendance @ np.minimum(cheapest, rules.penalty))
            for stage, rules in (("normal", run.normal_rules), ("second", run.recourse_rules))
        }
        self.least_size = run.needs[0].count if run.needs else 0
        # The master's objective at the roster that it last chose.
        self.rating = 0.0
        self.rests_on_sample = False
        self._strongest: dict[Hashable, float] = {}
        # Each function adds one row, so that the model can be built again in other units.
        self._rows: list[Callable[[], None]] = []
        self._window = CostWindow()
        if any(need.count > min(need.doctors.sum(), run.settings.roster_limit) for need in run.needs):
            raise Infeasible
        self._build()

    def solve(self) -> Team:
        """Raise the run's lower bound to the master's dual bound, and return its roster."""
        run, window = self._run, self._window
        moved = window.follow(run.lower_bound, run.upper_bound)
        while True:
            if moved:
                self._build()
            request = Request(gap=GAP_SHARE * run.settings.gap, feasible=run.upper_bound < math.inf)
            outcome = run.backend.solve(self.model, request, run.clock)
            if outcome.status == "infeasible":
                if run.upper_bound == math.inf:
                    raise Infeasible
                raise cannot_cope(run.backend.last, "it found no roster, although there is one")
            run.improve(lower=(outcome.bound - 1e-9) * window.unit)
            run.clock.check()
            self.rating = (outcome.objective or 0.0) * window.unit
            if not (moved := window.follow(run.lower_bound, run.upper_bound)):
                return self._classes.team([j for j in self._doctors if self.model.rostered[j].value > 0.5])

    def add_cut(
        self,
        stage: StageName,
        cut: Cut,
        sampled: bool = False,
        ceiling: float = math.inf,
        most_doctors: int | None = None,
    ) -> bool:
        """stage ≥ min(ceiling, constant − Σ_j value_j·y_j), for rosters up to `most_doctors`. `Cut` says why."""

        def row() -> None:
            room = cut.constant - self._least[stage]
            # A value past `room` takes the cut below what the stage costs anyway, so it can be cut off there.
            # And since the stage is never negative, any fraction of a cut holds too.
            scale = min(self._weight[stage] / self._window.unit, CostWindow.CAP / cut.constant)
            right = scale * cut.constant - self._weighted(scale * np.minimum(cut.value, room))
            if cut.constant > ceiling and self.least_size < self._run.settings.gamma:
                right -= scale * (cut.constant - ceiling) * self._at_ceiling(stage, ceiling)
            escapes = self._unless_exact(sampled) + self._unless_larger(most_doctors)
            self.model.rows.add(self.model.bound[stage] >= right - scale * room * escapes)

        return cut.constant > self._least[stage] and self._add(
            (stage, sampled, most_doctors, cut.value.tobytes()), cut.constant, row
        )

    def add_normal_logic_cut(self, classes: Classes, counts: Team, cost: float) -> bool:
        """normal ≥ cost·(1 − Σ_c [more of class c than `counts`]), since fewer doctors never cost less.

        With an infinite cost, the team is not allowed, and some class must have more.
        """
        short = [(group, n) for group, n in zip(classes.members, counts, strict=True) if n < len(group)]
        if cost == math.inf and not short:
            raise Infeasible

        def row() -> None:
            more = sum(self._at_least(members, count + 1) for members, count in short)
            self.model.rows.add(more >= 1 if cost == math.inf else self._holds_unless("normal", cost, more))

        return self._add(("normal", cost == math.inf, counts), cost, row)

    def add_second_logic_cut(self, team: Team, spare: int, cost: float, sampled: bool = False) -> bool:
        """second ≥ cost·(1 − [more than `spare` doctors outside `team`]).

        Up to `spare` further doctors can be the absent ones, and fewer doctors never cost less.
        """
        outside = np.flatnonzero(~self._classes.includes(team)).tolist()

        def row() -> None:
            more = self._at_least(outside, spare + 1) if len(outside) > spare else 0
            self.model.rows.add(self._holds_unless("second", cost, more + self._unless_exact(sampled)))

        return self._add(("second", team, spare, sampled), cost, row)

    def _build(self) -> None:
        run = self._run
        self.model: Any = pyo.ConcreteModel()
        model = self.model
        model.rostered = pyo.Var(self._doctors, domain=pyo.Binary)
        model.bound = pyo.Var(
            list(self._least), bounds=lambda _, stage: (self._scaled(stage, self._least[stage]), None)
        )
        model.switches = pyo.VarList(domain=pyo.Binary)
        model.rows = pyo.ConstraintList()
        self._larger_than: dict[int, Any] = {}
        model.rows.add(self._count(self._doctors) <= run.settings.roster_limit)
        for doctor in run.required:
            model.rows.add(model.rostered[doctor] >= 1)
        for need in (need for need in run.needs if need.count):
            model.rows.add(self._weighted(need.doctors.astype(float)) >= need.count)
            room = np.minimum(run.fit_rules.room * need.doctors, need.minutes)
            if np.ptp(room[need.doctors]) > 0:
                # Where hours differ, also ask for enough minutes, less a margin for the solver's tolerance.
                model.rows.add(self._weighted(room * 100 / need.minutes) >= 100 * (1 - 1e-7))
        for members in self._classes.members:
            for cheaper, dearer in pairwise(members):
                model.rows.add(model.rostered[cheaper] >= model.rostered[dearer])
        wages = run.settings.mix(1.0, run.settings.second_stage_wages) * run.instance.working_cost
        working = self._weighted(self._window.scaled(wages))
        model.cost = pyo.Objective(expr=working + model.bound["normal"] + model.bound["second"])
        for row in self._rows:
            row()

    def _add(self, key: Hashable, level: float, row: Callable[[], None]) -> bool:
        known = self._strongest.get(key, 0.0)
        if level <= known + 0.01 * noise(known):
            return False
        self._strongest[key] = level
        self._rows.append(row)
        row()
        return True

    def _scaled(self, stage: StageName, cost: float) -> float:
        return float(self._window.scaled(np.array(self._weight[stage] * cost)))

    def _holds_unless(self, stage: StageName, cost: float, escapes: Any) -> Any:
        return self.model.bound[stage] >= self._scaled(stage, cost) * (1 - escapes)

    def _unless_exact(self, sampled: bool) -> Any:
        """A cut from the sample does not bind a roster with few outcomes. This can reach 1 only for those."""
        if not sampled:
            return 0
        model, absences, self.rests_on_sample = self.model, self._absences, True
        assert absences is not None
        if not hasattr(model, "exact"):
            model.exact = pyo.Var(domain=pyo.Binary)
            excess = float(absences.log_growth.sum()) * (1 - model.exact)
            model.rows.add(self._weighted(absences.log_growth) <= absences.log_most + excess)
        return model.exact

    def _unless_larger(self, size: int | None) -> Any:
        """An expression that can reach 1 only for a roster of over `size` doctors. All cuts of a size share it."""
        if size is None or size >= self._run.settings.roster_limit:
            return 0
        if size not in self._larger_than:
            self._larger_than[size] = self._at_least(list(self._doctors), size + 1)
        return self._larger_than[size]

    def _at_ceiling(self, stage: StageName, ceiling: float) -> Any:
        """A variable that can reach 1 only if the stage is rated as if nobody were seen."""
        model = self.model
        if not hasattr(model, "at_ceiling"):
            model.at_ceiling = pyo.Var(domain=pyo.Binary)
            model.rows.add(self._holds_unless(stage, ceiling, 1 - model.at_ceiling))
        return model.at_ceiling

    def _at_least(self, doctors: list[int], count: int) -> Any:
        """An expression that can reach 1 only if `count` of `doctors` are rostered."""
        if count == 1:
            return self._count(doctors)
        if len(set(self._classes.of_doctor[doctors])) == 1:
            in_order = sorted(doctors, key=lambda doctor: self._classes.rank[doctor])
            return self.model.rostered[in_order[count - 1]]
        switch = self.model.switches.add()
        self.model.rows.add(self._count(doctors) >= count * switch)
        return switch

    def _count(self, doctors: Sequence[int]) -> Any:
        return pyo.quicksum(self.model.rostered[doctor] for doctor in doctors)

    def _weighted(self, weights: np.ndarray) -> Any:
        return pyo.quicksum(weight * self.model.rostered[j] for j, weight in enumerate(weights.tolist()))
