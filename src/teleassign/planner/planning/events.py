"""What `replan` is told has happened, checked against the plan."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real

from teleassign.errors import InputError, warn
from teleassign.planner.clinic.times import read_time
from teleassign.planner.planning.call_in import minutes_left, off_the_roster, wages_of, with_doctor
from teleassign.planner.planning.naming import Ids, names_in, positions
from teleassign.planner.planning.state import PlanState
from teleassign.planner.scheduling.wall_clock import MINUTES_PER_DAY
from teleassign.problem.instance import NOBODY
from teleassign.spelling import current_style, named
from teleassign.tables.values import BadValue
from teleassign.text import position_of, some

_ON_ROSTER = "on this plan's roster"
# A time up to so many minutes before the start is as good as the start.
_SHORTLY_BEFORE = 180


@dataclass(frozen=True)
class Events:
    """`state` is the plan with the doctors who are `called_in`, who are listed with the wages that they add.

    The others are doctors and patients by their position in its block. `behind` has each late doctor's minutes.
    Of the patients whom it is `adding`, those whose row contradicts the hours are `set_aside`.
    """

    state: PlanState
    since: float
    called_in: dict[str, float]
    leaving: list[int]
    waiting: list[int]
    cancelling: list[int]
    behind: dict[int, float]
    adding: Sequence[int] = ()
    set_aside: Sequence[int] = ()

    @property
    def not_coming(self) -> list[int]:
        """A patient who is cancelled and added at once only moves."""
        return [patient for patient in self.cancelling if patient not in self.adding]

    @property
    def are_none(self) -> bool:
        return not (self.called_in or self.leaving or self.waiting or self.cancelling or self.behind)


def checked_events(
    plan: PlanState,
    *,
    since: str | float,
    call_in: Ids,
    away: Ids,
    waiting: Ids,
    cancel: Ids,
    behind: Ids | Mapping[str, float],
) -> Events:
    minute = checked_minute(since, plan, plan.last_heard)
    called_in = {doctor: wages_of(plan, doctor) for doctor in _called_in(call_in, plan, minute)}
    for name in called_in:
        plan = with_doctor(plan, name, minute)
    block = plan.block

    leaving = positions("away", away, block.doctors, _ON_ROSTER)
    for name in (block.doctors[doctor] for doctor in leaving):
        if name in called_in:
            raise InputError(f"{named('away')} and {named('call_in')} both name {name!r}. Remove one.")
        if name in plan.away:
            warn(f"{name} has been away since {plan.clock.label(plan.away[name])}.")
    absent = [*leaving, *plan.absent]
    cancelling = positions("cancel", cancel, block.patients, "in this plan")
    for name in (block.patients[patient] for patient in cancelling):
        if name in plan.cancelled:
            warn(f"{name} had cancelled already.")
    late = _behind(behind, block.doctors)
    for doctor in late:
        if doctor in absent:
            raise InputError(
                f"{named('behind')} names {block.doctors[doctor]!r}, who is away. Leave that doctor out."
            )
    still_there = [patient for patient in _still_waiting(waiting, plan, absent) if patient not in cancelling]
    return Events(plan, minute, called_in, leaving, still_there, cancelling, late)


def _called_in(given: Ids, plan: PlanState, since: float) -> list[str]:
    listed = (*plan.block.doctors, *off_the_roster(plan))
    if plan.intake.reserves is None:
        for name in names_in(given, listed):
            if position_of(name, listed) is None:
                raise InputError(
                    f"{named('call_in')} names {name!r}, who is not {_ON_ROSTER}. An earlier release saved the plan "
                    "without the doctors who are off the roster. Plan again from the clinic's tables, with "
                    "the times that were told as booked_doctor and booked_time."
                )
    doctors = [listed[doctor] for doctor in positions("call_in", given, listed, "in the doctors table")]
    free = [*off_the_roster(plan), *plan.away]
    for doctor in doctors:
        if doctor not in free:
            cure = f"Choose from {some(free)}." if free else "Every doctor of the table is."
            raise InputError(f"{named('call_in')} names {doctor!r}, who is at work already. {cure}")
        if not minutes_left(plan, doctor, since):
            raise InputError(
                f"{named('call_in')} names {doctor!r}, who has no working hours left after "
                f"{plan.clock.label(since)}. Call another doctor in."
            )
    return doctors


def checked_minute(since: str | float, plan: PlanState, default: float) -> float:
    """The number 0 stands for the default."""
    clock = plan.clock
    limits = [reserve.hours + reserve.max_overtime for reserve in off_the_roster(plan).values()]
    end = float(max([0, *limits, *(plan.block.hours + plan.block.max_overtime)]))
    text = str(since).strip()
    try:
        minute = float(since) if isinstance(since, Real) else read_time(text, clock, end)
    except BadValue as error:
        raise InputError(f"{_since_named(text)} {error}") from None
    if minute == 0 == _number(text):
        return default
    is_on_the_clock = not _number(text) < 0
    if is_on_the_clock and -_SHORTLY_BEFORE < minute < 0:
        minute = 0.0
    if not plan.now <= minute <= end:
        raise InputError(
            f"{_since_named(text)} is outside the rest of the block. It must be from {clock.label(plan.now)} to "
            f"{clock.label(end)}."
        )
    return minute


def _since_named(text: str) -> str:
    """The command has two flags for it, and the manual uses --from."""
    return named("from" if current_style() == "flag" else "since", text)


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
