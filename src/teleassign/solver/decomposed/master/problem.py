"""The outer master: it keeps the cuts, and proposes the roster with the least objective under them.

Every `add` returns whether the master did not hold that row, or a stronger one, before.
"""

import math
from collections.abc import Container, Hashable, Iterator
from functools import cached_property

import numpy as np

from teleassign.solver.decomposed.cuts import Choice, LinearRow, LogicRow, Row
from teleassign.solver.decomposed.master.neighbours import neighbours
from teleassign.solver.decomposed.master.relaxation import MasterRelaxation
from teleassign.solver.decomposed.master.roster_model import RosterModel
from teleassign.solver.decomposed.master.roster_space import RosterSpace
from teleassign.solver.decomposed.master.roster_tree import RosterTree
from teleassign.solver.decomposed.outcomes import AbsenceModel
from teleassign.solver.decomposed.teams import Classes, Team
from teleassign.solver.run import Run
from teleassign.solver.task import Infeasible
from teleassign.solver.units import noise


class Master:
    """The MILP makes the first choice, and every choice among alike doctors. The tree makes the others."""

    def __init__(self, run: Run, classes: Classes, absences: AbsenceModel | None) -> None:
        self._classes = classes
        if any(need.count > min(need.doctors.sum(), run.settings.roster_limit) for need in run.needs):
            raise Infeasible
        self.space = RosterSpace(run, classes, absences)
        self.rests_on_sample = False
        self._rows: list[Row] = []
        self._strongest: dict[Hashable, float] = {}
        self._milp = RosterModel(self.space)
        self._uses_tree = False

    @property
    def nodes(self) -> int:
        return self._tree.nodes if self._uses_tree else 0

    def solve(self) -> Choice | None:
        """Raise the run's lower bound, and propose a roster. None is a pause in a long search, or its end."""
        if self._uses_tree:
            self._relaxation.catch_up(self._rows)
            return self._tree.solve()
        self._uses_tree = len(self._classes.members) > 1
        return self._milp.solve(self._rows)

    def cheapest_size(self) -> Team:
        """For alike doctors: the team with the least objective under the linear cuts."""
        return (self.space.sizes[int(self._objective_by_size().argmin())],)

    def teams_below(self, cutoff: float) -> Iterator[Team | None]:
        """Once each, every team whose objective is below the cutoff. After this, `solve` must not be called.

        A None comes after each node of the tree, so that the caller can give up.
        """
        if len(self._classes.members) > 1:
            self._relaxation.catch_up(self._rows)
            return self._tree.teams_below(cutoff)
        by_objective = sorted(zip(self._objective_by_size(), self.space.sizes, strict=True))
        fewest = len(self.space.run.required)
        return ((size,) for objective, size in by_objective if objective < cutoff and size >= fewest)

    def _objective_by_size(self) -> np.ndarray:
        space = self.space
        sizes = np.array(space.sizes)
        level = {stage: np.full(len(sizes), least) for stage, least in space.least.items()}
        for row in self._rows:
            if isinstance(row, LinearRow):
                staying = np.maximum(sizes - row.away, 0)
                level[row.stage] = np.maximum(level[row.stage], row.cut.constant - row.cut.value[0] * staying)
        return space.least_wages[sizes] + sum(space.weight[stage] * level[stage] for stage in level)

    def best_neighbour(self, team: Team, below: float, tried: Container[Team]) -> Team | None:
        """The untried roster with the least objective under `below`, of those one doctor away from `team`."""
        self._relaxation.catch_up(self._rows)
        for other in neighbours(self.space, self._relaxation, team, below):
            if other not in tried and self._relaxation.objective(other) < below:
                return other
        return None

    def add_cut(self, row: LinearRow) -> bool:
        key = row.stage, row.sampled, row.most_doctors, row.cut.value.tobytes()
        return row.cut.constant > self.space.least[row.stage] and self._add(key, row.cut.constant, row)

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

    @cached_property
    def _relaxation(self) -> MasterRelaxation:
        return MasterRelaxation(self.space)

    @cached_property
    def _tree(self) -> RosterTree:
        return RosterTree(self.space, self._relaxation)

    def _add(self, key: Hashable, level: float, row: Row) -> bool:
        known = self._strongest.get(key, 0.0)
        if level <= known + 0.01 * noise(known):
            return False
        self._strongest[key] = level
        self._rows.append(row)
        self.rests_on_sample |= row.sampled
        return True
