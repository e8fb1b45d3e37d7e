"""The master as a MILP: a Pyomo model over who is rostered, with cuts in place of the scenario copies."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.core as pyo

from teleassign.algorithms.decomposed.cuts import Cut, LinearRow, LogicRow, Row, StageName
from teleassign.algorithms.decomposed.roster_space import RosterSpace
from teleassign.algorithms.decomposed.teams import Team
from teleassign.algorithms.task import Infeasible
from teleassign.algorithms.units import CostWindow
from teleassign.milp.request import Request, cannot_cope

# The share of the gap that the master's own solve may use up.
GAP_SHARE = 0.02


class RosterModel:
    """`model.bound[stage]` is a lower bound on a stage's weighted cost. `rows` is the master's list, which grows."""

    def __init__(self, space: RosterSpace, rows: list[Row]) -> None:
        self._space, self._run, self._classes, self._rows = space, space.run, space.classes, rows
        self._doctors = range(len(space.wages))
        self._window, self._added = CostWindow(), 0
        self._build()

    def solve(self) -> tuple[Team, float]:
        """Raise the run's lower bound to the dual bound. Return the best roster, and its rating."""
        run, window = self._run, self._window
        moved = window.follow(run.lower_bound, run.upper_bound)
        while True:
            if moved:
                self._build()
            self._add_new_rows()
            request = Request(gap=GAP_SHARE * run.settings.gap, feasible=run.upper_bound < math.inf)
            outcome = run.backend.solve(self.model, request, run.clock)
            if outcome.status == "infeasible":
                if run.upper_bound == math.inf:
                    raise Infeasible
                raise cannot_cope(run.backend.last, "it found no roster, although there is one")
            run.improve(lower=(outcome.bound - 1e-9) * window.unit)
            run.clock.check()
            rating = (outcome.objective or 0.0) * window.unit
            if not (moved := window.follow(run.lower_bound, run.upper_bound)):
                chosen = [j for j in self._doctors if self.model.rostered[j].value > 0.5]
                return self._classes.team(chosen), rating

    def as_used(self, row: LinearRow) -> Cut:
        """From Q(A) ≥ C − Σ_{j∈A} β_j, the cut  worst case ≥ C + Γ·m − Σ_{j∉Z} β_j·y_j − Σ_{j∈Z} min(β_j, m)·y_j.

        Z is `absent`. Every roster of the least size or more, and of Γ or more, has Γ doctors with β ≥ m. The worst
        case can take Γ doctors away: each of Z who is rostered and has β_j ≥ m, and for every other place one of those.
        A roster of fewer than Γ costs as much as seeing nobody, so the cut holds up to that.
        """
        cut, gamma = row.cut, self._run.settings.gamma
        if row.absent is None:
            return cut
        if gamma > len(cut.value):
            return Cut(cut.constant, np.zeros_like(cut.value))
        least = float(np.sort(cut.value)[max(0, self._space.least_size - gamma)])
        value = cut.value.copy()
        value[row.absent] = np.minimum(value[row.absent], least)
        return Cut(cut.constant + least * gamma, value)

    def _add_new_rows(self) -> None:
        for row in self._rows[self._added :]:
            self._add_linear(row) if isinstance(row, LinearRow) else self._add_logic(row)
        self._added = len(self._rows)

    def _add_linear(self, row: LinearRow) -> None:
        space, stage, cut = self._space, row.stage, self.as_used(row)
        room = cut.constant - space.least[stage]
        # A value past `room` takes the cut below what the stage costs anyway, so it can be cut off there.
        # And since the stage is never negative, any fraction of a cut holds too.
        scale = min(space.weight[stage] / self._window.unit, CostWindow.CAP / cut.constant)
        right = scale * cut.constant - self._weighted(scale * np.minimum(cut.value, room))
        if cut.constant > row.ceiling and space.least_size < self._run.settings.gamma:
            right -= scale * (cut.constant - row.ceiling) * self._at_ceiling(stage, row.ceiling)
        escapes = self._unless_exact(row.sampled) + self._unless_larger(row.most_doctors)
        self.model.rows.add(self.model.bound[stage] >= right - scale * room * escapes)

    def _add_logic(self, row: LogicRow) -> None:
        more = sum(
            self._at_least(list(group), most + 1) for group, most in zip(row.groups, row.most, strict=True)
        )
        if row.cost == math.inf:
            self.model.rows.add(more >= 1)
        else:
            self.model.rows.add(
                self._holds_unless(row.stage, row.cost, more + self._unless_exact(row.sampled))
            )

    def _build(self) -> None:
        run, least, self._added = self._run, self._space.least, 0
        self.model: Any = pyo.ConcreteModel()
        model = self.model
        model.rostered = pyo.Var(self._doctors, domain=pyo.Binary)
        model.bound = pyo.Var(list(least), bounds=lambda _, stage: (self._scaled(stage, least[stage]), None))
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
        working = self._weighted(self._window.scaled(self._space.wages))
        model.cost = pyo.Objective(expr=working + model.bound["normal"] + model.bound["second"])

    def _scaled(self, stage: StageName, cost: float) -> float:
        return float(self._window.scaled(np.array(self._space.weight[stage] * cost)))

    def _holds_unless(self, stage: StageName, cost: float, escapes: Any) -> Any:
        return self.model.bound[stage] >= self._scaled(stage, cost) * (1 - escapes)

    def _unless_exact(self, sampled: bool) -> Any:
        """A cut from the sample does not bind a roster with few outcomes. This can reach 1 only for those."""
        if not sampled:
            return 0
        model, absences = self.model, self._space.absences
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
