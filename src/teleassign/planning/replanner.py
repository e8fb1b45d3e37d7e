"""`replan`: the rest of a block, once doctors have been called away."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from teleassign.errors import InputError
from teleassign.planning import outcomes
from teleassign.planning.naming import positions
from teleassign.planning.result import Replan
from teleassign.planning.state import PlanState
from teleassign.problem.instance import NOBODY
from teleassign.problem.streams import Stream
from teleassign.scheduling.cover import Cover
from teleassign.scheduling.queueing import Simulator
from teleassign.scheduling.wall_clock import minute_of_day
from teleassign.spelling import named
from teleassign.text import some

_TEST_DAYS = 1000
# A patient whose time has passed is named if they are still waiting on this share of days.
_MAY_BE_WAITING = 0.1


def call_away(
    before: PlanState, away: str | Sequence[str], since: str | float, waiting: str | Sequence[str]
) -> Replan:
    block, minute = before.block, _minute(since, before)
    leaving = positions("away", away, block.doctors, "on this plan's roster")
    if not leaving:
        raise InputError(f"{named('away')} names nobody. Name a doctor who is called away.")
    gone = {block.doctors[doctor]: minute for doctor in leaving} | before.away
    absent = [block.doctors.index(doctor) for doctor in gone]
    late = _still_waiting(waiting, before, absent)

    schedule = Cover(block, before.schedule, before.seed).without(absent, minute, late)
    after = replace(before, schedule=schedule, revision=before.revision + 1, away=gone)
    made = rest_of_block(after, minute)
    changes = outcomes.changes(block, before.schedule, schedule)
    return replace(made, changes=changes, warnings=_doubts(after, leaving, minute))


def rest_of_block(state: PlanState, since: float) -> Replan:
    """The block as it stands from that minute on, with nobody to tell."""
    return Replan(
        away=tuple(state.away),
        since=since,
        clock=state.clock,
        appointments=outcomes.appointments(state.block, state.schedule, since),
        changes=[],
        outcome=outcomes.outcome(_fresh_days(state).run(state.schedule, since), 0.0),
        warnings=[],
        _state=state,
    )


def _fresh_days(state: PlanState) -> Simulator:
    return Simulator(state.block, state.block.draw(_TEST_DAYS, Stream.REPLAN_TEST_DAYS.of(state.seed)))


def _minute(since: str | float, plan: PlanState) -> float:
    clock, text = plan.clock, str(since).strip()
    end = float((plan.block.hours + plan.block.max_overtime).max(initial=0))
    if (of_day := minute_of_day(text)) is not None:
        if clock.start is None:
            raise InputError(
                f"{named('since', text)} is a time on the clock, but the plan was made without {named('start')}. "
                "Give the minutes from the start."
            )
        # Shortly before the start is as good as the start.
        minute = clock.minute_at(of_day)
        minute = 0.0 if minute > max(end, 21 * 60) else minute
    else:
        try:
            minute = float(text)
        except ValueError:
            minute = math.nan
    first = max(plan.away.values(), default=0.0)
    if not first <= minute <= end:
        raise InputError(
            f"{named('since')} is {text!r}; it must be HH:MM or minutes from the start, "
            f"from {clock.label(first)} to {clock.label(end)}."
        )
    return minute


def _still_waiting(waiting: str | Sequence[str], plan: PlanState, absent: list[int]) -> list[int]:
    patients = positions("waiting", waiting, plan.block.patients, "in this plan")
    for patient in (one for one in patients if plan.schedule.doctor_of.get(one) not in (*absent, NOBODY)):
        raise InputError(
            f"{named('waiting')} names {plan.block.patients[patient]!r}, who has no appointment with a doctor "
            "who is away. Leave that patient out."
        )
    return patients


def _doubts(plan: PlanState, leaving: list[int], minute: float) -> list[str]:
    """A doctor who runs late leaves patients behind whose time has passed."""
    block, schedule = plan.block, plan.schedule
    starts = schedule.minute + _fresh_days(plan).run(schedule).waiting
    doubtful = [
        block.patients[patient]
        for doctor in leaving
        for patient in schedule.lists[doctor]
        if np.mean(starts[:, patient] >= minute) >= _MAY_BE_WAITING
    ]
    message = (
        f"Check that {some(doubtful)} had been seen by then. Name anyone who had not with {named('waiting')}."
    )
    return [message] if doubtful else []
