"""The lower bounds that the master is told of, and the pool of one stage's cuts."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from teleassign.problem.instance import Floats
from teleassign.solver.decomposed.teams import Team

StageName = Literal["normal", "second"]


@dataclass(frozen=True)
class Cut:
    """Whoever is present, the stage costs at least `constant` less the `value` of each of them.

    It is the mean of the scenarios' Lagrangian bounds, which kernels/relax.py derives.
    """

    constant: float
    value: Floats


class LinearRow(NamedTuple):
    """A cut on a stage of every roster of up to `most_doctors`.

    A cut on the worst case takes `away` so many of a roster's most valuable doctors. A `sampled` row does not bind
    a roster whose outcomes are exact.
    """

    stage: StageName
    cut: Cut
    away: int = 0
    sampled: bool = False
    most_doctors: int | None = None


class LogicRow(NamedTuple):
    """A stage costs at least `cost`, unless the roster has more than `most` of the doctors of some group.

    With an infinite cost, it must have more.
    """

    stage: StageName
    cost: float
    groups: tuple[tuple[int, ...], ...]
    most: tuple[int, ...]
    sampled: bool = False


Row = LinearRow | LogicRow


class Choice(NamedTuple):
    """A roster that the master proposes, and its objective under the cuts. Unless it `is_best`, a better may exist."""

    team: Team
    objective: float
    is_best: bool


class CutPool:
    """Every cut that one stage's relaxations have given. `value` is cuts by doctors."""

    def __init__(self, doctors: int) -> None:
        self._table, self._count = np.empty((16, doctors + 1)), 0
        # When each cut was made or last found useful, by a count of those events.
        self._used, self._now = np.empty(16, np.int64), 0

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, index: int) -> Cut:
        return Cut(float(self.constant[index]), self.value[index].copy())

    @property
    def constant(self) -> Floats:
        return self._table[: self._count, -1]

    @property
    def value(self) -> Floats:
        return self._table[: self._count, :-1]

    def append(self, cut: Cut) -> None:
        if self._count == len(self._table):
            self._table = np.concatenate([self._table, np.empty_like(self._table)])
            self._used = np.concatenate([self._used, np.empty_like(self._used)])
        self._table[self._count, :-1], self._table[self._count, -1] = cut.value, cut.constant
        self.mark_used(self._count)
        self._count += 1

    def mark_used(self, cuts: int | np.ndarray) -> None:
        self._used[cuts] = self._now = self._now + 1

    def latest_used(self, cuts: np.ndarray, count: int) -> np.ndarray:
        """Up to `count` of these cuts, the latest last."""
        return cuts[np.argsort(self._used[cuts], stable=True)[-count:]]
