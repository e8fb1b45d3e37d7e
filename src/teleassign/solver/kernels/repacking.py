"""The moves of a repair: place a patient, move patients to cheaper doctors, and fill the doctors' idle minutes."""

from typing import NamedTuple

import numpy as np

from teleassign.jit.compiling import leaf_kernel, vector_kernel

# An absent doctor has this load, so that no patient fits.
ABSENT_LOAD = 1e300
# These stand in for the slot of the patient who is given up in an exchange.
_NO_MOVE = -2
_NO_PATIENT = -1


class IdleFillParams(NamedTuple):
    """Tuning of the exchanges that fill a doctor's idle minutes.

    Attributes:
        max_exchanges: A doctor is filled in at most this many exchanges.
        idle_share_when_full: A doctor counts as full with no more than this share of their minutes idle.
    """

    max_exchanges: int = 3
    idle_share_when_full: float = 1e-3


IDLE_FILL = IdleFillParams()


class RosterArrays(NamedTuple):
    """A stage's data for the doctors of one roster. One more doctor, the last, stands for "unserved".

    `cost` and `pace` are patients by doctors, and `ranked` lists each patient's doctors, cheapest first. The other
    arrays are by doctor.
    """

    cost: np.ndarray
    pace: np.ndarray
    ranked: np.ndarray
    regular_minutes: np.ndarray
    max_minutes: np.ndarray
    overtime_cost: np.ndarray


class PolishBreadth(NamedTuple):
    """The size of the neighbourhood that `polish` searches.

    Attributes:
        patients: This many of each doctor's last patients try to move.
        hosts: Each of them tries this many of their cheapest doctors.
        onward: A patient who makes room at a host tries this many of their own cheapest doctors.
    """

    patients: int
    hosts: int
    onward: int


class Repacking(NamedTuple):
    """One scenario's assignment. Doctor j has the first `size[j]` of `patients_of[j]`, which take `load[j]` minutes.

    The last three arrays are working space.
    """

    duration: np.ndarray
    patients_of: np.ndarray
    size: np.ndarray
    load: np.ndarray
    doctor_score: np.ndarray
    patient_minutes: np.ndarray
    patient_score: np.ndarray


@leaf_kernel
def place_patient(roster: RosterArrays, packing: Repacking, patient: int) -> float:
    """Give a patient to the doctor who adds the least cost, and return that cost."""
    regular_minutes = roster.regular_minutes
    max_minutes = roster.max_minutes
    overtime_cost = roster.overtime_cost
    load = packing.load
    duration = packing.duration[patient]
    costs = roster.cost[patient]
    paces = roster.pace[patient]
    added_cost = packing.doctor_score
    unserved = len(added_cost)
    # The costs are computed apart from the search for the least, so that this loop can use vector instructions.
    for doctor in range(unserved):
        minutes = duration * paces[doctor]
        free_minutes = regular_minutes[doctor] - load[doctor]
        free_minutes = free_minutes if free_minutes > 0.0 else 0.0
        free_minutes = free_minutes if free_minutes < minutes else minutes
        overtime = minutes - free_minutes
        cost = costs[doctor] + overtime_cost[doctor] * overtime
        added_cost[doctor] = cost if load[doctor] + minutes <= max_minutes[doctor] else np.inf
    best_doctor = unserved
    best_cost = costs[unserved]
    for doctor in range(unserved):
        if added_cost[doctor] < best_cost:
            best_doctor = doctor
            best_cost = added_cost[doctor]
    _add(roster, packing, best_doctor, patient)
    return best_cost


@leaf_kernel
def polish(roster: RosterArrays, packing: Repacking, breadth: PolishBreadth) -> None:
    """Move the patients who were placed last, and so had the least choice, to cheaper doctors."""
    for doctor in range(len(packing.size) - 1, -1, -1):
        size = packing.size[doctor]
        for slot in range(size - 1, max(0, size - breadth.patients) - 1, -1):
            patient = packing.patients_of[doctor, slot]
            hosts_left = breadth.hosts
            for rank in range(len(packing.size)):
                host = roster.ranked[patient, rank]
                if hosts_left == 0 or roster.cost[patient, host] >= roster.cost[patient, doctor]:
                    break
                if packing.load[host] < ABSENT_LOAD:
                    if _try_host(roster, packing, doctor, slot, host, breadth.onward):
                        break
                    hosts_left -= 1


@leaf_kernel
def _try_host(
    roster: RosterArrays, packing: Repacking, doctor: int, slot: int, host: int, onward: int
) -> bool:
    """Move a doctor's patient to `host` if that lowers the cost, and return whether it did.

    To make room, the host may eject a patient, who goes to `doctor` or to one of their `onward` cheapest doctors.
    """
    cost, pace, ranked, regular_minutes, max_minutes, overtime_cost = roster
    duration, patients_of, size, load, _, _, _ = packing
    patient = patients_of[doctor, slot]
    doctor_load = load[doctor] - duration[patient] * pace[patient, doctor]
    host_load = load[host] + duration[patient] * pace[patient, host]
    # The saving includes all of the host's present overtime. Each move then pays for the overtime that it leaves.
    saving = cost[patient, doctor] - cost[patient, host]
    saving += overtime_cost[doctor] * max(0.0, load[doctor] - max(doctor_load, regular_minutes[doctor]))
    saving += overtime_cost[host] * max(0.0, load[host] - regular_minutes[host])
    best_gain = 1e-9 * saving
    best_slot = _NO_MOVE
    best_receiver = doctor
    plain_gain = saving - overtime_cost[host] * max(0.0, host_load - regular_minutes[host])
    if host_load <= max_minutes[host] and plain_gain > best_gain:
        best_gain = plain_gain
        best_slot = _NO_PATIENT
    for ejected_slot in range(size[host]):
        ejected = patients_of[host, ejected_slot]
        eased_load = host_load - duration[ejected] * pace[ejected, host]
        host_overtime = max(0.0, eased_load - regular_minutes[host])
        ejection_saving = saving + cost[ejected, host] - overtime_cost[host] * host_overtime
        for rank in range(min(onward, len(size)) + 1):
            receiver = ranked[ejected, rank - 1] if rank else doctor
            load_before = doctor_load if receiver == doctor else load[receiver]
            load_after = load_before + duration[ejected] * pace[ejected, receiver]
            added_overtime = max(0.0, load_after - max(load_before, regular_minutes[receiver]))
            gain = ejection_saving - cost[ejected, receiver] - overtime_cost[receiver] * added_overtime
            # The loop is hot, and `&` takes one branch where `and` would take four.
            fits = (load_after <= max_minutes[receiver]) & (eased_load <= max_minutes[host])
            if (gain > best_gain) & fits & (receiver != host):
                best_gain = gain
                best_slot = ejected_slot
                best_receiver = receiver
    if best_slot != _NO_MOVE:
        _exchange(roster, packing, host, best_slot, doctor, slot, best_receiver)
    return best_slot != _NO_MOVE


@leaf_kernel
def fill_idle_minutes(roster: RosterArrays, packing: Repacking) -> None:
    """Pass idle minutes from doctor to doctor by exchanges, until together they can serve an unserved patient."""
    unserved = len(packing.size) - 1
    # This doctor holds the idle minutes that have been gathered so far.
    holder = -1
    for doctor in range(unserved):
        minute_price = _minute_price(roster, packing, doctor) if packing.load[doctor] < ABSENT_LOAD else 0.0
        if minute_price > 0:
            if holder >= 0:
                _fill_from(roster, packing, holder, doctor, minute_price)
            holder = doctor
    if holder < 0:
        return
    num_unserved = packing.size[unserved]
    packing.size[unserved] = 0
    for slot in range(num_unserved):
        patient = packing.patients_of[unserved, slot]
        minutes = packing.duration[patient] * roster.pace[patient, holder]
        if packing.load[holder] + minutes <= roster.max_minutes[holder]:
            place_patient(roster, packing, patient)
        else:
            _add(roster, packing, unserved, patient)
    _fill_from(roster, packing, holder, unserved, 0.0)


@leaf_kernel
def _minute_price(roster: RosterArrays, packing: Repacking, doctor: int) -> float:
    """Return what a minute of this doctor's is worth to the most urgent unserved patient who could use it."""
    unserved = len(packing.size) - 1
    for slot in range(packing.size[unserved]):
        patient = packing.patients_of[unserved, slot]
        minutes = max(packing.duration[patient] * roster.pace[patient, doctor], 1e-100)
        saving = roster.cost[patient, unserved] - roster.cost[patient, doctor]
        minute_price = saving / minutes - roster.overtime_cost[doctor]
        if minute_price > 0:
            return minute_price
    return 0.0


@vector_kernel
def _fill_from(
    roster: RosterArrays, packing: Repacking, doctor: int, donor: int, minute_price: float
) -> None:
    """Fill `doctor`'s idle minutes with a patient of `donor`'s, who may get a shorter one in return.

    The idle minutes thus pass to the donor, and an exchange gains `minute_price` for each that it frees there. The
    doctor is nearly full, so each of their minutes is charged as overtime. These gains only guide the exchanges, and
    `repair` recounts the true cost.
    """
    cost, pace, _, _, max_minutes, overtime_cost = roster
    duration, patients_of, size, load, _, minutes, gain = packing
    for _ in range(IDLE_FILL.max_exchanges):
        idle_minutes = max_minutes[doctor] - load[doctor]
        if idle_minutes <= IDLE_FILL.idle_share_when_full * max_minutes[doctor]:
            break
        num_offered = size[donor]
        for slot in range(num_offered):
            patient = patients_of[donor, slot]
            minutes[slot] = duration[patient] * pace[patient, doctor]
            gain[slot] = cost[patient, donor] - cost[patient, doctor] - overtime_cost[doctor] * minutes[slot]
            gain[slot] += minute_price * duration[patient] * pace[patient, donor]

        # Choose the patient whom the doctor gives up, if any, by the best offer that would then fit.
        best_net_gain = 1e-9
        given_slot = _NO_MOVE
        best_room = 0.0
        best_gain = 0.0
        for slot in range(_NO_PATIENT, size[doctor]):
            room = idle_minutes
            loss = 0.0
            if slot != _NO_PATIENT:
                patient = patients_of[doctor, slot]
                freed_minutes = duration[patient] * pace[patient, doctor]
                room += freed_minutes
                loss = cost[patient, donor] - cost[patient, doctor] - overtime_cost[doctor] * freed_minutes
                loss += minute_price * duration[patient] * pace[patient, donor]
            max_gain = -1e300
            for offer in range(num_offered):
                fitting_gain = gain[offer] if minutes[offer] <= room else -1e300
                max_gain = fitting_gain if fitting_gain > max_gain else max_gain
            if max_gain - loss > best_net_gain:
                best_net_gain = max_gain - loss
                given_slot = slot
                best_room = room
                best_gain = max_gain
        if given_slot == _NO_MOVE:
            break

        # The loop above keeps no index, so that it can use vector instructions. Find the best offer again.
        taken_slot = 0
        while gain[taken_slot] != best_gain or minutes[taken_slot] > best_room:
            taken_slot += 1
        if given_slot != _NO_PATIENT:
            incoming = patients_of[donor, taken_slot]
            outgoing = patients_of[doctor, given_slot]
            change = duration[outgoing] * pace[outgoing, donor] - duration[incoming] * pace[incoming, donor]
            if load[donor] + change > max_minutes[donor]:
                break
        _exchange(roster, packing, doctor, given_slot, donor, taken_slot, donor)


@leaf_kernel
def _exchange(
    roster: RosterArrays,
    packing: Repacking,
    doctor: int,
    given_slot: int,
    donor: int,
    taken_slot: int,
    receiver: int,
) -> None:
    """Move the donor's patient in `taken_slot` to `doctor`, and the doctor's in `given_slot` to `receiver`."""
    patient = _remove(roster, packing, donor, taken_slot)
    if given_slot != _NO_PATIENT:
        _add(roster, packing, receiver, _remove(roster, packing, doctor, given_slot))
    _add(roster, packing, doctor, patient)


@leaf_kernel
def _add(roster: RosterArrays, packing: Repacking, doctor: int, patient: int) -> None:
    packing.patients_of[doctor, packing.size[doctor]] = patient
    packing.size[doctor] += 1
    packing.load[doctor] += packing.duration[patient] * roster.pace[patient, doctor]


@leaf_kernel
def _remove(roster: RosterArrays, packing: Repacking, doctor: int, slot: int) -> int:
    """Take the patient in `slot` from a doctor, and return that patient."""
    patient = packing.patients_of[doctor, slot]
    packing.size[doctor] -= 1
    packing.patients_of[doctor, slot] = packing.patients_of[doctor, packing.size[doctor]]
    packing.load[doctor] -= packing.duration[patient] * roster.pace[patient, doctor]
    return patient


@leaf_kernel
def total_cost(roster: RosterArrays, packing: Repacking) -> float:
    """Return the cost of the assignment, computed afresh from its patients."""
    total = 0.0
    for doctor in range(len(packing.size)):
        load = 0.0
        for slot in range(packing.size[doctor]):
            patient = packing.patients_of[doctor, slot]
            total += roster.cost[patient, doctor]
            load += packing.duration[patient] * roster.pace[patient, doctor]
        total += roster.overtime_cost[doctor] * max(0.0, load - roster.regular_minutes[doctor])
    return total
