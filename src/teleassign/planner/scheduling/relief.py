"""Gives places to the patients who are to be rebooked, with doctors who have been called in."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from teleassign.planner.scheduling.block import Block
from teleassign.planner.scheduling.handover import Handover
from teleassign.planner.scheduling.schedule import Schedule
from teleassign.planner.scheduling.triage import PlaceOptions, Triage
from teleassign.problem.instance import NOBODY, Floats


def place_with_relief_doctors(
    block: Block,
    schedule: Schedule,
    doctors: Sequence[int],
    last_told: dict[int, float],
    never_earlier: Collection[int],
    since: float,
    seed: int,
) -> Schedule:
    """Return the schedule in which the patients of `last_told` have places with these `doctors`. Nobody else moves.

    A patient gets a time before the one that they were last told only if there is no other, and they are not
    among the `never_earlier`.
    """
    patients = list(last_told)
    may_see = np.zeros_like(block.allowed)
    may_see[np.ix_(patients, doctors)] = block.allowed[np.ix_(patients, doctors)]
    may_see &= np.array([duty.patient_limit > 0 for duty in block.duties])
    earliest_possible = np.maximum(since, block.bookings.not_before)
    earliest_preferred: Floats = earliest_possible.copy()
    earliest_preferred[patients] = np.maximum(earliest_possible[patients], list(last_told.values()))
    earliest_possible[list(never_earlier)] = earliest_preferred[list(never_earlier)]

    handover = Handover(block, seed, brief=False)
    options = PlaceOptions(
        patients=patients,
        may_see=may_see,
        earliest=earliest_preferred,
        latest=block.bookings.not_after,
        since=since,
        protected=schedule.doctor_of,
    )
    placed = schedule
    for earliest in (earliest_preferred, earliest_possible):
        unplaced = [
            patient for patient in patients if patient not in placed.doctor_of and may_see[patient].any()
        ]
        if unplaced:
            options = replace(options, patients=unplaced, earliest=earliest)
            placed = handover.place(placed, unplaced, options)
    if not block.pooled or placed is schedule:
        return placed
    # The new times suit the doctors who have come, but in a waiting room any doctor may call these patients.
    pooled = schedule
    for patient in placed.order:
        if patient not in schedule.doctor_of:
            pooled = pooled.with_place(patient, NOBODY, placed.minute[patient], ahead=False)
    return Triage(block, seed).remove_unlikely_patients(pooled, options)
