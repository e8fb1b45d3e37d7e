"""Upper bounds for many absences at once: everyone else keeps their doctor, and the rest are placed greedily."""

from typing import NamedTuple

import numpy as np

from teleassign.kernels.compiling import entry_point, leaf_kernel, vector_kernel
from teleassign.kernels.sorting import descending

# A patient tries this many cheaper doctors. One who is pushed out tries that many, and the first one's doctor.
_CHOICES, _NEXT_CHOICES = 2, 3
# In polishing, so many of each doctor's latest patients try to move.
_DEPTH = 2
# The load of an absent doctor.
_AWAY = 1e300


class RosterArrays(NamedTuple):
    """Patients by doctors, and then by doctor. The last doctor stands for "not seen".

    `ranked` lists each patient's doctors, cheapest first.
    """

    cost: np.ndarray
    pace: np.ndarray
    ranked: np.ndarray
    regular: np.ndarray
    limit: np.ndarray
    slope: np.ndarray


class Repacking(NamedTuple):
    """One scenario's assignment. Doctor j has the first `size[j]` of `patients_of[j]`."""

    duration: np.ndarray
    patients_of: np.ndarray
    size: np.ndarray
    load: np.ndarray


@entry_point
def repair(
    roster: RosterArrays,
    duration: np.ndarray,
    shows: np.ndarray,
    base: np.ndarray,
    probability: np.ndarray,
    absences: np.ndarray,
    target: float,
    polished: np.ndarray,
    expected: np.ndarray,
    assignment: np.ndarray,
    stop: np.ndarray,
) -> None:
    """Add each absence's expected cost to `expected`, with its first `polished` scenarios improved by ejection chains.

    With a finite `target`, `expected` holds those costs already. Further scenarios are then polished until it is met.
    `base` and the rows of `absences` number the doctors as `roster` does. If `assignment` is not empty, it
    holds nobody, and gets that of each absence.
    """
    cost, pace, slope = roster.cost, roster.pace, roster.slope
    patients, unseen = base.shape[1], len(slope) - 1
    urgency, extra = np.empty(patients), np.empty(unseen)
    base_size, base_load = np.empty(unseen + 1, np.int64), np.empty(unseen + 1)
    base_cost, base_patients = np.empty(unseen + 1), np.empty((unseen + 1, patients), np.int64)
    patients_of, size, load = base_patients.copy(), base_size.copy(), base_load.copy()

    for scenario in range(len(base)):
        day = Repacking(duration[scenario], patients_of, size, load)
        for patient in range(patients):
            urgency[patient] = cost[patient, unseen] / max(day.duration[patient], 1e-100)
        for doctor in range(unseen + 1):
            base_size[doctor], base_load[doctor], base_cost[doctor] = 0, 0.0, 0.0
        for patient in descending(urgency):
            if shows[scenario, patient]:
                doctor = int(base[scenario, patient]) if base[scenario, patient] >= 0 else unseen
                base_patients[doctor, base_size[doctor]] = patient
                patients_of[doctor, base_size[doctor]] = patient
                base_size[doctor] += 1
                base_load[doctor] += day.duration[patient] * pace[patient, doctor]
                base_cost[doctor] += cost[patient, doctor]
        for doctor in range(unseen):
            base_cost[doctor] += slope[doctor] * max(0.0, base_load[doctor] - roster.regular[doctor])

        for row in range(len(absences)):
            if stop[0]:
                return
            if target < np.inf and (expected[row] <= target or scenario < polished[row]):
                continue
            found, longest, depth = 0.0, 0, _DEPTH if target < np.inf or scenario < polished[row] else 0
            for doctor in range(unseen + 1):
                load[doctor], size[doctor] = base_load[doctor], base_size[doctor]
                for slot in range(size[doctor] if depth else 0):
                    patients_of[doctor, slot] = base_patients[doctor, slot]
            for absent in absences[row]:
                load[absent], size[absent], longest = _AWAY, 0, max(longest, base_size[absent])
            for doctor in range(unseen + 1):
                found += base_cost[doctor] if load[doctor] < _AWAY else 0.0
            for rank in range(longest):
                for absent in absences[row]:
                    if rank < base_size[absent]:
                        found += _place(roster, day, base_patients[absent, rank], extra)
            if depth:
                for doctor in range(unseen, -1, -1):
                    for slot in range(size[doctor] - 1, max(0, size[doctor] - depth) - 1, -1):
                        _eject(roster, day, doctor, slot)
                found = _total(roster, day) - (found if target < np.inf else 0.0)
                polished[row] = max(polished[row], scenario + 1)
            expected[row] += probability[scenario] * found
            for doctor in range(unseen if len(assignment) else 0):
                for slot in range(size[doctor]):
                    assignment[row, scenario, patients_of[doctor, slot]] = doctor


@leaf_kernel
def _place(roster: RosterArrays, day: Repacking, patient: int, extra: np.ndarray) -> float:
    """Give a patient to the doctor who adds the least, and return that cost."""
    regular, limit, slope, load = roster.regular, roster.limit, roster.slope, day.load
    length = day.duration[patient]
    costs = roster.cost[patient]
    paces = roster.pace[patient]
    unseen = len(extra)
    for doctor in range(unseen):
        minutes = length * paces[doctor]
        free = regular[doctor] - load[doctor]
        free = free if free > 0.0 else 0.0
        free = free if free < minutes else minutes
        price = costs[doctor] + slope[doctor] * (minutes - free)
        extra[doctor] = price if load[doctor] + minutes <= limit[doctor] else np.inf
    best, least = unseen, costs[unseen]
    for doctor in range(unseen):
        if extra[doctor] < least:
            best, least = doctor, extra[doctor]
    _add(roster, day, best, patient)
    return least


@leaf_kernel
def _eject(roster: RosterArrays, day: Repacking, doctor: int, slot: int) -> None:
    """Move one patient to a cheaper doctor, who may pass another patient on or back, if that gains."""
    cost, pace, ranked, regular, limit, slope = roster
    duration, patients_of, size, load = day
    patient = patients_of[doctor, slot]
    lighter = load[doctor] - duration[patient] * pace[patient, doctor]
    relief = cost[patient, doctor] + slope[doctor] * max(0.0, load[doctor] - max(lighter, regular[doctor]))
    best, best_host, best_slot, best_next, tried = 1e-9 * relief, -1, -1, -1, 0
    for host in ranked[patient]:
        if cost[patient, host] + best >= relief or tried == _CHOICES:
            break
        if host == doctor or load[host] == _AWAY:
            continue
        tried += 1
        hours, most, price = regular[host], limit[host], slope[host]
        budget = relief - cost[patient, host] + price * max(0.0, load[host] - hours)
        heavier = load[host] + duration[patient] * pace[patient, host]
        if budget - _overtime(heavier, hours, most, price) > best:
            best, best_host, best_slot = budget - _overtime(heavier, hours, most, price), host, -1
        for other_slot in range(size[host]):
            other = patients_of[host, other_slot]
            length = duration[other]
            overtime = _overtime(heavier - length * pace[other, host], hours, most, price)
            left = budget + cost[other, host] - overtime
            for rank in range(min(_NEXT_CHOICES, len(load)) + 1):
                following = ranked[other, rank - 1] if rank else doctor
                before = lighter if following == doctor else load[following]
                minutes = length * pace[other, following]
                free = min(minutes, max(0.0, regular[following] - before))
                gain = left - cost[other, following] - slope[following] * (minutes - free)
                if (gain > best) & (before + minutes <= limit[following]) & (following != host):
                    best, best_host, best_slot, best_next = gain, host, other_slot, following
    if best_host >= 0:
        _remove(roster, day, doctor, slot)
        if best_slot >= 0:
            _add(roster, day, best_next, _remove(roster, day, best_host, best_slot))
        _add(roster, day, best_host, patient)


@vector_kernel
def _overtime(load: float, regular: float, limit: float, slope: float) -> float:
    return np.inf if load > limit else slope * max(0.0, load - regular)


@leaf_kernel
def _add(roster: RosterArrays, day: Repacking, doctor: int, patient: int) -> None:
    day.patients_of[doctor, day.size[doctor]] = patient
    day.size[doctor] += 1
    day.load[doctor] += day.duration[patient] * roster.pace[patient, doctor]


@leaf_kernel
def _remove(roster: RosterArrays, day: Repacking, doctor: int, slot: int) -> int:
    patient = day.patients_of[doctor, slot]
    day.size[doctor] -= 1
    day.patients_of[doctor, slot] = day.patients_of[doctor, day.size[doctor]]
    day.load[doctor] -= day.duration[patient] * roster.pace[patient, doctor]
    return patient


@leaf_kernel
def _total(roster: RosterArrays, day: Repacking) -> float:
    total = 0.0
    for doctor in range(len(day.size)):
        load = 0.0
        for slot in range(day.size[doctor]):
            patient = day.patients_of[doctor, slot]
            total += roster.cost[patient, doctor]
            load += day.duration[patient] * roster.pace[patient, doctor]
        total += roster.slope[doctor] * max(0.0, load - roster.regular[doctor])
    return total
