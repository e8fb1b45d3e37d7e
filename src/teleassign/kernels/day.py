"""The simulated day. Every schedule is chosen, tested and changed by these rules.

Patients come on time or not at all, and are called in order, never early. Each goes to the first doctor to be free, of
those who may see them. A doctor starts a consultation if its usual length fits within their hours and their most
overtime, and then finishes it. Otherwise the patient has waited in vain.

The inner loops run over the days, so that they can use vector instructions.
"""

from typing import NamedTuple

import numpy as np

from teleassign.kernels.compiling import entry_point, leaf_kernel, summing_kernel, vector_kernel

# The columns of a patient's row. A pool is a run of the sorted durations.
POOL_START, POOL_SIZE, USUAL, NO_SHOW, PENALTY, FEE, EARLIEST, LATEST = range(8)
# A doctor's terms. `LIMIT` is the minute by which a usual consultation must end.
HOURS, LIMIT, PACE, OVERTIME_COST, WAITING_COST, IDLE_COST, DELAY_COST, GRID = range(8)
# Of several free doctors, the one of the lowest `RANK` is called. Nobody is called after the minute `LEAVES`.
RANK, LEAVES = range(8, 10)
# What a search charges for a day with any overtime, to keep a service level.
UNCLEAN_COST = 10
# The two uniform numbers of a place in a list.
_LENGTH, _COMING = range(2)
# The minutes of a patient who stays away.
STAYS_AWAY = -1.0
ROUNDING = 1e-7


class Queue(NamedTuple):
    """Patients in the order of calling. `row` is each one's row in the tables by day."""

    patients: np.ndarray
    may_see: np.ndarray
    time: np.ndarray
    row: np.ndarray


class Record(NamedTuple):
    """Patients by days, and doctors by days. With no rows, nothing is recorded."""

    waiting: np.ndarray
    seen: np.ndarray
    work: np.ndarray
    idle: np.ndarray


@leaf_kernel
def last_start(patient: np.ndarray, terms: np.ndarray) -> float:
    return terms[LIMIT] - patient[USUAL] * terms[PACE]


@summing_kernel
def serve(
    patient: np.ndarray,
    terms: np.ndarray,
    time: float,
    minutes: np.ndarray,
    before: np.ndarray,
    after: np.ndarray,
) -> float:
    """One patient's cost over all days. `before` and `after` say when the doctor is free."""
    last, pace = last_start(patient, terms), terms[PACE]
    waiting, idle, penalty, fee = terms[WAITING_COST], terms[IDLE_COST], patient[PENALTY], patient[FEE]
    cost = 0.0
    for day in range(len(minutes)):
        free = before[day]
        start = max(free, time)
        comes, fits = minutes[day] >= 0, start <= last
        outcome = fee + idle * (start - free) if fits else penalty
        cost += waiting * (start - time) + outcome if comes else 0.0
        after[day] = start + pace * minutes[day] if comes & fits else free
    return cost + terms[DELAY_COST] * (time - patient[EARLIEST]) * len(minutes)


@summing_kernel
def turned_away(
    patient: np.ndarray, terms: np.ndarray, time: float, minutes: np.ndarray, before: np.ndarray
) -> float:
    """The number of days on which the patient waits in vain."""
    last, days = last_start(patient, terms), 0.0
    for day in range(len(minutes)):
        days += 1.0 if (minutes[day] >= 0) & (max(before[day], time) > last) else 0.0
    return days


@summing_kernel
def overtime(free: np.ndarray, hours: float, minute_cost: float, day_cost: float) -> float:
    """The cost over all days of a doctor who ends at `free`. `day_cost` is for each day with any overtime."""
    total = 0.0
    for day in range(len(free)):
        over = free[day] - hours
        total += minute_cost * over + day_cost if over > ROUNDING else 0.0
    return total


@leaf_kernel
def draw(patient: np.ndarray, durations: np.ndarray, numbers: np.ndarray, minutes: np.ndarray) -> None:
    """A patient's minutes at pace 1, from two uniform numbers a day: one for the duration, one for coming."""
    start, size, no_show = patient[POOL_START], patient[POOL_SIZE], patient[NO_SHOW]
    lengths, chances = numbers[_LENGTH], numbers[_COMING]
    for day in range(len(minutes)):
        taken = durations[int(start + size * lengths[day])]
        minutes[day] = taken if chances[day] >= no_show else STAYS_AWAY


@entry_point
def draw_queue(patients: np.ndarray, durations: np.ndarray, draws: np.ndarray, minutes: np.ndarray) -> None:
    for k in range(len(patients)):
        draw(patients[k], durations, draws[k % len(draws)], minutes[k])


@vector_kernel
def _offer(
    patient: np.ndarray,
    terms: np.ndarray,
    doctor: float,
    time: float,
    free: np.ndarray,
    scratch: np.ndarray,
    far: float,
) -> None:
    """Make this doctor the patient's on the days when they would start sooner than the best so far.

    Of doctors who are free at once, one who needs no overtime goes first, then the lowest rank, then the longest idle.
    """
    soonest, turn, who = scratch[0], scratch[1], scratch[2]
    last, rank = min(last_start(patient, terms), terms[LEAVES]), terms[RANK] * far
    in_hours = terms[HOURS] - patient[USUAL] * terms[PACE] + ROUNDING
    for day in range(len(free)):
        start = max(free[day], time)
        own_turn = free[day] + rank + (1e4 * far if start > in_hours else 0.0)
        start += far if start > last else 0.0
        sooner = (start < soonest[day]) | ((start == soonest[day]) & (own_turn < turn[day]))
        soonest[day] = start if sooner else soonest[day]
        turn[day] = own_turn if sooner else turn[day]
        who[day] = doctor if sooner else who[day]


@vector_kernel
def _hand_over(
    doctor: float, who: np.ndarray, minutes: np.ndarray, free: np.ndarray, own: np.ndarray, before: np.ndarray
) -> None:
    """To one doctor, a patient who goes to a colleague is as one who stays away."""
    for day in range(len(free)):
        length = minutes[day]
        own[day] = length if who[day] == doctor else STAYS_AWAY
    for day in range(len(free)):
        before[day] = free[day]


@leaf_kernel
def _note(
    record: Record,
    row: int,
    doctor: int,
    time: float,
    since: float,
    last: float,
    scratch: np.ndarray,
    after: np.ndarray,
) -> None:
    minutes, before = scratch[3], scratch[4]
    for day in range(len(after)):
        if minutes[day] >= 0:
            start = max(before[day], time)
            record.waiting[row, day] = start - time
            if start <= last:
                record.seen[row, day] = True
                record.work[doctor, day] += after[day] - start
                record.idle[doctor, day] += start - max(before[day], since)


@entry_point
def run_queue(
    queue: Queue,
    doctors: np.ndarray,
    minutes: np.ndarray,
    free: np.ndarray,
    missed: np.ndarray,
    record: Record,
    since: float,
) -> float:
    """The mean cost of a day. `free` ends as the minute at which each doctor is done, by day.

    If `missed` has room, it counts the days on which each patient is turned away. The record starts at `since`.
    """
    days, cost, far, unclean_cost = minutes.shape[1], 0.0, 1.0, 0.0
    scratch = np.empty((5, days))
    soonest, who, own, before = scratch[0], scratch[2], scratch[3], scratch[4]
    for doctor in range(len(doctors)):
        far, unclean_cost = max(far, 2 * doctors[doctor, LIMIT]), doctors[doctor, UNCLEAN_COST]
        for day in range(days):
            free[doctor, day] = 0.0
    for k in range(len(queue.row)):
        patient, time, row, choice, only = queue.patients[k], queue.time[k], queue.row[k], 0, 0.0
        for doctor in range(len(doctors)):
            if queue.may_see[k, doctor]:
                choice, only = choice + 1, float(doctor)
        for day in range(days):
            soonest[day], who[day] = np.inf, only
        for doctor in range(len(doctors) if choice > 1 else 0):
            if queue.may_see[k, doctor]:
                _offer(patient, doctors[doctor], float(doctor), time, free[doctor], scratch, far)
        for doctor in range(len(doctors)):
            if queue.may_see[k, doctor]:
                terms = doctors[doctor]
                _hand_over(float(doctor), who, minutes[row], free[doctor], own, before)
                cost += serve(patient, terms, time, own, before, free[doctor])
                if len(missed):
                    missed[row] += turned_away(patient, terms, time, own, before)
                if len(record.waiting) and time >= since:
                    _note(record, row, doctor, time, since, last_start(patient, terms), scratch, free[doctor])
    longest_over = scratch[0]
    for day in range(days):
        longest_over[day] = 0.0
    for doctor in range(len(doctors)):
        hours = doctors[doctor, HOURS]
        cost += overtime(free[doctor], hours, doctors[doctor, OVERTIME_COST], 0.0)
        for day in range(days if unclean_cost else 0):
            longest_over[day] = max(longest_over[day], free[doctor, day] - hours)
    return (cost + overtime(longest_over, 0.0, 0.0, unclean_cost)) / days
