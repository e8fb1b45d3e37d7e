"""What every list of patients shows beside their times: what they need, who may see them, and why a time is shared."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from teleassign.planner.outputs.wording import WAITING_ROOM, minutes
from teleassign.planner.planning.outcomes import appointments
from teleassign.planner.planning.result import Appointment, Visit
from teleassign.planner.planning.state import PlanState
from teleassign.planner.scheduling.queueing import takers
from teleassign.problem.instance import NOBODY
from teleassign.text import count, names, some

_DOCTORS_NAMED = 6


def by_doctor(state: PlanState) -> dict[str, list[Appointment]]:
    lists: dict[str, list[Appointment]] = {}
    for place in sorted(appointments(state.block, state.schedule), key=lambda place: place.doctor or ""):
        lists.setdefault(place.doctor or WAITING_ROOM, []).append(place)
    return lists


def needs(state: PlanState) -> dict[str, str]:
    """Each patient's specialty and category, as in `skin, first visit`. Those with neither are left out."""
    return {
        patient: ", ".join(filter(None, [profile.specialty, profile.category]))
        for patient, profile in zip(state.block.patients, state.profiles, strict=True)
        if profile.specialty or profile.category
    }


def with_needs(
    columns: Iterable[str], rows: Iterable[Sequence[Any]], state: PlanState, patient_column: int = 0
) -> tuple[list[str], list[list[Any]]]:
    """A table with the columns `specialty` and `category` at its end, each if any patient has one."""
    profiles = dict(zip(state.block.patients, state.profiles, strict=True))
    added = [name for name in ("specialty", "category") if any(getattr(own, name) for own in state.profiles)]
    longer = []
    for row in rows:
        # After an undo, a patient to tell may no longer be in the plan.
        profile = profiles.get(row[patient_column])
        longer.append([*row, *(getattr(profile, name, None) or None for name in added)])
    return [*columns, *added], longer


def who_may_see(state: PlanState) -> dict[str, str]:
    """For each patient in the waiting room."""
    block, schedule = state.block, state.schedule
    could_take = takers(block, schedule)
    found = {}
    for patient in schedule.room:
        doctors = [block.doctors[doctor] for doctor in np.flatnonzero(could_take[patient]).tolist()]
        if block.allowed[patient].all():
            found[block.patients[patient]] = "any doctor"
        elif len(doctors) > _DOCTORS_NAMED and state.profiles[patient].specialty:
            found[block.patients[patient]] = "any doctor of that specialty"
        else:
            found[block.patients[patient]] = " or ".join(doctors) or "nobody who is at work"
    return found


def shared_times(state: PlanState, visits: Mapping[str, Visit]) -> list[str]:
    """Why more patients are told one time than there are doctors for them. Times that have passed are left out."""
    block, schedule, label = state.block, state.schedule, state.clock.label
    could_take = takers(block, schedule)
    groups: dict[tuple[int, float], list[int]] = {}
    for patient in schedule.order:
        if schedule.minute[patient] >= state.now:
            groups.setdefault((schedule.doctor_of[patient], float(schedule.minute[patient])), []).append(
                patient
            )

    lines, booked, overbooked = [], [], []
    for (doctor, minute), patients in groups.items():
        doctors = np.flatnonzero(could_take[patients].any(axis=0)).tolist()
        at_work = [
            other for other in doctors if any(start <= minute < end for start, end in block.times([other]))
        ]
        if len(patients) <= max(1, len(at_work)):
            continue
        where = label(minute) if doctor == NOBODY else f"{label(minute)} with {block.doctors[doctor]}"
        ids = [block.patients[patient] for patient in patients]
        closing = _closing_soon(state, at_work or doctors, minute)
        if (block.bookings.minute[patients] == minute).all():
            booked.append(where)
        elif closing:
            lines.append(
                f"{some(ids)} are {'both' if len(ids) == 2 else 'all'} told {where}, because no later time can be "
                f"given: {closing}. They are seen in turn, and {ids[-1]} waits "
                f"{minutes(visits[ids[-1]].mean_wait)} on average."
            )
        else:
            overbooked.append(where)
    if booked:
        lines.append(
            f"Patients share {count(len(booked), 'time')} because they were booked so: {some(booked, 4)}."
        )
    if overbooked:
        lines.append(
            f"Patients share {count(len(overbooked), 'time')} because the day is full, or so that a short consultation "
            f"or a no-show leaves no doctor idle: {some(overbooked, 4)}."
        )
    return lines


def _closing_soon(state: PlanState, doctors: list[int], minute: float) -> str | None:
    """What ends these doctors' times, if there is no slot between this minute and that."""
    block, label = state.block, state.clock.label
    who = names([block.doctors[doctor] for doctor in doctors]) if len(doctors) == 1 else "the doctors"
    last_end = float(block.hours[doctors].max(initial=0))
    next_slot = minute + max(block.slot, block.coarse_step)
    if next_slot >= last_end:
        return f"the hours of {who} end at {label(last_end)}"
    for start, end in block.times(doctors):
        if start <= minute < end <= next_slot:
            return f"a break of {who} begins at {label(end)}"
    return None
