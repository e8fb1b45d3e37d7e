"""The outer master: it keeps the cuts, and proposes the roster with the least objective under them."""

import math
from collections.abc import Container, Hashable, Iterable
from functools import cached_property

import numpy as np

from teleassign.solver.decomposed.cuts import Choice, LinearRow, LogicRow, Row
from teleassign.solver.decomposed.master import alike
from teleassign.solver.decomposed.master.neighbours import neighbours
from teleassign.solver.decomposed.master.relaxation import MasterRelaxation
from teleassign.solver.decomposed.master.roster_model import RosterModel
from teleassign.solver.decomposed.master.roster_space import RosterSpace
from teleassign.solver.decomposed.master.roster_tree import RosterTree
from teleassign.solver.decomposed.outcomes import AbsenceModel
from teleassign.solver.decomposed.teams import Classes, Team
from teleassign.solver.run import Run
from teleassign.solver.task import Infeasible
from teleassign.solver.units import cost_precision


class Master:
    """The master problem. A MILP makes the first choice and every choice among alike doctors, and a tree the rest.

    Each `add` method returns whether the row is new, which it is not if an equal or a stronger one is held.
    """

    def __init__(self, run: Run, classes: Classes, absence_model: AbsenceModel | None) -> None:
        if any(need.count > min(need.pool.sum(), run.settings.roster_limit) for need in run.needs):
            raise Infeasible
        self.space = RosterSpace(run, classes, absence_model)
        if not self.space.sizes:
            raise Infeasible
        self.has_sampled_rows = False
        self._classes = classes
        self._all_alike = alike.are_all_alike(classes)
        self._rows: list[Row] = []
        # The highest constant among the rows that differ in nothing else.
        self._highest_constant: dict[Hashable, float] = {}
        self._milp = RosterModel(self.space)
        self._uses_tree = False

    @property
    def nodes(self) -> int:
        return self._tree.nodes if self._uses_tree else 0

    def solve(self) -> Choice | None:
        """Raise the run's lower bound, and propose a roster. Return None if the tree pauses, or has closed the gap."""
        if self._uses_tree:
            self._relaxation.add_new_rows(self._rows)
            return self._tree.solve()
        self._uses_tree = not self._all_alike
        return self._milp.solve(self._rows)

    def best_alike_team(self) -> Team:
        """For alike doctors, return the team with the least objective under the linear cuts. It needs no solver."""
        return alike.best_team(self.space, self._rows)

    def teams_below(self, cutoff: float) -> Iterable[Team | None]:
        """Give each team whose objective is below the cutoff once. After this, `solve` must not be called.

        A None comes after each node of the tree, so that the caller can give up.
        """
        if self._all_alike:
            return alike.teams_below(self.space, self._rows, cutoff)
        self._relaxation.add_new_rows(self._rows)
        return self._tree.teams_below(cutoff)

    def improve_team(self, team: Team, cutoff: float, tried: Container[Team], max_moves: int) -> Team | None:
        """Move to the best untried neighbour, up to `max_moves` times, while that lowers the objective.

        Return the team reached, or None if no untried neighbour of `team` is below `cutoff`.
        """
        self._relaxation.add_new_rows(self._rows)
        improved = None
        for _ in range(max_moves):
            neighbour = self._best_neighbour(improved or team, cutoff, tried)
            if neighbour is None:
                break
            improved = neighbour
            objective = self._relaxation.objective(improved)
            cutoff = objective - cost_precision(objective)
        return improved

    def add_cut(self, row: LinearRow) -> bool:
        """Add a linear cut, unless it cannot lift its stage above the cost that every roster pays."""
        if row.cut.constant <= self.space.floor[row.stage]:
            return False
        key = (row.stage, row.sampled, row.max_doctors, row.cut.value.tobytes())
        return self._add(key, row.cut.constant, row)

    def add_normal_logic_cut(self, classes: Classes, counts: Team, cost: float) -> bool:
        """Add that the normal case costs at least `cost`, unless some class has more doctors than in `counts`.

        That holds because fewer doctors never cost less.
        """
        groups = []
        max_counts = []
        for members, count in zip(classes.members, counts, strict=True):
            if count < len(members):
                groups.append(tuple(members))
                max_counts.append(count)
        is_infeasible = cost == math.inf
        if is_infeasible and not groups:
            raise Infeasible
        row = LogicRow("normal", cost, tuple(groups), tuple(max_counts))
        return self._add(("normal", is_infeasible, counts), cost, row)

    def add_second_logic_cut(self, team: Team, max_outside: int, cost: float, sampled: bool = False) -> bool:
        """Add that the second stage costs at least `cost`, unless over `max_outside` doctors are outside `team`.

        That holds in a worst case because the doctors outside can be the absent ones. An expectation allows none
        outside, and its cut holds because fewer doctors never cost less.
        """
        outside = tuple(np.flatnonzero(~self._classes.includes(team)).tolist())
        if len(outside) > max_outside:
            row = LogicRow("second", cost, (outside,), (max_outside,), sampled)
        else:
            row = LogicRow("second", cost, (), (), sampled)
        return self._add(("second", team, max_outside, sampled), cost, row)

    @cached_property
    def _relaxation(self) -> MasterRelaxation:
        return MasterRelaxation(self.space)

    @cached_property
    def _tree(self) -> RosterTree:
        return RosterTree(self.space, self._relaxation)

    def _best_neighbour(self, team: Team, cutoff: float, tried: Container[Team]) -> Team | None:
        for neighbour in neighbours(self.space, self._relaxation, team, cutoff):
            if neighbour not in tried and self._relaxation.objective(neighbour) < cutoff:
                return neighbour
        return None

    def _add(self, key: Hashable, constant: float, row: Row) -> bool:
        highest = self._highest_constant.get(key, 0.0)
        # A rise that is only rounding must not count as progress, or the outer loop might never end.
        if constant <= highest + 0.01 * cost_precision(highest):
            return False
        self._highest_constant[key] = constant
        self._rows.append(row)
        self.has_sampled_rows |= row.sampled
        return True
