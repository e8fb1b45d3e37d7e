"""The simulated day. Every schedule is chosen, tested and changed by these rules.

Patients show on time or not at all, and are called in order, never early. Each goes to the first doctor to be free, of
those who may see them. A doctor starts a consultation if its mean length fits within their hours and their most
overtime, and then finishes it. Otherwise the patient is turned away. A break is an appointment that always shows.

The inner loops run over the days, so that they can use vector instructions. An array named `free` holds the minute
at which a doctor is next free, for each day.
"""

from typing import NamedTuple

import numpy as np

from teleassign.jit.compiling import entry_point, leaf_kernel, summing_kernel, vector_kernel
from teleassign.planner.scheduling.kernels.records import (
    DayLog,
    DoctorRecord,
    PatientRecord,
    PauseRecord,
    Queue,
)

# This time is later than any other, and earlier than an unused pause.
END_OF_DAY = 1e300
# This duration marks a patient who does not show.
NO_SHOW_MINUTES = -1.0
# Times that differ by less than this many minutes are equal.
TIME_TOLERANCE = 1e-7
# These are the rows of a pair of uniform draws.
_DURATION_DRAW = 0
_SHOW_DRAW = 1


class DispatchTieBreakParams(NamedTuple):
    """Weights that break ties between free doctors. Each adds a tiny amount to the minute at which one could start.

    Attributes:
        overtime: This share of the horizon is added for a doctor who would need overtime.
        rank: This share of the horizon is added for each step of the doctor's rank.
        free_since: This share of the minute at which the doctor became free is added.
    """

    overtime: float = 1e-6
    rank: float = 1e-10
    free_since: float = 1e-10


TIE_BREAK = DispatchTieBreakParams()


@leaf_kernel
def last_start(patient: PatientRecord, doctor: DoctorRecord) -> float:
    """Return the last minute at which the doctor would still start the patient's consultation."""
    return doctor.max_minutes - patient.mean_minutes * doctor.pace - doctor.buffer_minutes


@summing_kernel
def take_pause(pause: PauseRecord, free_before: np.ndarray, free_after: np.ndarray) -> float:
    """Take the pause. Return the idle minutes before it over all days if it is a break, and 0 if it is a delay."""
    start = pause.start
    length = pause.length
    is_break = pause.is_break
    idled = 0.0
    for day in range(len(free_before)):
        free = free_before[day]
        idled += max(start - free, 0.0)
        # A break waits until the doctor is free. After a delay they are free at its end, whatever was simulated.
        free_after[day] = max(is_break * free, start) + length
    return is_break * idled


@summing_kernel
def serve(
    patient: PatientRecord,
    doctor: DoctorRecord,
    time: float,
    minutes: np.ndarray,
    free_before: np.ndarray,
    free_after: np.ndarray,
) -> tuple[float, float]:
    """Return one patient's cost over all days, and the number of days on which they are turned away."""
    latest_start = last_start(patient, doctor)
    pace = doctor.pace
    buffer = doctor.buffer_minutes
    waited = 0.0
    idled = 0.0
    visits = 0.0
    consultations = 0.0
    for day in range(len(minutes)):
        free = free_before[day]
        length = minutes[day]
        start = max(free, time)
        # Factors of 0 or 1 take the place of branches, so that the loop is vectorised.
        shows = 1.0 * (length >= 0)
        seen = 1.0 * ((length >= 0) & (start <= latest_start))
        waited += shows * (start - time)
        idled += seen * (start - free)
        visits += shows
        consultations += seen
        free_after[day] = max(free, seen * (start + pace * length + buffer))
    turned_away = visits - consultations
    delay = (time - patient.earliest) * len(minutes)
    cost = doctor.waiting_cost * waited + doctor.idle_cost * idled + doctor.delay_cost * delay
    return cost + patient.fee * consultations + patient.penalty * turned_away, turned_away


@summing_kernel
def cost_of_overtime(free: np.ndarray, end: float, minute_cost: float, day_cost: float) -> float:
    """Return the cost over all days of working past `end`. `day_cost` is for each day with any overtime."""
    total = 0.0
    for day in range(len(free)):
        overtime = free[day] - end
        total += minute_cost * overtime + day_cost if overtime > TIME_TOLERANCE else 0.0
    return total


@leaf_kernel
def draw_minutes(
    patient: PatientRecord, durations: np.ndarray, uniforms: np.ndarray, minutes: np.ndarray
) -> None:
    """Fill in the patient's `minutes` at pace 1 for each day, from `uniforms` of shape (2, days)."""
    pool_start = patient.pool_start
    pool_size = patient.pool_size
    no_show = patient.no_show
    duration_draws = uniforms[_DURATION_DRAW]
    show_draws = uniforms[_SHOW_DRAW]
    for day in range(len(minutes)):
        length = durations[int(pool_start + pool_size * duration_draws[day])]
        minutes[day] = length if show_draws[day] >= no_show else NO_SHOW_MINUTES


@entry_point
def draw_queue(patients: np.ndarray, durations: np.ndarray, draws: np.ndarray, minutes: np.ndarray) -> None:
    """Fill in `minutes`, of shape (patients, days), from the draws of each place in the queue."""
    for place in range(len(patients)):
        draw_minutes(patients[place], durations, draws[place % len(draws)], minutes[place])


@vector_kernel
def _bid(
    patient: PatientRecord,
    doctor: DoctorRecord,
    time: float,
    free: np.ndarray,
    bids: np.ndarray,
    best_bids: np.ndarray,
    horizon: float,
) -> None:
    """Fill in the doctor's bid for a patient in the waiting room on each day, and update the lowest bids.

    A bid is the minute at which the doctor could start, and its last digits break ties. A doctor who could not start
    in time adds the `horizon`, which lies past everyone's hours.
    """
    latest_start = min(last_start(patient, doctor), doctor.leaves)
    for_rank = doctor.rank * TIE_BREAK.rank * horizon
    # A consultation of the mean length that starts after this minute runs into overtime.
    latest_in_hours = last_start(patient, doctor) - doctor.max_minutes + doctor.end + TIME_TOLERANCE
    for_overtime = TIE_BREAK.overtime * horizon
    for day in range(len(free)):
        start = max(free[day], time)
        bid = (
            start
            + for_rank
            + TIE_BREAK.free_since * free[day]
            + (for_overtime if start > latest_in_hours else 0.0)
            + (horizon if start > latest_start else 0.0)
        )
        best_bid = min(best_bids[day], bid)
        bids[day] = bid
        best_bids[day] = best_bid


@vector_kernel
def _award(bids: np.ndarray, best_bids: np.ndarray, minutes: np.ndarray, won_minutes: np.ndarray) -> None:
    """Give a doctor the patient on the days of their lowest bid. On other days the patient is a no-show to them."""
    for day in range(len(bids)):
        length = minutes[day]
        best_bid = best_bids[day]
        wins = bids[day] <= best_bid
        won_length = length if wins else NO_SHOW_MINUTES
        # The lowest bid is put out of reach, so that a colleague with an equal bid does not win too.
        best_bid -= END_OF_DAY if wins else 0.0
        won_minutes[day] = won_length
        best_bids[day] = best_bid


@leaf_kernel
def _take_pauses(
    pauses: np.ndarray, previous: float, time: float, free: np.ndarray, idle: np.ndarray, since: float
) -> float:
    """Take the pauses that start after `previous`, up to `time`. Return the idle minutes, and log them in `idle`."""
    idled = 0.0
    for number in range(len(pauses)):
        pause = pauses[number]
        if previous < pause.start <= time:
            if pause.is_break:
                for day in range(len(idle)):
                    idle[day] += max(0.0, pause.start - max(free[day], since))
            idled += take_pause(pause, free, free)
    return idled


@leaf_kernel
def _enforce_max_patients(
    max_patients: float,
    latest_start: float,
    time: float,
    free: np.ndarray,
    patients_seen: np.ndarray,
    minutes: np.ndarray,
) -> float:
    """Refuse the patient on the days on which the doctor is full, and return how many. On the others, count them."""
    refused = 0.0
    for day in range(len(minutes)):
        if minutes[day] >= 0 and patients_seen[day] >= max_patients:
            minutes[day] = NO_SHOW_MINUTES
            refused += 1
        elif minutes[day] >= 0 and max(free[day], time) <= latest_start:
            patients_seen[day] += 1
    return refused


@leaf_kernel
def _log_visit(
    log: DayLog,
    patient_row: int,
    doctor_row: int,
    time: float,
    since: float,
    latest_start: float,
    minutes: np.ndarray,
    free_before: np.ndarray,
    free_after: np.ndarray,
) -> None:
    for day in range(len(free_after)):
        if minutes[day] >= 0:
            start = max(free_before[day], time)
            log.waiting[patient_row, day] = start - time
            if start <= latest_start:
                log.seen[patient_row, day] = True
                log.work[doctor_row, day] += free_after[day] - start
                log.idle[doctor_row, day] += start - max(free_before[day], since)


@entry_point
def run_queue(
    queue: Queue,
    doctors: np.ndarray,
    pauses: np.ndarray,
    minutes: np.ndarray,
    free: np.ndarray,
    days_turned_away: np.ndarray,
    log: DayLog,
    since: float,
) -> float:
    """Simulate the queue on all days, and return the mean cost of a day.

    The steps share one function, since each further level of calls lengthens the compile.

    Args:
        queue: The patients in the order of calling.
        doctors: The `DOCTOR` records.
        pauses: The `PAUSE` records, with a row for each doctor.
        minutes: The durations at pace 1, with shape (patients, days).
        free: Is filled with the minute at which each doctor is done, with shape (doctors, days).
        days_turned_away: The number of days on which each patient is turned away is added to this.
        log: Is filled with what happens from the minute `since` on.
        since: Appointments before this minute take up time, but are not logged.
    """
    doctor_count = len(doctors)
    days = minutes.shape[1]
    bids = np.empty((doctor_count, days))
    patients_seen = np.empty((doctor_count, days))
    scratch = np.empty((3, days))
    best_bids = scratch[0]
    won_minutes = scratch[1]
    free_before = scratch[2]
    no_idle_log = scratch[2, :0]
    # Each doctor has taken the pauses that start up to this minute. At first it lies before the block.
    pauses_taken_to = np.empty(doctor_count)

    # Start the day.
    cost = 0.0
    # The horizon lies well past everyone's hours. Adding it to a bid puts that bid behind all timely ones.
    horizon = 1.0
    unclean_cost = 0.0
    for index in range(doctor_count):
        doctor = doctors[index]
        pauses_taken_to[index] = -1.0
        horizon = max(horizon, 2 * doctor.max_minutes)
        unclean_cost = doctor.unclean_cost
        for day in range(days):
            free[index, day] = doctor.start
        if doctor.max_patients < np.inf:
            for day in range(days):
                patients_seen[index, day] = 0.0

    for place in range(len(queue.row)):
        patient = queue.patients[place]
        time = queue.time[place]
        row = queue.row[place]
        in_room = queue.in_room[place]
        if in_room:
            for day in range(days):
                best_bids[day] = np.inf

        # The patient's doctors take the pauses that are due, and bid if the patient is in the waiting room.
        for index in range(doctor_count):
            if not queue.may_see[place, index]:
                continue
            doctor = doctors[index]
            idle_log = log.idle[index] if len(log.idle) else no_idle_log
            idled = _take_pauses(pauses[index], pauses_taken_to[index], time, free[index], idle_log, since)
            cost += doctor.idle_cost * idled
            pauses_taken_to[index] = time
            if in_room:
                available = free[index]
                if doctor.max_patients < np.inf:
                    # A doctor who is full bids after all others, even those who have added one horizon.
                    # `free_before` is not yet in use, and serves as scratch space.
                    available = free_before
                    for day in range(days):
                        is_full = patients_seen[index, day] >= doctor.max_patients
                        available[day] = free[index, day] + (4 * horizon if is_full else 0.0)
                _bid(patient, doctor, time, available, bids[index], best_bids, horizon)

        # Each doctor sees the patient on the days on which the patient is theirs.
        lengths = won_minutes if in_room else minutes[row]
        for index in range(doctor_count):
            if not queue.may_see[place, index]:
                continue
            doctor = doctors[index]
            free_after = free[index]
            latest_start = last_start(patient, doctor)
            refused = 0.0
            if in_room:
                _award(bids[index], best_bids, minutes[row], won_minutes)
                if doctor.max_patients < np.inf:
                    refused = _enforce_max_patients(
                        doctor.max_patients, latest_start, time, free_after, patients_seen[index], won_minutes
                    )
            for day in range(days):
                free_before[day] = free_after[day]
            visit_cost, out_of_time = serve(patient, doctor, time, lengths, free_before, free_after)
            cost += visit_cost + refused * patient.penalty
            days_turned_away[row] += out_of_time + refused
            if len(log.waiting) and time >= since:
                _log_visit(log, row, index, time, since, latest_start, lengths, free_before, free_after)

    # End the day. An unclean day is charged once, however many doctors work overtime.
    longest_overtime = scratch[0]
    for day in range(days):
        longest_overtime[day] = 0.0
    for index in range(doctor_count):
        doctor = doctors[index]
        end = doctor.end
        _take_pauses(pauses[index], pauses_taken_to[index], END_OF_DAY, free[index], no_idle_log, since)
        cost += cost_of_overtime(free[index], end, doctor.overtime_cost, 0.0)
        if unclean_cost:
            for day in range(days):
                longest_overtime[day] = max(longest_overtime[day], free[index, day] - end)
    return (cost + cost_of_overtime(longest_overtime, 0.0, 0.0, unclean_cost)) / days
