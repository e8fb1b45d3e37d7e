"""Places for new patients, and for those who wait to be rebooked. Nobody else moves."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from teleassign.errors import warn
from teleassign.planner.planning.result import Offer
from teleassign.planner.planning.state import PlanState
from teleassign.planner.scheduling.block import Block
from teleassign.planner.scheduling.openings import Opening, Openings, to_offer
from teleassign.problem.instance import NOBODY
from teleassign.text import some

# A place is sought for so many kinds of patient to rebook, those with the highest penalties.
_KINDS_TRIED = 10


def with_newcomers(
    state: PlanState, newcomers: Sequence[int], set_aside: Sequence[int]
) -> tuple[PlanState, dict[str, list[Offer]], dict[str, list[str]]]:
    """The state in which each has the first of their offers; the offers; and who could give way to those with none."""
    if not newcomers:
        return state, {}, {}
    block, schedule = state.block, state.schedule
    openings = Openings(block, state.seed, state.absent)
    offers: dict[str, list[Offer]] = {block.patients[patient]: [] for patient in newcomers}
    newcomers = [patient for patient in newcomers if patient not in set_aside]
    has_booking = block.bookings.exists
    for patient in sorted(newcomers, key=lambda patient: (not has_booking[patient], -block.penalty[patient])):
        name = block.patients[patient]
        found = to_offer(openings.for_newcomer(schedule, patient, state.now))
        offers[name] = [_offer(block, opening) for opening in found]
        if not found:
            continue
        best = found[0]
        if best.doctor != NOBODY and openings.is_taken(schedule, patient, best):
            own_list = schedule.lists[best.doctor]
            others = [block.patients[other] for other in own_list if schedule.minute[other] == best.minute]
            warn(
                f"{name} shares {state.clock.label(best.minute)} with {some(others)}, since "
                f"{block.doctors[best.doctor]} has no other time for them."
            )
        schedule = schedule.with_place(patient, best.doctor, best.minute, ahead=False)

    could_give_way = {}
    for patient in newcomers:
        if patient not in schedule.doctor_of:
            others_needed = openings.who_could_give_way(schedule, patient, state.now)
            if others_needed:
                could_give_way[block.patients[patient]] = [block.patients[other] for other in others_needed]
            warn(f"There is no place for {block.patients[patient]}: {why_no_place(state, patient)}.")
    return replace(state, schedule=schedule), offers, could_give_way


def free_places(state: PlanState) -> dict[str, Offer]:
    """The place that each patient to rebook would get if they alone were added again, the highest penalty first."""
    patients = [patient for patient in state.to_rebook if state.block.no_show[patient] < 1]
    if not patients:
        return {}
    block = replace(state.block, bookings=state.block.bookings.cleared(patients))
    openings = Openings(block, state.seed, state.absent)
    traits = (
        block.pool,
        block.no_show,
        block.penalty,
        block.fee,
        block.bookings.not_before,
        block.bookings.not_after,
    )
    rows = np.column_stack([*traits, block.dearest_place, block.allowed])
    could_be_seen = np.delete(block.bookable, state.absent, axis=1).any(axis=1) & (
        block.bookings.not_after >= state.now
    )
    by_kind: dict[bytes, list[Opening]] = {}
    found = {}
    for patient in sorted(patients, key=lambda patient: -block.penalty[patient]):
        kind = rows[patient].tobytes()
        if could_be_seen[patient] and kind not in by_kind and len(by_kind) < _KINDS_TRIED:
            by_kind[kind] = openings.for_newcomer(state.schedule, patient, state.now)
        if by_kind.get(kind):
            found[block.patients[patient]] = _offer(block, by_kind[kind][0])
    return found


def _offer(block: Block, opening: Opening) -> Offer:
    return Offer(block.name(opening.doctor), opening.minute, opening.extra_cost)


def why_no_place(state: PlanState, patient: int) -> str:
    block, label = state.block, state.clock.label
    bookings, specialty = block.bookings, state.profiles[patient].specialty
    if block.no_show[patient] == 1 != state.profiles[patient].no_show:
        return "their booking or window contradicts the doctors' hours"
    if bookings.doctor[patient] in state.absent:
        return f"{block.doctors[bookings.doctor[patient]]}, whom they booked, is away"
    if not np.delete(block.allowed[patient], state.absent).any():
        return "no doctor at work may see them" + (f" for {specialty}" if specialty else "")
    if bookings.latest[patient] < state.now:
        return f"their latest time, {label(bookings.latest[patient])}, has passed"
    reason = "no doctor who may see them has time in their window"
    if np.isfinite(block.dearest_place[patient]):
        reason += ", at a cost below their penalty"
    return reason
