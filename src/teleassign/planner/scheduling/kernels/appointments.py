"""The appointment times of one doctor's list, by descent on simulated days.

While nobody is turned away, the cost is a linear programme in the times, and on a grid it is L♮-convex: times that
no shift of a set of patients improves are optimal. The descent shifts runs of neighbours.

Throughout, `patients` are in the order of calling, and `minutes` has shape (patients, days). Row `place` of `free`
and of `cost_before` is the state before that patient, so a changed list is simulated only from its first change on.
`low` and `high` hold the earliest and the latest time that is tried for each place.
"""

from typing import NamedTuple

import numpy as np

from teleassign.jit.compiling import Examples, entry_point, leaf_kernel
from teleassign.planner.scheduling.kernels.day import (
    END_OF_DAY,
    TIME_TOLERANCE,
    cost_of_overtime,
    draw_minutes,
    draw_queue,
    last_start,
    run_queue,
    serve,
    take_pause,
)
from teleassign.planner.scheduling.kernels.records import (
    DOCTOR,
    NO_LOG,
    PATIENT,
    PAUSE,
    DoctorRecord,
    PatientRecord,
    Queue,
)


class ListDescentParams(NamedTuple):
    """Tuning of the descent on one list's times.

    Attributes:
        stretches: The starting points give each patient these multiples of their expected minutes.
        improvement: A cost must fall below this share of the old one, since its last digits vary with the processor.
    """

    stretches: tuple[float, ...] = (0.8, 1.0, 1.25, 1.6)
    improvement: float = 1 - 1e-10


LIST_DESCENT = ListDescentParams()


@leaf_kernel
def _simulate_place(
    patients: np.ndarray,
    doctor: DoctorRecord,
    pauses: np.ndarray,
    times: np.ndarray,
    minutes: np.ndarray,
    place: int,
    free: np.ndarray,
) -> tuple[float, float]:
    """Take the pauses since the patient before, and `serve` this one. Return their cost and days turned away.

    The place after the last patient ends the day, and costs the overtime.
    """
    previous = times[place - 1] if place else -1.0
    time = times[place] if place < len(patients) else END_OF_DAY
    free_before = free[place]
    idled = 0.0
    for number in range(len(pauses)):
        if previous < pauses[number].start <= time:
            idled += take_pause(pauses[number], free_before, free[place + 1])
            free_before = free[place + 1]
    if place == len(patients):
        return cost_of_overtime(free_before, doctor.end, doctor.overtime_cost, doctor.unclean_cost), 0.0
    cost, turned_away = serve(patients[place], doctor, time, minutes[place], free_before, free[place + 1])
    return cost + doctor.idle_cost * idled, turned_away


@leaf_kernel
def _simulate_from(
    patients: np.ndarray,
    doctor: DoctorRecord,
    pauses: np.ndarray,
    times: np.ndarray,
    minutes: np.ndarray,
    first: int | np.int64,
    free: np.ndarray,
    cost_before: np.ndarray,
) -> float:
    """Return the list's cost over all days. `free` and `cost_before` must be up to date as far as row `first`."""
    for place in range(first, len(patients) + 1):
        cost = _simulate_place(patients, doctor, pauses, times, minutes, place, free)[0]
        cost_before[place + 1] = cost_before[place] + cost
    return cost_before[len(patients) + 1]


@leaf_kernel
def _outside_breaks(pauses: np.ndarray, grid: float, time: float, direction: float) -> float:
    """Return the time; or, if it lies in a break, the nearest one on the grid that does not.

    That one is later if `direction` is positive, and else earlier. Only the sign counts.
    """
    for number in range(len(pauses)):
        pause = pauses[number if direction > 0 else len(pauses) - 1 - number]
        start = pause.start - TIME_TOLERANCE
        end = pause.start + pause.length - TIME_TOLERANCE
        if pause.is_break and start <= time < end:
            time = grid * (np.ceil(end / grid) if direction > 0 else np.ceil(start / grid) - 1)
    return time


@leaf_kernel
def _expected_minutes(patient: PatientRecord, doctor: DoctorRecord) -> float:
    return (patient.mean_minutes * doctor.pace + doctor.buffer_minutes) * (1 - patient.no_show)


@leaf_kernel
def _find_ranges(
    patients: np.ndarray, doctor: DoctorRecord, pauses: np.ndarray, low: np.ndarray, high: np.ndarray
) -> bool:
    """Fill in each patient's range of times. Return False if a range is empty, or the list is too long.

    A range ends with the doctor's hours, unless the patients before are expected to fill those hours, or a booked time
    or a window holds the patient back until near their end.
    """
    grid = doctor.grid
    expected_free = 0.0
    previous_low = doctor.start
    for place in range(len(patients)):
        patient = patients[place]
        is_booked = patient.earliest == patient.latest
        earliest = max(previous_low, patient.earliest)
        latest = patient.latest if is_booked else min(patient.latest, doctor.last_time)
        low[place] = _outside_breaks(pauses, grid, grid * np.ceil(earliest / grid - TIME_TOLERANCE), grid)
        if low[place] > latest + TIME_TOLERANCE or is_booked:
            # A booked time, or a window that holds no slot, is kept off the grid.
            low[place] = earliest
            high[place] = earliest
            if (
                earliest > latest + TIME_TOLERANCE
                or _outside_breaks(pauses, grid, earliest, grid) != earliest
            ):
                return False
        else:
            # A patient who is held back by a booked time or a window may need to follow a whole consultation.
            after_booking = low[place]
            if low[place] > doctor.start:
                after_booking += patient.mean_minutes
            # The margin keeps the slot at the very end of the hours out of the range.
            last_useful = max(doctor.end - 2 * TIME_TOLERANCE * grid, expected_free, after_booking)
            last_possible = min(last_useful, latest, last_start(patient, doctor))
            last_slot = grid * np.floor(last_possible / grid + TIME_TOLERANCE)
            high[place] = max(low[place], _outside_breaks(pauses, grid, last_slot, -grid))
        previous_low = low[place]
        expected_free = max(expected_free, previous_low) + _expected_minutes(patient, doctor)
    # No range may end later than the next patient's.
    for place in range(len(patients) - 2, -1, -1):
        if low[place] < high[place] and high[place + 1] < high[place]:
            last_slot = grid * np.floor(high[place + 1] / grid + TIME_TOLERANCE)
            high[place] = max(low[place], _outside_breaks(pauses, grid, last_slot, -grid))
    return len(patients) <= doctor.max_patients


@leaf_kernel
def _space_out(
    patients: np.ndarray,
    doctor: DoctorRecord,
    pauses: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    stretch: float,
    times: np.ndarray,
) -> None:
    """Fill in `times` that give each patient `stretch` times their expected minutes."""
    grid = doctor.grid
    due = 0.0
    previous = 0.0
    next_pause = 0
    for place in range(len(patients)):
        due = max(due, doctor.start)
        while next_pause < len(pauses) and pauses[next_pause].start <= max(due, low[place]):
            due = max(due, pauses[next_pause].start) + pauses[next_pause].length
            next_pause += 1
        slot = max(grid * np.rint(due / grid), grid * np.ceil(previous / grid - TIME_TOLERANCE))
        times[place] = min(max(_outside_breaks(pauses, grid, slot, grid), low[place]), high[place])
        previous = times[place]
        due = max(due, low[place]) + stretch * _expected_minutes(patients[place], doctor)


@leaf_kernel
def _shift_run(
    pauses: np.ndarray,
    grid: float,
    times: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    first: int,
    last: int,
    shift: float,
    shifted: np.ndarray,
) -> bool:
    """Fill in the times with the run from `first` to `last` shifted, as far as its ranges allow.

    Return False if the run's first patient cannot move, or if the order would break.
    """
    for place in range(len(times)):
        shifted[place] = times[place]
        if first <= place <= last:
            time = _outside_breaks(pauses, grid, times[place] + shift, shift)
            shifted[place] = min(max(time, low[place]), high[place])
        if place == first and abs(shifted[place] - times[place]) < TIME_TOLERANCE:
            return False
        if place > 0 and shifted[place] < shifted[place - 1] - TIME_TOLERANCE:
            return False
    return True


@leaf_kernel
def _descend(
    patients: np.ndarray,
    doctor: DoctorRecord,
    pauses: np.ndarray,
    minutes: np.ndarray,
    times: np.ndarray,
    shifted: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    free: np.ndarray,
    cost_before: np.ndarray,
    step: float,
    longest_run: int,
) -> float:
    """Shift whole tails, and runs of up to `longest_run` patients, by `step` until none improves. Return the cost."""
    count = len(patients)
    # With a literal 0, Numba would compile the callee a second time.
    cost = _simulate_from(patients, doctor, pauses, times, minutes, np.int64(0), free, cost_before)
    improved = True
    while improved:
        improved = False
        for first in range(count):
            if low[first] < high[first]:
                for length in range(min(longest_run + 1, count - first)):
                    # A length of 0 stands for the whole tail.
                    last = count - 1 if length == 0 else first + length - 1
                    for shift in (step, -step):
                        while _shift_run(pauses, doctor.grid, times, low, high, first, last, shift, shifted):
                            new_cost = _simulate_from(
                                patients, doctor, pauses, shifted, minutes, first, free, cost_before
                            )
                            if new_cost >= cost * LIST_DESCENT.improvement:
                                break
                            cost = new_cost
                            improved = True
                            for place in range(first, last + 1):
                                times[place] = shifted[place]
            # A rejected shift has overwritten the state after this patient.
            place_cost = _simulate_place(patients, doctor, pauses, times, minutes, first, free)[0]
            cost_before[first + 1] = cost_before[first] + place_cost
    return cost


@entry_point
def time_list(
    patients: np.ndarray,
    doctors: np.ndarray,
    all_pauses: np.ndarray,
    index: int,
    durations: np.ndarray,
    draws: np.ndarray,
    steps: np.ndarray,
    longest_run: int,
) -> tuple[float, np.ndarray, np.ndarray]:
    """Time the list of the doctor at `index`, with one descent for each of the `steps`.

    Return the expected cost, the times, and each patient's share of days turned away. If the list has no feasible
    times, the cost is infinite. `draws` holds uniform numbers, with shape (places, 2, days).
    """
    doctor = doctors[index]
    pauses = all_pauses[index]
    count = len(patients)
    days = draws.shape[2]
    # One allocation serves all the short arrays.
    scratch = np.zeros((6, count + 2))
    times = scratch[0, :count]
    shifted = scratch[1, :count]
    low = scratch[2, :count]
    high = scratch[3, :count]
    turned_away = scratch[4, :count]
    cost_before = scratch[5]
    if not _find_ranges(patients, doctor, pauses, low, high):
        return np.inf, times, turned_away

    minutes = np.empty((count, days))
    free = np.empty((count + 2, days))
    for day in range(days):
        free[0, day] = doctor.start
    for place in range(count):
        draw_minutes(patients[place], durations, draws[place % len(draws)], minutes[place])

    cost = np.inf
    best_stretch = 1.0
    for stretch in LIST_DESCENT.stretches:
        _space_out(patients, doctor, pauses, low, high, stretch, times)
        new_cost = _simulate_from(patients, doctor, pauses, times, minutes, np.int64(0), free, cost_before)
        if new_cost < cost * LIST_DESCENT.improvement:
            cost = new_cost
            best_stretch = stretch
    _space_out(patients, doctor, pauses, low, high, best_stretch, times)
    for step in steps:
        cost = _descend(
            patients, doctor, pauses, minutes, times, shifted, low, high, free, cost_before, step, longest_run
        )

    for place in range(count):
        turned_away[place] = _simulate_place(patients, doctor, pauses, times, minutes, place, free)[1] / days
    return cost / days, times, turned_away


def examples() -> Examples:
    """Return each entry point with arguments of the types for which it is compiled."""
    patients = np.zeros(0, PATIENT)
    doctors = np.ones(1, DOCTOR)
    pauses = np.zeros((1, 0), PAUSE)
    vector = np.zeros(0)
    by_day = np.zeros((1, 1))
    draws = np.zeros((1, 2, 1))
    queue = Queue(patients, np.zeros((0, 1), bool), np.zeros(0, bool), vector, np.zeros(0, np.int64))
    return {
        time_list: (patients, doctors, pauses, 0, vector, draws, np.ones(1), 1),
        draw_queue: (patients, vector, draws, by_day),
        run_queue: (queue, doctors, pauses, by_day, by_day, vector, NO_LOG, 0.0),
    }
