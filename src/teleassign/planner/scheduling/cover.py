"""Repairs a schedule when doctors are called away."""

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from teleassign.planner.scheduling.block import Block
from teleassign.planner.scheduling.handover import Handover, InsertionOrder
from teleassign.planner.scheduling.schedule import Schedule
from teleassign.planner.scheduling.triage import PlaceOptions, Triage
from teleassign.problem.instance import NOBODY


class AbsenceCoverParams(NamedTuple):
    """Tuning of the cover for absent doctors.

    Attributes:
        wait_quantile: A patient in the waiting room is postponed by this quantile of their wait.
        min_postponement: They are postponed only if that is at least this many minutes.
        few_patients: With up to this many patients one place matters much, so further orders of insertion are tried.
        improvement: A further order wins if it brings the cost below this share of the best.
    """

    wait_quantile: float = 0.25
    min_postponement: float = 10.0
    few_patients: int = 25
    improvement: float = 0.98


ABSENCE_COVER = AbsenceCoverParams()


class Cover:
    """Makes the schedules that follow from one schedule when doctors are absent. Nobody gets an earlier time.

    Attributes:
        fallbacks: The schedules that `from_start` has made, by their sorted absent doctors.
    """

    def __init__(self, block: Block, schedule: Schedule, seed: int, brief: bool = False) -> None:
        self._block = block
        self._schedule = replace(schedule, gave_way={})
        self._triage = Triage(block, seed)
        self._handover = Handover(block, seed, brief)
        self.fallbacks: dict[tuple[int, ...], Schedule] = {}

    def from_start(self, absent: Collection[int]) -> Schedule:
        """Return the fallback for doctors who are absent for the whole block."""
        key = tuple(sorted(absent))
        if key not in self.fallbacks:
            self.fallbacks[key] = self.without(key)
        return self.fallbacks[key]

    def without(self, absent: Collection[int], since: float = 0.0, waiting: Collection[int] = ()) -> Schedule:
        """Return the schedule without these doctors from `since` on.

        Earlier appointments stand, except for those of the patients who are still `waiting`.
        """
        block = self._block
        before = self._schedule
        due = [patient for patient in before.order if before.minute[patient] >= since or patient in waiting]
        displaced = [patient for patient in due if before.doctor_of[patient] in absent or patient in waiting]
        takes_patients = [
            doctor not in absent and duty.patient_limit > 0 for doctor, duty in enumerate(block.duties)
        ]
        in_a_list = {patient for patient in due if before.doctor_of[patient] != NOBODY}
        options = PlaceOptions(
            patients=due,
            may_see=block.allowed & np.array(takes_patients, bool),
            earliest=np.maximum(since, before.minute),
            latest=block.bookings.not_after,
            since=since,
            protected=in_a_list - set(displaced),
        )
        remaining = replace(before.without(*displaced), leaves=dict.fromkeys(absent, since) | before.leaves)
        if block.pooled:
            return self._cover_in_room(remaining, displaced, options)
        return self._cover_in_lists(remaining, displaced, options)

    def _cover_in_lists(self, schedule: Schedule, displaced: list[int], options: PlaceOptions) -> Schedule:
        best = self._hand_over(schedule, displaced, options, InsertionOrder.LEAST_CHOICE_FIRST)
        if len(displaced) <= 1 or len(self._block.patients) > ABSENCE_COVER.few_patients:
            return best
        best_cost = self._triage.simulator.evaluate(best).cost
        for order in (InsertionOrder.EARLIEST_FIRST, InsertionOrder.LATEST_FIRST):
            candidate = self._hand_over(schedule, displaced, options, order)
            cost = self._triage.simulator.evaluate(candidate).cost
            if cost < ABSENCE_COVER.improvement * best_cost:
                best = candidate
                best_cost = cost
        return best

    def _hand_over(
        self, schedule: Schedule, displaced: list[int], options: PlaceOptions, order: InsertionOrder
    ) -> Schedule:
        schedule = self._triage_lists(self._handover.place(schedule, displaced, options, order), options)
        # A patient who gave way may find a place with another doctor.
        gave_way = [patient for patient in schedule.gave_way if patient not in schedule.doctor_of]
        if gave_way:
            schedule = self._triage_lists(self._handover.place(schedule, gave_way, options), options)
        return schedule

    def _triage_lists(self, schedule: Schedule, options: PlaceOptions) -> Schedule:
        """Apply the rules for rebooking. A patient's protection does not follow them to a new place."""
        old_doctor = self._schedule.doctor_of
        unmoved = {
            patient
            for patient in options.protected
            if schedule.doctor_of.get(patient) == old_doctor[patient] and patient not in schedule.gave_way
        }
        return self._triage.apply(schedule, replace(options, protected=unmoved))

    def _cover_in_room(self, schedule: Schedule, displaced: list[int], options: PlaceOptions) -> Schedule:
        for patient in reversed(displaced):
            schedule = schedule.with_place(patient, NOBODY, options.earliest[patient])
        # A time at which none of the patient's remaining doctors works is moved to the next at which one does.
        due_in_room = [patient for patient in schedule.room if patient in options.patients]
        for patient in due_in_room:
            time = self._first_open_time(patient, schedule.minute[patient], options)
            if np.isnan(time):
                schedule = schedule.without(patient)
            elif time != schedule.minute[patient]:
                schedule = schedule.without(patient).with_place(patient, NOBODY, time, ahead=False)
        schedule = self._triage.apply(schedule, options)
        postponed = self._triage.apply(self._postpone_long_waits(schedule, options), options)
        # If a later time costs an urgent patient their place, whoever gave way to them did so for nothing.
        if any(urgent not in postponed.doctor_of for urgent in schedule.gave_way.values()):
            return schedule
        return postponed

    def _postpone_long_waits(self, schedule: Schedule, options: PlaceOptions) -> Schedule:
        """Give a later time to the patients without a booking who would wait long on most days."""
        block = self._block
        step = block.coarse_step
        minute = schedule.minute.copy()
        waiting = self._triage.simulator.run(schedule).waiting
        for patient in schedule.room:
            waits = waiting[:, patient][~np.isnan(waiting[:, patient])]
            if minute[patient] < options.since or not len(waits) or block.bookings.exists[patient]:
                continue
            likely_wait = np.quantile(waits, ABSENCE_COVER.wait_quantile).round(6)
            if likely_wait >= ABSENCE_COVER.min_postponement:
                later = max(minute[patient], round(step * ((minute[patient] + likely_wait) // step), 9))
                if self._first_open_time(patient, later, options) == later:
                    minute[patient] = later
        return replace(schedule, minute=minute, room=sorted(schedule.room, key=minute.__getitem__))

    def _first_open_time(self, patient: int, earliest: float, options: PlaceOptions) -> float:
        doctors = np.flatnonzero(options.may_see[patient]).tolist()
        return self._block.first_time(doctors, earliest, options.latest[patient])
