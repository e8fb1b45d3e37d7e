"""Upper bounds on many absences at once, by repairing one base packing.

The present doctors keep their patients, and the other patients are placed greedily.
"""

import numpy as np

from teleassign.jit.compiling import entry_point, kernel, leaf_kernel
from teleassign.solver.kernels.repacking import (
    ABSENT_LOAD,
    PolishBreadth,
    Repacking,
    RosterArrays,
    fill_idle_minutes,
    place_patient,
    polish,
    total_cost,
)
from teleassign.solver.kernels.sorting import descending


@entry_point
def repair(
    roster: RosterArrays,
    duration: np.ndarray,
    shows: np.ndarray,
    base_assignment: np.ndarray,
    probability: np.ndarray,
    absences: np.ndarray,
    breadth: PolishBreadth,
    target: float,
    num_polished: np.ndarray,
    expected_cost: np.ndarray,
    assignments: np.ndarray,
    doctor_id: np.ndarray,
    stop: np.ndarray,
) -> None:
    """Add each absence's cost to `expected_cost`, with its first `num_polished` scenarios improved by exchanges.

    With a finite `target`, `expected_cost` must hold those costs already. Further scenarios are then polished until
    the target is met, and both arrays are updated.

    `base_assignment` and the rows of `absences` number the doctors as `roster` does. Unless `assignments` is empty,
    it gets each absence's assignment, in which doctors are numbered by `doctor_id`.
    """
    num_patients = base_assignment.shape[1]
    # The last doctor stands for "unserved", so this index is also the number of real doctors.
    unserved = len(roster.overtime_cost) - 1
    has_target = target < np.inf
    base_cost = np.empty(unserved + 1)
    by_urgency = np.empty(num_patients, np.int64)
    base_doctor = np.empty(num_patients, np.int64)
    # `_place_displaced` writes each patient before it knows whether they count, so there is a spare entry.
    displaced = np.empty(num_patients + 1, np.int64)
    base = _empty_packing(num_patients, unserved)
    packing = _empty_packing(num_patients, unserved)

    for scenario in range(len(base_assignment)):
        for patient in range(num_patients):
            base.duration[patient] = duration[scenario, patient]
            packing.duration[patient] = duration[scenario, patient]
        num_shows = _load_base(
            roster, base, base_assignment[scenario], shows[scenario], by_urgency, base_doctor, base_cost
        )
        for row in range(len(absences)):
            if stop[0]:
                return
            if has_target and (expected_cost[row] <= target or scenario < num_polished[row]):
                continue
            cost = _place_displaced(
                roster, base, packing, absences[row], by_urgency[:num_shows], base_doctor, displaced
            )
            for doctor in range(unserved):
                cost += base_cost[doctor] if packing.load[doctor] < ABSENT_LOAD else 0.0
            should_polish = has_target or scenario < num_polished[row]
            if packing.size[unserved] or should_polish or len(assignments):
                _restore_kept_patients(base, packing)
            if packing.size[unserved]:
                fill_idle_minutes(roster, packing)
                cost = total_cost(roster, packing)
            if should_polish:
                polish(roster, packing, breadth)
                # With a target, `expected_cost` holds the unpolished cost, so only the change is added.
                already_counted = cost if has_target else 0.0
                cost = total_cost(roster, packing) - already_counted
                num_polished[row] = max(num_polished[row], scenario + 1)
            expected_cost[row] += probability[scenario] * cost
            if len(assignments):
                for patient in range(num_patients):
                    assignments[row, scenario, patient] = doctor_id[unserved]
                for doctor in range(unserved):
                    for slot in range(packing.size[doctor]):
                        assignments[row, scenario, packing.patients_of[doctor, slot]] = doctor_id[doctor]


@kernel
def _empty_packing(num_patients: int, num_doctors: int) -> Repacking:
    return Repacking(
        duration=np.empty(num_patients),
        patients_of=np.empty((num_doctors + 1, num_patients), np.int64),
        size=np.empty(num_doctors + 1, np.int64),
        load=np.empty(num_doctors + 1),
        doctor_score=np.empty(num_doctors),
        patient_minutes=np.empty(num_patients),
        patient_score=np.empty(num_patients),
    )


@kernel
def _load_base(
    roster: RosterArrays,
    base: Repacking,
    assignment: np.ndarray,
    shows: np.ndarray,
    by_urgency: np.ndarray,
    base_doctor: np.ndarray,
    base_cost: np.ndarray,
) -> int:
    """Write one scenario's `assignment` to `base`, and return the number of patients who show.

    `by_urgency` gets those patients, by falling penalty per minute, and `base_doctor` their doctors in that order.
    `base_cost` gets each doctor's cost.
    """
    unserved = len(base.size) - 1
    urgency = base.patient_score
    for patient in range(len(assignment)):
        urgency[patient] = roster.cost[patient, unserved] / max(base.duration[patient], 1e-100)
    for doctor in range(unserved + 1):
        base.size[doctor] = 0
        base.load[doctor] = 0.0
        base_cost[doctor] = 0.0
    num_shows = 0
    for patient in descending(urgency):
        if shows[patient]:
            doctor = int(assignment[patient]) if assignment[patient] >= 0 else unserved
            by_urgency[num_shows] = patient
            base_doctor[num_shows] = doctor
            num_shows += 1
            base.patients_of[doctor, base.size[doctor]] = patient
            base.size[doctor] += 1
            base.load[doctor] += base.duration[patient] * roster.pace[patient, doctor]
            base_cost[doctor] += roster.cost[patient, doctor]
    for doctor in range(unserved):
        overtime = max(0.0, base.load[doctor] - roster.regular_minutes[doctor])
        base_cost[doctor] += roster.overtime_cost[doctor] * overtime
    return num_shows


@leaf_kernel
def _place_displaced(
    roster: RosterArrays,
    base: Repacking,
    packing: Repacking,
    absent: np.ndarray,
    by_urgency: np.ndarray,
    base_doctor: np.ndarray,
    displaced: np.ndarray,
) -> float:
    """Place the patients who have no present doctor, the most urgent first, and return what they add to the cost.

    The slots of the patients who keep their doctor are left unwritten, since most repairs need only the cost.
    """
    unserved = len(packing.size) - 1
    for doctor in range(unserved):
        packing.load[doctor] = base.load[doctor]
        packing.size[doctor] = base.size[doctor]
    for doctor in absent:
        packing.load[doctor] = ABSENT_LOAD
        packing.size[doctor] = 0
    # Patients whom the base leaves unserved are displaced too. The loop is hot, so it has no branch.
    packing.load[unserved] = ABSENT_LOAD
    num_displaced = 0
    for rank in range(len(by_urgency)):
        displaced[num_displaced] = by_urgency[rank]
        num_displaced += packing.load[base_doctor[rank]] == ABSENT_LOAD
    packing.load[unserved] = 0.0
    packing.size[unserved] = 0
    added_cost = 0.0
    for rank in range(num_displaced):
        added_cost += place_patient(roster, packing, displaced[rank])
    return added_cost


@leaf_kernel
def _restore_kept_patients(base: Repacking, packing: Repacking) -> None:
    """Write the slots that `_place_displaced` left unwritten."""
    for doctor in range(len(packing.size) - 1):
        if packing.load[doctor] < ABSENT_LOAD:
            for slot in range(base.size[doctor]):
                packing.patients_of[doctor, slot] = base.patients_of[doctor, slot]
