"""Decides who is rebooked when there is not time for everyone."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from teleassign.planner.scheduling.block import Block
from teleassign.planner.scheduling.schedule import Schedule
from teleassign.planner.scheduling.simulator import ScheduleValue, Simulator, possible_doctors
from teleassign.problem.instance import NOBODY, Floats
from teleassign.problem.streams import Stream

# These three are the rules for rebooking that docs/scheduling.md and the messages state.
# A patient who would be turned away with a higher probability than this is unlikely to be seen, and gets no time.
MAX_TURNED_AWAY = 0.5
# Above this probability the patient keeps their time, with a warning. They also count against the roster, if their
# penalty or any working cost was assumed.
TOLERATED_TURNED_AWAY = 0.25
# A patient gives way only to someone whose penalty is over this many times their own.
_PRIORITY_RATIO = 2


class TriageParams(NamedTuple):
    """Tuning of the choice of patients to rebook.

    Attributes:
        days: Schedules are evaluated on this many simulated days.
        max_tried_ahead: For each patient, this many of those who are called before them are tried for giving way.
        improvement: A cost must fall below this share of the old one, since its last digits vary with the processor.
    """

    days: int = 1024
    max_tried_ahead: int = 6
    improvement: float = 1 - 1e-9


TRIAGE = TriageParams()


@dataclass(frozen=True, eq=False)
class PlaceOptions:
    """The places that patients could be given.

    Attributes:
        patients: The patients who should have a place.
        may_see: The doctors to whom each patient of the block could go, with shape (patients, doctors).
        earliest: The earliest time of each patient of the block.
        latest: The latest time of each patient of the block.
        since: Appointments before this minute stand.
        protected: These patients lose their place only by giving way, even if they are unlikely to be seen.
    """

    patients: Collection[int]
    may_see: np.ndarray
    earliest: Floats
    latest: Floats
    since: float = 0.0
    protected: Collection[int] = ()


class Triage:
    """Applies the rules for rebooking to schedules of one block.

    Only a protected patient keeps a time at which they would more likely than not be turned away. Nobody is rebooked
    while a patient with under half their penalty keeps a place that they could have had. Such a patient is
    "outranked", and any patient who competes for a doctor's time is a "rival".
    """

    def __init__(self, block: Block, seed: int) -> None:
        self._block = replace(block, unclean_cost=0.0)
        self.simulator = Simulator(self._block, block.draw(TRIAGE.days, Stream.TRIAGE_DAYS.of(seed)))

    def apply(self, schedule: Schedule, options: PlaceOptions) -> Schedule:
        """Return the schedule in which unlikely patients are rebooked, and outranked ones have given way."""
        schedule = self._make_way_for_urgent_patients(schedule, options.since)
        schedule = self.remove_unlikely_patients(schedule, options)
        # Whoever gives way has a lower penalty, so their own turn is still to come.
        for patient in self._most_urgent_first(options.patients):
            if patient not in schedule.doctor_of:
                schedule = self._displace_for(schedule, patient, options)
        gave_way = {
            patient: urgent for patient, urgent in schedule.gave_way.items() if urgent in schedule.doctor_of
        }
        return replace(schedule, gave_way=gave_way)

    def remove_unlikely_patients(self, schedule: Schedule, options: PlaceOptions) -> Schedule:
        """Rebook whoever is unlikely to be seen. For a protected patient, rebook those ahead if that is enough."""
        evaluate = self.simulator.evaluate
        turned_away = evaluate(schedule).turned_away
        for patient in schedule.due_from(options.since):
            while patient in schedule.doctor_of and turned_away[patient] > MAX_TURNED_AWAY:
                removed = patient
                if patient in options.protected:
                    ahead = self._ahead_of(schedule, patient, options.since)
                    removable = [rival for rival in ahead if rival not in options.protected]
                    if evaluate(schedule.without(*removable)).turned_away[patient] > MAX_TURNED_AWAY:
                        break
                    removed = min(removable, key=self._block.penalty.__getitem__)
                schedule = schedule.without(removed)
                turned_away = evaluate(schedule).turned_away
        return schedule

    def _make_way_for_urgent_patients(self, schedule: Schedule, since: float) -> Schedule:
        """Rebook patients who have no booking, where that saves more by letting a more urgent one be seen."""
        penalty = self._block.penalty
        value = self.simulator.evaluate(schedule)
        for patient in self._most_urgent_first(schedule.due_from(since)):
            # Nobody need give way once the patient's expected loss is down to the lowest penalty.
            while (
                patient in schedule.doctor_of
                and value.turned_away[patient] * penalty[patient] > penalty.min()
            ):
                improved = self._rebook_one_ahead(schedule, value, patient, since)
                if improved is None:
                    break
                schedule, value = improved
        return schedule

    def _rebook_one_ahead(
        self, schedule: Schedule, value: ScheduleValue, patient: int, since: float
    ) -> tuple[Schedule, ScheduleValue] | None:
        """Return the schedule and its value without the first rival who is worth rebooking, or None if nobody is.

        The day's cost must fall, and the patient's expected penalty must fall by more than the rival's whole penalty.
        """
        penalty = self._block.penalty
        outranked = self._outranked_by(patient, self._ahead_of(schedule, patient, since))
        rivals = [rival for rival in outranked if not self._block.bookings.exists[rival]]
        for rival in rivals[: TRIAGE.max_tried_ahead]:
            candidate = _with_giving_way(schedule, rival, patient)
            new_value = self.simulator.evaluate(candidate)
            saved = (value.turned_away[patient] - new_value.turned_away[patient]) * penalty[patient]
            if new_value.cost < value.cost * TRIAGE.improvement and saved > penalty[rival]:
                return candidate, new_value
        return None

    def _displace_for(self, schedule: Schedule, patient: int, options: PlaceOptions) -> Schedule:
        """Give the patient the place of the first outranked patient in whose place they are likely to be seen."""
        outranked = self._outranked_by(patient, schedule.due_from(options.since)[::-1])
        if not outranked:
            return schedule
        minute = schedule.minute
        shares_doctor = (possible_doctors(self._block, schedule) & options.may_see[patient]).any(axis=1)
        rivals = [
            rival for rival in outranked if shares_doctor[rival] and minute[rival] <= options.latest[patient]
        ]
        too_early = [rival for rival in rivals if minute[rival] < options.earliest[patient]]
        in_window = [rival for rival in rivals if rival not in too_early]
        value = self.simulator.evaluate(schedule)
        was_likely = value.turned_away <= MAX_TURNED_AWAY
        for rival in in_window + too_early[: TRIAGE.max_tried_ahead]:
            # A rival whose time the patient could not have had gives way only if the cost falls.
            cutoff = value.cost if rival in too_early else np.inf
            candidates = self._replacements(schedule, rival, patient, options)
            best = self._cheapest_replacement(candidates, patient, was_likely, cutoff)
            if best is not None:
                return best
        return schedule

    def _cheapest_replacement(
        self, candidates: Iterator[Schedule], patient: int, was_likely: np.ndarray, cutoff: float
    ) -> Schedule | None:
        """Return the cheapest candidate below the cutoff that pushes out only rivals whom the patient outranks.

        A rival is pushed out if they were likely to be seen and no longer are. They then give way too.
        The patient had no time, so counts as likely, and thus a candidate that would turn them away is refused.
        """
        best = None
        for candidate in candidates:
            cost, turned_away = self.simulator.evaluate(candidate)
            pushed_out = np.flatnonzero((turned_away > MAX_TURNED_AWAY) & was_likely).tolist()
            all_outranked = len(self._outranked_by(patient, pushed_out)) == len(pushed_out)
            if cost < cutoff * TRIAGE.improvement and all_outranked:
                best = candidate
                cutoff = cost
                for rival in pushed_out:
                    best = _with_giving_way(best, rival, patient)
        return best

    def _replacements(
        self, schedule: Schedule, rival: int, patient: int, options: PlaceOptions
    ) -> Iterator[Schedule]:
        """Yield the schedules without the rival that have the patient at the rival's time, or at their own earliest."""
        block = self._block
        doctor = schedule.doctor_of[rival]
        if block.pooled:
            booked = block.bookings.doctor[patient]
            doctor = booked if booked != NOBODY and options.may_see[patient, booked] else NOBODY
        vacated = _with_giving_way(schedule, rival, patient)
        if doctor == NOBODY:
            doctors = np.flatnonzero(options.may_see[patient]).tolist()
        elif len(vacated.lists[doctor]) < block.duties[doctor].patient_limit:
            doctors = [doctor]
        else:
            return
        earliest = options.earliest[patient]
        for wanted in dict.fromkeys([max(earliest, schedule.minute[rival]), earliest]):
            time = block.first_time(doctors, wanted, options.latest[patient])
            if not np.isnan(time):
                yield vacated.with_place(patient, doctor, time)

    def _ahead_of(self, schedule: Schedule, patient: int, since: float) -> list[int]:
        """Return those who are called before the patient and share a doctor with them, the latest first."""
        due = schedule.due_from(since)
        may_see = possible_doctors(self._block, schedule)
        shares_doctor = (may_see & may_see[patient]).any(axis=1)
        return [rival for rival in reversed(due[: due.index(patient)]) if shares_doctor[rival]]

    def _outranked_by(self, patient: int, rivals: list[int]) -> list[int]:
        """Return the rivals who must give way to the patient, the lowest penalty first."""
        penalty = self._block.penalty
        outranked = [rival for rival in rivals if _PRIORITY_RATIO * penalty[rival] < penalty[patient]]
        return sorted(outranked, key=penalty.__getitem__)

    def _most_urgent_first(self, patients: Collection[int]) -> list[int]:
        penalty = self._block.penalty
        return sorted(patients, key=lambda patient: -penalty[patient])


def _with_giving_way(schedule: Schedule, patient: int, urgent: int) -> Schedule:
    """Return the schedule without the patient, who loses their place for the sake of the `urgent` one."""
    return replace(schedule.without(patient), gave_way=schedule.gave_way | {patient: urgent})
