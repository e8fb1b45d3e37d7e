"""First bounds: an upper bound on each absence from a roster, before it has a packing of its own."""

import heapq
from collections.abc import Iterator
from typing import Protocol

import numpy as np

from teleassign.problem.instance import Assignment
from teleassign.solver.assignment_costs import AssignmentCosts, unassign_absent
from teleassign.solver.decomposed.teams import Classes, Team, count_absences

AbsentDoctors = tuple[int, ...]


class FirstBounds(Protocol):
    """Upper bounds on all absences of one size. `UnservedBounds` gives quick ones, and `Repairs` tighter ones."""

    def costliest_first(self) -> Iterator[tuple[float, AbsentDoctors]]:
        """Yield one absence for each team that can be left, with its bound, in falling order."""

    def count_above(self, cost: float) -> float:
        """Return a lower limit on the number of absences whose bound exceeds `cost`."""

    def assignment(self, absent: AbsentDoctors) -> Assignment:
        """Return the assignment behind that absence's bound."""


class UnservedBounds:
    """First bounds from the normal case's assignment, with the absent doctors' patients left unserved.

    A doctor's loss is what their absence then adds to the cost. Losses add up, whoever else is absent.
    """

    def __init__(self, normal_costs: AssignmentCosts, classes: Classes, team: Team, num_absent: int) -> None:
        self._normal_costs = normal_costs
        self._classes = classes
        self._team = team
        self._num_absent = num_absent
        roster = np.array(classes.doctors(team), dtype=np.int64)
        self._by_loss = roster[np.argsort(-normal_costs.absence_loss[roster], stable=True)]

    def costliest_first(self) -> Iterator[tuple[float, AbsentDoctors]]:
        """Search best first over the number of absent doctors in each class.

        Within a class the doctors with the highest loss are absent first. So the cost is concave in those numbers,
        and each absence is one swap away from a costlier one.
        """
        groups: list[list[int]] = [[] for _ in self._team]
        for doctor in self._by_loss.tolist():
            groups[self._classes.of_doctor[doctor]].append(doctor)
        losses = [self._normal_costs.absence_loss[group].tolist() for group in groups]
        costliest = self._classes.team(self._by_loss[: self._num_absent])
        # The queue is ordered by how much less an absence costs than the costliest.
        queue = [(0.0, costliest)]
        queued = {costliest}
        while queue:
            saving, counts = heapq.heappop(queue)
            absent = tuple(
                doctor for group, count in zip(groups, counts, strict=True) for doctor in group[:count]
            )
            yield self._normal_costs.cost(absent), absent
            # In a swap, an absent doctor of one class returns, and one of another class leaves.
            for returning in np.flatnonzero(counts).tolist():
                for leaving, count in enumerate(counts):
                    if leaving == returning or count == self._team[leaving]:
                        continue
                    swapped = list(counts)
                    swapped[returning] -= 1
                    swapped[leaving] += 1
                    neighbour = tuple(swapped)
                    if neighbour not in queued:
                        queued.add(neighbour)
                        change = losses[leaving][count] - losses[returning][counts[returning] - 1]
                        heapq.heappush(queue, (saving - change, neighbour))

    def count_above(self, cost: float) -> float:
        """Count the absences among the k doctors with the highest losses, for the largest k at which all exceed `cost`.

        The mildest of those absences takes the last of the k, so its loss is the sum over a sliding window.
        """
        num_absent = self._num_absent
        cumulative = np.append(0, np.cumsum(self._normal_costs.absence_loss[self._by_loss]))
        window_end = cumulative[num_absent:]
        window_start = cumulative[: len(cumulative) - num_absent]
        mildest = self._normal_costs.cost(()) + window_end - window_start
        num_above = int((mildest > cost).sum())
        if not num_above:
            return 0
        costly_doctors = self._by_loss[: num_absent + num_above - 1]
        return count_absences(self._classes.team(costly_doctors), num_absent)

    def assignment(self, absent: AbsentDoctors) -> Assignment:
        return unassign_absent(self._normal_costs.assignment, absent)
