"""Offers places to new patients, and to those who are to be rebooked. Nobody else moves."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from teleassign.errors import warn
from teleassign.planner.planning.result import Offer
from teleassign.planner.planning.state import PlanState
from teleassign.planner.scheduling.block import Block, kinds_of
from teleassign.planner.scheduling.openings import OPENINGS, Opening, OpeningFinder, select_offers
from teleassign.planner.scheduling.schedule import Schedule
from teleassign.problem.instance import NOBODY
from teleassign.text import short_list


def place_newcomers(
    state: PlanState, newcomers: Sequence[int], set_aside: Sequence[int]
) -> tuple[PlanState, dict[str, list[Offer]], dict[str, list[str]]]:
    """Give each new patient the first of their offers. Those with a booking go first, and then the most urgent.

    Return the new state, each patient's offers, and who could give way to each patient who has none.
    """
    if not newcomers:
        return state, {}, {}
    block = state.block
    schedule = state.schedule
    finder = OpeningFinder(block, state.seed, state.absent)
    offers: dict[str, list[Offer]] = {name: [] for name in block.patient_ids(newcomers)}
    placeable = [patient for patient in newcomers if patient not in set_aside]
    has_booking = block.bookings.exists
    for patient in sorted(placeable, key=lambda patient: (not has_booking[patient], -block.penalty[patient])):
        openings = select_offers(finder.for_newcomer(schedule, patient, state.now))
        if not openings:
            continue
        offers[block.patients[patient]] = [_offer(block, opening) for opening in openings]
        best = openings[0]
        if best.doctor != NOBODY and finder.is_taken(schedule, patient, best):
            _warn_of_shared_time(state, schedule, patient, best)
        schedule = schedule.with_place(patient, best.doctor, best.minute, ahead=False)

    could_give_way = {}
    for patient in placeable:
        if patient not in schedule.doctor_of:
            rivals = finder.who_could_give_way(schedule, patient, state.now)
            if rivals:
                could_give_way[block.patients[patient]] = block.patient_ids(rivals)
            warn(f"There is no place for {block.patients[patient]}: {why_no_place(state, patient)}.")
    return replace(state, schedule=schedule), offers, could_give_way


def _warn_of_shared_time(state: PlanState, schedule: Schedule, patient: int, opening: Opening) -> None:
    block = state.block
    sharing = [
        listed for listed in schedule.lists[opening.doctor] if schedule.minute[listed] == opening.minute
    ]
    warn(
        f"{block.patients[patient]} shares {state.clock.label(opening.minute)} with "
        f"{short_list(block.patient_ids(sharing))}, since {block.doctors[opening.doctor]} has no other time for them."
    )


def free_places(state: PlanState) -> dict[str, Offer]:
    """Return the place that each patient to rebook would get if they alone were added again, the most urgent first."""
    patients = [patient for patient in state.to_rebook if state.block.may_show[patient]]
    if not patients:
        return {}
    bookings = state.block.bookings.cleared(patients)
    block = replace(state.block, bookings=bookings)
    finder = OpeningFinder(block, state.seed, state.absent)
    traits = (block.pool, block.no_show, block.penalty, block.fee, block.max_place_cost, block.allowed)
    kind_of = kinds_of(np.column_stack((*traits, bookings.not_before, bookings.not_after)))
    has_doctor = np.delete(block.bookable, state.absent, axis=1).any(axis=1)
    could_be_seen = has_doctor & (bookings.not_after >= state.now)
    openings_by_kind: dict[int, list[Opening]] = {}
    places = {}
    for patient in sorted(patients, key=lambda patient: -block.penalty[patient]):
        kind = kind_of[patient]
        if (
            could_be_seen[patient]
            and kind not in openings_by_kind
            and len(openings_by_kind) < OPENINGS.max_kinds
        ):
            openings_by_kind[kind] = finder.for_newcomer(state.schedule, patient, state.now)
        if openings_by_kind.get(kind):
            places[block.patients[patient]] = _offer(block, openings_by_kind[kind][0])
    return places


def _offer(block: Block, opening: Opening) -> Offer:
    return Offer(block.doctor_id(opening.doctor), opening.minute, opening.extra_cost)


def why_no_place(state: PlanState, patient: int) -> str:
    """Return the reason, as a clause for a message."""
    block = state.block
    bookings = block.bookings
    profile = state.profiles[patient]
    was_set_aside = not block.may_show[patient] and profile.no_show != 1
    if was_set_aside:
        return "their booking or window contradicts the doctors' hours"
    if bookings.doctor[patient] in state.absent:
        return f"{block.doctors[bookings.doctor[patient]]}, whom they booked, is away"
    if not np.delete(block.allowed[patient], state.absent).any():
        reason = "no doctor at work may see them"
        if profile.specialty:
            reason += f" for {profile.specialty}"
        return reason
    if bookings.latest[patient] < state.now:
        return f"their latest time, {state.clock.label(bookings.latest[patient])}, has passed"
    reason = "no doctor who may see them has time in their window"
    if np.isfinite(block.max_place_cost[patient]):
        reason += ", at a cost below their penalty"
    return reason
