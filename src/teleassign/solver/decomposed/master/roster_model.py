"""The master as a MILP: a Pyomo model over who is rostered, with cuts in place of the scenario copies.

Where doctors differ, it only makes the first choice, before there is any cut. So its cuts may assume that all doctors
are alike. They are then rostered cheapest first, and "more than n of these doctors" is one variable.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.core as pyo

from teleassign.solver.decomposed.cuts import Choice, LinearRow, LogicRow, Row, StageName
from teleassign.solver.decomposed.master.alike import are_all_alike
from teleassign.solver.decomposed.master.roster_space import MASTER, RosterSpace, StaffingRow
from teleassign.solver.milp.request import Request, solver_failure
from teleassign.solver.task import Infeasible
from teleassign.solver.units import CostWindow


class RosterModel:
    """Builds and solves `model`, whose variables `normal` and `second` bound the stages' weighted costs.

    Costs are in the unit of a `CostWindow`, so the model is built again whenever that window moves.
    """

    def __init__(self, space: RosterSpace) -> None:
        self._space = space
        self._run = space.run
        self._classes = space.classes
        self._doctors = range(len(space.working_cost))
        self._window = CostWindow()
        self._choice: Choice | None = None
        self._num_rows = 0
        self._build()

    def solve(self, rows: Sequence[Row]) -> Choice:
        """Raise the run's lower bound to the dual bound, and return the best roster. `rows` may only grow."""
        run = self._run
        window = self._window
        if window.follow(run.lower_bound, run.upper_bound):
            self._build()
        elif self._choice is not None and self._num_rows == len(rows):
            return self._choice
        while True:
            self.add_new_rows(rows)
            objective = self._solve_once()
            if not window.follow(run.lower_bound, run.upper_bound):
                break
            self._build()
        roster = [doctor for doctor in self._doctors if self.model.rostered[doctor].value > 0.5]
        self._choice = Choice(self._classes.team(roster), objective, is_best=True)
        return self._choice

    def add_new_rows(self, rows: Sequence[Row]) -> None:
        """Add those of the master's `rows` that the model does not have yet."""
        for row in rows[self._num_rows :]:
            if isinstance(row, LinearRow):
                self._add_linear_row(row)
            else:
                self._add_logic_row(row)
        self._num_rows = len(rows)

    def _solve_once(self) -> float:
        """Solve the model as it stands, raise the run's lower bound, and return the objective."""
        run = self._run
        request = Request(gap=MASTER.gap_share * run.settings.gap, feasible=run.upper_bound < math.inf)
        outcome = run.backend.solve(self.model, request, run.clock)
        if outcome.status == "infeasible":
            if run.upper_bound == math.inf:
                raise Infeasible
            raise solver_failure(run.backend.last_solver, "it found no roster, although there is one")
        # The bound is lowered a little, to cover the solver's rounding.
        run.update_bounds(lower=(outcome.bound - 1e-9) * self._window.unit)
        run.clock.check()
        return (outcome.objective or 0.0) * self._window.unit

    def _build(self) -> None:
        """Start a model without cuts."""
        space = self._space
        self._num_rows = 0
        self.model: Any = pyo.ConcreteModel("master")
        model = self.model
        fixed_in = set(self._run.required)
        if are_all_alike(self._classes):
            fixed_in.update(self._classes.members[0][: space.sizes.start])
        model.rostered = pyo.Var(
            self._doctors, domain=pyo.Binary, bounds=lambda _, doctor: (int(doctor in fixed_in), 1)
        )
        self._stage_cost = {
            stage: pyo.Var(bounds=(self._scaled(stage, floor), None)) for stage, floor in space.floor.items()
        }
        model.normal = self._stage_cost["normal"]
        model.second = self._stage_cost["second"]
        model.rows = pyo.ConstraintList()
        model.rows.add(pyo.quicksum(model.rostered.values()) <= self._run.settings.roster_limit)
        for row in space.staffing_rows:
            self._add_staffing_row(row)
        for members in self._classes.members:
            for cheaper, costlier in pairwise(members):
                if cheaper not in fixed_in:
                    model.rows.add(model.rostered[cheaper] >= model.rostered[costlier])
        working_cost = self._sum_over_roster(self._window.scaled(space.working_cost))
        model.cost = pyo.Objective(expr=working_cost + model.normal + model.second)

    def _add_staffing_row(self, row: StaffingRow) -> None:
        if not row.in_minutes:
            self.model.rows.add(self._sum_over_roster(row.supply) >= row.demand)
            return
        # A solver's tolerances are absolute, so minutes become percentages of the demand, and are capped at 100.
        supply = np.minimum(row.supply, row.demand)
        # If the cap leaves all supplies equal, the row on the number of doctors says as much.
        if np.ptp(supply[row.doctors]) > 0:
            percentage = self._sum_over_roster(supply * 100 / row.demand)
            self.model.rows.add(percentage >= 100 * (1 - MASTER.minutes_margin))

    def _add_linear_row(self, row: LinearRow) -> None:
        cut = row.cut
        excess = cut.constant - self._space.floor[row.stage]
        # A value above `excess` takes the cut below the stage's floor, so it can be capped there.
        value = np.minimum(cut.value, excess)
        # The doctors have equal values, so the absent ones may as well be the first.
        value[self._classes.rank < row.num_absent] = 0.0
        # A stage's cost is never negative, so any fraction of a cut holds too.
        scale = min(self._space.weight[row.stage] / self._window.unit, self._window.cap / cut.constant)
        cut_bound = scale * cut.constant - self._sum_over_roster(scale * value)
        # For an exempt roster, taking off all of `excess` leaves the cut at or below the floor.
        exemption = scale * excess * self._is_exempt(row)
        self.model.rows.add(self._stage_cost[row.stage] >= cut_bound - exemption)

    def _add_logic_row(self, row: LogicRow) -> None:
        groups_exceeded = sum(
            self._has_more_than(count, group) for group, count in zip(row.groups, row.max_counts, strict=True)
        )
        if row.cost == math.inf:
            self.model.rows.add(groups_exceeded >= 1)
        else:
            escapes = groups_exceeded + self._is_exempt(row)
            self.model.rows.add(
                self._stage_cost[row.stage] >= self._scaled(row.stage, row.cost) * (1 - escapes)
            )

    def _scaled(self, stage: StageName, cost: float) -> float:
        """Return a stage's cost as the model counts it: weighted, and in the window's unit."""
        return float(self._window.scaled(np.array(self._space.weight[stage] * cost)))

    def _is_exempt(self, row: Row) -> Any:
        """Return an expression that is 1 if the row is sampled and the roster's outcomes are exact, and else 0."""
        if not row.sampled:
            return 0
        absence_model = self._space.absence_model
        assert absence_model is not None
        members = self._classes.members[0]
        log_outcomes = absence_model.log_growth[members].cumsum()
        max_exact_size = int(np.searchsorted(log_outcomes, absence_model.log_max_outcomes, "right"))
        return 1 - self._has_more_than(max_exact_size, members)

    def _has_more_than(self, count: int, doctors: Sequence[int]) -> Any:
        """Return the variable that is 1 if more than `count` of these doctors are rostered."""
        cheapest_first = sorted(doctors, key=lambda doctor: self._classes.rank[doctor])
        return self.model.rostered[cheapest_first[count]]

    def _sum_over_roster(self, weights: np.ndarray) -> Any:
        rostered = self.model.rostered
        return pyo.quicksum(weight * rostered[doctor] for doctor, weight in enumerate(weights.tolist()))
