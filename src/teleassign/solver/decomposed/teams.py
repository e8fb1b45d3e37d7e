"""Rosters as counts of interchangeable doctors."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from teleassign.problem.instance import Floats, Instance

# A team is the number of doctors from each class.
Team = tuple[int, ...]


def all_differ(team: Team) -> bool:
    """No two of the team are alike, in an instance whose doctors are not all alike."""
    return len(team) > 1 and max(team) == 1


def count_absences(team: Team, away: int) -> float:
    """How many different teams are left when `away` doctors are absent."""
    ways = np.ones(1)
    for count in filter(None, team):
        ways = np.convolve(ways, np.ones(min(count, away) + 1))[: away + 1].clip(max=1e100)
    return float(ways[away])


def absences_of(groups: list[list[int]], away: int) -> Iterator[tuple[int, ...]]:
    """Each way of taking `away` doctors from groups whose members are alike. It takes a group's first ones."""
    if not away:
        yield ()
    if away > sum(map(len, groups)):
        return
    for at, group in enumerate(groups):
        for taken in range(1, min(away, len(group)) + 1):
            for rest in absences_of(groups[at + 1 :], away - taken):
                yield (*group[:taken], *rest)


@dataclass(frozen=True)
class Classes:
    """Doctors who differ in working cost at most. A team takes the cheapest of each class.

    `of_doctor` and `rank` give each doctor's class, and place in it.
    """

    members: list[list[int]]
    of_doctor: np.ndarray
    rank: np.ndarray

    @staticmethod
    def of(instance: Instance, *traits: Floats) -> "Classes":
        members = [
            sorted(group, key=lambda j: instance.working_cost[j]) for group in instance.classes(*traits)
        ]
        of_doctor, rank = np.zeros((2, len(instance.doctors)), dtype=np.int64)
        for index, group in enumerate(members):
            of_doctor[group], rank[group] = index, np.arange(len(group))
        return Classes(members, of_doctor, rank)

    def doctors(self, team: Team) -> list[int]:
        return [doctor for group, count in zip(self.members, team, strict=True) for doctor in group[:count]]

    def team(self, doctors: Sequence[int] | np.ndarray) -> Team:
        classes = self.of_doctor[np.asarray(doctors, dtype=np.int64)]
        return tuple(np.bincount(classes, minlength=len(self.members)).tolist())

    def in_class_order(self, doctors: Sequence[int]) -> list[int]:
        """The doctors in the order in which the kernels number them."""
        return sorted(doctors, key=lambda doctor: self.of_doctor[doctor])

    def includes(self, team: Team) -> np.ndarray:
        """For each doctor, whether the team holds them."""
        return self.rank < np.array(team)[self.of_doctor]

    def without(self, team: Team, absent: Sequence[int] | np.ndarray) -> Team:
        return tuple(np.subtract(team, self.team(absent)).tolist())

    def missing(self, team: Team, present: Team) -> tuple[int, ...]:
        return tuple(np.flatnonzero(self.includes(team) & ~self.includes(present)).tolist())
