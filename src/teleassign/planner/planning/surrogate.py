"""A rough cost for a roster, in about a millisecond. It says which rosters and absences are worth scheduling."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from teleassign.planner.planning.absences import AbsentDoctors, grow_absence
from teleassign.planner.scheduling.block import Block, kinds_of
from teleassign.planner.scheduling.kernel_inputs import draws_by_place
from teleassign.planner.scheduling.room import Room
from teleassign.problem.estimate import significant
from teleassign.problem.instance import Floats
from teleassign.problem.settings import Settings
from teleassign.problem.streams import Stream

# A roster is a sorted tuple of positions in the doctors table.
Roster = tuple[int, ...]


class TimedSurrogateParams(NamedTuple):
    """Tuning of the surrogate cost.

    Attributes:
        stretch: The patients' times are spread over this share of the doctors' hours.
        consultations: About this many consultations are simulated for each cost.
        days: The least and the most simulated days.
        absence_candidates: For each of two measures of how much a doctor is needed, this many are tried as absent.
        strain_power: The strain adds up the doctors' utilisations to this power, so that the fullest counts most.
        uncovered_strain: Each minute of patients whom nobody on the roster could see adds this much strain.
    """

    stretch: float = 0.92
    consultations: int = 20_000
    days: tuple[int, int] = (96, 512)
    absence_candidates: int = 3
    strain_power: int = 8
    uncovered_strain: float = 1e6


SURROGATE = TimedSurrogateParams()


class TimedDaySurrogate:
    """Estimates a roster's cost by a waiting room with evenly spread times, whichever way the clinic dispatches.

    Attributes:
        kind: A number for each doctor. Doctors of one kind differ at most in their working cost.
    """

    def __init__(self, block: Block, working_cost: Floats, settings: Settings) -> None:
        self._block = block
        self._working_cost = working_cost
        self._settings = settings
        days = int(np.clip(SURROGATE.consultations / len(block.patients), *SURROGATE.days))
        self._room = Room(block, draws_by_place(block, days, Stream.SURROGATE_DAYS, settings.seed))
        self.kind = kinds_of(np.vstack([block.doctor_kind, block.may_see]).T)
        self._day_cost_by_kinds: dict[tuple[int, ...], float] = {}
        self._cost_by_roster: dict[Roster, float] = {}
        minutes_by_limit = [duty.patient_limit * block.mean_minutes.mean() for duty in block.duties]
        self._capacity = 1e-9 + np.minimum(block.capacity_curves.work[-1], minutes_by_limit)
        # The patients of a group could be booked with the same doctors.
        self._group_doctors, group_of = np.unique(block.bookable, axis=0, return_inverse=True)
        self._group_minutes = np.bincount(group_of.ravel(), block.expected_minutes)

    def cost(self, roster: Roster) -> float:
        """Return the estimate of the roster's objective."""
        if roster not in self._cost_by_roster:
            worst = self._day_cost(roster, self.absences(roster)[0])
            mixed = self._settings.mix(self._day_cost(roster, ()), worst)
            self._cost_by_roster[roster] = significant(self._working_cost[list(roster)].sum() + mixed)
        return self._cost_by_roster[roster]

    def absences(self, roster: Sequence[int]) -> list[AbsentDoctors]:
        """Return a few absences of Γ doctors, the costliest first. Of alike doctors, the first in `roster` is taken."""
        size = min(self._settings.gamma, len(roster))
        if not size:
            return [()]
        *_, last_step = grow_absence(
            (), size, partial(self._most_needed, roster), partial(self._day_cost, roster)
        )
        return last_step

    def strain(self, roster: Roster) -> float:
        """Return a measure of how full the doctors are, which predicts whether days can be clean."""
        shares = self._shares(roster)
        uncovered_minutes = self._group_minutes[~shares.any(axis=1)].sum()
        utilisation = self._group_minutes @ shares / self._capacity[list(roster)]
        return significant(
            SURROGATE.uncovered_strain * uncovered_minutes + (utilisation**SURROGATE.strain_power).sum()
        )

    def _shares(self, present: Sequence[int]) -> Floats:
        """Return each doctor's share of the capacity that is open to each group, with shape (groups, doctors)."""
        capacity = self._group_doctors[:, list(present)] * self._capacity[list(present)]
        return np.asarray(capacity / np.maximum(capacity.sum(axis=1, keepdims=True), 1e-100))

    def _most_needed(self, roster: Sequence[int], absent: AbsentDoctors) -> list[int]:
        """Return a few unlike doctors who are present: those with the most work, or the largest share of a group."""
        present = [doctor for doctor in roster if doctor not in absent]
        first_of_kind: dict[int, int] = {}
        for position, doctor in enumerate(present):
            first_of_kind.setdefault(self.kind[doctor], position)
        positions = list(first_of_kind.values())
        if len(positions) > 2 * SURROGATE.absence_candidates:
            shares = self._shares(present)[:, positions]
            most_needed = set()
            for need in (self._group_minutes @ shares, shares.max(axis=0)):
                ranking = np.argsort(-need.round(6), stable=True)
                most_needed.update(ranking[: SURROGATE.absence_candidates].tolist())
            positions = [positions[index] for index in sorted(most_needed)]
        return [present[position] for position in positions]

    def _day_cost(self, roster: Sequence[int], absent: AbsentDoctors) -> float:
        """Return the mean cost of a day with these doctors absent, without the working cost."""
        present = [doctor for doctor in roster if doctor not in absent]
        kinds = tuple(sorted(self.kind[doctor] for doctor in present))
        if kinds not in self._day_cost_by_kinds:
            self._room.set_doctors(self._may_see(present))
            times = self._room.spread(SURROGATE.stretch)
            self._day_cost_by_kinds[kinds] = significant(self._room.cost(times))
        return self._day_cost_by_kinds[kinds]

    def _may_see(self, present: list[int]) -> np.ndarray:
        """Return who of the doctors present may see each patient. A booking with an absent doctor is released."""
        block = self._block
        is_present = np.zeros(len(block.doctors), bool)
        is_present[present] = True
        is_bookable = (block.bookable & is_present).any(axis=1, keepdims=True)
        # The extra last entry stands for NOBODY, the doctor of a patient without a booking.
        keeps_booking = np.append(is_present, True)
        is_released = ~keeps_booking[block.bookings.doctor, None]
        return is_present & ((block.may_see & is_bookable) | (block.allowed & is_released))
