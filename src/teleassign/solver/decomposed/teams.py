"""Teams, which are rosters given as counts of interchangeable doctors."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from teleassign.problem.instance import Floats, Instance

# The number of doctors from each class.
Team = tuple[int, ...]


def all_differ(team: Team) -> bool:
    """Return whether the instance has several classes, and the team has doctors but no two of one class."""
    return len(team) > 1 and max(team) == 1


def count_absences(team: Team, num_absent: int) -> float:
    """Return how many different teams can be left when so many doctors are absent, up to 1e100."""
    # Entry k is the number of ways to take k doctors from the classes so far.
    ways = np.ones(1)
    for count in team:
        if count > 0:
            ways_in_class = np.ones(min(count, num_absent) + 1)
            ways = np.convolve(ways, ways_in_class)[: num_absent + 1].clip(max=1e100)
    return float(ways[num_absent])


def absences_of(groups: list[list[int]], num_absent: int) -> Iterator[tuple[int, ...]]:
    """Yield each way to take so many doctors from groups of alike doctors. It takes a group's first members."""
    if num_absent == 0:
        yield ()
    if num_absent > sum(map(len, groups)):
        return
    for index, group in enumerate(groups):
        for taken in range(1, min(num_absent, len(group)) + 1):
            for from_later_groups in absences_of(groups[index + 1 :], num_absent - taken):
                yield (*group[:taken], *from_later_groups)


@dataclass(frozen=True)
class Classes:
    """A partition into classes of doctors who differ in working cost at most. A team takes the cheapest of each.

    Attributes:
        members: Each class's doctors, from the cheapest up.
        of_doctor: Each doctor's class.
        rank: Each doctor's position among the members of their class.
    """

    members: list[list[int]]
    of_doctor: np.ndarray
    rank: np.ndarray

    @staticmethod
    def of(instance: Instance, *traits: Floats) -> "Classes":
        """Group the doctors whom neither the instance nor any of the `traits`, which are by doctor, tells apart."""
        members = [
            sorted(group, key=lambda doctor: instance.working_cost[doctor])
            for group in instance.classes(*traits)
        ]
        of_doctor = np.zeros(len(instance.doctors), dtype=np.int64)
        rank = np.zeros(len(instance.doctors), dtype=np.int64)
        for class_, group in enumerate(members):
            of_doctor[group] = class_
            rank[group] = np.arange(len(group))
        return Classes(members, of_doctor, rank)

    def doctors(self, team: Team) -> list[int]:
        """Return the team's cheapest roster, class by class."""
        return [doctor for group, count in zip(self.members, team, strict=True) for doctor in group[:count]]

    def team(self, doctors: Sequence[int] | np.ndarray) -> Team:
        classes = self.of_doctor[np.asarray(doctors, dtype=np.int64)]
        return tuple(np.bincount(classes, minlength=len(self.members)).tolist())

    def in_class_order(self, doctors: Sequence[int]) -> list[int]:
        """Return the doctors in the order in which the kernels number them."""
        return sorted(doctors, key=lambda doctor: self.of_doctor[doctor])

    def includes(self, team: Team) -> np.ndarray:
        """Return, for each doctor, whether the team holds them."""
        return self.rank < np.array(team)[self.of_doctor]

    def without(self, team: Team, absent: Sequence[int] | np.ndarray) -> Team:
        """Return the team that is left when these of its doctors are absent."""
        return tuple(np.subtract(team, self.team(absent)).tolist())

    def missing(self, team: Team, present: Team) -> tuple[int, ...]:
        """Return the doctors of `team` who are absent when only the team `present` is left."""
        return tuple(np.flatnonzero(self.includes(team) & ~self.includes(present)).tolist())
