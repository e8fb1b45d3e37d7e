"""A block as it stands: all that `replan` needs, without the clinic's tables."""

import hashlib
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from teleassign.planner.clinic.intake import Intake, Profile
from teleassign.planner.planning.history import ReplanStep, first_difference
from teleassign.planner.scheduling.block import Block
from teleassign.planner.scheduling.schedule import Schedule
from teleassign.planner.scheduling.wall_clock import WallClock

# A patient and their doctor, who is None in the waiting room.
Pair = tuple[str, str | None]
# Fields of the saved plan, as JSON holds them.
StoredFields = dict[str, Any]

_DIGITS = 32


@dataclass(frozen=True)
class PlanState:
    """Each `replan` raises the `revision`, moves `now` on, and adds a step to the `history`.

    `profiles` are by patient. `away` has each absent doctor's last minute.
    `identity` tells this plan's calendar events from any other's. `former` has the minute of each place that was
    once sent out and has since been given up, the latest last.
    `earlier` has, for each step that can be undone, the fields that it replaced. `first_report` has the figures of the
    plan as it was made, once it has been changed.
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
    former: dict[Pair, float] = field(default_factory=dict)
    history: tuple[ReplanStep, ...] = ()
    earlier: tuple[StoredFields, ...] = ()
    first_report: StoredFields | None = None

    @property
    def places(self) -> dict[Pair, float]:
        block, schedule = self.block, self.schedule
        return {
            (block.patients[patient], block.name(doctor)): float(schedule.minute[patient])
            for patient, doctor in schedule.entries()
        }

    @property
    def last_heard(self) -> float:
        """The minute of the last step. An undo puts `now` back, but the day has gone on."""
        return self.history[-1].since if self.history else self.now

    @property
    def absent(self) -> list[int]:
        return [self.block.doctors.index(doctor) for doctor in self.away]

    @property
    def to_rebook(self) -> list[int]:
        """The patients who have no time, and have not cancelled."""
        untimed = np.flatnonzero(np.isnan(self.schedule.minute)).tolist()
        return [patient for patient in untimed if self.block.patients[patient] not in self.cancelled]

    def following(self, earlier: "PlanState") -> "PlanState":
        """This state as the next revision of the earlier one, so that calendars update in place."""
        places = self.places
        sent_out = earlier.former | earlier.places
        former = {pair: minute for pair, minute in sent_out.items() if pair not in places}
        return replace(self, identity=earlier.identity, revision=earlier.revision + 1, former=former)

    def goes_on_from(self, earlier: "PlanState") -> bool:
        """Whether this is that very plan, or has come from it by further steps."""
        further_steps = len(self.history) - len(earlier.history)
        return (
            self.identity == earlier.identity
            and self.revision == earlier.revision + further_steps
            and first_difference(earlier.history, self.history) is None
        )

    def with_step(self, step: ReplanStep) -> "PlanState":
        """This state, with the step that led to it in its history."""
        facts = self.fingerprint, self.identity, self.revision, step
        fingerprint = hashlib.sha256(repr(facts).encode()).hexdigest()[:_DIGITS]
        return replace(self, history=(*self.history, replace(step, fingerprint=fingerprint)))

    def identified(self) -> "PlanState":
        """Only a plan with the same places and costs gets the same identity."""
        return replace(self, identity=self._digest_of_places().hexdigest()[:_DIGITS])

    @property
    def fingerprint(self) -> str:
        """Unlike the identity, it also covers the patients without a place, and what the plan knows of each."""
        block, digest = self.block, self._digest_of_places()
        digest.update(repr((block.patients, self.profiles, self.cancelled, sorted(self.away))).encode())
        for values in (block.bookings.not_before, block.bookings.not_after, block.fee, block.allowed):
            digest.update(values.tobytes())
        return digest.hexdigest()[:_DIGITS]

    def _digest_of_places(self) -> "hashlib._Hash":
        block = self.block
        digest = hashlib.sha256(repr((self.clock, self.places, block.doctors)).encode())
        costs = block.overtime_cost, block.penalty, block.no_show, np.array([block.waiting_cost])
        for values in (block.hours, *costs, *block.pools):
            digest.update(np.round(values, 6).tobytes())
        return digest
