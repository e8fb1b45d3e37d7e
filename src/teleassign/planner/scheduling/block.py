"""What a schedule is made from."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from teleassign.planner.scheduling.duty import Duty, Span, merged, minutes_at_work
from teleassign.problem.fit import capacity
from teleassign.problem.instance import NOBODY, Floats


@dataclass(frozen=True, eq=False)
class Bookings:
    """By patient, the position of a doctor that is kept to, or NOBODY; likewise a minute, or NaN; and their window."""

    doctor: NDArray[np.int64]
    minute: Floats
    not_before: Floats
    not_after: Floats

    @staticmethod
    def none(patients: int) -> "Bookings":
        return Bookings(
            np.full(patients, NOBODY),
            np.full(patients, np.nan),
            np.zeros(patients),
            np.full(patients, np.inf),
        )

    def cleared(self, patients: Sequence[int] | slice = slice(None)) -> "Bookings":
        """Without these patients' doctors and times. Their windows stay."""
        doctor, minute = self.doctor.copy(), self.minute.copy()
        doctor[patients], minute[patients] = NOBODY, np.nan
        return replace(self, doctor=doctor, minute=minute)

    @cached_property
    def exists(self) -> NDArray[np.bool_]:
        return np.asarray((self.doctor != NOBODY) | ~np.isnan(self.minute))

    @cached_property
    def earliest(self) -> Floats:
        return np.where(np.isnan(self.minute), self.not_before, self.minute)

    @cached_property
    def latest(self) -> Floats:
        return np.where(np.isnan(self.minute), self.not_after, self.minute)


@dataclass(frozen=True, eq=False, kw_only=True)
class Block:
    """The rostered doctors and the patients. Times are minutes from the start, and `hours` is when each doctor's end.

    A patient draws a duration from `pools[pool]`, which is sorted, and costs the `fee` if seen.
    `slot` is 0 for any time. If `pooled`, patients wait in one room for all doctors, unless they have booked one.
    To keep a service level, a search charges the `unclean_cost` for a day with overtime, or with a patient turned away.
    A patient whose costs were assumed is marked `must_see`, and is never turned away to save money.
    """

    doctors: tuple[str, ...]
    hours: Floats
    max_overtime: Floats
    overtime_cost: Floats
    pace: Floats
    duties: tuple[Duty, ...]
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
    must_see: NDArray[np.bool_] | bool = False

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
            duties=tuple(self.duties[doctor] for doctor in kept),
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

    def times(self, doctors: Iterable[int]) -> list[Span]:
        """When a patient may be given a time with one of these doctors."""
        return merged(span for doctor in doctors for span in self._at_work[doctor])

    def first_time(self, doctors: Iterable[int], earliest: float, latest: float) -> float:
        """`earliest` if one of the doctors is at work then, or else the next slot at which one is. NaN if none is."""
        for start, end in self.times(doctors):
            time = max(start, earliest)
            slot = round(self.grid * math.ceil(round(time / self.grid, 6)), 9)
            if time < end and time <= latest:
                return slot if time > earliest and slot < end and slot <= latest else time
        return math.nan

    @cached_property
    def _at_work(self) -> list[list[Span]]:
        return [duty.at_work() for duty in self.duties]

    @cached_property
    def bookable(self) -> NDArray[np.bool_]:
        """Like `may_see`, for the doctors who are at work at some time that the patient can come."""
        found = np.zeros_like(self.may_see)
        for doctor, duty in enumerate(self.duties):
            found[:, doctor] = duty.meets(self.bookings.earliest, self.bookings.latest)
        return found & self.may_see & (self.bookings.earliest <= self.bookings.latest)[:, None]

    @cached_property
    def reach(self) -> tuple[Floats, Floats]:
        """Minutes of the block; and by those and by doctors, the minutes at pace 1 that a doctor has had time for."""
        spans = [duty.at_work(end) for duty, end in zip(self.duties, self.hours.tolist(), strict=True)]
        knots = np.unique([0.0, *(edge for own in spans for span in own for edge in span)])
        worked = np.zeros((len(knots), len(spans)))
        for doctor, own in enumerate(spans):
            for start, end in own:
                worked[:, doctor] += np.clip(knots, start, end) - start
        return knots, worked / np.maximum(self.busy_pace, 1e-9)

    @cached_property
    def busy_pace(self) -> Floats:
        """Each doctor's pace with their buffer, for a consultation of the mean length."""
        return np.asarray(
            self.pace + np.array([duty.buffer_minutes for duty in self.duties]) / self.usual.mean()
        )

    @cached_property
    def regular_minutes(self) -> Floats:
        return minutes_at_work(self.duties, self.hours)

    @cached_property
    def expected(self) -> Floats:
        """Each patient's mean minutes at pace 1, counting none for staying away."""
        return self.usual * (1 - self.no_show)

    @cached_property
    def search_penalty(self) -> Floats:
        """The penalty. For a patient marked `must_see`, it is well above the cost of seeing them in overtime."""
        in_overtime = self.fee + self.usual * (self.busy_pace * self.overtime_cost).max(initial=0)
        return np.where(self.must_see, np.maximum(self.penalty, 2 * in_overtime), self.penalty)

    @cached_property
    def dearest_place(self) -> Floats:
        """The most that a place for each patient may add to the day's cost."""
        any_cost = self.must_see | (self.no_show == 1)
        return np.where(any_cost, np.inf, (1 - self.no_show) * self.penalty)

    @cached_property
    def doctor_kind(self) -> list[int]:
        """Doctors of one kind have the same terms, and are qualified for the same patients."""
        duty = [self.duties.index(one) for one in self.duties]
        traits = np.vstack([self.hours, self.max_overtime, self.overtime_cost, self.pace, duty, self.allowed])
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


def kinds_of(rows: np.ndarray) -> list[int]:
    """A number for each row, which equal rows share."""
    numbers: dict[bytes, int] = {}
    return [numbers.setdefault(row.tobytes(), len(numbers)) for row in rows]
