"""What passes between the stages and the master: cuts, the master's rows, and its choice of a roster."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from teleassign.problem.instance import Floats
from teleassign.solver.decomposed.teams import Team

StageName = Literal["normal", "second"]


@dataclass(frozen=True)
class Cut:
    """For any set of present doctors, the stage costs at least `constant` less the `value` of each of them.

    It is the mean of the scenarios' Lagrangian bounds, which kernels/relax_scenarios.py derives.
    """

    constant: float
    value: Floats


class LinearRow(NamedTuple):
    """A cut as a row of the master.

    Attributes:
        stage: The stage whose cost it bounds.
        cut: The constant and the doctors' values.
        num_absent: In a worst-case cut, this many of the roster's most valuable doctors are absent.
        sampled: Whether it comes from the sample of absences. It then does not bind a roster with exact outcomes.
        max_doctors: The size of the largest roster for which it holds, or None for any size.
    """

    stage: StageName
    cut: Cut
    num_absent: int = 0
    sampled: bool = False
    max_doctors: int | None = None


class LogicRow(NamedTuple):
    """A logic cut: the stage costs at least `cost`, unless the roster has more doctors of a group than its count.

    `groups` are disjoint sets of doctors, and `max_counts` has each one's count.
    With an infinite cost, the roster must exceed one of the `max_counts`. `sampled` is as in `LinearRow`.
    """

    stage: StageName
    cost: float
    groups: tuple[tuple[int, ...], ...]
    max_counts: tuple[int, ...]
    sampled: bool = False


Row = LinearRow | LogicRow


class Choice(NamedTuple):
    """A roster that the master proposes, and its master objective. Unless it `is_best`, a better one may exist."""

    team: Team
    objective: float
    is_best: bool


class CutPool:
    """Every cut that one stage's relaxations have given, as arrays that grow by doubling."""

    def __init__(self, doctors: int) -> None:
        # A row holds a cut's values, and then its constant.
        self._table = np.empty((16, doctors + 1))
        self._count = 0
        # The tick at which each cut was added or last found useful.
        self._last_used = np.empty(16, np.int64)
        self._tick = 0

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, index: int) -> Cut:
        return Cut(float(self.constant[index]), self.value[index].copy())

    @property
    def constant(self) -> Floats:
        return self._table[: self._count, -1]

    @property
    def value(self) -> Floats:
        """The values, as cuts by doctors."""
        return self._table[: self._count, :-1]

    def append(self, cut: Cut) -> None:
        if self._count == len(self._table):
            self._table = np.concatenate([self._table, np.empty_like(self._table)])
            self._last_used = np.concatenate([self._last_used, np.empty_like(self._last_used)])
        self._table[self._count, :-1] = cut.value
        self._table[self._count, -1] = cut.constant
        self.mark_used(self._count)
        self._count += 1

    def mark_used(self, cuts: int | np.ndarray) -> None:
        self._tick += 1
        self._last_used[cuts] = self._tick

    def most_recently_used(self, cuts: np.ndarray, count: int) -> np.ndarray:
        """Return up to `count` of these cuts' indices, with the most recently used last."""
        return cuts[np.argsort(self._last_used[cuts], stable=True)[-count:]]
