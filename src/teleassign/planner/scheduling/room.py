"""Times a waiting room: an even spread of each kind of patient, and then a descent on simulated days."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from teleassign.planner.scheduling.block import Block, in_steps, kinds_of
from teleassign.planner.scheduling.budget import Budget
from teleassign.planner.scheduling.kernel_inputs import (
    CLOSING_MARGIN,
    doctor_records,
    draws_by_place,
    patient_records,
    pause_records,
    prepare_for_room,
)
from teleassign.planner.scheduling.kernels.day import draw_queue, run_queue
from teleassign.planner.scheduling.kernels.records import NO_LOG, Queue
from teleassign.planner.scheduling.schedule import Schedule
from teleassign.problem.estimate import significant
from teleassign.problem.instance import NOBODY, Floats
from teleassign.problem.streams import Stream

_GOLDEN_RATIO = 0.618
# This many minutes exceed any distance between two times of a block.
_FAR = 1e9


class RoomSearchParams(NamedTuple):
    """Tuning of the search for a waiting room's times. Limits are for a full search, and shrink with the effort.

    Attributes:
        stretches: The starting points spread the patients over these shares of the doctors' hours.
        consultations: About this many consultations are simulated for each move.
        days: The least and the most simulated days.
        moves_per_patient: The search tries this many moves for each patient.
        min_patients: That limit counts at least this many patients.
        max_work: The search also ends after it has simulated this many triples of patient, doctor and day.
        halvings: The step starts at the block's coarse step, and is halved up to this many times.
        jump_stop_chance: A long shift is one step plus a geometric number of steps, with this parameter.
        swaps_per_patient: A patient's time is exchanged with those of this many unlike patients.
        improvement: A cost must fall below this share of the old one, since its last digits vary with the processor.
    """

    stretches: tuple[float, ...] = (0.0, 0.3, 0.5, 0.65, 0.75, 0.85, 0.92, 1.0)
    consultations: int = 80_000
    days: tuple[int, int] = (512, 4096)
    moves_per_patient: int = 30
    min_patients: int = 20
    max_work: float = 3e9
    halvings: int = 3
    jump_stop_chance: float = 0.3
    swaps_per_patient: int = 2
    improvement: float = 1 - 1e-9


ROOM_SEARCH = RoomSearchParams()


class Room:
    """Spreads patients' times over a waiting room and evaluates them, for any choice of who may see whom.

    Attributes:
        gets_time: Whether each patient has a doctor who may see them, and so gets a time.
    """

    def __init__(self, block: Block, draws: Floats) -> None:
        self.block = block
        self._draws = draws
        self._durations = np.concatenate(block.pools)
        self._patients = patient_records(block)
        self._doctors = doctor_records(block)
        self._pauses = pause_records(block)
        self._minutes = np.empty((len(block.patients), draws.shape[2]))
        self._finish = np.empty((len(block.doctors), draws.shape[2]))
        self._unbooked = block.bookings.doctor == NOBODY

        # Early windows go first, by the sum of their two ends. Then come high penalties, which must not be last, and
        # then the durations that vary least, since they delay the others least.
        deviation = np.array([significant(pool.std()) for pool in block.pools])[block.pool]
        window_sum = block.bookings.not_before + np.minimum(block.bookings.not_after, block.block_minutes)
        order = np.lexsort((deviation, -block.penalty, window_sum))
        # The patients of a group may see the same doctors.
        group_of = np.array(kinds_of(np.hstack([block.may_see, block.allowed])))
        self._groups = [order[group_of[order] == group] for group in range(group_of.max() + 1)]
        # At equal times, booked patients are called first, and then those with the least choice of doctor.
        doctor_count = block.allowed.sum(axis=1)
        self._tie_order = order[np.lexsort((doctor_count[order], self._unbooked[order]))]
        self.set_doctors(block.may_see & block.bookable.any(axis=1, keepdims=True))

    def set_doctors(self, may_see: np.ndarray) -> None:
        """Set which doctors may see each patient, with shape (patients, doctors)."""
        self._may_see = may_see
        self.gets_time = np.asarray(may_see.any(axis=1))
        # A booked patient has several doctors only if the caller has released their booking.
        self._in_room = self._unbooked | (may_see.sum(axis=1) > 1)
        prepare_for_room(self._doctors, self.block, may_see, self._in_room)
        self._timed_patients = self._tie_order[self.gets_time[self._tie_order]]
        unserved_chance = np.where(self.gets_time, 0.0, 1 - self.block.no_show)
        self._cost_of_untimed = float(unserved_chance @ self.block.search_penalty)

    def spread(self, stretch: float) -> Floats:
        """Return times that spread each group of patients over the share `stretch` of their doctors' hours."""
        block = self.block
        minute = np.full(len(block.patients), np.nan)
        for number, members in enumerate(self._groups):
            group = members[self.gets_time[members]]
            if len(group):
                # Offsets by the golden ratio keep small groups from all starting together.
                minute[group] = self._spread_group(group, stretch, offset=number * _GOLDEN_RATIO % 1)
        on_grid = block.coarse_step * np.rint((minute / block.coarse_step).round(6))
        return np.clip(on_grid, block.bookings.earliest, block.bookings.latest)

    def _spread_group(self, group: np.ndarray, stretch: float, offset: float) -> Floats:
        """Return times at which the share of the group's work that is done matches that of their doctors' capacity.

        A patient's own work counts as done by the share `offset`.
        """
        block = self.block
        doctors = self._may_see[group[0]]
        capacity_by_time = block.capacity_curves.work @ doctors
        work = block.expected_minutes[group] + 1e-9
        share_before = (work.cumsum() - work * (1 - offset)) / work.sum()
        # Shares just inside 0 and 1 find when the first of these doctors starts, and when the last one stops.
        shares = np.clip([0, *share_before, 1], 1e-12, 1 - 1e-12)
        times = np.interp(shares * capacity_by_time[-1], capacity_by_time, block.capacity_curves.times)
        opens = times[0]
        closes = times[-1]
        # The times move earlier by up to one consultation, so that the last one ends with the hours.
        half_length = block.mean_minutes[group].mean() * block.pace_with_buffer[doctors].mean() / 2
        shrinkage = max(0.0, 1 - half_length / max(closes - opens, 1e-9))
        since_opening = np.maximum(0, (times[1:-1] - opens) * shrinkage - half_length)
        return np.asarray(opens + stretch * since_opening)

    def calling_order(self, minute: Floats) -> np.ndarray:
        return self._timed_patients[np.argsort(minute[self._timed_patients], stable=True)]

    def cost(self, minute: Floats) -> float:
        """Return the mean cost of a day with these times. A patient without a time costs their penalty."""
        order = self.calling_order(minute)
        places = np.arange(len(order))
        queue = Queue(
            self._patients.take(order), self._may_see[order], self._in_room[order], minute[order], places
        )
        draw_queue(queue.patients, self._durations, self._draws, self._minutes)
        turned_away = np.zeros(len(order))
        cost = run_queue(
            queue, self._doctors, self._pauses, self._minutes, self._finish, turned_away, NO_LOG, 0.0
        )
        return cost + self._cost_of_untimed


def time_room(block: Block, seed: int, budget: Budget, start: Schedule | None = None) -> Schedule:
    """Give a time to everyone who could be booked; or, with a `start`, to those who have one there."""
    patient_count = len(block.patients)
    days = int(np.clip(budget.effort * ROOM_SEARCH.consultations / patient_count, *ROOM_SEARCH.days))
    room = Room(block, draws_by_place(block, days, Stream.ROOM_DAYS, seed))
    if start is not None:
        room.set_doctors(block.may_see & ~np.isnan(start.minute)[:, None])
    moves_by_size = ROOM_SEARCH.moves_per_patient * max(patient_count, ROOM_SEARCH.min_patients)
    moves_by_work = ROOM_SEARCH.max_work / max(1, days * block.may_see.sum())
    descent = _RoomDescent(room, Stream.SEARCH_MOVES.of(seed), start)
    descent.run(budget, max_moves=budget.effort * min(moves_by_size, moves_by_work))

    lists: list[list[int]] = [[] for _ in block.doctors]
    in_room = []
    for patient in room.calling_order(descent.minute).tolist():
        doctor = block.bookings.doctor[patient]
        if doctor == NOBODY:
            in_room.append(patient)
        else:
            lists[doctor].append(patient)
    return Schedule(lists, descent.minute, in_room)


class _RoomDescent:
    """A first-improvement local search on the times. `minute` holds the incumbent."""

    def __init__(self, room: Room, random: np.random.Generator, start: Schedule | None) -> None:
        block = room.block
        self._room = room
        self._random = random
        self._movable = room.gets_time & np.isnan(block.bookings.minute)
        traits = (block.pool, block.no_show, block.penalty, block.fee, kinds_of(block.may_see))
        self._kind = np.array(kinds_of(np.column_stack(traits)))
        self._span_starts, self._span_ends = _allowed_spans(block, self._movable)
        starts = [self._nearest_allowed(room.spread(stretch), 0.0) for stretch in ROOM_SEARCH.stretches]
        if start is not None:
            starts.append(start.minute)
        self.minute = min(starts, key=lambda minute: significant(room.cost(minute)))

    def run(self, budget: Budget, max_moves: float) -> None:
        block = self._room.block
        cost = self._room.cost(self.minute)
        moves = 0
        steps = [
            max(block.grid, block.coarse_step / 2**halving) for halving in range(ROOM_SEARCH.halvings + 1)
        ]
        for step in dict.fromkeys(steps):
            improved = True
            while improved:
                improved = False
                for wanted in self._neighbours(step):
                    minute = self._nearest_allowed(wanted, self.minute)
                    if np.array_equal(minute, self.minute, equal_nan=True):
                        continue
                    moves += 1
                    if budget.is_spent(moves / max_moves):
                        return
                    new_cost = self._room.cost(minute)
                    if new_cost < cost * ROOM_SEARCH.improvement:
                        self.minute = minute
                        cost = new_cost
                        improved = True

    def _nearest_allowed(self, wanted: Floats, current: Floats | float) -> Floats:
        """Return each patient's nearest allowed time; across a break, the nearest in the direction of their move."""
        # These arrays have shape (patients, spans).
        nearest_in_span = np.clip(wanted.round(9)[:, None], self._span_starts, self._span_ends)
        correction = nearest_in_span - wanted[:, None]
        goes_back = correction * np.sign(wanted - current)[:, None] < -1e-9
        distance = abs(correction) + np.where(goes_back, _FAR, 0.0)
        nearest = nearest_in_span[np.arange(len(wanted)), distance.argmin(axis=1)]
        return np.where(self._movable, nearest, wanted)

    def _neighbours(self, step: float) -> Iterator[Floats]:
        """Yield shifts of everyone from some time on, and then shifts and swaps of single patients.

        Each neighbour is built from the incumbent of the moment, which may change between two of them.
        """
        movable = self._movable
        for time in np.unique(self.minute[movable])[::-1]:
            for shift in (-step, step):
                is_shifted = movable & (self.minute >= time)
                yield self.minute + shift * is_shifted
        visited = set()
        patients = np.flatnonzero(movable)
        for patient in self._random.permutation(patients).tolist():
            kind_and_time = (self._kind[patient], self.minute[patient])
            if kind_and_time in visited:
                continue
            visited.add(kind_and_time)
            jump = 1 + self._random.geometric(ROOM_SEARCH.jump_stop_chance)
            is_shifted = np.arange(len(movable)) == patient
            for steps in (-1, 1, -jump, jump):
                yield self.minute + steps * step * is_shifted
            unlike = patients[self._kind[patients] != self._kind[patient]]
            for partner in self._random.permutation(unlike)[: ROOM_SEARCH.swaps_per_patient].tolist():
                minute = self.minute.copy()
                minute[[patient, partner]] = minute[[partner, patient]]
                yield minute


def _allowed_spans(block: Block, movable: np.ndarray) -> tuple[Floats, Floats]:
    """Return the first and the last time of each span in which a patient may be given a time.

    Both arrays have shape (patients, spans). A patient with fewer spans repeats their last.
    """
    grid = block.grid
    last_start = block.last_starts.max(axis=1, where=block.bookable, initial=0)
    spans_by_patient = []
    for patient, bookable in enumerate(block.bookable & movable[:, None]):
        doctors = np.flatnonzero(bookable).tolist()
        earliest = block.bookings.not_before[patient]
        latest = block.bookings.not_after[patient]
        spans = []
        for start, end in block.open_spans(doctors):
            last_time = min(end - CLOSING_MARGIN * grid, latest, last_start[patient])
            first_slot = grid * np.ceil(in_steps(max(start, earliest), grid))
            last_slot = grid * np.floor(in_steps(last_time, grid))
            if first_slot <= last_slot:
                spans.append((first_slot, last_slot))
        if not spans:
            only_time = block.first_time(doctors, earliest, latest) if doctors else 0.0
            spans.append((only_time, only_time))
        spans_by_patient.append(spans)
    width = max(map(len, spans_by_patient))
    for spans in spans_by_patient:
        # Repeating the last span fills the row without allowing any further time.
        padding = width - len(spans)
        spans.extend([spans[-1]] * padding)
    table = np.array(spans_by_patient).round(9)
    return table[:, :, 0], table[:, :, 1]
