"""The master's rows as arrays, and their linear relaxation at a node of the search tree."""

from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from teleassign.problem.instance import Floats
from teleassign.solver.decomposed.cuts import LinearRow, LogicRow, Row, StageName
from teleassign.solver.decomposed.master.roster_space import RosterSpace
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

_STAGE: dict[StageName, int] = {"normal": NORMAL, "second": SECOND}
Table = TypeVar("Table", LinearCuts, LogicCuts)


class Relaxed(NamedTuple):
    """A bound on a node. Below the cutoff, it comes with each doctor's share and reduced cost."""

    bound: float
    share: Floats
    reduced_cost: Floats


class MasterRelaxation:
    """All costs are weighted as in the objective. `rows` counts those that have been added."""

    def __init__(self, space: RosterSpace) -> None:
        self._space = space
        self._doctors = len(space.wages)
        self.rows = 0
        self.floor = np.zeros(3)
        for name, stage in _STAGE.items():
            self.floor[stage] = space.weight[name] * space.least[name]
        if (absences := space.absences) is None:
            self._objective = Objective(space.wages, self.floor, np.zeros(self._doctors), np.inf)
        else:
            self._objective = Objective(space.wages, self.floor, absences.log_growth, absences.log_most)
        # Each table starts with a cut that says nothing, which gives its columns their types.
        self.linear = _joined(self._linear_cut(NEED, 0.0, np.zeros(self._doctors)), self._staffing_needs())
        self._logic = self._logic_cut(LogicRow("normal", 0.0, (), ()))

    def catch_up(self, rows: Sequence[Row]) -> None:
        """Take in those of the master's rows that are new."""
        new_rows = rows[self.rows :]
        self.rows = len(rows)
        linear = [self._weighted_cut(row) for row in new_rows if isinstance(row, LinearRow)]
        logic = [self._logic_cut(row) for row in new_rows if isinstance(row, LogicRow)]
        self.linear = _joined(self.linear, linear)
        self._logic = _joined(self._logic, logic)

    def solve(self, state: np.ndarray, quotas: Quotas, cutoff: float) -> Relaxed:
        share = np.zeros(self._doctors)
        reduced_cost = np.zeros(self._doctors)
        bound = bound_node(
            self._objective, self.linear, self._logic, quotas, state, cutoff, share, reduced_cost
        )
        return Relaxed(bound, share, reduced_cost)

    def objective(self, team: Team) -> float:
        """One roster's objective under all rows; infinite if they do not allow it."""
        size = np.array([sum(team)])
        quotas = Quotas(np.ones((1, self._doctors), bool), size, size)
        return self.solve(self._space.classes.includes(team).astype(np.int8), quotas, np.inf).bound

    def _staffing_needs(self) -> list[LinearCuts]:
        run = self._space.run
        cuts = []
        for need in run.needs:
            if need.count:
                cuts.append(self._linear_cut(NEED, need.count, need.doctors.astype(float)))
                room = run.fit_rules.room * need.doctors
                if np.ptp(room[need.doctors]) > 0:
                    cuts.append(self._linear_cut(NEED, need.minutes * (1 - 1e-7), room))
        return cuts

    def _weighted_cut(self, row: LinearRow) -> LinearCuts:
        weight = self._space.weight[row.stage]
        cut = self._linear_cut(_STAGE[row.stage], weight * row.cut.constant, weight * row.cut.value)
        cut.sampled[0] = row.sampled
        cut.away[0] = min(row.away, self._doctors)
        if row.most_doctors is not None:
            cut.most_doctors[0] = row.most_doctors
        return cut

    def _linear_cut(self, stage: int, constant: float, value: Floats) -> LinearCuts:
        return LinearCuts(
            stage=np.array([stage]),
            sampled=np.array([False]),
            most_doctors=np.array([self._doctors]),
            away=np.array([0]),
            constant=np.array([constant], float),
            value=np.array([value]),
            order=np.array([np.argsort(-value, stable=True)], np.uint16),
        )

    def _logic_cut(self, row: LogicRow) -> LogicCuts:
        group, most = np.full((2, 1, self._doctors), -1, np.int16)
        for number, (members, count) in enumerate(zip(row.groups, row.most, strict=True)):
            group[0, members] = number
            most[0, members] = count
        cost = row.cost if row.cost == np.inf else self._space.weight[row.stage] * row.cost
        return LogicCuts(
            np.array([_STAGE[row.stage]]), np.array([row.sampled]), np.array([cost], float), group, most
        )


def _joined(table: Table, more: Sequence[Table]) -> Table:
    if not more:
        return table
    return type(table)(*map(np.concatenate, zip(table, *more, strict=True)))
