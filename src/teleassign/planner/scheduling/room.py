"""The times of a waiting room: an even spread of each kind of patient, and then a descent on simulated days."""

from collections.abc import Iterator

import numpy as np

from teleassign.planner.scheduling.block import Block, kinds_of
from teleassign.planner.scheduling.budget import Budget
from teleassign.planner.scheduling.kernels import day
from teleassign.planner.scheduling.queueing import NO_RECORD
from teleassign.planner.scheduling.rows import (
    JUST_BEFORE,
    doctor_rows,
    draws_by_place,
    for_room,
    patient_rows,
)
from teleassign.planner.scheduling.schedule import Schedule
from teleassign.problem.estimate import significant
from teleassign.problem.instance import NOBODY, Floats
from teleassign.problem.streams import Stream

# The first guesses spread the patients over these shares of the doctors' hours.
_STRETCHES = (0.0, 0.3, 0.5, 0.65, 0.75, 0.85, 0.92, 1.0)
# A full search tries this many changes for each patient, unless it first simulates this many triples of patient,
# doctor and day.
_TRIES_PER_PATIENT, _MOST_WORK = 30, 3e9
# A full search simulates about this many consultations for each change.
_CONSULTATIONS = 80_000
_HALVINGS = 3
_GAIN = 1 - 1e-9


class Room:
    """Gives patients times, and says what those cost, for any choice of who may see whom."""

    def __init__(self, block: Block, draws: Floats) -> None:
        self.block, self._draws, self._durations = block, draws, np.concatenate(block.pools)
        self._patients, self._doctors = patient_rows(block), doctor_rows(block)
        self._minutes = np.empty((len(block.patients), draws.shape[2]))
        self._free = np.empty((len(block.doctors), draws.shape[2]))
        # A patient with a high penalty must not be last, and one whose length is sure delays the others least.
        spread = np.array([significant(pool.std()) for pool in block.pools])[block.pool]
        middle = block.bookings.not_before + np.minimum(block.bookings.not_after, block.minutes)
        first = np.lexsort((spread, -block.penalty, middle))
        kind = np.array(kinds_of(np.hstack([block.may_see, block.allowed])))
        self._groups = [first[kind[first] == one] for one in range(kind.max() + 1)]
        # The order of calling at equal times.
        unbooked, choice = block.bookings.doctor == NOBODY, block.allowed.sum(axis=1)
        self._turn = first[np.lexsort((choice[first], unbooked[first]))]
        self._unbooked = unbooked
        self.staff(block.may_see & block.bookable.any(axis=1, keepdims=True))

    def staff(self, may_see: np.ndarray) -> None:
        self._may_see, self.timed = may_see, np.asarray(may_see.any(axis=1))
        self._patients[:, day.IN_ROOM] = in_room = self._unbooked | (may_see.sum(axis=1) > 1)
        for_room(self._doctors, self.block, may_see, in_room)
        self._called = self._turn[self.timed[self._turn]]

    def spread(self, stretch: float) -> Floats:
        """Patients who may see the same doctors are spread over those doctors' hours, as these can take them."""
        block, minute = self.block, np.full(len(self.timed), np.nan)
        for number, everyone in enumerate(self._groups):
            if len(group := everyone[self.timed[everyone]]):
                doctors = self._may_see[group[0]]
                knots, reach = block.reach[0], block.reach[1] @ doctors
                # The golden ratio keeps small groups from all starting together.
                work = block.expected[group] + 1e-9
                before = (work.cumsum() - work * (1 - number * 0.618 % 1)) / work.sum()
                times = np.interp(np.clip([0, *before, 1], 1e-12, 1 - 1e-12) * reach[-1], reach, knots)
                opens, closes = times[0], times[-1]
                half = block.usual[group].mean() * block.busy_pace[doctors].mean() / 2
                squeezed = (times[1:-1] - opens) * max(0.0, 1 - half / max(closes - opens, 1e-9))
                minute[group] = opens + stretch * np.maximum(0, squeezed - half)
        on_grid = block.coarse_step * np.rint((minute / block.coarse_step).round(6))
        return np.clip(on_grid, block.bookings.earliest, block.bookings.latest)

    def order(self, minute: Floats) -> np.ndarray:
        return self._called[np.argsort(minute[self._called], stable=True)]

    def cost(self, minute: Floats) -> float:
        order, block = self.order(minute), self.block
        queue = day.Queue(self._patients[order], self._may_see[order], minute[order], np.arange(len(order)))
        day.draw_queue(queue.patients, self._durations, self._draws, self._minutes)
        cost = day.run_queue(
            queue, self._doctors, self._minutes, self._free, np.zeros(len(order)), NO_RECORD, 0.0
        )
        return cost + float(((1 - block.no_show) * ~self.timed) @ block.search_penalty)


def time_room(block: Block, seed: int, budget: Budget, start: Schedule | None = None) -> Schedule:
    """Everyone who could be booked gets a time; or, with a `start`, those who have one there."""
    days = int(np.clip(budget.effort * _CONSULTATIONS / len(block.patients), 512, 4096))
    room = Room(block, draws_by_place(block, days, Stream.ROOM_DAYS, seed))
    if start is not None:
        room.staff(block.may_see & ~np.isnan(start.minute)[:, None])
    tries = budget.effort * min(
        _TRIES_PER_PATIENT * max(len(block.patients), 20), _MOST_WORK / max(1, days * block.may_see.sum())
    )
    descent = _Descent(room, Stream.SEARCH_MOVES.of(seed), start)
    descent.run(budget, tries)
    queues: list[list[int]] = [[] for _ in range(len(block.doctors) + 1)]
    for patient in room.order(descent.minute).tolist():
        queues[block.bookings.doctor[patient]].append(patient)
    return Schedule(queues[:-1], descent.minute, queues[-1])


class _Descent:
    def __init__(self, room: Room, random: np.random.Generator, start: Schedule | None) -> None:
        block, self._room, self._random = room.block, room, random
        self._movable = room.timed & np.isnan(block.bookings.minute)
        traits = block.pool, block.no_show, block.penalty, block.fee, kinds_of(block.may_see)
        self._kind = np.array(kinds_of(np.column_stack(traits)))
        self._first, self._last = _open_times(block, self._movable)
        guesses = [self._allowed(room.spread(stretch), 0.0) for stretch in _STRETCHES]
        guesses += [] if start is None else [start.minute]
        self.minute = min(guesses, key=lambda minute: significant(room.cost(minute)))

    def run(self, budget: Budget, tries: float) -> None:
        block, cost, tried = self._room.block, self._room.cost(self.minute), 0
        for step in {max(block.grid, block.coarse_step / 2**n): 0 for n in range(_HALVINGS + 1)}:
            gained = True
            while gained:
                gained = False
                for minute in (self._allowed(wanted, self.minute) for wanted in self._changes(step)):
                    if np.array_equal(minute, self.minute, equal_nan=True):
                        continue
                    if budget.is_spent((tried := tried + 1) / tries):
                        return
                    if (new := self._room.cost(minute)) < cost * _GAIN:
                        self.minute, cost, gained = minute, new, True

    def _allowed(self, wanted: Floats, now: Floats | float) -> Floats:
        """Each patient's nearest time; across a break, the nearest in the direction in which they are moving."""
        near = np.clip(wanted.round(9)[:, None], self._first, self._last)
        off = near - wanted[:, None]
        distance = abs(off) + 1e9 * (off * np.sign(wanted - now)[:, None] < -1e-9)
        return np.where(self._movable, near[np.arange(len(near)), distance.argmin(axis=1)], wanted)

    def _changes(self, step: float) -> Iterator[Floats]:
        """Shift everyone from some time on; then shift one patient, or exchange their time with an unlike one's."""
        movable, random = self._movable, self._random
        for time in np.unique(self.minute[movable])[::-1]:
            for shift in (-step, step):
                yield self.minute + shift * (movable & (self.minute >= time))
        visited, patients = set(), np.flatnonzero(movable)
        for patient in random.permutation(patients).tolist():
            if (place := (self._kind[patient], self.minute[patient])) in visited:
                continue
            visited.add(place)
            far = 1 + random.geometric(0.3)
            for steps in (-1, 1, -far, far):
                yield self.minute + steps * step * (np.arange(len(movable)) == patient)
            unlike = patients[self._kind[patients] != self._kind[patient]]
            for other in random.permutation(unlike)[:2].tolist():
                minute = self.minute.copy()
                minute[[patient, other]] = minute[[other, patient]]
                yield minute


def _open_times(block: Block, movable: np.ndarray) -> tuple[Floats, Floats]:
    """Patients by spans: the first and the last time that they may be given. A short row repeats its last span."""
    grid, rows, bookings = block.grid, [], block.bookings
    last_start = (block.limit - block.usual[:, None] * block.busy_pace).max(
        axis=1, where=block.bookable, initial=0
    )
    for patient, doctors in enumerate(block.bookable & movable[:, None]):
        own, spans = np.flatnonzero(doctors).tolist(), []
        earliest, latest = bookings.not_before[patient], bookings.not_after[patient]
        for start, end in block.times(own):
            first = grid * np.ceil(round(max(start, earliest) / grid, 6))
            last = grid * np.floor(
                round(min(end - JUST_BEFORE * grid, latest, last_start[patient]) / grid, 6)
            )
            spans += [(first, last)] * bool(first <= last)
        rows.append(spans or [(block.first_time(own, earliest, latest) if own else 0.0,) * 2])
    width = max(map(len, rows))
    table = np.array([row + row[-1:] * (width - len(row)) for row in rows]).round(9)
    return table[:, :, 0], table[:, :, 1]
