"""Plans the rest of a block again, after cancellations, delays, doctors who leave or come, and new patients."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from teleassign.errors import InputError, warn
from teleassign.planner.planning import outcomes
from teleassign.planner.planning.call_in import best_to_call, schedule_with_relief
from teleassign.planner.planning.events import Events
from teleassign.planner.planning.history import ReplanStep
from teleassign.planner.planning.offers import free_places, place_newcomers, why_no_place
from teleassign.planner.planning.result import Replan
from teleassign.planner.planning.state import PlanState
from teleassign.planner.scheduling.cover import Cover
from teleassign.planner.scheduling.openings import OpeningFinder
from teleassign.planner.scheduling.schedule import Schedule
from teleassign.planner.scheduling.simulator import Simulator
from teleassign.planner.scheduling.triage import PlaceOptions, Triage
from teleassign.problem.streams import Stream
from teleassign.spelling import named
from teleassign.text import short_list


class ReplanParams(NamedTuple):
    """Tuning of what a change of plan reports.

    Attributes:
        test_days: The rest of the block is tested on this many fresh days.
        still_waiting_share: A patient whose time has passed is named if they still wait on this share of those days.
    """

    test_days: int = 1000
    still_waiting_share: float = 0.1


REPLAN = ReplanParams()


def apply_events(before: PlanState, events: Events) -> Replan:
    """Apply the events to the plan. New patients are placed last, in the day as the other events leave it."""
    state = _with_events_noted(events)
    if events.leaving or events.waiting:
        cover = Cover(state.block, state.schedule, state.seed)
        state = replace(state, schedule=cover.without(state.absent, events.since, events.waiting))
    if events.behind:
        state = replace(state, schedule=_schedule_after_delays(state, list(events.behind)))
    if events.called_in:
        unplaced = [patient for patient in state.to_rebook if patient not in events.adding]
        # The revision's `former` holds the times that patients have lost in this very change.
        schedule = schedule_with_relief(
            state.as_revision_of(before),
            list(events.called_in),
            unplaced,
            never_earlier=set(before.schedule.doctor_of),
        )
        state = replace(state, schedule=schedule)
    state, offers, could_give_way = place_newcomers(state, events.adding, events.set_aside)
    _check_readded_patients(before, state, events.adding)

    step = _history_step(before, state, events)
    state = state.as_revision_of(before).with_step(step)
    _warn_of_patients_left_waiting(state, events.leaving)
    cancels_a_place = any(patient in before.schedule.doctor_of for patient in events.cancelling)
    return replace(
        rest_of_block(state),
        changes=step.changes,
        offers=offers,
        behind=step.behind,
        called_in=events.called_in,
        could_come=best_to_call(state, just_left=step.away),
        could_have=free_places(state) if events.called_in or cancels_a_place else {},
        could_give_way=could_give_way,
    )


def undo_last_change(current: PlanState, earlier: PlanState, since: float) -> Replan:
    """Return the plan as it was before its last change. Whoever was told of that change must be told again."""
    changes = outcomes.changes(current.block, current.schedule, earlier.schedule, earlier.block)
    dropped = [change.patient for change in changes if change.patient not in earlier.block.patients]
    if dropped:
        warn(
            f"The plan no longer has {short_list(dropped)}, whom it had given a time. Tell them, or add them again."
        )
    overdue = [change.patient for change in changes if change.minute is not None and change.minute < since]
    if overdue:
        warn(f"The old time of {short_list(overdue)} has passed. Check whether they were seen.")
    state = earlier.as_revision_of(current).with_step(ReplanStep(since=since, undo=True, changes=changes))
    at_present = replace(state, now=since)
    return replace(
        rest_of_block(state),
        changes=changes,
        could_come=best_to_call(at_present),
        could_have=free_places(at_present) if dropped else {},
    )


def rest_of_block(state: PlanState) -> Replan:
    """Return the block as it stands, with nobody to tell."""
    block = state.block
    schedule = state.schedule
    days = _test_simulator(state).run(schedule, state.now)
    return Replan(
        away=tuple(state.away),
        since=state.now,
        clock=state.clock,
        appointments=outcomes.appointments(block, schedule, state.now),
        changes=[],
        outcome=outcomes.outcome(days, 0.0),
        warnings=[],
        cancelled=state.cancelled,
        visits=outcomes.visits(schedule, days, state.now),
        rebook=block.patient_ids(state.to_rebook),
        away_since=state.away,
        history=list(state.history),
        _state=state,
    )


def _with_events_noted(events: Events) -> PlanState:
    """Return the state that knows who is absent, late or not coming. Its schedule loses only the cancelled places."""
    state = events.state
    block = state.block
    not_coming = events.not_coming
    no_show = block.no_show.copy()
    no_show[[*not_coming, *events.set_aside]] = 1
    # A patient who is still waiting is there already, whatever their window said.
    not_after = block.bookings.not_after.copy()
    not_after[events.waiting] = np.inf
    bookings = replace(block.bookings.cleared(not_coming), not_after=not_after)
    duties = list(block.duties)
    for doctor, minutes in events.behind.items():
        duties[doctor] = duties[doctor].behind(events.since, minutes)
    block = replace(block, no_show=no_show, duties=tuple(duties), bookings=bookings)

    # The block may have new patients at its end, who have no time yet.
    minute = np.full(len(block.patients), np.nan)
    minute[: len(state.schedule.minute)] = state.schedule.minute
    cancelled = dict.fromkeys([*state.cancelled, *block.patient_ids(not_coming)])
    added = set(block.patient_ids(events.adding))
    return replace(
        state,
        block=block,
        schedule=replace(state.schedule, minute=minute, gave_way={}).without(*events.cancelling),
        now=events.since,
        away={block.doctors[doctor]: events.since for doctor in events.leaving} | state.away,
        cancelled=tuple(patient for patient in cancelled if patient not in added),
    )


def _schedule_after_delays(state: PlanState, late_doctors: list[int]) -> Schedule:
    """Move patients of late doctors to colleagues, and rebook whoever is then unlikely to be seen."""
    block = state.block
    schedule = state.schedule
    # A waiting room shares a delay out by itself.
    if not block.pooled:
        finder = OpeningFinder(block, state.seed, [*state.absent, *late_doctors])
        for doctor in late_doctors:
            schedule = finder.transfer_from(schedule, doctor, state.now)
    held_up = set(schedule.room)
    for doctor in late_doctors:
        held_up.update(schedule.lists[doctor])
    is_present = ~np.isin(np.arange(len(block.doctors)), state.absent)
    options = PlaceOptions(
        patients=[patient for patient in schedule.due_from(state.now) if patient in held_up],
        may_see=block.may_see & is_present,
        earliest=schedule.minute,
        latest=block.bookings.not_after,
        since=state.now,
        protected=set(schedule.order) - held_up,
    )
    return Triage(block, state.seed).apply(schedule, options)


def _check_readded_patients(before: PlanState, after: PlanState, newcomers: Sequence[int]) -> None:
    """Refuse the change if a patient who is cancelled and added at once would lose a place that is still to come."""
    for patient in newcomers:
        doctor = before.schedule.doctor_of.get(patient)
        if doctor is None or doctor in after.absent or patient in after.schedule.doctor_of:
            continue
        minute = before.schedule.minute[patient]
        if minute >= after.now:
            raise InputError(
                f"{after.block.patients[patient]} keeps {after.clock.label(minute)}, and nothing was changed. "
                f"There is no place for their new row: {why_no_place(after, patient)}. Change the row, or cancel "
                "them first."
            )


def _history_step(before: PlanState, after: PlanState, events: Events) -> ReplanStep:
    block = after.block
    # A patient who has cancelled need not be told.
    still_coming = before.schedule.without(*events.not_coming)
    return ReplanStep(
        since=events.since,
        cancel=tuple(block.patient_ids(events.cancelling)),
        call_in=tuple(events.called_in),
        away=block.doctor_ids(events.leaving),
        waiting=tuple(block.patient_ids(events.waiting)),
        behind={block.doctors[doctor]: minutes for doctor, minutes in events.behind.items()},
        add=tuple(block.patient_ids(events.adding)),
        changes=outcomes.changes(before.block, still_coming, after.schedule, block),
    )


def _test_simulator(state: PlanState) -> Simulator:
    return Simulator(state.block, state.block.draw(REPLAN.test_days, Stream.REPLAN_TEST_DAYS.of(state.seed)))


def _warn_of_patients_left_waiting(state: PlanState, leaving: list[int]) -> None:
    """Name the patients whose time has passed, but whom a leaving doctor who ran late may not have seen."""
    schedule = state.schedule
    past = [patient for doctor in leaving for patient in schedule.lists[doctor]]
    if not past:
        return
    starts = schedule.minute + _test_simulator(state).run(schedule).waiting
    doubtful = state.block.patient_ids(
        patient for patient in past if np.mean(starts[:, patient] >= state.now) >= REPLAN.still_waiting_share
    )
    if doubtful:
        warn(
            f"Check that {short_list(doubtful)} had been seen by then. Name anyone who had not with {named('waiting')}."
        )
