"""Decides who is rebooked when there is not time for everyone."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

import numpy as np

from teleassign.planner.scheduling.block import Block
from teleassign.planner.scheduling.queueing import Simulator, takers
from teleassign.planner.scheduling.schedule import Schedule
from teleassign.problem.instance import NOBODY, Floats
from teleassign.problem.streams import Stream

# A patient who would be turned away more often than this gets no time.
HOPELESS = 0.5
# One who would be turned away more often than this keeps their time, but counts against the roster.
TOO_OFTEN = 0.25
# A patient gives way only to one whose penalty is over this many times their own.
_OUTWEIGHS = 2
_DAYS = 1024
# For each patient, so many of those who are called before them are tried for giving way.
_TRIED_AHEAD = 6


@dataclass(frozen=True, eq=False)
class Claims:
    """The places that the `patients` could take: with whom, and from when until when. Times before `since` stand.

    The `settled` patients lose their place only by giving way.
    """

    patients: Collection[int]
    may_see: np.ndarray
    earliest: Floats
    latest: Floats
    since: float = 0.0
    settled: Collection[int] = ()


class Triage:
    """Nobody keeps a time at which they would more likely than not be turned away. Nobody is rebooked while a patient
    with under half their penalty keeps a place that they could have had."""

    def __init__(self, block: Block, seed: int) -> None:
        self._block = block = replace(block, unclean_cost=0.0)
        self.days = Simulator(block, block.draw(_DAYS, Stream.TRIAGE_DAYS.of(seed)))

    def apply(self, schedule: Schedule, claims: Claims) -> Schedule:
        penalty, self._claims = self._block.penalty, claims
        schedule = self._withdraw_false_hopes(self._relieve(schedule))
        # Whoever gives way has a lower penalty, so their own turn is still to come.
        for patient in sorted(claims.patients, key=lambda one: -penalty[one]):
            if patient not in schedule.doctor_of:
                schedule = self._take_a_place(schedule, patient)
        gave_way = {one: other for one, other in schedule.gave_way.items() if other in schedule.doctor_of}
        return replace(schedule, gave_way=gave_way)

    def without_false_hopes(self, schedule: Schedule, claims: Claims) -> Schedule:
        """Like `apply`, but nobody gives way."""
        self._claims = claims
        return self._withdraw_false_hopes(schedule)

    def _relieve(self, schedule: Schedule) -> Schedule:
        """Rebook patients who have no booking, where that saves more by letting a dearer one be seen."""
        block, (cost, missed) = self._block, self.days.judge(schedule)
        for patient in sorted(self._still_due(schedule), key=lambda one: -block.penalty[one]):
            while (
                patient in schedule.doctor_of
                and missed[patient] * block.penalty[patient] > block.penalty.min()
            ):
                lesser = self._lesser(self._ahead(schedule, patient), patient)
                for other in [one for one in lesser if not block.bookings.exists[one]][:_TRIED_AHEAD]:
                    new_cost, new_missed = self.days.judge(tried := _giving_way(schedule, other, patient))
                    saved = (missed[patient] - new_missed[patient]) * block.penalty[patient]
                    if new_cost < cost * (1 - 1e-9) and saved > block.penalty[other]:
                        schedule, cost, missed = tried, new_cost, new_missed
                        break
                else:
                    break
        return schedule

    def _withdraw_false_hopes(self, schedule: Schedule) -> Schedule:
        """For a settled patient, one of those who crowd them out is withdrawn instead."""
        settled, missed = self._claims.settled, self.days.judge(schedule)[1]
        for patient in self._still_due(schedule):
            while patient in schedule.doctor_of and missed[patient] > HOPELESS:
                leaving = patient
                if patient in settled:
                    ahead = [one for one in self._ahead(schedule, patient) if one not in settled]
                    if self.days.judge(schedule.without(*ahead))[1][patient] > HOPELESS:
                        break
                    leaving = min(ahead, key=self._block.penalty.__getitem__)
                schedule = schedule.without(leaving)
                missed = self.days.judge(schedule)[1]
        return schedule

    def _take_a_place(self, schedule: Schedule, patient: int) -> Schedule:
        """Let the first of the lesser patients give way whose leaving gives this one a real chance."""
        block, claims = self._block, self._claims
        if not (lesser := self._lesser(self._still_due(schedule)[::-1], patient)):
            return schedule
        shared = (takers(block, schedule) & claims.may_see[patient]).any(axis=1)
        lesser = [one for one in lesser if shared[one] and schedule.minute[one] <= claims.latest[patient]]
        too_early = [one for one in lesser if schedule.minute[one] < claims.earliest[patient]]
        cost, missed = self.days.judge(schedule)
        for other in [one for one in lesser if one not in too_early] + too_early[:_TRIED_AHEAD]:
            best, least = None, cost if other in too_early else np.inf
            for tried in self._in_place_of(schedule, other, patient):
                new_cost, new_missed = self.days.judge(tried)
                crowded_out = np.flatnonzero((new_missed > HOPELESS) & (missed <= HOPELESS)).tolist()
                if new_cost < least * (1 - 1e-9) and len(self._lesser(crowded_out, patient)) == len(
                    crowded_out
                ):
                    best, least = tried, new_cost
                    for one in crowded_out:
                        best = _giving_way(best, one, patient)
            if best is not None:
                return best
        return schedule

    def _in_place_of(self, schedule: Schedule, other: int, patient: int) -> Iterator[Schedule]:
        """The patient at the other's time, or at their own earliest."""
        block, claims, doctor = self._block, self._claims, schedule.doctor_of[other]
        if block.pooled:
            booked = block.bookings.doctor[patient]
            doctor = booked if booked != NOBODY and claims.may_see[patient, booked] else NOBODY
        earliest, rest = claims.earliest[patient], _giving_way(schedule, other, patient)
        doctors = np.flatnonzero(claims.may_see[patient]).tolist() if doctor == NOBODY else [doctor]
        if doctor != NOBODY and len(rest.lists[doctor]) >= block.duties[doctor].most:
            return
        for wanted in {max(earliest, schedule.minute[other]): 0, earliest: 0}:
            if not np.isnan(time := block.first_time(doctors, wanted, claims.latest[patient])):
                yield rest.with_place(patient, doctor, time)

    def _still_due(self, schedule: Schedule) -> list[int]:
        return [one for one in schedule.order if schedule.minute[one] >= self._claims.since]

    def _ahead(self, schedule: Schedule, patient: int) -> list[int]:
        """Those who are called before the patient and share a doctor with them, the latest first."""
        due, may_see = self._still_due(schedule), takers(self._block, schedule)
        shared = (may_see & may_see[patient]).any(axis=1)
        return [one for one in reversed(due[: due.index(patient)]) if shared[one]]

    def _lesser(self, others: list[int], patient: int) -> list[int]:
        """Those who must give way to the patient, the lowest penalty first."""
        penalty = self._block.penalty
        return sorted(
            (one for one in others if _OUTWEIGHS * penalty[one] < penalty[patient]), key=penalty.__getitem__
        )


def _giving_way(schedule: Schedule, patient: int, to: int) -> Schedule:
    return replace(schedule.without(patient), gave_way=schedule.gave_way | {patient: to})
