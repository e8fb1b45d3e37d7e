"""Places for the patients who are to be rebooked, with doctors who have been called in."""

from collections.abc import Collection, Sequence

import numpy as np

from teleassign.planner.scheduling.block import Block
from teleassign.planner.scheduling.handover import Handover
from teleassign.planner.scheduling.schedule import Schedule
from teleassign.planner.scheduling.triage import Claims, Triage
from teleassign.problem.instance import NOBODY, Floats


def with_relief(
    block: Block,
    schedule: Schedule,
    doctors: Sequence[int],
    last_told: dict[int, float],
    never_earlier: Collection[int],
    since: float,
    seed: int,
) -> Schedule:
    """The patients of `last_told` get places with these `doctors`. Nobody else moves.

    A patient gets a time before the one that they were last told only if there is no other, and they are not
    among the `never_earlier`.
    """
    patients = list(last_told)
    may_see = np.zeros_like(block.allowed)
    may_see[np.ix_(patients, doctors)] = block.allowed[np.ix_(patients, doctors)]
    may_see &= np.array([duty.most > 0 for duty in block.duties])
    any_time = np.maximum(since, block.bookings.not_before)
    not_earlier: Floats = any_time.copy()
    not_earlier[patients] = np.maximum(any_time[patients], list(last_told.values()))
    any_time[list(never_earlier)] = not_earlier[list(never_earlier)]

    handover = Handover(block, seed, brief=False)
    relieved = schedule
    for earliest in (not_earlier, any_time):
        left = [patient for patient in patients if patient not in relieved.doctor_of]
        left = [patient for patient in left if may_see[patient].any()]
        if left:
            claims = Claims(left, may_see, earliest, block.bookings.not_after, since, schedule.doctor_of)
            relieved = handover.place(relieved, left, claims)
    if not block.pooled or relieved is schedule:
        return relieved
    # Their times suit the doctor who has come, but in a room any doctor may call them.
    in_room = schedule
    for patient in relieved.order:
        if patient not in schedule.doctor_of:
            in_room = in_room.with_place(patient, NOBODY, relieved.minute[patient], ahead=False)
    return Triage(block, seed).without_false_hopes(in_room, claims)
