"""The input of scheduling: a roster's doctors, the patients, their bookings and the costs."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from teleassign.planner.scheduling.duty import Duty, Span, merged, minutes_at_work
from teleassign.problem.fit import capacity
from teleassign.problem.instance import NOBODY, Floats


class BlockScaleParams(NamedTuple):
    """Tuning of the scales that the searches derive from a block.

    Attributes:
        coarse_steps: `coarse_step` fits at least this many times in a mean consultation, unless one slot is longer.
        fine_digits: Without slots, the grid lies this many powers of ten below a mean consultation.
        must_see_factor: A `must_see` patient's penalty is at least this many times the cost of seeing them in overtime.
    """

    coarse_steps: int = 8
    fine_digits: int = 3
    must_see_factor: int = 2


BLOCK_SCALES = BlockScaleParams()


@dataclass(frozen=True, eq=False)
class Bookings:
    """What has been agreed with each patient.

    Attributes:
        doctor: The position of the booked doctor, or NOBODY.
        minute: The booked time, or NaN.
        not_before: The start of the window in which the patient may be given a time.
        not_after: The end of that window.
    """

    doctor: NDArray[np.int64]
    minute: Floats
    not_before: Floats
    not_after: Floats

    @staticmethod
    def none(patients: int) -> "Bookings":
        return Bookings(
            doctor=np.full(patients, NOBODY),
            minute=np.full(patients, np.nan),
            not_before=np.zeros(patients),
            not_after=np.full(patients, np.inf),
        )

    def cleared(self, patients: Sequence[int] | slice = slice(None)) -> "Bookings":
        """Return the bookings without these patients' doctors and times. Their windows stay."""
        doctor = self.doctor.copy()
        doctor[patients] = NOBODY
        minute = self.minute.copy()
        minute[patients] = np.nan
        return replace(self, doctor=doctor, minute=minute)

    @cached_property
    def exists(self) -> NDArray[np.bool_]:
        """Whether each patient has booked a doctor or a time."""
        return np.asarray((self.doctor != NOBODY) | ~np.isnan(self.minute))

    @cached_property
    def earliest(self) -> Floats:
        """Each patient's booked time, or else the start of their window."""
        return np.where(np.isnan(self.minute), self.not_before, self.minute)

    @cached_property
    def latest(self) -> Floats:
        """Each patient's booked time, or else the end of their window."""
        return np.where(np.isnan(self.minute), self.not_after, self.minute)


class CapacityCurves(NamedTuple):
    """How much work each doctor has had time for, as a piecewise linear function of the time.

    Attributes:
        times: The minutes of the block at which some doctor starts or stops work.
        work: The minutes of consultations at pace 1 that fit before each of those, with shape (times, doctors).
    """

    times: Floats
    work: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Block:
    """The rostered doctors and the patients. Times are minutes from the block's start.

    Attributes:
        doctors: The doctors' ids. Elsewhere a doctor is a position in this tuple.
        hours: The minute at which each doctor's regular hours end.
        max_overtime: Each doctor's most minutes of overtime.
        overtime_cost: The cost of a minute of each doctor's overtime.
        pace: Each doctor's factor on durations.
        duties: Each doctor's start, breaks and limits.
        patients: The patients' ids. Elsewhere a patient is a position in this tuple.
        pool: The position in `pools` of the durations from which each patient draws.
        no_show: Each patient's probability of not showing. It is 1 for one who has cancelled or is set aside, as when
            their booking contradicts the doctors' hours.
        penalty: What it costs if a patient shows and is not seen.
        fee: What it costs if a patient is seen.
        allowed: Which doctors are qualified for each patient, with shape (patients, doctors).
        pools: Sorted samples of durations.
        waiting_cost: The cost of a minute that a patient waits.
        idle_cost: The cost of a minute that a doctor idles.
        slot: Times are multiples of this. If it is 0, any time is allowed.
        bookings: The patients' booked doctors, booked times and windows.
        pooled: Whether patients wait in one room for all doctors, unless they have booked one.
        unclean_cost: To keep a service level, a search charges this for a day's overtime and for an unserved patient.
        must_see: The patients whose costs were assumed. They are never turned away to save money.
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
        """Return the block with only these doctors, who must include every booked doctor."""
        kept = list(roster)
        # The extra last entry maps NOBODY to itself.
        new_position = np.full(len(self.doctors) + 1, NOBODY)
        new_position[kept] = np.arange(len(kept))
        return replace(
            self,
            doctors=self.doctor_ids(kept),
            hours=self.hours[kept],
            max_overtime=self.max_overtime[kept],
            overtime_cost=self.overtime_cost[kept],
            pace=self.pace[kept],
            duties=tuple(self.duties[doctor] for doctor in kept),
            allowed=np.ascontiguousarray(self.allowed[:, kept]),
            bookings=replace(self.bookings, doctor=new_position[self.bookings.doctor]),
        )

    def doctor_id(self, doctor: int) -> str | None:
        """Return the doctor's id, or None for the waiting room."""
        return None if doctor == NOBODY else self.doctors[doctor]

    def doctor_ids(self, doctors: Iterable[int]) -> tuple[str, ...]:
        return tuple(self.doctors[doctor] for doctor in doctors)

    def patient_ids(self, patients: Iterable[int]) -> list[str]:
        return [self.patients[patient] for patient in patients]

    def mean_minutes_with(self, patient: int, doctor: int) -> float:
        """Return a patient's mean minutes with this doctor; in the waiting room, with any who may see them."""
        paces = self.pace[self.allowed[patient]] if doctor == NOBODY else self.pace[doctor]
        return float(self.mean_minutes[patient] * paces.mean())

    @cached_property
    def may_see(self) -> NDArray[np.bool_]:
        """Like `allowed`, but a patient who has booked a doctor may see only that one."""
        booked = self.bookings.doctor[:, None]
        return np.where(booked == NOBODY, self.allowed, booked == np.arange(len(self.doctors)))

    @cached_property
    def bookable(self) -> NDArray[np.bool_]:
        """Like `may_see`, for the doctors who work at some time that the patient can be given."""
        earliest = self.bookings.earliest
        latest = self.bookings.latest
        in_window = np.zeros_like(self.may_see)
        for doctor, duty in enumerate(self.duties):
            in_window[:, doctor] = duty.works_within(earliest, latest)
        return in_window & self.may_see & (earliest <= latest)[:, None]

    def open_spans(self, doctors: Iterable[int]) -> list[Span]:
        """Return the spans in which a patient may be given a time with one of these doctors."""
        return merged(span for doctor in doctors for span in self._spans_by_doctor[doctor])

    def first_time(self, doctors: Iterable[int], earliest: float, latest: float) -> float:
        """Return the first time from `earliest` to `latest` at which one of the doctors works, or else NaN.

        A time later than `earliest` is rounded up to the grid, if the doctor and the window leave room for that.
        """
        for start, end in self.open_spans(doctors):
            time = max(start, earliest)
            if time < end and time <= latest:
                slot = round(self.grid * math.ceil(in_steps(time, self.grid)), 9)
                if time > earliest and slot < end and slot <= latest:
                    return slot
                return time
        return math.nan

    @cached_property
    def _spans_by_doctor(self) -> list[list[Span]]:
        return [duty.working_spans() for duty in self.duties]

    @cached_property
    def capacity_curves(self) -> CapacityCurves:
        regular_spans = [
            duty.working_spans(end) for duty, end in zip(self.duties, self.hours.tolist(), strict=True)
        ]
        edges = [0.0]
        for spans in regular_spans:
            for span in spans:
                edges += span
        times = np.unique(edges)
        worked = np.zeros((len(times), len(self.doctors)))
        for doctor, spans in enumerate(regular_spans):
            for start, end in spans:
                worked[:, doctor] += np.clip(times, start, end) - start
        return CapacityCurves(times, worked / np.maximum(self.pace_with_buffer, 1e-9))

    @cached_property
    def pace_with_buffer(self) -> Floats:
        """Each doctor's pace with their buffer included, for a consultation of the mean length."""
        buffers = np.array([duty.buffer_minutes for duty in self.duties])
        return np.asarray(self.pace + buffers / self.mean_minutes.mean())

    @cached_property
    def regular_minutes(self) -> Floats:
        """The length of each doctor's hours, less their breaks."""
        return minutes_at_work(self.duties, self.hours)

    @cached_property
    def max_minutes(self) -> Floats:
        """The minute by which a consultation of the mean length must end, for each doctor to start it."""
        return capacity(self.hours + self.max_overtime, self.block_minutes)

    @cached_property
    def last_starts(self) -> Floats:
        """About the last minute at which each doctor would start each patient, with shape (patients, doctors)."""
        return self.max_minutes - self.mean_minutes[:, None] * self.pace_with_buffer

    @cached_property
    def may_show(self) -> NDArray[np.bool_]:
        """Whether each patient could show, which one who has cancelled or is set aside cannot."""
        return self.no_show < 1

    @cached_property
    def block_minutes(self) -> float:
        """The block's length, taken as the latest end of a doctor's regular hours."""
        return float(self.hours.max(initial=1))

    @cached_property
    def mean_minutes(self) -> Floats:
        """Each patient's mean duration at pace 1."""
        return np.array([pool.mean() for pool in self.pools])[self.pool]

    @cached_property
    def expected_minutes(self) -> Floats:
        """Each patient's expected minutes at pace 1, counting none for a no-show."""
        return self.mean_minutes * (1 - self.no_show)

    @cached_property
    def search_penalty(self) -> Floats:
        """The penalties that searches use. A `must_see` patient's is well above the cost of seeing them in overtime."""
        costliest_minute = (self.pace_with_buffer * self.overtime_cost).max(initial=0)
        cost_in_overtime = self.fee + self.mean_minutes * costliest_minute
        raised = np.maximum(self.penalty, BLOCK_SCALES.must_see_factor * cost_in_overtime)
        return np.where(self.must_see, raised, self.penalty)

    @cached_property
    def max_place_cost(self) -> Floats:
        """The most that a place for each patient may add to the day's cost, which is their expected penalty.

        There is no limit for a `must_see` patient, or for one who never shows and so has no expected penalty.
        """
        at_any_cost = self.must_see | ~self.may_show
        return np.where(at_any_cost, np.inf, (1 - self.no_show) * self.penalty)

    @cached_property
    def doctor_kind(self) -> list[int]:
        """A number for each doctor, shared by those who have the same terms and are qualified for the same patients."""
        duty_kind = [self.duties.index(duty) for duty in self.duties]
        traits = [self.hours, self.max_overtime, self.overtime_cost, self.pace, duty_kind, self.allowed]
        return kinds_of(np.vstack(traits).T)  # type: ignore[arg-type]

    @cached_property
    def grid(self) -> float:
        """The finest step between times: the slot, or else a small fraction of a consultation."""
        return self.slot or float(
            10 ** np.round(np.log10(self.mean_minutes.mean()) - BLOCK_SCALES.fine_digits)
        )

    @cached_property
    def coarse_step(self) -> float:
        """The step on which schedules are compared. To save time, it is the `grid` times a power of two."""
        doublings = math.floor(math.log2(self.mean_minutes.mean() / BLOCK_SCALES.coarse_steps / self.grid))
        return float(self.grid * 2 ** max(0, doublings))

    def draw(self, days: int, random: np.random.Generator) -> Floats:
        """Draw the minutes at pace 1, with shape (days, patients). A no-show has NaN."""
        minutes = np.column_stack([random.choice(self.pools[pool], days) for pool in self.pool])
        return np.where(random.random(minutes.shape) >= self.no_show, minutes, np.nan)


def in_steps(minutes: float, step: float) -> float:
    """Return `minutes / step`, rounded so that a floating-point error cannot tip its floor or its ceiling."""
    return round(minutes / step, 6)


def kinds_of(rows: np.ndarray, known: dict[bytes, int] | None = None) -> list[int]:
    """Return each row's kind: a number that equal rows share. Calls with the same `known` share their numbering."""
    if known is None:
        known = {}
    return [known.setdefault(row.tobytes(), len(known)) for row in rows]
