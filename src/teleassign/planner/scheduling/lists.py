"""The doctors' lists while a search changes them: who may go where, and what each move would gain."""

import math
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from teleassign.planner.scheduling.timing import ListTimer

# A move is the new list of each doctor whom it touches.
Move = dict[int, list[int]]

# How many other doctors, and how many places in a list, are tried for a patient at once.
_DOCTORS, _PLACES = 6, 5
# A minute by which a load is uneven costs this many minutes of waiting and idling.
_UNEVEN = 3


class Lists:
    """`may_see` is patients by doctors. Only patients who are `movable` change their list or their place."""

    def __init__(
        self,
        timer: ListTimer,
        lists: list[list[int]],
        may_see: np.ndarray,
        movable: set[int],
        random: np.random.Generator,
    ) -> None:
        self.timer, self.lists, self.may_see, self.movable = timer, list(lists), may_see, movable
        self.doctor_of = {patient: doctor for doctor, patients in enumerate(lists) for patient in patients}
        self.random = random
        block = timer.block
        self._expected = block.expected.tolist()
        # For a doctor whose load is held near those of alike colleagues: the least and the most that is even.
        self._even: dict[int, tuple[float, float]] = {}
        self._share = (
            block.busy_pace / np.maximum(block.regular_minutes, 1e-3 * block.usual.mean())
        ).tolist()
        self._tie_break = 1e-6 * (float(block.penalty.mean()) or 1.0)
        # Costs closer than this are equal, since their last digits vary with the processor.
        self.noise = 1e-3 * self._tie_break

    def cost(self, doctor: int, patients: list[int]) -> float:
        # The square is too small to outweigh a real cost; it spreads the load when all else is equal.
        load = self._load(doctor, patients)
        cost = self.timer.time(doctor, patients).cost + self._tie_break * load**2
        return cost + self._uneven_cost(doctor, load) if doctor in self._even else cost

    def hold_even(self) -> list[int]:
        """From now on, charge for a load that is over half a consultation from the mean of alike doctors' loads.

        Return the doctors of each kind that has such a load.
        """
        block, uneven = self.timer.block, []
        loads = np.array([self._load(*pair) for pair in enumerate(self.lists)])
        for kind in set(block.doctor_kind):
            alike = [doctor for doctor, own in enumerate(block.doctor_kind) if own == kind]
            mean, margin = loads[alike].mean(), self._share[alike[0]] * block.expected.mean() / 2
            if len(alike) > 1:
                self._even |= dict.fromkeys(alike, (mean - margin, mean + margin))
                uneven += alike * bool(np.ptp(loads[alike]) > 2.001 * margin)
        return uneven

    @property
    def total(self) -> float:
        return sum(self.cost(doctor, patients) for doctor, patients in enumerate(self.lists))

    def extra_cost(self, move: Move) -> float:
        return sum(
            self.cost(doctor, new) - self.cost(doctor, self.lists[doctor]) for doctor, new in move.items()
        )

    def apply(self, move: Move) -> None:
        for doctor in move:
            for patient in self.lists[doctor]:
                del self.doctor_of[patient]
        for doctor, patients in move.items():
            self.lists[doctor] = patients
            self.doctor_of.update(dict.fromkeys(patients, doctor))

    def cheapest(self, moves: Iterable[Move], admits: Callable[[Move], bool] = bool) -> tuple[float, Move]:
        """The cheapest admitted move's extra cost, and that move. With none possible, the cost is infinite."""
        least, best = math.inf, Move()
        for move in moves:
            if (extra := self.extra_cost(move)) < least - self.noise and admits(move):
                least, best = extra, move
        return least, best

    def insertions(self, patient: int, most_doctors: int = _DOCTORS) -> Iterator[Move]:
        """Moves that place a patient who is in no list, with the doctors who have the most time to spare."""
        duties = self.timer.block.duties
        doctors = [
            doctor for doctor in self._doctors_for(patient) if len(self.lists[doctor]) < duties[doctor].most
        ]
        doctors.sort(key=lambda doctor: self._load(doctor, self.lists[doctor]))
        for doctor in self._unlike(doctors, most_doctors):
            yield from self.relocations(patient, doctor)

    def insert_by_force(self, patient: int) -> None:
        """Place a patient with any doctor, if need be by passing one of theirs on. If none can, nothing changes."""
        everyone = len(self.lists)
        if move := self.cheapest(self.insertions(patient, everyone))[1]:
            self.apply(move)
            return
        tried = set()
        for doctor in self._doctors_for(patient):
            before = self.lists[doctor]
            for other in (one for one in before if one in self.movable):
                if (kind := (doctor, self.timer.window(other), self.may_see[other].tobytes())) in tried:
                    continue
                tried.add(kind)
                self.apply({doctor: [one for one in before if one != other]})
                if move := self.cheapest(self.relocations(patient, doctor))[1]:
                    self.apply(move)
                    if move := self.cheapest(self.insertions(other, everyone))[1]:
                        self.apply(move)
                        return
                self.apply({doctor: before})

    def relocations(self, patient: int, doctor: int) -> Iterator[Move]:
        """Moves that take a patient to a place with this doctor, from their own list if they have one."""
        own = self.doctor_of.get(patient, doctor)
        rest = {one: [other for other in self.lists[one] if other != patient] for one in (own, doctor)}
        for patients in self._with(rest[doctor], patient):
            yield rest | {doctor: patients}

    def changes(self, patient: int) -> Iterator[Move]:
        """Moves that give a patient another place or doctor, or swap them; a sample, where those are many."""
        own = self.doctor_of[patient]
        others = [doctor for doctor in self._doctors_for(patient) if doctor != own]
        self.random.shuffle(others)
        for doctor in (own, *self._unlike(others)):
            yield from self.relocations(patient, doctor)
            there = self.lists[doctor]
            for other in self._some([one for one in there if self._is_worth_swapping(patient, one, own)]):
                swap = {patient: other, other: patient}
                yield {one: [swap.get(who, who) for who in self.lists[one]] for one in (own, doctor)}

    def improve(self, patient: int) -> Move:
        """Make the patient's best change, if it gains, and return it."""
        extra, move = self.cheapest(self.changes(patient))
        if extra > -self.noise:
            return {}
        self.apply(move)
        return move

    def _is_worth_swapping(self, patient: int, other: int, doctor: int) -> bool:
        if other not in self.movable or not self.may_see[other, doctor]:
            return False
        return self.timer.kind[other] != self.timer.kind[patient] or bool(
            (self.may_see[other] != self.may_see[patient]).any()
        )

    def _doctors_for(self, patient: int) -> list[int]:
        return np.flatnonzero(self.may_see[patient]).tolist()

    def _unlike(self, doctors: list[int], most: int = _DOCTORS) -> list[int]:
        """The first few doctors who differ in their terms or their list."""
        first: dict[tuple[int, ...], int] = {}
        for doctor in doctors:
            first.setdefault(self.timer.key(doctor, self.lists[doctor]), doctor)
            if len(first) == most:
                break
        return list(first.values())

    def _with(self, patients: list[int], patient: int) -> Iterator[list[int]]:
        """The list with the patient at some places that the others' times allow. The last of those comes first."""
        earliest, latest = self.timer.window(patient)
        windows = [self.timer.window(other) for other in patients]
        first = max((place + 1 for place, (_, end) in enumerate(windows) if end < earliest), default=0)
        last = min(
            (place for place, (start, _) in enumerate(windows) if start > latest), default=len(patients)
        )
        for place in [last, *self._some(list(range(first, last)))] if first <= last else ():
            yield [*patients[:place], patient, *patients[place:]]

    def _some(self, options: list[int]) -> list[int]:
        if len(options) > _PLACES:
            self.random.shuffle(options)
        return options[:_PLACES]

    def _uneven_cost(self, doctor: int, load: float) -> float:
        block, (least, most) = self.timer.block, self._even[doctor]
        minutes = max(0.0, least - load, load - most) * block.regular_minutes[doctor]
        return float(_UNEVEN * (block.waiting_cost + block.idle_cost) * minutes)

    def _load(self, doctor: int, patients: list[int]) -> float:
        return self._share[doctor] * sum(map(self._expected.__getitem__, patients))
