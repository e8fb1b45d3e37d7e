"""The moves of a repair: place a patient, move some to cheaper doctors, and fill the doctors' idle minutes."""

from typing import NamedTuple

import numpy as np

from teleassign.jit.compiling import leaf_kernel, vector_kernel

# The load of an absent doctor.
AWAY = 1e300
# A doctor fills up in so many exchanges at most, and counts as full with this share of their minutes idle.
_MOST_EXCHANGES = 3
_FULL = 1e-3
# In place of the slot of the patient who is handed back in an exchange.
_NO_MOVE, _NOBODY_BACK = -2, -1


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


class Breadth(NamedTuple):
    """In polishing, so many of each doctor's latest `patients` try so many of their cheapest doctors as `hosts`.

    A patient who makes room for one tries so many of their own cheapest doctors, `onward`.
    """

    patients: int
    hosts: int
    onward: int


class Repacking(NamedTuple):
    """One scenario's assignment. Doctor j has the first `size[j]` of `patients_of[j]`. The rest is working space."""

    duration: np.ndarray
    patients_of: np.ndarray
    size: np.ndarray
    load: np.ndarray
    by_doctor: np.ndarray
    minutes: np.ndarray
    worth: np.ndarray


@leaf_kernel
def place(roster: RosterArrays, day: Repacking, patient: int) -> float:
    """Give a patient to the doctor who adds the least, and return that cost."""
    regular, limit, slope, load = roster.regular, roster.limit, roster.slope, day.load
    length = day.duration[patient]
    costs = roster.cost[patient]
    paces = roster.pace[patient]
    extra = day.by_doctor
    unseen = len(extra)
    for doctor in range(unseen):
        minutes = length * paces[doctor]
        free = regular[doctor] - load[doctor]
        free = free if free > 0.0 else 0.0
        free = free if free < minutes else minutes
        overtime = minutes - free
        price = costs[doctor] + slope[doctor] * overtime
        extra[doctor] = price if load[doctor] + minutes <= limit[doctor] else np.inf
    best, least = unseen, costs[unseen]
    for doctor in range(unseen):
        if extra[doctor] < least:
            best, least = doctor, extra[doctor]
    _add(roster, day, best, patient)
    return least


@leaf_kernel
def polish(roster: RosterArrays, day: Repacking, breadth: Breadth) -> None:
    """Move those who were placed last, and had the least choice, to cheaper doctors."""
    for doctor in range(len(day.size) - 1, -1, -1):
        size = day.size[doctor]
        for slot in range(size - 1, max(0, size - breadth.patients) - 1, -1):
            patient = day.patients_of[doctor, slot]
            hosts_left = breadth.hosts
            for rank in range(len(day.size)):
                host = roster.ranked[patient, rank]
                if hosts_left == 0 or roster.cost[patient, host] >= roster.cost[patient, doctor]:
                    break
                if day.load[host] < AWAY:
                    if _try_host(roster, day, doctor, slot, host, breadth.onward):
                        break
                    hosts_left -= 1


@leaf_kernel
def _try_host(roster: RosterArrays, day: Repacking, doctor: int, slot: int, host: int, onward: int) -> bool:
    """Move a doctor's patient to `host`, if that gains. The host may hand one back, or pass one on."""
    cost, pace, ranked, regular, limit, slope = roster
    duration, patients_of, size, load, _, _, _ = day
    patient = patients_of[doctor, slot]
    lighter = load[doctor] - duration[patient] * pace[patient, doctor]
    heavier = load[host] + duration[patient] * pace[patient, host]
    budget = cost[patient, doctor] - cost[patient, host]
    budget += slope[doctor] * max(0.0, load[doctor] - max(lighter, regular[doctor]))
    budget += slope[host] * max(0.0, load[host] - regular[host])
    best, given, taker = 1e-9 * budget, _NO_MOVE, doctor
    if heavier <= limit[host] and budget - slope[host] * max(0.0, heavier - regular[host]) > best:
        best, given = budget - slope[host] * max(0.0, heavier - regular[host]), _NOBODY_BACK
    for other_slot in range(size[host]):
        other = patients_of[host, other_slot]
        host_load = heavier - duration[other] * pace[other, host]
        left = budget + cost[other, host] - slope[host] * max(0.0, host_load - regular[host])
        for rank in range(min(onward, len(size)) + 1):
            following = ranked[other, rank - 1] if rank else doctor
            before = lighter if following == doctor else load[following]
            after = before + duration[other] * pace[other, following]
            gain = (
                left
                - cost[other, following]
                - slope[following] * max(0.0, after - max(before, regular[following]))
            )
            if (gain > best) & (after <= limit[following]) & (host_load <= limit[host]) & (following != host):
                best, given, taker = gain, other_slot, following
    if given != _NO_MOVE:
        _exchange(roster, day, host, given, doctor, slot, taker)
    return given != _NO_MOVE


@leaf_kernel
def fill_idle_minutes(roster: RosterArrays, day: Repacking) -> None:
    """Pass the minutes that are too few for anybody from doctor to doctor, until they serve an unseen patient."""
    unseen = len(day.size) - 1
    previous = -1
    for doctor in range(unseen):
        price = _price_of_minute(roster, day, doctor) if day.load[doctor] < AWAY else 0.0
        if price > 0:
            if previous >= 0:
                _fill_from(roster, day, previous, doctor, price)
            previous = doctor
    if previous < 0:
        return
    waiting = day.size[unseen]
    day.size[unseen] = 0
    for slot in range(waiting):
        patient = day.patients_of[unseen, slot]
        if (
            day.load[previous] + day.duration[patient] * roster.pace[patient, previous]
            <= roster.limit[previous]
        ):
            place(roster, day, patient)
        else:
            _add(roster, day, unseen, patient)
    _fill_from(roster, day, previous, unseen, 0.0)


@leaf_kernel
def _price_of_minute(roster: RosterArrays, day: Repacking, doctor: int) -> float:
    """What a minute of this doctor's is worth to the most urgent unseen patient who could use it."""
    unseen = len(day.size) - 1
    for slot in range(day.size[unseen]):
        patient = day.patients_of[unseen, slot]
        minutes = max(day.duration[patient] * roster.pace[patient, doctor], 1e-100)
        price = (roster.cost[patient, unseen] - roster.cost[patient, doctor]) / minutes - roster.slope[doctor]
        if price > 0:
            return price
    return 0.0


@vector_kernel
def _fill_from(roster: RosterArrays, day: Repacking, doctor: int, donor: int, price: float) -> None:
    """Fill `doctor`'s idle minutes with a patient of `donor`'s, who may get a shorter one in return.

    An exchange gains `price` for each minute that it frees for the donor.
    """
    cost, pace, _, _, limit, slope = roster
    duration, patients_of, size, load, _, minutes, worth = day
    for _ in range(_MOST_EXCHANGES):
        room = limit[doctor] - load[doctor]
        if room <= _FULL * limit[doctor]:
            break
        offered = size[donor]
        for slot in range(offered):
            patient = patients_of[donor, slot]
            minutes[slot] = duration[patient] * pace[patient, doctor]
            worth[slot] = cost[patient, donor] - cost[patient, doctor] - slope[doctor] * minutes[slot]
            worth[slot] += price * duration[patient] * pace[patient, donor]
        best, given, best_room, best_worth = 1e-9, _NO_MOVE, 0.0, 0.0
        for slot in range(_NOBODY_BACK, size[doctor]):
            space, loss = room, 0.0
            if slot != _NOBODY_BACK:
                patient = patients_of[doctor, slot]
                length = duration[patient] * pace[patient, doctor]
                space += length
                loss = cost[patient, donor] - cost[patient, doctor] - slope[doctor] * length
                loss += price * duration[patient] * pace[patient, donor]
            most = -1e300
            for other in range(offered):
                fitting = worth[other] if minutes[other] <= space else -1e300
                most = fitting if fitting > most else most
            if most - loss > best:
                best, given, best_room, best_worth = most - loss, slot, space, most
        if given == _NO_MOVE:
            break
        taken = 0
        while worth[taken] != best_worth or minutes[taken] > best_room:
            taken += 1
        if given != _NOBODY_BACK:
            coming, going = patients_of[donor, taken], patients_of[doctor, given]
            change = duration[going] * pace[going, donor] - duration[coming] * pace[coming, donor]
            if load[donor] + change > limit[donor]:
                break
        _exchange(roster, day, doctor, given, donor, taken, donor)


@leaf_kernel
def _exchange(
    roster: RosterArrays, day: Repacking, doctor: int, given: int, donor: int, taken: int, taker: int
) -> None:
    """`doctor` takes the donor's patient in slot `taken`, and hands their own in slot `given` to `taker`."""
    patient = _remove(roster, day, donor, taken)
    if given != _NOBODY_BACK:
        _add(roster, day, taker, _remove(roster, day, doctor, given))
    _add(roster, day, doctor, patient)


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
def recounted(roster: RosterArrays, day: Repacking) -> float:
    """The cost of the assignment, counted from its patients."""
    total = 0.0
    for doctor in range(len(day.size)):
        load = 0.0
        for slot in range(day.size[doctor]):
            patient = day.patients_of[doctor, slot]
            total += roster.cost[patient, doctor]
            load += day.duration[patient] * roster.pace[patient, doctor]
        total += roster.slope[doctor] * max(0.0, load - roster.regular[doctor])
    return total
