"""The normal case and the recourse are one kind of stage, with different limits and penalties."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from teleassign.problem.fit import capacity, load_tolerance, room_to_pack
from teleassign.problem.instance import Floats, Instance


def has_one_pace(instance: Instance) -> np.ndarray:
    """For each doctor, whether their pace is the same with every patient whom they may see."""
    if instance.pace is None:
        return np.ones(len(instance.doctors), dtype=bool)
    slowest = instance.pace.max(axis=0, where=instance.allowed, initial=0)
    return np.asarray(((instance.pace == slowest) | ~instance.allowed).all(axis=0))


@dataclass(frozen=True)
class Pacing:
    """Hours and paces. A doctor who has one pace for everybody is treated as one of pace 1 with other hours.

    So loads and limits are in minutes at pace 1: the doctor's own, divided by `doctor_pace`. What is left of the
    pairs' paces is `pair_pace`, or None. `step` divides every such load, if known, and none exceeds `most_load`.
    """

    own_minutes: Floats
    block_minutes: float
    doctor_pace: Floats
    pair_pace: Floats | None
    step: float | None
    most_load: float

    @staticmethod
    def of(instance: Instance, block_minutes: float) -> "Pacing":
        doctor_pace, pair_pace = np.ones(len(instance.doctors)), None
        step = common_step(
            instance.duration[rows][instance.shows[rows]] for rows in instance.scenario_slices()
        )
        most_load = len(instance.patients) * float(instance.duration.max()) + 1
        if instance.pace is not None:
            slowest = instance.pace.max(axis=0, where=instance.allowed, initial=0)
            even = has_one_pace(instance)
            doctor_pace = np.where(even, slowest, 1.0)
            if not even.all():
                pair_pace = np.where(even | ~instance.allowed, 1.0, instance.pace)
                step = step and (pace_step := common_step([pair_pace.ravel()])) and step * pace_step
                most_load *= max(1.0, float(pair_pace.max()))
        own_minutes = instance.regular_minutes(block_minutes)
        return Pacing(own_minutes, block_minutes, doctor_pace, pair_pace, step, most_load)

    @property
    def tolerance(self) -> float:
        return load_tolerance(self.block_minutes)

    def at_pace_one(self, minutes: Floats) -> Floats:
        """A limit that no load can reach is cut off, since it would still be a huge number in a model."""
        return np.minimum(
            minutes / np.maximum(self.doctor_pace, 1e-200) + self.most_load * (self.doctor_pace == 0),
            self.most_load,
        )

    def loads(self, duration: Floats, patient: np.ndarray, doctor: np.ndarray) -> Floats:
        """What these consultations, of these durations, add to their doctors' loads."""
        return duration if self.pair_pace is None else duration * self.pair_pace[patient, doctor]


@dataclass(frozen=True)
class StageRules:
    """By doctor, in `Pacing`'s minutes: `regular` ones are free, and those up to `limit` cost `slope` each.

    By patient: the `penalty` for not being seen, which is infinite where that is not allowed.
    """

    pacing: Pacing
    regular: Floats
    limit: Floats
    slope: Floats
    penalty: Floats

    @staticmethod
    def of(pacing: Pacing, max_overtime: Floats, overtime_cost: Floats, penalty: Floats) -> "StageRules":
        regular = pacing.at_pace_one(pacing.own_minutes)
        limit = pacing.at_pace_one(capacity(pacing.own_minutes + max_overtime, pacing.block_minutes))
        if pacing.step is not None:
            # Time past the last whole step cannot be used, and the bounds are tighter without it.
            limit = np.floor(limit / pacing.step) * pacing.step
        slope = np.where(
            (max_overtime > 0) & (limit > room_to_pack(regular)), overtime_cost * pacing.doctor_pace, 0.0
        )
        return StageRules(pacing, np.where(slope > 0, regular, limit), limit, slope, penalty)

    @staticmethod
    def within_hours(instance: Instance, pacing: Pacing) -> "StageRules":
        """Everyone is seen, without overtime: the paper's normal case, and what it means for a scenario to fit."""
        none = np.zeros(len(instance.doctors))
        return StageRules.of(pacing, none, none, np.full(len(instance.patients), np.inf))

    @staticmethod
    def with_overtime(instance: Instance, pacing: Pacing) -> "StageRules":
        """The recourse, and under full costing the normal case too."""
        return StageRules.of(pacing, instance.max_overtime, instance.overtime_cost, instance.penalty)

    @property
    def room(self) -> Floats:
        """`limit`, with an allowance for the rounding in a sum of durations."""
        return room_to_pack(self.limit)


def common_step(parts: Iterable[Floats]) -> float | None:
    """The longest step that divides all these numbers, if they are whole sixtieths or short decimals."""
    ticks_per_unit, divisor = 30_000, 0
    for numbers in parts:
        exact = numbers * ticks_per_unit
        ticks = np.rint(exact)
        if (np.abs(exact - ticks) > 1e-13 * exact).any() or exact.max(initial=0) > 1e15:
            return None
        whole = ticks.astype(np.int64)
        # The first few numbers usually give the divisor, and checking it is far quicker than Euclid's algorithm.
        divisor = math.gcd(divisor, *whole[:64].tolist())
        if divisor == 0 or (whole // divisor * divisor != whole).any():
            divisor = math.gcd(divisor, int(np.gcd.reduce(whole)))
    return divisor / ticks_per_unit if divisor else None
