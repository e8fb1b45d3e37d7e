"""What a schedule is made from, and what it is."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from teleassign.problem.fit import capacity
from teleassign.problem.instance import NOBODY, Floats


@dataclass(frozen=True, eq=False)
class Bookings:
    """By patient, the position of a doctor that is kept to, or NOBODY; and likewise a minute, or NaN."""

    doctor: NDArray[np.int64]
    minute: Floats

    @staticmethod
    def none(patients: int) -> "Bookings":
        return Bookings(np.full(patients, NOBODY), np.full(patients, np.nan))

    @cached_property
    def exists(self) -> NDArray[np.bool_]:
        return np.asarray((self.doctor != NOBODY) | ~np.isnan(self.minute))

    @cached_property
    def earliest(self) -> Floats:
        return np.nan_to_num(self.minute)

    @cached_property
    def latest(self) -> Floats:
        return np.where(np.isnan(self.minute), np.inf, self.minute)


@dataclass(frozen=True, eq=False, kw_only=True)
class Block:
    """The rostered doctors and the patients. Times are minutes from the start.

    A patient draws a duration from `pools[pool]`, which is sorted, and costs the `fee` if seen.
    `slot` is 0 for any time. If `pooled`, patients wait in one room for all doctors, unless they have booked one.
    To keep a service level, a search charges the `unclean_cost` for a day with overtime, or with a patient turned away.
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
    bookings: Bookings
    pooled: bool = False
    unclean_cost: float = 0.0

    def with_doctors(self, roster: Sequence[int]) -> "Block":
        """The roster must hold every doctor who is booked."""
        kept, position = list(roster), np.full(len(self.doctors) + 1, NOBODY)
        position[kept] = np.arange(len(kept))
        return replace(
            self,
            doctors=tuple(self.doctors[doctor] for doctor in kept),
            hours=self.hours[kept],
            max_overtime=self.max_overtime[kept],
            overtime_cost=self.overtime_cost[kept],
            pace=self.pace[kept],
            allowed=np.ascontiguousarray(self.allowed[:, kept]),
            bookings=replace(self.bookings, doctor=position[self.bookings.doctor]),
        )

    def name(self, doctor: int) -> str | None:
        return None if doctor == NOBODY else self.doctors[doctor]

    def usual_with(self, patient: int, doctor: int) -> float:
        """A patient's mean minutes with this doctor; in the room, with any who may see them."""
        paces = self.pace[self.allowed[patient]] if doctor == NOBODY else self.pace[doctor]
        return float(self.usual[patient] * paces.mean())

    @cached_property
    def may_see(self) -> NDArray[np.bool_]:
        """Patients by doctors: who is qualified, and is the booked one if there is one."""
        booked = self.bookings.doctor[:, None]
        return np.where(booked == NOBODY, self.allowed, booked == np.arange(len(self.doctors)))

    @cached_property
    def expected(self) -> Floats:
        """Each patient's mean minutes at pace 1, counting none for staying away."""
        return self.usual * (1 - self.no_show)

    @cached_property
    def doctor_kind(self) -> list[int]:
        """Doctors of one kind have the same terms, and are qualified for the same patients."""
        traits = np.vstack([self.hours, self.max_overtime, self.overtime_cost, self.pace, self.allowed])
        return kinds_of(traits.T)

    @cached_property
    def coarse_step(self) -> float:
        """Schedules are compared on a coarser grid than the finest, since every halving costs time."""
        return float(self.grid * 2 ** max(0, math.floor(math.log2(self.usual.mean() / 8 / self.grid))))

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
    """For each doctor, their own patients in the order of calling; and each patient's `minute`, NaN for one with none.

    The patients in the `room` have a time but no doctor. A doctor in `leaves` takes none of them after that minute.
    `gave_way` names, for a patient who lost their place, the one with a higher penalty who needed it.
    """

    lists: list[list[int]]
    minute: Floats
    room: list[int] = field(default_factory=list)
    leaves: dict[int, float] = field(default_factory=dict)
    gave_way: dict[int, int] = field(default_factory=dict)

    def entries(self) -> Iterator[tuple[int, int]]:
        """Each patient with their doctor, list by list, and then those in the room with NOBODY."""
        listed = ((patient, doctor) for doctor, patients in enumerate(self.lists) for patient in patients)
        return chain(listed, ((patient, NOBODY) for patient in self.room))

    @cached_property
    def doctor_of(self) -> dict[int, int]:
        return dict(self.entries())

    @cached_property
    def order(self) -> list[int]:
        """The order of calling. At equal times, doctors' own patients come before those in the room."""
        return sorted(self.doctor_of, key=self.minute.tolist().__getitem__)

    def without(self, *patients: int) -> "Schedule":
        minute = self.minute.copy()
        minute[list(patients)] = np.nan
        *lists, room = ([one for one in some if one not in patients] for some in (*self.lists, self.room))
        return replace(self, lists=lists, minute=minute, room=room)

    def with_place(self, patient: int, doctor: int, time: float) -> "Schedule":
        """A patient who has no place gets this one, ahead of any who have the same time."""
        minute, queues = self.minute.copy(), [*self.lists, self.room]
        minute[patient] = time
        queues[doctor] = sorted([patient, *queues[doctor]], key=minute.__getitem__)
        return replace(self, lists=queues[:-1], minute=minute, room=queues[-1])


def kinds_of(rows: np.ndarray) -> list[int]:
    """A number for each row, which equal rows share."""
    numbers: dict[bytes, int] = {}
    return [numbers.setdefault(row.tobytes(), len(numbers)) for row in rows]
