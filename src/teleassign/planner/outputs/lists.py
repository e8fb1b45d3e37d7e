"""The notes beside a list of appointments: specialties and categories, who may see whom, and shared times."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from teleassign.planner.clinic.intake import Profile
from teleassign.planner.outputs.wording import WAITING_ROOM, minutes
from teleassign.planner.planning.outcomes import appointments
from teleassign.planner.planning.result import Appointment, Visit
from teleassign.planner.planning.state import PlanState
from teleassign.planner.scheduling.block import Block
from teleassign.planner.scheduling.simulator import possible_doctors
from teleassign.problem.instance import NOBODY
from teleassign.text import count, short_list

# Longer lists of doctors, and of shared times, are cut short.
_DOCTORS_NAMED = 6
_TIMES_NAMED = 4


def appointments_by_doctor(state: PlanState) -> dict[str, list[Appointment]]:
    """Return the lists that are not empty: the waiting room's first, and then the doctors' by name."""
    all_appointments = appointments(state.block, state.schedule)
    lists: dict[str, list[Appointment]] = {}
    for appointment in sorted(all_appointments, key=lambda appointment: appointment.doctor or ""):
        lists.setdefault(appointment.doctor or WAITING_ROOM, []).append(appointment)
    return lists


def specialty_and_category(state: PlanState) -> dict[str, str]:
    """Return each patient's specialty and category, as in `skin, first visit`. Those with neither are left out."""
    texts = {}
    for patient, profile in zip(state.block.patients, state.profiles, strict=True):
        parts = [part for part in (profile.specialty, profile.category) if part]
        if parts:
            texts[patient] = ", ".join(parts)
    return texts


def with_specialty_and_category(
    columns: Iterable[str], rows: Iterable[Sequence[Any]], state: PlanState, patient_column: int = 0
) -> tuple[list[str], list[list[Any]]]:
    """Return a table with the columns `specialty` and `category` appended, each only if some patient has one."""
    profiles = dict(zip(state.block.patients, state.profiles, strict=True))
    new_columns = [
        name
        for name in ("specialty", "category")
        if any(getattr(profile, name) for profile in state.profiles)
    ]
    new_rows = []
    for row in rows:
        # After an undo, a patient to tell may no longer be in the plan.
        profile = profiles.get(row[patient_column], Profile())
        new_rows.append([*row, *(getattr(profile, name) or None for name in new_columns)])
    return [*columns, *new_columns], new_rows


def who_may_see(state: PlanState) -> dict[str, str]:
    """Return, for each patient in the waiting room, the doctors who may see them, in words."""
    block = state.block
    could_take = possible_doctors(block, state.schedule)
    descriptions = {}
    for patient in state.schedule.room:
        doctors = [block.doctors[doctor] for doctor in np.flatnonzero(could_take[patient]).tolist()]
        if block.allowed[patient].all():
            description = "any doctor"
        elif len(doctors) > _DOCTORS_NAMED and state.profiles[patient].specialty:
            description = "any doctor of that specialty"
        else:
            description = " or ".join(doctors) or "nobody who is at work"
        descriptions[block.patients[patient]] = description
    return descriptions


def shared_times(state: PlanState, visits: Mapping[str, Visit]) -> list[str]:
    """Return sentences on why more patients are told one time than there are doctors for them.

    Times that have passed are left out.
    """
    block = state.block
    could_take = possible_doctors(block, state.schedule)
    lines = []
    booked_places = []
    overbooked_places = []
    for (doctor, minute), patients in _patients_by_place(state).items():
        candidates = np.flatnonzero(could_take[patients].any(axis=0)).tolist()
        present = [candidate for candidate in candidates if _takes_patients_at(block, candidate, minute)]
        if len(patients) <= max(1, len(present)):
            continue
        where = state.clock.label(minute)
        if doctor != NOBODY:
            where += f" with {block.doctors[doctor]}"
        if (block.bookings.minute[patients] == minute).all():
            booked_places.append(where)
        elif reason := _why_no_later_slot(state, present or candidates, minute):
            ids = [block.patients[patient] for patient in patients]
            lines.append(
                f"{short_list(ids)} are {'both' if len(ids) == 2 else 'all'} told {where}, because no later "
                f"time can be given: {reason}. They are seen in turn, and {ids[-1]} waits "
                f"{minutes(visits[ids[-1]].mean_wait)} on average."
            )
        else:
            overbooked_places.append(where)
    if booked_places:
        lines.append(
            f"Patients share {count(len(booked_places), 'time')} because they were booked so: "
            f"{short_list(booked_places, _TIMES_NAMED)}."
        )
    if overbooked_places:
        lines.append(
            f"Patients share {count(len(overbooked_places), 'time')} because the day is full, or so that a short "
            f"consultation or a no-show leaves no doctor idle: {short_list(overbooked_places, _TIMES_NAMED)}."
        )
    return lines


def _patients_by_place(state: PlanState) -> dict[tuple[int, float], list[int]]:
    """Group the patients who are still to come by their doctor and minute, in the order of calling."""
    schedule = state.schedule
    groups: dict[tuple[int, float], list[int]] = {}
    for patient in schedule.order:
        minute = float(schedule.minute[patient])
        if minute >= state.now:
            groups.setdefault((schedule.doctor_of[patient], minute), []).append(patient)
    return groups


def _takes_patients_at(block: Block, doctor: int, minute: float) -> bool:
    return any(start <= minute < end for start, end in block.open_spans([doctor]))


def _why_no_later_slot(state: PlanState, doctors: list[int], minute: float) -> str | None:
    """Name the end of hours or the break that leaves these doctors no slot after this minute, if there is one."""
    block = state.block
    label = state.clock.label
    who = block.doctors[doctors[0]] if len(doctors) == 1 else "the doctors"
    last_end = float(block.hours[doctors].max(initial=0))
    next_slot = minute + max(block.slot, block.coarse_step)
    if next_slot >= last_end:
        return f"the hours of {who} end at {label(last_end)}"
    for start, end in block.open_spans(doctors):
        if start <= minute < end <= next_slot:
            return f"a break of {who} begins at {label(end)}"
    return None
