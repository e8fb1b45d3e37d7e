"""The outer master: it keeps the cuts, and names the roster that they rate lowest.

Every `add` returns whether the master did not hold that row, or a stronger one, before.
"""

import math
from collections.abc import Container, Hashable, Iterator

import numpy as np

from teleassign.algorithms.decomposed.cuts import LinearRow, LogicRow, Row
from teleassign.algorithms.decomposed.roster_model import RosterModel
from teleassign.algorithms.decomposed.roster_space import RosterSpace
from teleassign.algorithms.decomposed.shortlist import RatedRosters, Shortlist
from teleassign.algorithms.decomposed.teams import Classes, Team
from teleassign.algorithms.decomposed.turnouts import AbsenceModel
from teleassign.algorithms.run import Run
from teleassign.algorithms.task import Infeasible
from teleassign.algorithms.units import noise


class Master:
    """The MILP chooses first. Where there is a choice among doctors who differ, a shortlist then takes over."""

    def __init__(self, run: Run, classes: Classes, absences: AbsenceModel | None) -> None:
        self._run, self._classes = run, classes
        if any(need.count > min(need.doctors.sum(), run.settings.roster_limit) for need in run.needs):
            raise Infeasible
        self.space = RosterSpace(run, classes, absences)
        # The master's objective at the roster that it last chose.
        self.rating = 0.0
        self.rests_on_sample = False
        self._rows: list[Row] = []
        self._strongest: dict[Hashable, float] = {}
        self._chooser: RosterModel | Shortlist = RosterModel(self.space, self._rows)

    def solve(self) -> Team:
        """Raise the run's lower bound to the least rating of any roster, and return that roster."""
        team, self.rating = self._chooser.solve()
        if isinstance(self._chooser, RosterModel) and self.space.is_listable:
            self._chooser = Shortlist(self.space, self._rows)
        return team

    def best_neighbour(self, team: Team, below: float, tried: Container[Team]) -> Team | None:
        """The untried roster with the least rating under `below`, of those one doctor away from `team`."""
        if not self.space.has_bits:
            return None
        nearby = RatedRosters(self.space, self.space.neighbours(team))
        nearby.apply(self._rows, below)
        return next((other for other in nearby.teams_by_rating() if other not in tried), None)

    def best_of_sample(self) -> Iterator[Team]:
        """Again and again, the roster of a sample that the rows rate lowest, while one could beat the incumbent."""
        if not len(bits := self.space.sample()):
            return
        sample, applied = RatedRosters(self.space, bits), 0
        while True:
            sample.apply(self._rows[applied:], self._run.cutoff)
            applied = len(self._rows)
            if not len(sample):
                return
            yield next(sample.teams_by_rating())

    def add_cut(self, row: LinearRow) -> bool:
        cut = self._chooser.as_used(row)
        key = row.stage, row.sampled, row.most_doctors, cut.value.tobytes()
        return cut.constant > self.space.least[row.stage] and self._add(key, cut.constant, row)

    def add_normal_logic_cut(self, classes: Classes, counts: Team, cost: float) -> bool:
        """The normal case costs that much until some class has more than `counts`: fewer doctors never cost less."""
        short = {tuple(group): n for group, n in zip(classes.members, counts, strict=True) if n < len(group)}
        if cost == math.inf and not short:
            raise Infeasible
        row = LogicRow("normal", cost, tuple(short), tuple(short.values()))
        return self._add(("normal", cost == math.inf, counts), cost, row)

    def add_second_logic_cut(self, team: Team, spare: int, cost: float, sampled: bool = False) -> bool:
        """The second stage costs that much with up to `spare` doctors outside `team`, who can be the absent ones."""
        outside = tuple(np.flatnonzero(~self._classes.includes(team)).tolist())
        groups = (outside,) if len(outside) > spare else ()
        row = LogicRow("second", cost, groups, (spare,) * len(groups), sampled)
        return self._add(("second", team, spare, sampled), cost, row)

    def _add(self, key: Hashable, level: float, row: Row) -> bool:
        known = self._strongest.get(key, 0.0)
        if level <= known + 0.01 * noise(known):
            return False
        self._strongest[key] = level
        self._rows.append(row)
        self.rests_on_sample |= row.sampled
        return True
