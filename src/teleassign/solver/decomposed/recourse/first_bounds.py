"""An upper bound on each absence from a roster, before it has a packing of its own."""

import heapq
from collections.abc import Iterator
from typing import Protocol

import numpy as np

from teleassign.problem.instance import Assignment
from teleassign.solver.decomposed.teams import Classes, Team, count_absences
from teleassign.solver.unmoved import Unmoved, without

AbsentDoctors = tuple[int, ...]


class FirstBounds(Protocol):
    def costliest_first(self) -> Iterator[tuple[float, AbsentDoctors]]:
        """Every absence that leaves another team, with its bound."""

    def count_above(self, cost: float) -> float:
        """A lower limit on the number of absences whose bound exceeds `cost`."""

    def assignment(self, absent: AbsentDoctors) -> Assignment:
        """The assignment behind that absence's bound."""


class UnmovedAbsences:
    """The normal case's assignment, with the absent doctors' patients left unseen."""

    def __init__(self, unmoved: Unmoved, classes: Classes, team: Team, away: int) -> None:
        self._unmoved, self._classes, self._team, self._away = unmoved, classes, team, away
        roster = np.array(classes.doctors(team), dtype=np.int64)
        self._by_loss = roster[np.argsort(-unmoved.loss[roster], stable=True)]

    def costliest_first(self) -> Iterator[tuple[float, AbsentDoctors]]:
        """Within a class the costliest doctors go first, so the cost is concave in the counts, and each
        absence is one swap away from a costlier one.
        """
        groups: list[list[int]] = [[] for _ in self._team]
        for doctor in self._by_loss.tolist():
            groups[self._classes.of_doctor[doctor]].append(doctor)
        steps = [self._unmoved.loss[group].tolist() for group in groups]
        first = self._classes.team(self._by_loss[: self._away])
        queue, queued = [(0.0, first)], {first}
        while queue:
            negated, away = heapq.heappop(queue)
            absent = tuple(
                doctor for group, count in zip(groups, away, strict=True) for doctor in group[:count]
            )
            yield self._unmoved.cost(absent), absent
            for back in np.flatnonzero(away).tolist():
                for gone, count in enumerate(away):
                    if gone != back and count < self._team[gone]:
                        swapped = list(away)
                        swapped[back] -= 1
                        swapped[gone] += 1
                        if (neighbour := tuple(swapped)) not in queued:
                            queued.add(neighbour)
                            change = steps[gone][count] - steps[back][away[back] - 1]
                            heapq.heappush(queue, (negated - change, neighbour))

    def count_above(self, cost: float) -> float:
        """If the mildest absence among the costliest doctors exceeds it, all among them do."""
        summed = np.append(0, np.cumsum(self._unmoved.loss[self._by_loss]))
        mildest = self._unmoved.cost(()) + summed[self._away :] - summed[: len(summed) - self._away]
        above = int((mildest > cost).sum())
        return above and count_absences(
            self._classes.team(self._by_loss[: self._away + above - 1]), self._away
        )

    def assignment(self, absent: AbsentDoctors) -> Assignment:
        return without(self._unmoved.assignment, absent)
