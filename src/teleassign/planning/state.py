"""A block as it stands: all that `replan` needs, without the clinic's tables."""

import hashlib
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from teleassign.clinic.intake import Intake, Profile
from teleassign.planning.history import Step
from teleassign.scheduling.block import Block
from teleassign.scheduling.schedule import Schedule
from teleassign.scheduling.wall_clock import WallClock

# A patient and their doctor, who is None in the waiting room.
Pair = tuple[str, str | None]
# Fields of the saved plan, as JSON holds them.
StoredFields = dict[str, Any]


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
    history: tuple[Step, ...] = ()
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

    def with_step(self, step: Step) -> "PlanState":
        """This state, with the step that led to it in its history."""
        facts = (
            self.identity,
            self.revision,
            self.now,
            sorted(self.away.items()),
            self.cancelled,
            self.profiles,
        )
        fingerprint = self._digest(
            facts, step.behind, self.block.bookings.not_before, self.block.bookings.not_after
        )
        return replace(self, history=(*self.history, replace(step, fingerprint=fingerprint)))

    def identified(self) -> "PlanState":
        """Only the very same plan gets the same identity."""
        return replace(self, identity=self._digest())

    def _digest(self, *more: object) -> str:
        block = self.block
        digest = hashlib.sha256(repr((self.clock, self.places, block.doctors)).encode())
        costs = block.overtime_cost, block.penalty, block.no_show, np.array([block.waiting_cost])
        for values in (block.hours, *costs, *block.pools):
            digest.update(np.round(values, 6).tobytes())
        for value in more:
            digest.update(value.tobytes() if isinstance(value, np.ndarray) else repr(value).encode())
        return digest.hexdigest()[:32]
