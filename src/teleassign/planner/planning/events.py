"""Reads the events that `replan` is told of, and checks them against the plan."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real

from teleassign.errors import InputError, warn
from teleassign.planner.clinic.times import read_time
from teleassign.planner.planning.call_in import added_working_cost, minutes_left, off_the_roster, with_doctor
from teleassign.planner.planning.naming import Ids, names_in, positions
from teleassign.planner.planning.state import PlanState
from teleassign.planner.scheduling.wall_clock import MINUTES_PER_DAY
from teleassign.problem.instance import NOBODY
from teleassign.spelling import current_style, named
from teleassign.tables.values import BadValue
from teleassign.text import position_of, short_list

_ON_ROSTER = "on this plan's roster"
# A time up to this many minutes before the start counts as the start.
_MINUTES_BEFORE_START = 180


@dataclass(frozen=True)
class Events:
    """What has happened since the last change. Integers are positions in the block of `state`.

    `checked_events` knows no new patients. Whoever reads their table adds them to `state`, `adding` and `set_aside`.

    Attributes:
        state: The plan, which already has the doctors who are called in.
        since: The minute from which the block is planned again.
        called_in: The doctors who are called in, with the working cost that each adds.
        leaving: The doctors who are called away.
        waiting: The patients whose time has passed, but who have not been seen.
        cancelling: The patients who cancel.
        behind: The doctors who run late, with their minutes.
        adding: The new patients.
        set_aside: The new patients whose row contradicts the doctors' hours.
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
        """The patients who cancel for good. One who is cancelled and added at once only moves."""
        return [patient for patient in self.cancelling if patient not in self.adding]

    @property
    def is_empty(self) -> bool:
        """Whether nothing has happened, leaving new patients aside."""
        return not (self.called_in or self.leaving or self.waiting or self.cancelling or self.behind)


def checked_events(
    state: PlanState,
    *,
    since: str | float,
    call_in: Ids,
    away: Ids,
    waiting: Ids,
    cancel: Ids,
    behind: Ids | Mapping[str, float],
) -> Events:
    """Return the events that the options of `replan` describe, or raise an InputError."""
    minute = checked_minute(since, state, state.last_step_minute)
    called_in = {
        doctor: added_working_cost(state, doctor) for doctor in _checked_call_ins(call_in, state, minute)
    }
    for name in called_in:
        state = with_doctor(state, name, minute)
    block = state.block

    leaving = positions("away", away, block.doctors, _ON_ROSTER)
    for name in block.doctor_ids(leaving):
        if name in called_in:
            raise InputError(f"{named('away')} and {named('call_in')} both name {name!r}. Remove one.")
        if name in state.away:
            warn(f"{name} has been away since {state.clock.label(state.away[name])}.")
    absent = [*leaving, *state.absent]
    cancelling = positions("cancel", cancel, block.patients, "in this plan")
    for name in block.patient_ids(cancelling):
        if name in state.cancelled:
            warn(f"{name} had cancelled already.")
    late = _checked_delays(behind, block.doctors)
    for doctor in late:
        if doctor in absent:
            raise InputError(
                f"{named('behind')} names {block.doctors[doctor]!r}, who is away. Leave that doctor out."
            )
    still_there = [
        patient for patient in _checked_waiting(waiting, state, absent) if patient not in cancelling
    ]
    return Events(state, minute, called_in, leaving, still_there, cancelling, late)


def _checked_call_ins(value: Ids, state: PlanState, since: float) -> list[str]:
    listed = (*state.block.doctors, *off_the_roster(state))
    if state.intake.reserves is None:
        for name in names_in(value, listed):
            if position_of(name, listed) is None:
                raise InputError(
                    f"{named('call_in')} names {name!r}, who is not {_ON_ROSTER}. An earlier release saved the plan "
                    "without the doctors who are off the roster. Plan again from the clinic's tables, with "
                    "the times that were told as booked_doctor and booked_time."
                )
    doctors = [listed[doctor] for doctor in positions("call_in", value, listed, "in the doctors table")]
    callable_doctors = [*off_the_roster(state), *state.away]
    for doctor in doctors:
        if doctor not in callable_doctors:
            cure = (
                f"Choose from {short_list(callable_doctors)}."
                if callable_doctors
                else "Every doctor of the table is."
            )
            raise InputError(f"{named('call_in')} names {doctor!r}, who is at work already. {cure}")
        if not minutes_left(state, doctor, since):
            raise InputError(
                f"{named('call_in')} names {doctor!r}, who has no working hours left after "
                f"{state.clock.label(since)}. Call another doctor in."
            )
    return doctors


def checked_minute(since: str | float, state: PlanState, default: float) -> float:
    """Return the minute that `since` stands for, within the rest of the block. The number 0 means the default."""
    clock = state.clock
    limits = [reserve.hours + reserve.max_overtime for reserve in off_the_roster(state).values()]
    end = float(max([0, *limits, *(state.block.hours + state.block.max_overtime)]))
    text = str(since).strip()
    try:
        minute = float(since) if isinstance(since, Real) else read_time(text, clock, end)
    except BadValue as error:
        raise InputError(f"{_since_named(text)} {error}") from None
    number = _number_or_nan(text)
    # The clock time of the start is also minute 0, but is no number, and so does not mean the default.
    if minute == 0 and number == 0:
        return default
    is_negative_number = number < 0
    if not is_negative_number and -_MINUTES_BEFORE_START < minute < 0:
        minute = 0.0
    if not state.now <= minute <= end:
        raise InputError(
            f"{_since_named(text)} is outside the rest of the block. It must be from {clock.label(state.now)} to "
            f"{clock.label(end)}."
        )
    return minute


def _since_named(text: str) -> str:
    """Return the option as a message names it. The command has two flags for it, and the manual uses --from."""
    return named("from" if current_style() == "flag" else "since", text)


def _number_or_nan(text: object) -> float:
    try:
        return float(str(text))
    except ValueError:
        return math.nan


def _delay_entries(value: Ids | Mapping[str, float]) -> list[tuple[str, str]]:
    """Split the option `behind` into names and minutes. Only a comma after a number ends an entry."""
    if isinstance(value, Mapping):
        return [(name, str(minutes)) for name, minutes in value.items()]
    texts = [value] if isinstance(value, str) else value
    entries = []
    for text in texts:
        # An entry runs to the end of its "=minutes", so a name may hold commas. Any rest is an entry to refuse.
        for entry in re.findall(r".+?=\s*[\d.]+\s*(?:,|$)|.+", text):
            name, _, minutes = entry.rstrip(", ").rpartition("=")
            entries.append((name, minutes))
    return entries


def _checked_delays(value: Ids | Mapping[str, float], doctors: tuple[str, ...]) -> dict[int, float]:
    delays: dict[int, float] = {}
    for name, text in _delay_entries(value):
        minutes = _number_or_nan(text)
        if not name.strip() or not 0 <= minutes <= MINUTES_PER_DAY:
            example = named("behind", f"{doctors[0] if doctors else 'A'}=15")
            raise InputError(
                f"{named('behind')} has {name or text!r} without its minutes. Type it like {example}."
            )
        for doctor in positions("behind", [name.strip()], doctors, _ON_ROSTER):
            if delays.setdefault(doctor, minutes) != minutes:
                raise InputError(f"{named('behind')} names {doctors[doctor]!r} twice. Remove one.")
    return delays


def _checked_waiting(waiting: Ids, state: PlanState, absent: list[int]) -> list[int]:
    patients = positions("waiting", waiting, state.block.patients, "in this plan")
    for patient in patients:
        if state.schedule.doctor_of.get(patient) not in (*absent, NOBODY):
            raise InputError(
                f"{named('waiting')} names {state.block.patients[patient]!r}, who has no appointment with a doctor "
                "who is away. Leave that patient out."
            )
    return patients
