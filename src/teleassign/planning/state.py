"""A block as it stands: all that `replan` needs, without the clinic's tables."""

import hashlib
from dataclasses import dataclass, field, replace

import numpy as np

from teleassign.clinic.intake import Intake
from teleassign.scheduling.block import Block
from teleassign.scheduling.schedule import Schedule
from teleassign.scheduling.wall_clock import WallClock

# A patient and their doctor, who is None in the waiting room.
Pair = tuple[str, str | None]


@dataclass(frozen=True)
class PlanState:
    """Each `replan` raises the `revision`, moves `now` on, and may add to the doctors who are `away`, with their last
    minute, and to the patients who have `cancelled`.

    `identity` tells this plan's calendar events from any other's. `former` has the minute of each place that was
    once sent out and has since been given up.
    """

    block: Block
    schedule: Schedule
    clock: WallClock
    seed: int
    intake: Intake = field(default_factory=Intake)
    identity: str = ""
    revision: int = 0
    now: float = 0.0
    away: dict[str, float] = field(default_factory=dict)
    cancelled: tuple[str, ...] = ()
    former: dict[Pair, float] = field(default_factory=dict)

    @property
    def places(self) -> dict[Pair, float]:
        block, schedule = self.block, self.schedule
        return {
            (block.patients[one], block.name(doctor)): float(schedule.minute[one])
            for one, doctor in schedule.entries()
        }

    def following(self, earlier: "PlanState") -> "PlanState":
        """This state as the next revision of the earlier one, so that calendars update in place."""
        places = self.places
        former = {
            pair: minute for pair, minute in (earlier.former | earlier.places).items() if pair not in places
        }
        return replace(self, identity=earlier.identity, revision=earlier.revision + 1, former=former)

    def identified(self) -> "PlanState":
        """Only the very same plan gets the same identity."""
        block, digest = (
            self.block,
            hashlib.sha256(repr((self.clock, self.places, self.block.doctors)).encode()),
        )
        for values in (
            block.hours,
            block.overtime_cost,
            block.penalty,
            block.no_show,
            np.array([block.waiting_cost]),
            *block.pools,
        ):
            digest.update(np.round(values, 6).tobytes())
        return replace(self, identity=digest.hexdigest()[:32])
