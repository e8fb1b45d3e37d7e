"""Upper bounds for many absences at once: everyone else keeps their doctor, and the rest are placed greedily."""

import numpy as np

from teleassign.jit.compiling import entry_point, kernel, leaf_kernel
from teleassign.solver.kernels.repacking import (
    AWAY,
    Breadth,
    Repacking,
    RosterArrays,
    fill_idle_minutes,
    place,
    polish,
    recounted,
)
from teleassign.solver.kernels.sorting import descending


@entry_point
def repair(
    roster: RosterArrays,
    duration: np.ndarray,
    shows: np.ndarray,
    base: np.ndarray,
    probability: np.ndarray,
    absences: np.ndarray,
    breadth: Breadth,
    target: float,
    polished: np.ndarray,
    expected: np.ndarray,
    assignment: np.ndarray,
    doctor_id: np.ndarray,
    stop: np.ndarray,
) -> None:
    """Add each absence's expected cost to `expected`, with its first `polished` scenarios improved by exchanges.

    With a finite `target`, `expected` holds those costs already. Further scenarios are then polished until it is met.
    `base` and the rows of `absences` number the doctors as `roster` does. If `assignment` is not empty, it gets
    that of each absence, with each doctor's `doctor_id`.
    """
    patients, unseen = base.shape[1], len(roster.slope) - 1
    kept_cost = np.empty(unseen + 1)
    by_urgency, own_doctor = np.empty(patients, np.int64), np.empty(patients, np.int64)
    moving = np.empty(patients + 1, np.int64)
    start = _empty_day(patients, unseen)
    day = _empty_day(patients, unseen)

    for scenario in range(len(base)):
        for patient in range(patients):
            start.duration[patient] = day.duration[patient] = duration[scenario, patient]
        coming = _start_from(
            roster, start, base[scenario], shows[scenario], by_urgency, own_doctor, kept_cost
        )
        for row in range(len(absences)):
            if stop[0]:
                return
            if target < np.inf and (expected[row] <= target or scenario < polished[row]):
                continue
            found = _place_anew(roster, start, day, absences[row], by_urgency[:coming], own_doctor, moving)
            for doctor in range(unseen):
                found += kept_cost[doctor] if day.load[doctor] < AWAY else 0.0
            is_polished = target < np.inf or scenario < polished[row]
            if day.size[unseen] or is_polished or len(assignment):
                _restore_kept_patients(start, day)
            if day.size[unseen]:
                fill_idle_minutes(roster, day)
                found = recounted(roster, day)
            if is_polished:
                polish(roster, day, breadth)
                found = recounted(roster, day) - (found if target < np.inf else 0.0)
                polished[row] = max(polished[row], scenario + 1)
            expected[row] += probability[scenario] * found
            if len(assignment):
                for patient in range(patients):
                    assignment[row, scenario, patient] = doctor_id[unseen]
                for doctor in range(unseen):
                    for slot in range(day.size[doctor]):
                        assignment[row, scenario, day.patients_of[doctor, slot]] = doctor_id[doctor]


@kernel
def _empty_day(patients: int, doctors: int) -> Repacking:
    return Repacking(
        np.empty(patients),
        np.empty((doctors + 1, patients), np.int64),
        np.empty(doctors + 1, np.int64),
        np.empty(doctors + 1),
        np.empty(doctors),
        np.empty(patients),
        np.empty(patients),
    )


@kernel
def _start_from(
    roster: RosterArrays,
    start: Repacking,
    base: np.ndarray,
    shows: np.ndarray,
    by_urgency: np.ndarray,
    own_doctor: np.ndarray,
    kept_cost: np.ndarray,
) -> int:
    """Write `base` to `start`, and each doctor's cost in it. List those who come, and return their number."""
    unseen = len(start.size) - 1
    urgency = start.worth
    for patient in range(len(base)):
        urgency[patient] = roster.cost[patient, unseen] / max(start.duration[patient], 1e-100)
    for doctor in range(unseen + 1):
        start.size[doctor] = 0
        start.load[doctor] = kept_cost[doctor] = 0.0
    coming = 0
    for patient in descending(urgency):
        if shows[patient]:
            doctor = int(base[patient]) if base[patient] >= 0 else unseen
            by_urgency[coming] = patient
            own_doctor[coming] = doctor
            coming += 1
            start.patients_of[doctor, start.size[doctor]] = patient
            start.size[doctor] += 1
            start.load[doctor] += start.duration[patient] * roster.pace[patient, doctor]
            kept_cost[doctor] += roster.cost[patient, doctor]
    for doctor in range(unseen):
        kept_cost[doctor] += roster.slope[doctor] * max(0.0, start.load[doctor] - roster.regular[doctor])
    return coming


@leaf_kernel
def _place_anew(
    roster: RosterArrays,
    start: Repacking,
    day: Repacking,
    absent: np.ndarray,
    by_urgency: np.ndarray,
    own_doctor: np.ndarray,
    moving: np.ndarray,
) -> float:
    """Place those who have no doctor, the most urgent first, and return what they add to the cost.

    The slots of the patients who keep their doctor are left unwritten, since most repairs need only the cost.
    """
    unseen = len(day.size) - 1
    for doctor in range(unseen):
        day.load[doctor] = start.load[doctor]
        day.size[doctor] = start.size[doctor]
    for doctor in absent:
        day.load[doctor] = AWAY
        day.size[doctor] = 0
    day.load[unseen] = AWAY
    count = 0
    for rank in range(len(by_urgency)):
        moving[count] = by_urgency[rank]
        count += day.load[own_doctor[rank]] == AWAY
    day.load[unseen] = 0.0
    day.size[unseen] = 0
    added = 0.0
    for rank in range(count):
        added += place(roster, day, moving[rank])
    return added


@leaf_kernel
def _restore_kept_patients(start: Repacking, day: Repacking) -> None:
    for doctor in range(len(day.size) - 1):
        if day.load[doctor] < AWAY:
            for slot in range(start.size[doctor]):
                day.patients_of[doctor, slot] = start.patients_of[doctor, slot]
