"""The limits and costs of a stage. The normal case and the recourse differ only in these."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from teleassign.problem.fit import capacity, load_tolerance, room_to_pack
from teleassign.problem.instance import MAX_NUMBER, Floats, Instance

# Sixtieths, and decimals of up to four places, are integer multiples of this fraction of a unit.
_TICKS_PER_UNIT = 30_000


def time_traits(instance: Instance, block_minutes: float) -> list[Floats]:
    """The hours and overtime terms in which the doctors of one class must agree, for `Instance.classes`."""
    return [instance.regular_minutes(block_minutes), instance.max_overtime, instance.overtime_cost]


def has_one_pace(instance: Instance) -> np.ndarray:
    """For each doctor, whether their pace is the same with every patient whom they may see."""
    if instance.pace is None:
        return np.ones(len(instance.doctors), dtype=bool)
    slowest = _slowest_pace(instance.pace, instance.allowed)
    return np.asarray(((instance.pace == slowest) | ~instance.allowed).all(axis=0))


def _slowest_pace(pace: Floats, allowed: np.ndarray) -> Floats:
    """For each doctor, their highest pace with a patient whom they may see, or 0 if there is none."""
    return pace.max(axis=0, where=allowed, initial=0)


@dataclass(frozen=True)
class Pacing:
    """The doctors' hours and paces.

    A doctor who has one pace for everybody is treated as a doctor of pace 1 with other hours. So a stage's loads
    and limits are in *minutes at pace 1*, which are minutes on the clock divided by `doctor_pace`.

    Attributes:
        clock_minutes: By doctor, the regular minutes on the clock.
        block_minutes: The length of the block.
        doctor_pace: By doctor, their one pace, or 1 if it depends on the patient.
        pair_pace: The paces that depend on the patient, with the shape (patients, doctors); None if none does.
        step: A number of minutes that divides every load, if one is known.
        max_load: A number of minutes that no load reaches.
    """

    clock_minutes: Floats
    block_minutes: float
    doctor_pace: Floats
    pair_pace: Floats | None
    step: float | None
    max_load: float

    @staticmethod
    def of(instance: Instance, block_minutes: float) -> "Pacing":
        doctor_pace = np.ones(len(instance.doctors))
        pair_pace = None
        durations = (instance.duration[rows][instance.shows[rows]] for rows in instance.scenario_slices())
        step = common_step(durations)
        max_load = len(instance.patients) * float(instance.duration.max()) + 1
        if instance.pace is not None:
            slowest = _slowest_pace(instance.pace, instance.allowed)
            is_uniform = has_one_pace(instance)
            doctor_pace = np.where(is_uniform, slowest, 1.0)
            if not is_uniform.all():
                pair_pace = np.where(is_uniform | ~instance.allowed, 1.0, instance.pace)
                max_load *= max(1.0, float(pair_pace.max()))
        if pair_pace is not None and step is not None:
            pace_step = common_step([pair_pace.ravel()])
            step = None if pace_step is None else step * pace_step
        clock_minutes = instance.regular_minutes(block_minutes)
        return Pacing(clock_minutes, block_minutes, doctor_pace, pair_pace, step, max_load)

    @property
    def tolerance(self) -> float:
        """The minutes by which a load may exceed a limit and still fit."""
        return load_tolerance(self.block_minutes)

    def at_pace_one(self, minutes: Floats) -> Floats:
        """Convert each doctor's minutes on the clock. They are capped at `max_load`, to keep models well scaled."""
        # A doctor of pace 0 takes no time, and so has room for any load.
        converted = np.minimum(minutes / np.maximum(self.doctor_pace, 1e-200), self.max_load)
        return np.where(self.doctor_pace == 0, self.max_load, converted)

    def loads(self, duration: Floats, patient: np.ndarray, doctor: np.ndarray) -> Floats:
        """What these consultations, of these durations, add to their doctors' loads."""
        return duration if self.pair_pace is None else duration * self.pair_pace[patient, doctor]


@dataclass(frozen=True)
class StageRules:
    """What a stage allows and charges. All minutes are at pace 1.

    Attributes:
        pacing: The doctors' hours and paces.
        regular_minutes: By doctor, the load that costs nothing. It includes any overtime that is free.
        max_minutes: By doctor, the largest load, overtime included.
        overtime_cost: By doctor, the cost of each minute beyond the regular ones.
        penalty: By patient, the cost of being unserved. It is infinite where that is not allowed.
    """

    pacing: Pacing
    regular_minutes: Floats
    max_minutes: Floats
    overtime_cost: Floats
    penalty: Floats

    @staticmethod
    def of(pacing: Pacing, max_overtime: Floats, overtime_cost: Floats, penalty: Floats) -> "StageRules":
        """`max_overtime` and `overtime_cost` refer to minutes on the clock."""
        regular_minutes = pacing.at_pace_one(pacing.clock_minutes)
        max_minutes = pacing.at_pace_one(capacity(pacing.clock_minutes + max_overtime, pacing.block_minutes))
        if pacing.step is not None:
            # Time past the last full step cannot be used, and the bounds are tighter without it.
            max_minutes = np.floor(max_minutes / pacing.step) * pacing.step
        has_overtime = (max_overtime > 0) & (max_minutes > room_to_pack(regular_minutes))
        cost_at_pace_one = np.where(has_overtime, overtime_cost * pacing.doctor_pace, 0.0)
        # Where no minute is charged for, all of them count as regular.
        regular_minutes = np.where(cost_at_pace_one > 0, regular_minutes, max_minutes)
        return StageRules(pacing, regular_minutes, max_minutes, cost_at_pace_one, penalty)

    @staticmethod
    def within_hours(instance: Instance, pacing: Pacing) -> "StageRules":
        """The rules under which a scenario fits, and of the paper's normal case: no overtime, nobody unserved."""
        zeros = np.zeros(len(instance.doctors))
        return StageRules.of(pacing, zeros, zeros, np.full(len(instance.patients), np.inf))

    @staticmethod
    def with_overtime(instance: Instance, pacing: Pacing) -> "StageRules":
        """The rules of the recourse, and under full costing of the normal case too."""
        return StageRules.of(pacing, instance.max_overtime, instance.overtime_cost, instance.penalty)

    @property
    def room(self) -> Floats:
        """`max_minutes`, widened for the rounding in a sum of durations."""
        return room_to_pack(self.max_minutes)


def common_step(parts: Iterable[Floats]) -> float | None:
    """The longest step that divides all numbers in these arrays, if they are all sixtieths or short decimals."""
    divisor = 0
    for numbers in parts:
        scaled = numbers * _TICKS_PER_UNIT
        rounded = np.rint(scaled)
        # A number that lies on a tick misses it only by the rounding of its last few digits.
        is_between_ticks = np.abs(scaled - rounded) > 1e-13 * scaled
        if is_between_ticks.any() or scaled.max(initial=0) > MAX_NUMBER:
            return None
        ticks = rounded.astype(np.int64)
        # The first few numbers usually give the divisor, and checking it is far quicker than Euclid's algorithm.
        divisor = math.gcd(divisor, *ticks[:64].tolist())
        if divisor == 0 or (ticks // divisor * divisor != ticks).any():
            divisor = math.gcd(divisor, int(np.gcd.reduce(ticks)))
    return divisor / _TICKS_PER_UNIT if divisor else None
