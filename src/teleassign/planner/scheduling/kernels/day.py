"""The simulated day. Every schedule is chosen, tested and changed by these rules.

Patients come on time or not at all, and are called in order, never early. Each goes to the first doctor to be free, of
those who may see them. A doctor starts a consultation if its usual length fits within their hours and their most
overtime, and then finishes it. Otherwise the patient has waited in vain. A break is an appointment that always comes.

The inner loops run over the days, so that they can use vector instructions.
"""

from typing import NamedTuple

import numpy as np

from teleassign.jit.compiling import entry_point, leaf_kernel, summing_kernel, vector_kernel

# The columns of a patient's row. A pool is a run of the sorted durations.
POOL_START, POOL_SIZE, USUAL, NO_SHOW, PENALTY, FEE, EARLIEST, LATEST = range(8)
# This is 1 for a patient in the waiting room.
IN_ROOM = 8
# A doctor's terms. `LIMIT` is the minute by which a usual consultation must end.
HOURS, LIMIT, PACE, OVERTIME_COST, WAITING_COST, IDLE_COST, DELAY_COST, GRID = range(8)
# Of several free doctors, the one of the lowest `RANK` is called. Nobody is called after the minute `LEAVES`.
RANK, LEAVES = range(8, 10)
# What a search charges for a day with any overtime, to keep a service level.
UNCLEAN_COST = 10
# Times lie from `OPENS` to `CLOSES`. `MOST` limits the doctor's list, or the patients whom they take from a room.
OPENS, CLOSES, BUFFER, MOST = range(11, 15)
# The row ends in pauses, by time: each a start, a length, and 1 for a delay that was reported or 0 for a break.
PAUSES = 15
AFTER_ALL = 1e300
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
    return terms[LIMIT] - patient[USUAL] * terms[PACE] - terms[BUFFER]


@summing_kernel
def pause(terms: np.ndarray, at: int, before: np.ndarray, after: np.ndarray) -> float:
    """Take the pause in column `at`, and return the idle minutes before it. A delay replaces the simulated one."""
    start, length, is_break, idled = terms[at], terms[at + 1], 1.0 - terms[at + 2], 0.0
    for day in range(len(before)):
        free = before[day]
        idled += max(start - free, 0.0)
        after[day] = max(is_break * free, start) + length
    return is_break * idled


@summing_kernel
def serve(
    patient: np.ndarray,
    terms: np.ndarray,
    time: float,
    minutes: np.ndarray,
    before: np.ndarray,
    after: np.ndarray,
) -> tuple[float, float]:
    """One patient's cost over all days, and the days on which they wait in vain.

    `before` and `after` say when the doctor is free.
    """
    last, pace, buffer = last_start(patient, terms), terms[PACE], terms[BUFFER]
    waited, idled, visits, consultations = 0.0, 0.0, 0.0, 0.0
    for day in range(len(minutes)):
        free, length = before[day], minutes[day]
        start = max(free, time)
        # Numbers in place of branches keep the sums independent of one another.
        comes = 1.0 * (length >= 0)
        seen = 1.0 * ((length >= 0) & (start <= last))
        waited, idled = waited + comes * (start - time), idled + seen * (start - free)
        visits, consultations = visits + comes, consultations + seen
        after[day] = max(free, seen * (start + pace * length + buffer))
    missed, delay = visits - consultations, (time - patient[EARLIEST]) * len(minutes)
    cost = terms[WAITING_COST] * waited + terms[IDLE_COST] * idled + terms[DELAY_COST] * delay
    return cost + patient[FEE] * consultations + patient[PENALTY] * missed, missed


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
    time: float,
    free: np.ndarray,
    turn: np.ndarray,
    first: np.ndarray,
    far: float,
) -> None:
    """Work out this doctor's `turn` for the patient, and keep the `first` of all turns. `far` is past every limit.

    A turn is the minute at which they could start. Its last digits break ties: a doctor who needs no overtime goes
    first, then the lowest rank, and then the one who has been free longest.
    """
    last, rank = min(last_start(patient, terms), terms[LEAVES]), terms[RANK] * 1e-10 * far
    in_hours, late = last_start(patient, terms) - terms[LIMIT] + terms[HOURS] + ROUNDING, 1e-6 * far
    for day in range(len(free)):
        start = max(free[day], time)
        own = (
            start
            + rank
            + 1e-10 * free[day]
            + (late if start > in_hours else 0.0)
            + (far if start > last else 0.0)
        )
        turn[day], first[day] = own, min(first[day], own)


@vector_kernel
def _hand_over(turn: np.ndarray, first: np.ndarray, minutes: np.ndarray, own: np.ndarray) -> None:
    """To one doctor, a patient who goes to a colleague is as one who stays away. A turn is taken only once."""
    for day in range(len(turn)):
        length, best = minutes[day], first[day]
        taken = turn[day] <= best
        own[day], first[day] = length if taken else STAYS_AWAY, best - (1e300 if taken else 0.0)


@leaf_kernel
def _take_pauses(
    terms: np.ndarray, previous: float, time: float, free: np.ndarray, idle: np.ndarray, since: float
) -> float:
    """Take those that start after `previous`, up to `time`. Return the idle minutes, and add them to `idle` by day."""
    idled = 0.0
    for at in range(PAUSES, len(terms), 3):
        if previous < terms[at] <= time:
            for day in range(len(idle) if terms[at + 2] == 0 else 0):
                idle[day] += max(0.0, terms[at] - max(free[day], since))
            idled += pause(terms, at, free, free)
    return idled


@leaf_kernel
def _keep_to_most(
    most: float, last: float, time: float, free: np.ndarray, taken: np.ndarray, own: np.ndarray
) -> float:
    """Count the patient as `taken`, or else return the days on which the doctor already has their `most`."""
    refused = 0.0
    for day in range(len(own)):
        if own[day] >= 0 and taken[day] >= most:
            own[day], refused = STAYS_AWAY, refused + 1
        elif own[day] >= 0 and max(free[day], time) <= last:
            taken[day] += 1
    return refused


@leaf_kernel
def _note(
    record: Record,
    row: int,
    doctor: int,
    time: float,
    since: float,
    last: float,
    minutes: np.ndarray,
    before: np.ndarray,
    after: np.ndarray,
) -> None:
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

    The days on which a patient is turned away are added to `missed`. The record starts at `since`.
    """
    count, days, cost, far, unclean_cost = len(doctors), minutes.shape[1], 0.0, 1.0, 0.0
    turns, taken, scratch = np.empty((count, days)), np.empty((count, days)), np.empty((3, days))
    first, share, before, no_idle = scratch[0], scratch[1], scratch[2], scratch[2, :0]
    # For each doctor, the time up to which their pauses have been taken.
    paused = np.empty(count)
    for doctor in range(count):
        terms, paused[doctor] = doctors[doctor], -1.0
        far, unclean_cost = max(far, 2 * terms[LIMIT]), terms[UNCLEAN_COST]
        for day in range(days):
            free[doctor, day] = terms[OPENS]
        for day in range(days if terms[MOST] < np.inf else 0):
            taken[doctor, day] = 0.0
    for k in range(len(queue.row)):
        patient, time, row = queue.patients[k], queue.time[k], queue.row[k]
        in_room = patient[IN_ROOM] > 0
        for day in range(days if in_room else 0):
            first[day] = np.inf
        for doctor in range(count):
            if queue.may_see[k, doctor]:
                terms, idle = doctors[doctor], record.idle[doctor] if len(record.idle) else no_idle
                cost += terms[IDLE_COST] * _take_pauses(
                    terms, paused[doctor], time, free[doctor], idle, since
                )
                paused[doctor], offered = time, before if terms[MOST] < np.inf else free[doctor]
                for day in range(days if in_room and terms[MOST] < np.inf else 0):
                    before[day] = free[doctor, day] + 4 * far * (taken[doctor, day] >= terms[MOST])
                if in_room:
                    _offer(patient, terms, time, offered, turns[doctor], first, far)
        own = share if in_room else minutes[row]
        for doctor in range(count):
            if queue.may_see[k, doctor]:
                terms, after, refused = doctors[doctor], free[doctor], 0.0
                if in_room:
                    _hand_over(turns[doctor], first, minutes[row], share)
                if in_room and terms[MOST] < np.inf:
                    refused = _keep_to_most(
                        terms[MOST], last_start(patient, terms), time, after, taken[doctor], share
                    )
                for day in range(days):
                    before[day] = after[day]
                spent, in_vain = serve(patient, terms, time, own, before, after)
                cost += spent + refused * patient[PENALTY]
                missed[row] += in_vain + refused
                if len(record.waiting) and time >= since:
                    _note(record, row, doctor, time, since, last_start(patient, terms), own, before, after)
    longest_over = first
    for day in range(days):
        longest_over[day] = 0.0
    for doctor in range(count):
        _take_pauses(doctors[doctor], paused[doctor], AFTER_ALL, free[doctor], no_idle, since)
        hours = doctors[doctor, HOURS]
        cost += overtime(free[doctor], hours, doctors[doctor, OVERTIME_COST], 0.0)
        for day in range(days if unclean_cost else 0):
            longest_over[day] = max(longest_over[day], free[doctor, day] - hours)
    return (cost + overtime(longest_over, 0.0, 0.0, unclean_cost)) / days
