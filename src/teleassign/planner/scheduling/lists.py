"""The doctors' lists during a local search: the moves that are open to a patient, and what each would cost."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from teleassign.planner.scheduling.timing import ListTimer

# A move is the new list of each doctor whom it touches.
Move = dict[int, list[int]]


class ListMoveParams(NamedTuple):
    """Tuning of the neighbourhood of a patient in the doctors' lists.

    Attributes:
        max_doctors: This many other doctors are tried for a patient at once.
        max_places: This many places in a list, and this many swaps with it, are tried at once.
        imbalance_weight: A minute by which a load is uneven costs this many minutes of waiting and idling.
        tie_break: The weight of a list's squared load, as a share of the mean penalty.
        tolerance: Costs are equal if they differ by less than this share of that weight.
    """

    max_doctors: int = 6
    max_places: int = 5
    imbalance_weight: int = 3
    tie_break: float = 1e-6
    tolerance: float = 1e-3


LIST_MOVES = ListMoveParams()


class DoctorLists:
    """Each doctor's patients in the order of calling, with the moves that change them.

    Attributes:
        may_see: Which doctors each patient may go to, with shape (patients, doctors).
        movable: The patients who may change their list or their place.
        tolerance: Costs closer than this are equal, since their last digits vary with the processor.
    """

    def __init__(
        self,
        timer: ListTimer,
        lists: list[list[int]],
        may_see: np.ndarray,
        movable: set[int],
        random: np.random.Generator,
    ) -> None:
        self.timer = timer
        self.lists = list(lists)
        self.may_see = may_see
        self.movable = movable
        self.random = random
        self.doctor_of = {patient: doctor for doctor, patients in enumerate(lists) for patient in patients}
        block = timer.block
        self._expected_minutes = block.expected_minutes.tolist()
        # Here a load is a share of the doctor's regular minutes. The lower limit avoids a division by 0.
        regular_minutes = np.maximum(block.regular_minutes, 1e-3 * block.mean_minutes.mean())
        self._load_per_minute = (block.pace_with_buffer / regular_minutes).tolist()
        # This holds the least and the most load that is free of charge, for doctors whose loads are being balanced.
        self._balanced_range: dict[int, tuple[float, float]] = {}
        self._tie_break = LIST_MOVES.tie_break * (float(block.penalty.mean()) or 1.0)
        self.tolerance = LIST_MOVES.tolerance * self._tie_break

    def cost(self, doctor: int, patients: list[int]) -> float:
        """Return the expected cost of the list at its best times, with the charges for an uneven load."""
        load = self._load(doctor, patients)
        # The square is too small to outweigh a real cost; it spreads the load when all else is equal.
        cost = self.timer.time(doctor, patients).cost + self._tie_break * load**2
        if doctor in self._balanced_range:
            cost += self._imbalance_cost(doctor, load)
        return cost

    @property
    def total_cost(self) -> float:
        return sum(self.cost(doctor, patients) for doctor, patients in enumerate(self.lists))

    def extra_cost(self, move: Move) -> float:
        return sum(
            self.cost(doctor, patients) - self.cost(doctor, self.lists[doctor])
            for doctor, patients in move.items()
        )

    def start_balancing(self) -> set[int]:
        """From here on, charge for a load that is over half a consultation from the mean of alike doctors' loads.

        Return all doctors of each kind whose loads are further apart than that allows.
        """
        block = self.timer.block
        loads = np.array([self._load(doctor, patients) for doctor, patients in enumerate(self.lists)])
        unbalanced = set()
        for kind in set(block.doctor_kind):
            alike = [doctor for doctor, doctor_kind in enumerate(block.doctor_kind) if doctor_kind == kind]
            if len(alike) == 1:
                continue
            mean = loads[alike].mean()
            margin = self._load_per_minute[alike[0]] * block.expected_minutes.mean() / 2
            self._balanced_range |= dict.fromkeys(alike, (mean - margin, mean + margin))
            # The factor lies just above 2, so that rounding cannot decide a difference of exactly one consultation.
            if np.ptp(loads[alike]) > 2.001 * margin:
                unbalanced.update(alike)
        return unbalanced

    def apply(self, move: Move) -> None:
        for doctor in move:
            for patient in self.lists[doctor]:
                del self.doctor_of[patient]
        for doctor, patients in move.items():
            self.lists[doctor] = patients
            self.doctor_of.update(dict.fromkeys(patients, doctor))

    def snapshot(self) -> Move:
        """Return the move that restores the present lists."""
        return dict(enumerate(self.lists))

    def remove(self, patient: int) -> None:
        doctor = self.doctor_of[patient]
        self.apply({doctor: [listed for listed in self.lists[doctor] if listed != patient]})

    def cheapest(
        self, moves: Iterable[Move], admits: Callable[[Move], bool] | None = None
    ) -> tuple[float, Move]:
        """Return the extra cost and the cheapest feasible move that `admits` passes. With none, the move is empty."""
        least_cost = math.inf
        best: Move = {}
        for move in moves:
            extra_cost = self.extra_cost(move)
            if extra_cost < least_cost - self.tolerance and (admits is None or admits(move)):
                least_cost = extra_cost
                best = move
        return least_cost, best

    def apply_cheapest(self, moves: Iterable[Move]) -> bool:
        """Make the cheapest feasible move, and return whether there was one."""
        _, move = self.cheapest(moves)
        self.apply(move)
        return bool(move)

    def improve(self, moves: Iterable[Move]) -> Move:
        """Make the cheapest move if it lowers the cost. Return it, or else an empty move."""
        extra_cost, move = self.cheapest(moves)
        if extra_cost > -self.tolerance:
            return {}
        self.apply(move)
        return move

    def insert_with_ejection(self, patient: int) -> None:
        """Place a patient with any doctor, if need be by passing one of theirs on. If none can, nothing changes."""
        all_doctors = len(self.lists)
        if self.apply_cheapest(self.insertions(patient, all_doctors)):
            return
        tried = set()
        for doctor in self._doctors_for(patient):
            old_list = self.lists[doctor]
            for ejected in old_list:
                # Patients with the same window and doctors are equally hard to pass on, so only one is tried.
                kind = (doctor, self.timer.window(ejected), self.may_see[ejected].tobytes())
                if ejected not in self.movable or kind in tried:
                    continue
                tried.add(kind)
                self.remove(ejected)
                is_placed = self.apply_cheapest(self.relocations(patient, doctor))
                if is_placed and self.apply_cheapest(self.insertions(ejected, all_doctors)):
                    return
                self.apply({doctor: old_list})

    def insertions(self, patient: int, max_doctors: int = LIST_MOVES.max_doctors) -> Iterator[Move]:
        """Yield moves that place a patient who is in no list, with the doctors who have the most time to spare."""
        duties = self.timer.block.duties
        doctors = [
            doctor
            for doctor in self._doctors_for(patient)
            if len(self.lists[doctor]) < duties[doctor].patient_limit
        ]
        doctors.sort(key=lambda doctor: self._load(doctor, self.lists[doctor]))
        for doctor in self._first_distinct(doctors, max_doctors):
            yield from self.relocations(patient, doctor)

    def relocations(self, patient: int, doctor: int) -> Iterator[Move]:
        """Yield moves that take a patient to a place with this doctor, from their own list if they have one."""
        source = self.doctor_of.get(patient, doctor)
        removal = {
            touched: [listed for listed in self.lists[touched] if listed != patient]
            for touched in (source, doctor)
        }
        for patients in self._lists_with(removal[doctor], patient):
            yield removal | {doctor: patients}

    def neighbourhood(self, patient: int) -> Iterator[Move]:
        """Yield moves that give a patient another place or doctor, or swap them; a sample, where those are many."""
        source = self.doctor_of[patient]
        colleagues = [doctor for doctor in self._doctors_for(patient) if doctor != source]
        self.random.shuffle(colleagues)
        for doctor in (source, *self._first_distinct(colleagues, LIST_MOVES.max_doctors)):
            yield from self.relocations(patient, doctor)
            partners = [
                partner for partner in self.lists[doctor] if self._is_worth_swapping(patient, partner, source)
            ]
            for partner in self._sample(partners):
                swap = {patient: partner, partner: patient}
                yield {
                    touched: [swap.get(listed, listed) for listed in self.lists[touched]]
                    for touched in (source, doctor)
                }

    def _is_worth_swapping(self, patient: int, partner: int, source: int) -> bool:
        """Return whether the partner may go to the patient's doctor, `source`, and differs from the patient."""
        if partner not in self.movable or not self.may_see[partner, source]:
            return False
        if self.timer.kind[partner] != self.timer.kind[patient]:
            return True
        return bool((self.may_see[partner] != self.may_see[patient]).any())

    def _doctors_for(self, patient: int) -> list[int]:
        return np.flatnonzero(self.may_see[patient]).tolist()

    def _first_distinct(self, doctors: list[int], count: int) -> list[int]:
        """Return the first `count` doctors who differ in their terms or their list."""
        first_by_key: dict[tuple[int, ...], int] = {}
        for doctor in doctors:
            first_by_key.setdefault(self.timer.key(doctor, self.lists[doctor]), doctor)
            if len(first_by_key) == count:
                break
        return list(first_by_key.values())

    def _lists_with(self, patients: list[int], patient: int) -> Iterator[list[int]]:
        """Yield the list with the patient at some places that the windows allow, beginning with the last of those."""
        earliest, latest = self.timer.window(patient)
        windows = [self.timer.window(listed) for listed in patients]
        # The patient follows all whose windows end before theirs, and precedes all whose windows start after it.
        first = max((place + 1 for place, (_, end) in enumerate(windows) if end < earliest), default=0)
        last = min(
            (place for place, (start, _) in enumerate(windows) if start > latest), default=len(patients)
        )
        if first > last:
            return
        for place in [last, *self._sample(list(range(first, last)))]:
            yield [*patients[:place], patient, *patients[place:]]

    def _sample(self, options: list[int]) -> list[int]:
        if len(options) > LIST_MOVES.max_places:
            self.random.shuffle(options)
        return options[: LIST_MOVES.max_places]

    def _imbalance_cost(self, doctor: int, load: float) -> float:
        block = self.timer.block
        least, most = self._balanced_range[doctor]
        minutes = max(0.0, least - load, load - most) * block.regular_minutes[doctor]
        return float(LIST_MOVES.imbalance_weight * (block.waiting_cost + block.idle_cost) * minutes)

    def _load(self, doctor: int, patients: list[int]) -> float:
        return self._load_per_minute[doctor] * sum(map(self._expected_minutes.__getitem__, patients))
