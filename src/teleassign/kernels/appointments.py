"""The appointment times of one doctor's list, by descent on simulated days.

While nobody is turned away, the cost is a linear programme in the times, and on a grid it is L♮-convex: times that
no shift of a set of patients improves are optimal. The descent shifts runs of neighbours.
"""

from functools import cache

import numpy as np

from teleassign.kernels.cache import compiling_alone
from teleassign.kernels.compiling import entry_point, leaf_kernel
from teleassign.kernels.day import (
    EARLIEST,
    GRID,
    HOURS,
    LATEST,
    NO_SHOW,
    OVERTIME_COST,
    PACE,
    ROUNDING,
    UNCLEAN_COST,
    USUAL,
    Queue,
    Record,
    draw,
    draw_queue,
    last_start,
    overtime,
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
    for k in range(first, len(patients)):
        spent[k + 1] = spent[k] + serve(patients[k], terms, times[k], minutes[k], free[k], free[k + 1])[0]
    return spent[len(patients)] + overtime(
        free[len(patients)], terms[HOURS], terms[OVERTIME_COST], terms[UNCLEAN_COST]
    )


@leaf_kernel
def _bound(patients: np.ndarray, terms: np.ndarray, low: np.ndarray, high: np.ndarray) -> bool:
    """Each patient's range of times, in this order. False if one is empty.

    Nobody is asked to come after the doctor's hours, unless those before them are expected to fill these.
    """
    grid, work, earliest = terms[GRID], 0.0, 0.0
    for k in range(len(patients)):
        patient = patients[k]
        if patient[EARLIEST] == patient[LATEST]:
            low[k] = high[k] = patient[EARLIEST]
        else:
            low[k] = grid * np.ceil(max(earliest, patient[EARLIEST]) / grid - ROUNDING)
            wanted = max(terms[HOURS] - 2 * ROUNDING * grid, work, low[k] + patient[USUAL] * (low[k] > 0))
            possible = last_start(patient, terms)
            high[k] = max(low[k], grid * np.floor(min(wanted, possible) / grid + ROUNDING))
        if low[k] < earliest - ROUNDING:
            return False
        earliest = low[k]
        work = max(work, earliest) + patient[USUAL] * terms[PACE] * (1 - patient[NO_SHOW])
    for k in range(len(patients) - 2, -1, -1):
        if low[k] < high[k] and high[k + 1] < high[k]:
            high[k] = max(low[k], grid * np.floor(high[k + 1] / grid + ROUNDING))
    return True


@leaf_kernel
def _guess(
    patients: np.ndarray,
    terms: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    stretch: float,
    times: np.ndarray,
) -> None:
    due, previous = 0.0, 0.0
    for k in range(len(patients)):
        rounded = max(
            terms[GRID] * np.rint(due / terms[GRID]),
            terms[GRID] * np.ceil(previous / terms[GRID] - ROUNDING),
        )
        previous = times[k] = min(max(rounded, low[k]), high[k])
        due = max(due, low[k]) + stretch * patients[k, USUAL] * terms[PACE] * (1 - patients[k, NO_SHOW])


@leaf_kernel
def _shifted(
    times: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    first: int,
    last: int,
    step: float,
    moved: np.ndarray,
) -> bool:
    """Shift a run of patients as far as their ranges allow. False if its first stays, or the order would break."""
    if abs(min(max(times[first] + step, low[first]), high[first]) - times[first]) < ROUNDING:
        return False
    for k in range(len(times)):
        moved[k] = min(max(times[k] + step, low[k]), high[k]) if first <= k <= last else times[k]
        if k and moved[k] < moved[k - 1] - ROUNDING:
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
    times, moved, spent = table[_TIMES, :-1], table[_MOVED, :-1], table[_SPENT]
    low, high = table[_LOW, :-1], table[_HIGH, :-1]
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
                    while _shifted(times, low, high, first, last, shift, moved):
                        tried = _walk(patients, terms, moved, minutes, first, free, spent)
                        if tried >= cost * _GAIN:
                            break
                        cost, gained = tried, True
                        for k in range(first, last + 1):
                            times[k] = moved[k]
            spent[first + 1] = (
                spent[first]
                + serve(patients[first], terms, times[first], minutes[first], free[first], free[first + 1])[0]
            )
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
    table = np.zeros((6, count + 1))
    times, low, high, spent = table[_TIMES, :-1], table[_LOW, :-1], table[_HIGH, :-1], table[_SPENT]
    if not _bound(patients, terms, low, high):
        return np.inf, table[_TIMES], table[_MISSED]
    minutes, free = np.empty((count, days)), np.zeros((count + 1, days))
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
        table[_MISSED, k] = serve(patients[k], terms, times[k], minutes[k], free[k], free[k + 1])[1] / days
    return cost / days, table[_TIMES], table[_MISSED]


@cache
def load(announce: bool = True) -> None:
    """Compile the kernels of the timed day, or read them from the cache."""
    table, row, draws, flags = np.zeros((0, 1)), np.zeros(0), np.zeros((1, 2, 1)), np.zeros((0, 0), bool)
    with compiling_alone(announce, "appointments"):
        time_list(table, np.ones(UNCLEAN_COST + 1), row, draws, np.ones(1), 1)
        draw_queue(table, row, draws, table)
        queue = Queue(table, flags, row, np.zeros(0, np.int64))
        run_queue(queue, table, table, table, row, Record(table, flags, table, table), 0.0)
