"""The appointment times of one doctor's list, by descent on simulated days.

While nobody is turned away, the cost is a linear programme in the times, and on a grid it is L♮-convex: times that
no shift of a set of patients improves are optimal. The descent shifts runs of neighbours.
"""

import numpy as np

from teleassign.jit.compiling import Examples, entry_point, leaf_kernel
from teleassign.planner.scheduling.kernels.day import (
    AFTER_ALL,
    BUFFER,
    CLOSES,
    EARLIEST,
    GRID,
    HOURS,
    IDLE_COST,
    LATEST,
    MOST,
    NO_SHOW,
    OPENS,
    OVERTIME_COST,
    PACE,
    PAUSES,
    ROUNDING,
    UNCLEAN_COST,
    USUAL,
    Queue,
    Record,
    draw,
    draw_queue,
    last_start,
    overtime,
    pause,
    run_queue,
    serve,
)

# The rows of the working table: the times, the times on trial, each one's range, the cost up to each patient, and
# their share of days turned away.
_TIMES, _MOVED, _LOW, _HIGH, _SPENT, _MISSED = range(6)
# A cost must fall below this share to be a gain, since the last digits of a sum vary with the processor.
_GAIN = 1 - 1e-10
# The first guesses give each patient these multiples of their expected minutes.
_STRETCHES = (0.8, 1.0, 1.25, 1.6)


@leaf_kernel
def _step(
    patients: np.ndarray, terms: np.ndarray, times: np.ndarray, minutes: np.ndarray, k: int, free: np.ndarray
) -> tuple[float, float]:
    """Like `serve` for patient k, after the pauses since the patient before. Past the last patient, it ends the day."""
    previous, time = times[k - 1] if k else -1.0, times[k] if k < len(patients) else AFTER_ALL
    before, idled = free[k], 0.0
    for at in range(PAUSES, len(terms), 3):
        if previous < terms[at] <= time:
            idled += pause(terms, at, before, free[k + 1])
            before = free[k + 1]
    if k == len(patients):
        return overtime(before, terms[HOURS], terms[OVERTIME_COST], terms[UNCLEAN_COST]), 0.0
    cost, missed = serve(patients[k], terms, time, minutes[k], before, free[k + 1])
    return cost + terms[IDLE_COST] * idled, missed


@leaf_kernel
def _off_breaks(terms: np.ndarray, time: float, direction: float) -> float:
    """The time; or, if it lies in a break, the nearest one on the grid in this direction that does not."""
    grid, pauses = terms[GRID], (len(terms) - PAUSES) // 3
    for number in range(pauses):
        at = PAUSES + 3 * (number if direction > 0 else pauses - 1 - number)
        start, end = terms[at] - ROUNDING, terms[at] + terms[at + 1] - ROUNDING
        if terms[at + 2] == 0 and start <= time < end:
            time = grid * (np.ceil(end / grid) if direction > 0 else np.ceil(start / grid) - 1)
    return time


@leaf_kernel
def _walk(
    patients: np.ndarray,
    terms: np.ndarray,
    times: np.ndarray,
    minutes: np.ndarray,
    first: int | np.int64,
    free: np.ndarray,
    spent: np.ndarray,
) -> float:
    """The list's cost. Row k of `free` and `spent` is the state before patient k, and is known up to `first`."""
    for k in range(first, len(patients) + 1):
        spent[k + 1] = spent[k] + _step(patients, terms, times, minutes, k, free)[0]
    return spent[len(patients) + 1]


@leaf_kernel
def _bound(patients: np.ndarray, terms: np.ndarray, low: np.ndarray, high: np.ndarray) -> bool:
    """Each patient's range of times, in this order. False if one is empty, or the list is too long.

    Nobody is asked to come after the doctor's hours, unless those before them are expected to fill these.
    """
    grid, work, earliest = terms[GRID], 0.0, terms[OPENS]
    for k in range(len(patients)):
        patient = patients[k]
        latest = (
            patient[LATEST] if patient[EARLIEST] == patient[LATEST] else min(patient[LATEST], terms[CLOSES])
        )
        soonest = max(earliest, patient[EARLIEST])
        low[k] = _off_breaks(terms, grid * np.ceil(soonest / grid - ROUNDING), grid)
        if low[k] > latest + ROUNDING or patient[EARLIEST] == patient[LATEST]:
            # A booked time, or a window that holds no slot, is kept off the grid.
            low[k] = high[k] = soonest
            if soonest > latest + ROUNDING or _off_breaks(terms, soonest, grid) != soonest:
                return False
        else:
            wanted = max(
                terms[HOURS] - 2 * ROUNDING * grid, work, low[k] + patient[USUAL] * (low[k] > terms[OPENS])
            )
            possible = min(wanted, latest, last_start(patient, terms))
            high[k] = max(low[k], _off_breaks(terms, grid * np.floor(possible / grid + ROUNDING), -grid))
        earliest = low[k]
        work = max(work, earliest) + _expected(patient, terms)
    for k in range(len(patients) - 2, -1, -1):
        if low[k] < high[k] and high[k + 1] < high[k]:
            high[k] = max(low[k], _off_breaks(terms, grid * np.floor(high[k + 1] / grid + ROUNDING), -grid))
    return len(patients) <= terms[MOST]


@leaf_kernel
def _expected(patient: np.ndarray, terms: np.ndarray) -> float:
    return (patient[USUAL] * terms[PACE] + terms[BUFFER]) * (1 - patient[NO_SHOW])


@leaf_kernel
def _guess(
    patients: np.ndarray,
    terms: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    stretch: float,
    times: np.ndarray,
) -> None:
    grid, due, previous, at = terms[GRID], 0.0, 0.0, PAUSES
    for k in range(len(patients)):
        due = max(due, terms[OPENS])
        while at < len(terms) and terms[at] <= max(due, low[k]):
            due, at = max(due, terms[at]) + terms[at + 1], at + 3
        rounded = max(grid * np.rint(due / grid), grid * np.ceil(previous / grid - ROUNDING))
        previous = times[k] = min(max(_off_breaks(terms, rounded, grid), low[k]), high[k])
        due = max(due, low[k]) + stretch * _expected(patients[k], terms)


@leaf_kernel
def _shifted(
    terms: np.ndarray,
    times: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    first: int,
    last: int,
    step: float,
    moved: np.ndarray,
) -> bool:
    """Shift a run of patients as far as their ranges allow. False if its first stays, or the order would break."""
    for k in range(len(times)):
        moved[k] = times[k]
        if first <= k <= last:
            moved[k] = min(max(_off_breaks(terms, times[k] + step, step), low[k]), high[k])
        if (k == first and abs(moved[k] - times[k]) < ROUNDING) or (k and moved[k] < moved[k - 1] - ROUNDING):
            return False
    return True


@leaf_kernel
def _descend(
    patients: np.ndarray,
    terms: np.ndarray,
    minutes: np.ndarray,
    table: np.ndarray,
    free: np.ndarray,
    step: float,
    longest_run: int,
) -> float:
    """Shift runs of up to `longest_run` patients, and whole tails, by `step`, until none gains."""
    times, moved, spent = table[_TIMES, :-2], table[_MOVED, :-2], table[_SPENT]
    low, high = table[_LOW, :-2], table[_HIGH, :-2]
    count = len(patients)
    cost = _walk(patients, terms, times, minutes, np.int64(0), free, spent)
    gained = True
    while gained:
        gained = False
        for first in range(count):
            lengths = min(longest_run + 1, count - first)
            for length in range(lengths if low[first] < high[first] else 0):
                last = count - 1 if length == 0 else first + length - 1
                for shift in (step, -step):
                    while _shifted(terms, times, low, high, first, last, shift, moved):
                        tried = _walk(patients, terms, moved, minutes, first, free, spent)
                        if tried >= cost * _GAIN:
                            break
                        cost, gained = tried, True
                        for k in range(first, last + 1):
                            times[k] = moved[k]
            spent[first + 1] = spent[first] + _step(patients, terms, times, minutes, first, free)[0]
    return cost


@entry_point
def time_list(
    patients: np.ndarray,
    terms: np.ndarray,
    durations: np.ndarray,
    draws: np.ndarray,
    steps: np.ndarray,
    longest_run: int,
) -> tuple[float, np.ndarray, np.ndarray]:
    """The expected cost, the times, and each patient's share of days turned away. With no times, the cost is infinite.

    `draws` holds two uniform numbers for each place in a list and each day: one for the duration, one for coming.
    """
    count, days = len(patients), draws.shape[2]
    table = np.zeros((6, count + 2))
    times, low, high, spent = table[_TIMES, :-2], table[_LOW, :-2], table[_HIGH, :-2], table[_SPENT]
    if not _bound(patients, terms, low, high):
        return np.inf, times, table[_MISSED, :-2]
    minutes, free = np.empty((count, days)), np.empty((count + 2, days))
    for day in range(days):
        free[0, day] = terms[OPENS]
    for k in range(count):
        draw(patients[k], durations, draws[k % len(draws)], minutes[k])

    cost, chosen = np.inf, 1.0
    for stretch in _STRETCHES:
        _guess(patients, terms, low, high, stretch, times)
        tried = _walk(patients, terms, times, minutes, np.int64(0), free, spent)
        if tried < cost * _GAIN:
            cost, chosen = tried, stretch
    _guess(patients, terms, low, high, chosen, times)
    for step in steps:
        cost = _descend(patients, terms, minutes, table, free, step, longest_run)

    for k in range(count):
        table[_MISSED, k] = _step(patients, terms, times, minutes, k, free)[1] / days
    return cost / days, times, table[_MISSED, :-2]


def examples() -> Examples:
    table, row, draws, flags = np.zeros((0, 1)), np.zeros(0), np.zeros((1, 2, 1)), np.zeros((0, 0), bool)
    queue = Queue(table, flags, row, np.zeros(0, np.int64))
    return {
        time_list: (table, np.ones(PAUSES), row, draws, np.ones(1), 1),
        draw_queue: (table, row, draws, table),
        run_queue: (queue, table, table, table, row, Record(table, flags, table, table), 0.0),
    }
