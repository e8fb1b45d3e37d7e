"""The master's rows as arrays, and their linear relaxation at a node of the tree."""

from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from teleassign.problem.instance import Floats
from teleassign.solver.decomposed.cuts import LinearRow, LogicRow, Row, StageName
from teleassign.solver.decomposed.master.roster_space import MASTER, RosterSpace, StaffingRow
from teleassign.solver.decomposed.teams import Team
from teleassign.solver.kernels.master_arrays import (
    NEED,
    NORMAL,
    SECOND,
    LinearCuts,
    LogicCuts,
    Objective,
    Quotas,
)
from teleassign.solver.kernels.roster_node import bound_node

_STAGE_INDEX: dict[StageName, int] = {"normal": NORMAL, "second": SECOND}
CutTable = TypeVar("CutTable", LinearCuts, LogicCuts)


class NodeRelaxation(NamedTuple):
    """A lower bound on a node. Below the cutoff, it comes with each doctor's LP value and reduced cost."""

    bound: float
    lp_value: Floats
    reduced_cost: Floats


class MasterRelaxation:
    """Holds the master's rows in the kernels' tables. All costs are weighted as in the objective.

    Attributes:
        num_rows: How many of the master's rows have been added.
        floor: By stage index, the cost that every roster pays.
        linear: The linear cuts, with the staffing rows.
    """

    def __init__(self, space: RosterSpace) -> None:
        self._space = space
        self._num_doctors = len(space.working_cost)
        self.num_rows = 0
        self.floor = np.zeros(len((NORMAL, SECOND, NEED)))
        for name, stage in _STAGE_INDEX.items():
            self.floor[stage] = space.weight[name] * space.floor[name]
        absence_model = space.absence_model
        if absence_model is None:
            self._objective = Objective(space.working_cost, self.floor, np.zeros(self._num_doctors), np.inf)
        else:
            self._objective = Objective(
                space.working_cost, self.floor, absence_model.log_growth, absence_model.log_max_outcomes
            )
        # Each table starts with a cut that never binds, which gives its arrays their types.
        empty_cut = self._linear_cut(NEED, 0.0, np.zeros(self._num_doctors))
        self.linear = _concatenate(empty_cut, [self._staffing_cut(row) for row in space.staffing_rows])
        self._logic = self._logic_cut(LogicRow("normal", 0.0, (), ()))

    def add_new_rows(self, rows: Sequence[Row]) -> None:
        """Add those of the master's `rows` that have come since the last call."""
        new_rows = rows[self.num_rows :]
        self.num_rows = len(rows)
        linear = [self._weighted_cut(row) for row in new_rows if isinstance(row, LinearRow)]
        logic = [self._logic_cut(row) for row in new_rows if isinstance(row, LogicRow)]
        self.linear = _concatenate(self.linear, linear)
        self._logic = _concatenate(self._logic, logic)

    def solve(self, state: np.ndarray, quotas: Quotas, cutoff: float) -> NodeRelaxation:
        """Bound the rosters that meet `quotas` and agree with `state`, which is IN, OUT or FREE for each doctor."""
        lp_value = np.zeros(self._num_doctors)
        reduced_cost = np.zeros(self._num_doctors)
        bound = bound_node(
            self._objective, self.linear, self._logic, quotas, state, cutoff, lp_value, reduced_cost
        )
        return NodeRelaxation(bound, lp_value, reduced_cost)

    def objective(self, team: Team) -> float:
        """Return a roster's master objective under all rows, which is infinite if they do not allow it."""
        size = np.array([sum(team)])
        quotas = Quotas(np.ones((1, self._num_doctors), bool), size, size)
        # As integers, False is OUT and True is IN.
        state = self._space.classes.includes(team).astype(np.int8)
        return self.solve(state, quotas, np.inf).bound

    def _staffing_cut(self, row: StaffingRow) -> LinearCuts:
        margin = MASTER.minutes_margin if row.in_minutes else 0.0
        return self._linear_cut(NEED, row.demand * (1 - margin), row.supply)

    def _weighted_cut(self, row: LinearRow) -> LinearCuts:
        weight = self._space.weight[row.stage]
        cut = self._linear_cut(_STAGE_INDEX[row.stage], weight * row.cut.constant, weight * row.cut.value)
        cut.sampled[0] = row.sampled
        cut.num_absent[0] = min(row.num_absent, self._num_doctors)
        if row.max_doctors is not None:
            cut.max_doctors[0] = row.max_doctors
        return cut

    def _linear_cut(self, stage: int, constant: float, value: Floats) -> LinearCuts:
        """Return a table of one cut, which holds for every roster with nobody absent."""
        return LinearCuts(
            stage=np.array([stage]),
            sampled=np.array([False]),
            max_doctors=np.array([self._num_doctors]),
            num_absent=np.array([0]),
            constant=np.array([constant], float),
            value=np.array([value]),
            order=np.array([np.argsort(-value, stable=True)], np.uint16),
        )

    def _logic_cut(self, row: LogicRow) -> LogicCuts:
        group = np.full((1, self._num_doctors), -1, np.int16)
        max_count = group.copy()
        for number, (members, count) in enumerate(zip(row.groups, row.max_counts, strict=True)):
            group[0, members] = number
            max_count[0, members] = count
        # An infeasible roster stays so even where its stage has no weight.
        cost = row.cost if row.cost == np.inf else self._space.weight[row.stage] * row.cost
        return LogicCuts(
            stage=np.array([_STAGE_INDEX[row.stage]]),
            sampled=np.array([row.sampled]),
            cost=np.array([cost], float),
            group=group,
            max_count=max_count,
        )


def _concatenate(table: CutTable, new_tables: Sequence[CutTable]) -> CutTable:
    if not new_tables:
        return table
    return type(table)(*map(np.concatenate, zip(table, *new_tables, strict=True)))
