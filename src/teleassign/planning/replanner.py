"""`replan`: the rest of a block, after cancellations, delays, doctors who are called away, and new patients."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from teleassign.errors import warn
from teleassign.planning import outcomes
from teleassign.planning.events import Events
from teleassign.planning.result import Offer, Replan
from teleassign.planning.state import PlanState
from teleassign.problem.streams import Stream
from teleassign.scheduling.block import Block
from teleassign.scheduling.cover import Cover
from teleassign.scheduling.openings import Openings
from teleassign.scheduling.queueing import Simulator
from teleassign.scheduling.schedule import Schedule
from teleassign.scheduling.triage import Claims, Triage
from teleassign.spelling import named
from teleassign.text import some

_TEST_DAYS = 1000
# A patient whose time has passed is named if they are still waiting on this share of days.
_MAY_BE_WAITING = 0.1
_OFFERS = 3


def change(before: PlanState, events: Events, block: Block, newcomers: Sequence[int]) -> Replan:
    """`block` is the plan's with its `newcomers`. They are placed last, in the day as the other events leave it."""
    since, seed = events.since, before.seed
    gone = {block.doctors[doctor]: since for doctor in events.leaving} | before.away
    absent = [block.doctors.index(doctor) for doctor in gone]
    not_coming = [one for one in events.cancelling if one not in newcomers]
    no_show, duties = block.no_show.copy(), list(block.duties)
    no_show[not_coming] = 1
    for doctor, minutes in events.behind.items():
        duties[doctor] = duties[doctor].behind(since, minutes)
    block = replace(block, no_show=no_show, duties=tuple(duties), bookings=block.bookings.cleared(not_coming))
    minute = np.append(
        before.schedule.minute, np.full(len(block.patients) - len(before.block.patients), np.nan)
    )
    schedule = told = replace(before.schedule, minute=minute, gave_way={}).without(*events.cancelling)

    if events.leaving or events.waiting:
        schedule = Cover(block, schedule, seed).without(absent, since, events.waiting)
    if events.behind:
        schedule = _after_delays(block, schedule, events, absent, seed)
    schedule, offers = _with_newcomers(block, schedule, newcomers, since, absent, seed)

    names = [block.patients[one] for one in not_coming]
    cancelled = tuple(one for one in dict.fromkeys((*before.cancelled, *names)) if one not in offers)
    after = replace(
        before, block=block, schedule=schedule, now=since, away=gone, cancelled=cancelled
    ).following(before)
    _warn_of_doubts(after, events.leaving, since)
    behind = {block.doctors[doctor]: minutes for doctor, minutes in events.behind.items()}
    return replace(
        rest_of_block(after), changes=outcomes.changes(block, told, schedule), offers=offers, behind=behind
    )


def rest_of_block(state: PlanState) -> Replan:
    """The block as it stands, with nobody to tell."""
    block, schedule = state.block, state.schedule
    days, without_time = (
        _fresh_days(state).run(schedule, state.now),
        np.flatnonzero(np.isnan(schedule.minute)),
    )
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
        rebook=[block.patients[one] for one in without_time if block.patients[one] not in state.cancelled],
        _state=state,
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


def _with_newcomers(
    block: Block, schedule: Schedule, newcomers: Sequence[int], since: float, absent: list[int], seed: int
) -> tuple[Schedule, dict[str, list[Offer]]]:
    if not newcomers:
        return schedule, {}
    offers: dict[str, list[Offer]] = {block.patients[one]: [] for one in newcomers}
    openings = Openings(block, seed, absent)
    for patient in sorted(newcomers, key=lambda one: (not block.bookings.exists[one], -block.penalty[one])):
        found = openings.for_newcomer(schedule, patient, since)[:_OFFERS]
        offers[block.patients[patient]] = [
            Offer(block.name(one.doctor), one.minute, one.extra_cost) for one in found
        ]
        if found:
            schedule = schedule.with_place(patient, found[0].doctor, found[0].minute, ahead=False)
    if unplaced := [name for name, places in offers.items() if not places]:
        warn(
            f"There is no place for {some(unplaced)}: no doctor who may see them has time in their window, at a cost "
            "below their penalty. Offer another day."
        )
    return schedule, offers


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
