"""`replan`: the rest of a block, after cancellations, delays, doctors who leave or come, and new patients."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from teleassign.errors import InputError, warn
from teleassign.planner.planning import outcomes
from teleassign.planner.planning.call_in import best_to_call, relieved
from teleassign.planner.planning.events import Events
from teleassign.planner.planning.history import ReplanStep
from teleassign.planner.planning.offers import free_places, why_no_place, with_newcomers
from teleassign.planner.planning.result import Replan
from teleassign.planner.planning.state import PlanState
from teleassign.planner.scheduling.block import Block
from teleassign.planner.scheduling.cover import Cover
from teleassign.planner.scheduling.openings import Openings
from teleassign.planner.scheduling.queueing import Simulator
from teleassign.planner.scheduling.schedule import Schedule
from teleassign.planner.scheduling.triage import Claims, Triage
from teleassign.problem.streams import Stream
from teleassign.spelling import named
from teleassign.text import some

_TEST_DAYS = 1000
# A patient whose time has passed is named if they are still waiting on this share of days.
_MAY_BE_WAITING = 0.1


def change(before: PlanState, events: Events) -> Replan:
    """New patients are placed last, in the day as the other events leave it."""
    state = _with_events_noted(events)
    block, schedule, since, newcomers = state.block, state.schedule, events.since, events.adding
    if events.leaving or events.waiting:
        schedule = Cover(block, schedule, state.seed).without(state.absent, since, events.waiting)
    if events.behind:
        schedule = _after_delays(block, schedule, events, state.absent, state.seed)
    state = replace(state, schedule=schedule)
    if events.called_in:
        untimed = [patient for patient in state.to_rebook if patient not in newcomers]
        still_told = set(before.schedule.doctor_of)
        schedule = relieved(state.following(before), list(events.called_in), untimed, still_told)
        state = replace(state, schedule=schedule)
    state, offers, could_give_way = with_newcomers(state, newcomers, events.set_aside)
    _check_moves(before, state, newcomers)

    def patients(positions: Sequence[int]) -> tuple[str, ...]:
        return tuple(block.patients[patient] for patient in positions)

    still_coming = before.schedule.without(*events.not_coming)
    step = ReplanStep(
        since=since,
        cancel=patients(events.cancelling),
        call_in=tuple(events.called_in),
        away=tuple(block.doctors[doctor] for doctor in events.leaving),
        waiting=patients(events.waiting),
        behind={block.doctors[doctor]: minutes for doctor, minutes in events.behind.items()},
        add=patients(newcomers),
        changes=outcomes.changes(before.block, still_coming, state.schedule, block),
    )
    state = state.following(before).with_step(step)
    _warn_of_doubts(state, events.leaving, since)
    frees_a_place = events.called_in or any(
        patient in before.schedule.doctor_of for patient in events.cancelling
    )
    return replace(
        rest_of_block(state),
        changes=step.changes,
        offers=offers,
        behind=step.behind,
        called_in=events.called_in,
        could_come=best_to_call(state, just_left=step.away),
        could_have=free_places(state) if frees_a_place else {},
        could_give_way=could_give_way,
    )


def taken_back(current: PlanState, earlier: PlanState, since: float) -> Replan:
    """The plan as it was before its last change. Whoever was told of that change must be told again."""
    changes = outcomes.changes(current.block, current.schedule, earlier.schedule, earlier.block)
    if dropped := [change.patient for change in changes if change.patient not in earlier.block.patients]:
        warn(
            f"The plan no longer has {some(dropped)}, whom it had given a time. Tell them, or add them again."
        )
    if past := [change.patient for change in changes if change.minute is not None and change.minute < since]:
        warn(f"The old time of {some(past)} has passed. Check whether they were seen.")
    state = earlier.following(current).with_step(ReplanStep(since=since, undo=True, changes=changes))
    at_present = replace(state, now=since)
    return replace(
        rest_of_block(state),
        changes=changes,
        could_come=best_to_call(at_present),
        could_have=free_places(at_present) if dropped else {},
    )


def rest_of_block(state: PlanState) -> Replan:
    """The block as it stands, with nobody to tell."""
    block, schedule = state.block, state.schedule
    days = _fresh_days(state).run(schedule, state.now)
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
        rebook=[block.patients[patient] for patient in state.to_rebook],
        away_since=state.away,
        history=list(state.history),
        _state=state,
    )


def _with_events_noted(events: Events) -> PlanState:
    """The state that knows who is away, late or not coming. Only the cancelled places have changed in its schedule."""
    state, block, newcomers = events.state, events.state.block, events.adding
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

    minute = np.full(len(block.patients), np.nan)
    minute[: len(state.schedule.minute)] = state.schedule.minute
    cancelled = dict.fromkeys([*state.cancelled, *(block.patients[patient] for patient in not_coming)])
    added = {block.patients[patient] for patient in newcomers}
    return replace(
        state,
        block=block,
        schedule=replace(state.schedule, minute=minute, gave_way={}).without(*events.cancelling),
        now=events.since,
        away={block.doctors[doctor]: events.since for doctor in events.leaving} | state.away,
        cancelled=tuple(patient for patient in cancelled if patient not in added),
    )


def _check_moves(before: PlanState, after: PlanState, newcomers: Sequence[int]) -> None:
    """A patient who is cancelled and added at once is to move, and must not lose a place that is still to come."""
    for patient in newcomers:
        doctor = before.schedule.doctor_of.get(patient)
        if doctor is None or doctor in after.absent or patient in after.schedule.doctor_of:
            continue
        if (minute := before.schedule.minute[patient]) >= after.now:
            raise InputError(
                f"{after.block.patients[patient]} keeps {after.clock.label(minute)}, and nothing was changed. "
                f"There is no place for their new row: {why_no_place(after, patient)}. Change the row, or cancel "
                "them first."
            )


def _after_delays(block: Block, schedule: Schedule, events: Events, absent: list[int], seed: int) -> Schedule:
    """A room shares a delay out by itself. Whoever then has no real chance of being seen is rebooked."""
    if not block.pooled:
        openings = Openings(block, seed, [*absent, *events.behind])
        for doctor in events.behind:
            schedule = openings.relieve(schedule, doctor, events.since)
    held_up = {*schedule.room, *(one for doctor in events.behind for one in schedule.lists[doctor])}
    may_see = block.may_see & ~np.isin(np.arange(len(block.doctors)), absent)
    due = [one for one in schedule.order if one in held_up and schedule.minute[one] >= events.since]
    settled = set(schedule.order) - held_up
    claims = Claims(due, may_see, schedule.minute, block.bookings.not_after, events.since, settled)
    return Triage(block, seed).apply(schedule, claims)


def _fresh_days(state: PlanState) -> Simulator:
    return Simulator(state.block, state.block.draw(_TEST_DAYS, Stream.REPLAN_TEST_DAYS.of(state.seed)))


def _warn_of_doubts(plan: PlanState, leaving: list[int], minute: float) -> None:
    """A doctor who runs late leaves patients behind whose time has passed."""
    block, schedule = plan.block, plan.schedule
    if past := [patient for doctor in leaving for patient in schedule.lists[doctor]]:
        starts = schedule.minute + _fresh_days(plan).run(schedule).waiting
        if doubtful := [
            block.patients[one] for one in past if np.mean(starts[:, one] >= minute) >= _MAY_BE_WAITING
        ]:
            warn(
                f"Check that {some(doubtful)} had been seen by then. Name anyone who had not with {named('waiting')}."
            )
