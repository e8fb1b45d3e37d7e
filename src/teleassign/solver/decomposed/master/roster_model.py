"""The master as a MILP: a Pyomo model over who is rostered, with cuts in place of the scenario copies.

It takes cuts only where all doctors form one class. They are then rostered cheapest first, so "more than n of
these doctors" is one variable.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.core as pyo

from teleassign.solver.decomposed.cuts import Choice, LinearRow, LogicRow, Row, StageName
from teleassign.solver.decomposed.master.roster_space import GAP_SHARE, RosterSpace
from teleassign.solver.milp.request import Request, cannot_cope
from teleassign.solver.task import Infeasible
from teleassign.solver.units import CostWindow


class RosterModel:
    """`model.normal` and `model.second` are lower bounds on the stages' weighted costs."""

    def __init__(self, space: RosterSpace) -> None:
        self._space = space
        self._run = space.run
        self._classes = space.classes
        self._doctors = range(len(space.wages))
        self._window = CostWindow()
        self._choice: Choice | None = None
        self._added = 0
        self._build()

    def solve(self, rows: Sequence[Row]) -> Choice:
        """Raise the run's lower bound to the dual bound, and return the best roster. `rows` only ever grows."""
        run, window = self._run, self._window
        moved = window.follow(run.lower_bound, run.upper_bound)
        if self._choice is not None and not moved and self._added == len(rows):
            return self._choice
        while True:
            if moved:
                self._build()
            self.catch_up(rows)
            request = Request(gap=GAP_SHARE * run.settings.gap, feasible=run.upper_bound < math.inf)
            outcome = run.backend.solve(self.model, request, run.clock)
            if outcome.status == "infeasible":
                if run.upper_bound == math.inf:
                    raise Infeasible
                raise cannot_cope(run.backend.last, "it found no roster, although there is one")
            run.improve(lower=(outcome.bound - 1e-9) * window.unit)
            run.clock.check()
            objective = (outcome.objective or 0.0) * window.unit
            if not (moved := window.follow(run.lower_bound, run.upper_bound)):
                chosen = [j for j in self._doctors if self.model.rostered[j].value > 0.5]
                self._choice = Choice(self._classes.team(chosen), objective, is_best=True)
                return self._choice

    def catch_up(self, rows: Sequence[Row]) -> None:
        for row in rows[self._added :]:
            if isinstance(row, LinearRow):
                self._add_linear(row)
            else:
                self._add_logic(row)
        self._added = len(rows)

    def _add_linear(self, row: LinearRow) -> None:
        space, stage, cut = self._space, row.stage, row.cut
        room = cut.constant - space.least[stage]
        # A value past `room` takes the cut below what the stage costs anyway, so it can be cut off there.
        value = np.minimum(cut.value, room)
        # The doctors are worth the same, so the worst case may as well take the first ones.
        value[self._classes.rank < row.away] = 0.0
        # Since the stage is never negative, any fraction of a cut holds too.
        scale = min(space.weight[stage] / self._window.unit, CostWindow.CAP / cut.constant)
        right = scale * cut.constant - self._weighted(scale * value)
        self.model.rows.add(self._bound[stage] >= right - scale * room * self._unless_exact(row.sampled))

    def _add_logic(self, row: LogicRow) -> None:
        more = sum(self._more_than(most, group) for group, most in zip(row.groups, row.most, strict=True))
        if row.cost == math.inf:
            self.model.rows.add(more >= 1)
        else:
            escapes = more + self._unless_exact(row.sampled)
            self.model.rows.add(self._bound[row.stage] >= self._scaled(row.stage, row.cost) * (1 - escapes))

    def _build(self) -> None:
        run, least = self._run, self._space.least
        self._added = 0
        self.model: Any = pyo.ConcreteModel("master")
        model = self.model
        certain = set(run.required)
        if len(self._classes.members) == 1:
            certain.update(self._classes.members[0][: self._space.sizes.start])
        model.rostered = pyo.Var(self._doctors, domain=pyo.Binary, bounds=lambda _, j: (int(j in certain), 1))
        self._bound = {
            stage: pyo.Var(bounds=(self._scaled(stage, cost), None)) for stage, cost in least.items()
        }
        model.normal, model.second = self._bound["normal"], self._bound["second"]
        model.rows = pyo.ConstraintList()
        model.rows.add(pyo.quicksum(model.rostered.values()) <= run.settings.roster_limit)
        for need in (need for need in run.needs if need.count):
            model.rows.add(self._weighted(need.doctors.astype(float)) >= need.count)
            room = np.minimum(run.fit_rules.room * need.doctors, need.minutes)
            if np.ptp(room[need.doctors]) > 0:
                # Where hours differ, also ask for enough minutes, less a margin for the solver's tolerance.
                model.rows.add(self._weighted(room * 100 / need.minutes) >= 100 * (1 - 1e-7))
        for members in self._classes.members:
            for cheaper, dearer in pairwise(members):
                if cheaper not in certain:
                    model.rows.add(model.rostered[cheaper] >= model.rostered[dearer])
        working = self._weighted(self._window.scaled(self._space.wages))
        model.cost = pyo.Objective(expr=working + model.normal + model.second)

    def _scaled(self, stage: StageName, cost: float) -> float:
        return float(self._window.scaled(np.array(self._space.weight[stage] * cost)))

    def _unless_exact(self, sampled: bool) -> Any:
        """A cut from the sample does not bind a roster with few outcomes. This is 1 for those, and else 0."""
        if not sampled:
            return 0
        absences, members = self._space.absences, self._classes.members[0]
        assert absences is not None
        most_exact = int(np.searchsorted(absences.log_growth[members].cumsum(), absences.log_most, "right"))
        return 1 - self._more_than(most_exact, members)

    def _more_than(self, count: int, doctors: Sequence[int]) -> Any:
        in_order = sorted(doctors, key=lambda doctor: self._classes.rank[doctor])
        return self.model.rostered[in_order[count]]

    def _weighted(self, weights: np.ndarray) -> Any:
        return pyo.quicksum(weight * self.model.rostered[j] for j, weight in enumerate(weights.tolist()))
