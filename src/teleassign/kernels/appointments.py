"""The appointment times of one doctor's list, by descent on simulated days.

While nobody is turned away, the cost is a linear programme in the times, and on a grid it is L♮-convex: times that
no shift of a set of patients improves are optimal. The descent shifts runs of neighbours.
"""

from functools import cache

import numpy as np

from teleassign.kernels.cache import compiling_alone
from teleassign.kernels.compiling import entry_point, leaf_kernel, summing_kernel

# The columns of a patient's row. A pool is a run of the sorted durations.
POOL_START, POOL_SIZE, USUAL, NO_SHOW, PENALTY, FEE, EARLIEST, LATEST = range(8)
# A doctor's terms. `LIMIT` is the minute by which a usual consultation must end.
HOURS, LIMIT, PACE, OVERTIME_COST, WAITING_COST, IDLE_COST, DELAY_COST, GRID = range(8)
# The rows of the working table: the times, the times on trial, each one's range, and the cost up to each patient.
_TIMES, _MOVED, _LOW, _HIGH, _SPENT = range(5)
# The two uniform numbers of a place in a list.
_LENGTH, _COMING = range(2)

_ROUNDING = 1e-7
# A cost must fall below this share to be a gain, since the last digits of a sum vary with the processor.
_GAIN = 1 - 1e-10
# The first guesses give each patient these multiples of their expected minutes.
_STRETCHES = (0.8, 1.0, 1.25, 1.6)


@summing_kernel
def _serve(
    patient: np.ndarray,
    terms: np.ndarray,
    time: float,
    minutes: np.ndarray,
    before: np.ndarray,
    after: np.ndarray,
) -> float:
    """One patient's cost over all days. `before` and `after` say when the doctor is free; no-shows take −1 minutes."""
    last_start = terms[LIMIT] - patient[USUAL] * terms[PACE]
    waiting, idle, penalty, fee = terms[WAITING_COST], terms[IDLE_COST], patient[PENALTY], patient[FEE]
    cost = 0.0
    for day in range(len(minutes)):
        free = before[day]
        start = max(free, time)
        comes, fits = minutes[day] >= 0, start <= last_start
        outcome = fee + idle * (start - free) if fits else penalty
        cost += waiting * (start - time) + outcome if comes else 0.0
        after[day] = start + minutes[day] if comes & fits else free
    return cost + terms[DELAY_COST] * (time - patient[EARLIEST]) * len(minutes)


@summing_kernel
def _overtime(free: np.ndarray, terms: np.ndarray) -> float:
    hours, total = terms[HOURS], 0.0
    for day in range(len(free)):
        total += max(free[day] - hours, 0.0)
    return terms[OVERTIME_COST] * total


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
        spent[k + 1] = spent[k] + _serve(patients[k], terms, times[k], minutes[k], free[k], free[k + 1])
    return spent[len(patients)] + _overtime(free[len(patients)], terms)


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
            low[k] = grid * np.ceil(max(earliest, patient[EARLIEST]) / grid - _ROUNDING)
            wanted = max(terms[HOURS] - 2 * _ROUNDING * grid, work, low[k] + patient[USUAL] * (low[k] > 0))
            possible = terms[LIMIT] - patient[USUAL] * terms[PACE]
            high[k] = max(low[k], grid * np.floor(min(wanted, possible) / grid + _ROUNDING))
        if low[k] < earliest - _ROUNDING:
            return False
        earliest = low[k]
        work = max(work, earliest) + patient[USUAL] * terms[PACE] * (1 - patient[NO_SHOW])
    for k in range(len(patients) - 2, -1, -1):
        if low[k] < high[k] and high[k + 1] < high[k]:
            high[k] = max(low[k], grid * np.floor(high[k + 1] / grid + _ROUNDING))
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
            terms[GRID] * np.ceil(previous / terms[GRID] - _ROUNDING),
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
    if abs(min(max(times[first] + step, low[first]), high[first]) - times[first]) < _ROUNDING:
        return False
    for k in range(len(times)):
        moved[k] = min(max(times[k] + step, low[k]), high[k]) if first <= k <= last else times[k]
        if k and moved[k] < moved[k - 1] - _ROUNDING:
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
            spent[first + 1] = spent[first] + _serve(
                patients[first], terms, times[first], minutes[first], free[first], free[first + 1]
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
) -> tuple[float, float, np.ndarray]:
    """The expected cost, the expected patients not seen, and the times. The cost is infinite if no times exist.

    `draws` holds two uniform numbers for each place in a list and each day: one for the duration, one for coming.
    """
    count, days = len(patients), draws.shape[2]
    table = np.zeros((5, count + 1))
    times, low, high, spent = table[_TIMES, :-1], table[_LOW, :-1], table[_HIGH, :-1], table[_SPENT]
    if not _bound(patients, terms, low, high):
        return np.inf, 0.0, table[_TIMES]
    minutes, free = np.empty((count, days)), np.zeros((count + 1, days))
    for k in range(count):
        start, size, no_show = patients[k, POOL_START], patients[k, POOL_SIZE], patients[k, NO_SHOW]
        lengths, chances = draws[k % len(draws), _LENGTH], draws[k % len(draws), _COMING]
        for day in range(days):
            taken = terms[PACE] * durations[int(start + size * lengths[day])]
            minutes[k, day] = taken if chances[day] >= no_show else -1.0

    cost, chosen = np.inf, 1.0
    for stretch in _STRETCHES:
        _guess(patients, terms, low, high, stretch, times)
        tried = _walk(patients, terms, times, minutes, np.int64(0), free, spent)
        if tried < cost * _GAIN:
            cost, chosen = tried, stretch
    _guess(patients, terms, low, high, chosen, times)
    for step in steps:
        cost = _descend(patients, terms, minutes, table, free, step, longest_run)

    unseen = 0
    for k in range(count):
        last_start = terms[LIMIT] - patients[k, USUAL] * terms[PACE]
        for day in range(days):
            unseen += (minutes[k, day] >= 0) & (max(free[k, day], times[k]) > last_start)
    return cost / days, unseen / days, table[_TIMES]


@cache
def load(announce: bool = True) -> None:
    """Compile this kernel, or read it from the cache."""
    with compiling_alone(announce, "appointments"):
        time_list(np.zeros((0, 8)), np.ones(8), np.ones(1), np.zeros((1, 2, 1)), np.ones(1), 1)
