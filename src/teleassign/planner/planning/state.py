"""The state of a plan, which is all that `replan` needs, without the clinic's tables."""

import hashlib
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from teleassign.planner.clinic.intake import Intake, Profile
from teleassign.planner.planning.history import ReplanStep, first_difference
from teleassign.planner.scheduling.block import Block
from teleassign.planner.scheduling.schedule import Schedule
from teleassign.planner.scheduling.wall_clock import WallClock

# The doctor is None for a patient in the waiting room.
PatientAndDoctor = tuple[str, str | None]
# These are fields of the saved plan, as JSON holds them.
StoredFields = dict[str, Any]

_HASH_DIGITS = 32


@dataclass(frozen=True)
class PlanState:
    """A block and its schedule, with the changes that have led to them.

    Attributes:
        block: The rostered doctors and the patients.
        schedule: The appointments as they stand.
        clock: The block's start, date and time zone.
        seed: The seed of all simulated days.
        profiles: What the table said of each patient.
        intake: What is needed to add patients and to call doctors in.
        identity: Tells this plan's calendar events from any other plan's.
        revision: The number of changes so far.
        now: The minute of the last change that stands.
        away: The minute at which each absent doctor left.
        cancelled: The patients who have cancelled.
        former: The minute of each place that was once sent out and has since been given up, the latest last.
        history: One step for each `replan`.
        earlier: For each step that can be undone, the stored fields that it replaced.
        first_report: The figures of the plan as it was made. They are kept here once it has been changed.
    """

    block: Block
    schedule: Schedule
    clock: WallClock
    seed: int
    profiles: tuple[Profile, ...]
    intake: Intake = field(default_factory=Intake)
    identity: str = ""
    revision: int = 0
    now: float = 0.0
    away: dict[str, float] = field(default_factory=dict)
    cancelled: tuple[str, ...] = ()
    former: dict[PatientAndDoctor, float] = field(default_factory=dict)
    history: tuple[ReplanStep, ...] = ()
    earlier: tuple[StoredFields, ...] = ()
    first_report: StoredFields | None = None

    @property
    def places(self) -> dict[PatientAndDoctor, float]:
        """The minute of each appointment, by the ids of its patient and doctor."""
        block = self.block
        schedule = self.schedule
        return {
            (block.patients[patient], block.doctor_id(doctor)): float(schedule.minute[patient])
            for patient, doctor in schedule.entries()
        }

    @property
    def last_step_minute(self) -> float:
        """The minute of the last step. An undo puts `now` back, but the day has gone on."""
        return self.history[-1].since if self.history else self.now

    @property
    def absent(self) -> list[int]:
        """The positions of the absent doctors."""
        return [self.block.doctors.index(doctor) for doctor in self.away]

    @property
    def to_rebook(self) -> list[int]:
        """The patients who have no time, and have not cancelled."""
        untimed = np.flatnonzero(np.isnan(self.schedule.minute)).tolist()
        return [patient for patient in untimed if self.block.patients[patient] not in self.cancelled]

    def as_revision_of(self, previous: "PlanState") -> "PlanState":
        """Return this state as the next revision of the previous one, so that calendars update in place."""
        places = self.places
        sent_out = previous.former | previous.places
        former = {pair: minute for pair, minute in sent_out.items() if pair not in places}
        return replace(self, identity=previous.identity, revision=previous.revision + 1, former=former)

    def descends_from(self, previous: "PlanState") -> bool:
        """Return whether this is that very plan, or has come from it by further steps."""
        further_steps = len(self.history) - len(previous.history)
        return (
            self.identity == previous.identity
            and self.revision == previous.revision + further_steps
            and first_difference(previous.history, self.history) is None
        )

    def with_step(self, step: ReplanStep) -> "PlanState":
        """Return this state with the step that led to it in its history."""
        facts = self.fingerprint, self.identity, self.revision, step
        fingerprint = hashlib.sha256(repr(facts).encode()).hexdigest()[:_HASH_DIGITS]
        return replace(self, history=(*self.history, replace(step, fingerprint=fingerprint)))

    def with_identity(self) -> "PlanState":
        """Return this state with its identity, which only a plan with the same places and costs shares."""
        return replace(self, identity=self._digest_of_places().hexdigest()[:_HASH_DIGITS])

    @property
    def fingerprint(self) -> str:
        """A hash that, unlike the identity, also covers the patients without a place and what is known of each."""
        block = self.block
        digest = self._digest_of_places()
        digest.update(repr((block.patients, self.profiles, self.cancelled, sorted(self.away))).encode())
        for values in (block.bookings.not_before, block.bookings.not_after, block.fee, block.allowed):
            digest.update(values.tobytes())
        return digest.hexdigest()[:_HASH_DIGITS]

    def _digest_of_places(self) -> "hashlib._Hash":
        block = self.block
        digest = hashlib.sha256(repr((self.clock, self.places, block.doctors)).encode())
        costs = block.overtime_cost, block.penalty, block.no_show, np.array([block.waiting_cost])
        for values in (block.hours, *costs, *block.pools):
            digest.update(np.round(values, 6).tobytes())
        return digest
