"""What `replan` is told has happened, checked against the plan."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from teleassign.errors import InputError, warn
from teleassign.planning.naming import positions
from teleassign.planning.state import PlanState
from teleassign.problem.instance import NOBODY
from teleassign.scheduling.wall_clock import MINUTES_PER_DAY, minute_of_day
from teleassign.spelling import named

Ids = str | Sequence[str]
_ON_ROSTER = "on this plan's roster"


@dataclass(frozen=True)
class Events:
    """Doctors and patients by their position in the block. `behind` has each late doctor's minutes."""

    since: float
    leaving: list[int]
    waiting: list[int]
    cancelling: list[int]
    behind: dict[int, float]


def checked_events(
    plan: PlanState,
    away: Ids,
    since: str | float,
    waiting: Ids,
    cancel: Ids,
    behind: Ids | Mapping[str, float],
) -> Events:
    block = plan.block
    leaving = positions("away", away, block.doctors, _ON_ROSTER)
    absent = [*leaving, *map(block.doctors.index, plan.away)]
    cancelling = positions("cancel", cancel, block.patients, "in this plan")
    for name in (block.patients[one] for one in cancelling if block.patients[one] in plan.cancelled):
        warn(f"{name} had cancelled already.")
    late = _behind(behind, block.doctors)
    for doctor in (one for one in late if one in absent):
        raise InputError(
            f"{named('behind')} names {block.doctors[doctor]!r}, who is away. Leave that doctor out."
        )
    still_there = [one for one in _still_waiting(waiting, plan, absent) if one not in cancelling]
    return Events(_minute(since, plan), leaving, still_there, cancelling, late)


def _minute(since: str | float, plan: PlanState) -> float:
    """The default, 0, is the time of the last change. Text like 9.50 is a time of day."""
    clock, text = plan.clock, str(since).strip()
    end = float((plan.block.hours + plan.block.max_overtime).max(initial=0))
    if (of_day := minute_of_day(re.sub(r"[.,h]", ":", text) if isinstance(since, str) else "")) is not None:
        if clock.start is None:
            raise InputError(
                f"{named('since', text)} is a time on the clock, but the plan was made without {named('start')}. "
                "Give the minutes from the start."
            )
        # Shortly before the start is as good as the start.
        minute = clock.minute_at(of_day)
        minute = 0.0 if minute > max(end, 21 * 60) else minute
    else:
        minute = _number(text) or plan.now
    if not plan.now <= minute <= end:
        raise InputError(
            f"{named('since')} is {text!r}; it must be HH:MM or minutes from the start, "
            f"from {clock.label(plan.now)} to {clock.label(end)}."
        )
    return minute


def _number(text: object) -> float:
    try:
        return float(str(text))
    except ValueError:
        return math.nan


def _behind(given: Ids | Mapping[str, float], doctors: tuple[str, ...]) -> dict[int, float]:
    """A comma after a number ends an entry, so an id may hold commas."""
    if isinstance(given, Mapping):
        entries = [(name, str(minutes)) for name, minutes in given.items()]
    else:
        texts = [given] if isinstance(given, str) else given
        parts = (
            part.rstrip(", ") for text in texts for part in re.findall(r".+?=\s*[\d.]+\s*(?:,|$)|.+", text)
        )
        entries = [part.rpartition("=")[::2] for part in parts]
    late: dict[int, float] = {}
    for name, minutes in entries:
        if not name.strip() or not 0 <= _number(minutes) <= MINUTES_PER_DAY:
            example = named("behind", f"{doctors[0] if doctors else 'A'}=15")
            raise InputError(
                f"{named('behind')} has {name or minutes!r} without its minutes. Type it like {example}."
            )
        for doctor in positions("behind", [name.strip()], doctors, _ON_ROSTER):
            if late.setdefault(doctor, _number(minutes)) != _number(minutes):
                raise InputError(f"{named('behind')} names {doctors[doctor]!r} twice. Remove one.")
    return late


def _still_waiting(waiting: Ids, plan: PlanState, absent: list[int]) -> list[int]:
    patients = positions("waiting", waiting, plan.block.patients, "in this plan")
    for patient in (one for one in patients if plan.schedule.doctor_of.get(one) not in (*absent, NOBODY)):
        raise InputError(
            f"{named('waiting')} names {plan.block.patients[patient]!r}, who has no appointment with a doctor "
            "who is away. Leave that patient out."
        )
    return patients
