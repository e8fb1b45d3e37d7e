"""A rough cost for a roster, in about a millisecond. It says which rosters and absences are worth scheduling."""

from collections.abc import Sequence

import numpy as np

from teleassign.planner.scheduling.block import Block, kinds_of
from teleassign.planner.scheduling.room import Room
from teleassign.planner.scheduling.rows import draws_by_place
from teleassign.problem.estimate import significant
from teleassign.problem.instance import Floats
from teleassign.problem.settings import Settings
from teleassign.problem.streams import Stream

# Positions in the doctors table, in order.
Roster = tuple[int, ...]

_STRETCH = 0.92
# About this many consultations are simulated for each cost.
_CONSULTATIONS = 20_000
# For each of two measures of how much a doctor is needed, so many are tried as the absent one.
_SUSPECTS = 3


class Screen:
    """The cost is that of a waiting room with evenly spread times, whichever way the clinic dispatches."""

    def __init__(self, block: Block, wages: Floats, settings: Settings) -> None:
        self._block, self._wages, self._settings = block, wages, settings
        days = int(np.clip(_CONSULTATIONS / len(block.patients), 96, 512))
        self._room = Room(block, draws_by_place(block, days, Stream.SCREENING_DAYS, settings.seed))
        # Doctors of one kind differ in wages at most.
        self.kind = kinds_of(np.vstack([block.doctor_kind, block.may_see]).T)
        self._days: dict[tuple[int, ...], float] = {}
        self._costs: dict[Roster, float] = {}
        self._capacity = 1e-9 + np.minimum(
            block.reach[1][-1], [duty.most * block.usual.mean() for duty in block.duties]
        )
        self._needs, need_of = np.unique(block.bookable, axis=0, return_inverse=True)
        self._minutes = np.bincount(need_of.ravel(), block.expected)

    def cost(self, roster: Roster) -> float:
        if roster not in self._costs:
            worst = self._day(roster, self.absences(roster)[0])
            mix = self._settings.mix(self._day(roster, ()), worst)
            self._costs[roster] = significant(self._wages[list(roster)].sum() + mix)
        return self._costs[roster]

    def absences(self, roster: Sequence[int]) -> list[Roster]:
        """A few absences of Γ doctors, the dearest first. Of alike doctors, the first in `roster` is the one away."""
        found: list[Roster] = [()]
        for _ in range(min(self._settings.gamma, len(roster))):
            suspects = self._suspects([doctor for doctor in roster if doctor not in found[0]])
            found = sorted(((*found[0], one) for one in suspects), key=lambda away: -self._day(roster, away))
        return found

    def strain(self, roster: Roster) -> float:
        """How full the doctors are, which predicts whether days can be clean. The fullest counts most."""
        shares = self._shares(roster)
        stranded = self._minutes[~shares.any(axis=1)].sum()
        return significant(
            1e6 * stranded + ((self._minutes @ shares / self._capacity[list(roster)]) ** 8).sum()
        )

    def _shares(self, present: Sequence[int]) -> Floats:
        """Needs by doctors: each one's share of the minutes on offer to the patients who have that need."""
        offered = self._needs[:, list(present)] * self._capacity[list(present)]
        return np.asarray(offered / np.maximum(offered.sum(axis=1, keepdims=True), 1e-100))

    def _suspects(self, present: list[int]) -> list[int]:
        first = {self.kind[doctor]: place for place, doctor in reversed(list(enumerate(present)))}
        places = sorted(first.values())
        if len(places) > 2 * _SUSPECTS:
            shares = self._shares(present)[:, places]
            most = (
                np.argsort(-need.round(6), stable=True)
                for need in (self._minutes @ shares, shares.max(axis=0))
            )
            places = sorted({places[at] for order in most for at in order[:_SUSPECTS]})
        return [present[place] for place in places]

    def _day(self, roster: Sequence[int], away: Roster) -> float:
        present = [doctor for doctor in roster if doctor not in away]
        if (key := tuple(sorted(self.kind[doctor] for doctor in present))) not in self._days:
            block, here = self._block, np.zeros(len(self.kind), bool)
            here[present] = True
            kept = block.may_see & here
            kept &= (block.bookable & here).any(axis=1, keepdims=True)
            released = block.allowed & here & ~np.append(here, True)[block.bookings.doctor, None]
            self._room.staff(kept | released)
            self._days[key] = significant(self._room.cost(self._room.spread(_STRETCH)))
        return self._days[key]
