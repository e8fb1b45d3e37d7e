"""What a schedule is made from, and what it is."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from teleassign.problem.fit import capacity
from teleassign.problem.instance import NOBODY, Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Block:
    """The rostered doctors and the patients. Times are minutes from the start.

    A patient draws a duration from `pools[pool]`, which is sorted, and costs the `fee` if seen.
    `slot` is 0 for any time.
    """

    doctors: tuple[str, ...]
    hours: Floats
    max_overtime: Floats
    overtime_cost: Floats
    pace: Floats
    patients: tuple[str, ...]
    pool: NDArray[np.int64]
    no_show: Floats
    penalty: Floats
    fee: Floats
    allowed: NDArray[np.bool_]
    pools: list[Floats]
    waiting_cost: float
    idle_cost: float
    slot: float

    @cached_property
    def usual(self) -> Floats:
        """Each patient's mean duration."""
        return np.array([pool.mean() for pool in self.pools])[self.pool]

    @cached_property
    def minutes(self) -> float:
        """The block's length, as far as the roster shows it."""
        return float(self.hours.max(initial=1))

    @cached_property
    def limit(self) -> Floats:
        """A doctor starts a consultation only if its usual length ends by this minute."""
        return capacity(self.hours + self.max_overtime, self.minutes)

    @cached_property
    def grid(self) -> float:
        """Times are multiples of this. Without a slot, it is about a thousandth of a consultation."""
        return self.slot or float(10 ** np.round(np.log10(self.usual.mean()) - 3))

    def draw(self, days: int, random: np.random.Generator) -> Floats:
        """Days by patients: the minutes at pace 1, and NaN for a patient who stays away."""
        minutes = np.column_stack([random.choice(self.pools[pool], days) for pool in self.pool])
        return np.where(random.random(minutes.shape) >= self.no_show, minutes, np.nan)


@dataclass(frozen=True, eq=False)
class Schedule:
    """For each doctor, their patients in the order of calling; and each patient's `minute`, NaN for one in no list."""

    lists: list[list[int]]
    minute: Floats

    def entries(self) -> Iterator[tuple[int, int]]:
        """Each patient with their doctor, list by list."""
        return ((patient, doctor) for doctor, patients in enumerate(self.lists) for patient in patients)

    @cached_property
    def doctor_of(self) -> dict[int, int]:
        return dict(self.entries())


@dataclass(frozen=True, eq=False)
class Bookings:
    """By patient, the position of a doctor that is kept to, or NOBODY; and likewise a minute, or NaN."""

    doctor: NDArray[np.int64]
    minute: Floats

    @staticmethod
    def none(patients: int) -> "Bookings":
        return Bookings(np.full(patients, NOBODY), np.full(patients, np.nan))

    @property
    def count(self) -> int:
        return int(((self.doctor != NOBODY) | ~np.isnan(self.minute)).sum())
