"""Upper bounds on all the absences from one roster, tightened from the top."""

import heapq
from itertools import islice
from typing import NamedTuple

from teleassign.problem.solution import Recourse
from teleassign.solver.decomposed.recourse.first_bounds import AbsentDoctors, FirstBounds
from teleassign.solver.decomposed.stage.bounds_store import BoundsStore
from teleassign.solver.decomposed.stage.stage_bounds import StageBounds
from teleassign.solver.decomposed.teams import Classes, Team


class Listed(NamedTuple):
    """An entry of a heap: minus the absence's upper bound when it was last looked at, and its first bound."""

    key: float
    present: Team
    first_bound: float
    absent: AbsentDoctors
    bounds: StageBounds

    @property
    def upper(self) -> float:
        return min(self.first_bound, self.bounds.upper)


class AbsenceList:
    """Absences are listed lazily, in falling order of their first bounds. A listed one may get its own packing."""

    def __init__(
        self, store: BoundsStore[StageBounds], classes: Classes, team: Team, first: FirstBounds
    ) -> None:
        self._store, self._classes, self._team, self.first = store, classes, team, first
        self._listed: list[Listed] = []
        self._unlisted = first.costliest_first()
        self._next: tuple[float, AbsentDoctors] | None = next(self._unlisted)

    def __len__(self) -> int:
        return len(self._listed)

    def highest(self) -> Listed:
        """The absence with the highest upper bound. Bounds only fall, so stale entries are fixed on top."""
        while True:
            if self._listed:
                top = self._listed[0]
                if top.upper < -top.key:
                    heapq.heapreplace(self._listed, top._replace(key=-top.upper))
                    continue
                # Nothing costs more than seeing nobody, so at the ceiling the unlisted cannot be higher.
                if self._next is None or top.upper >= min(self._next[0], self._store.ceiling):
                    return top
            assert self._next is not None
            cost, absent = self._next
            present = self._classes.without(self._team, absent)
            bounds = self._store.of(self._classes.doctors(present))
            heapq.heappush(self._listed, Listed(-cost, present, cost, absent, bounds))
            self._next = next(self._unlisted, None)

    def costliest(self, count: int) -> list[Team]:
        """The teams that are left by the `count` absences with the highest first bounds."""
        absences = islice(self.first.costliest_first(), count)
        return [self._classes.without(self._team, absent) for _, absent in absences]

    def highest_recourse(self) -> Recourse:
        top = self.highest()
        if (upper := top.upper) < top.bounds.upper:
            return Recourse(top.absent, self.first.assignment(top.absent))
        assignment = top.bounds.assignment(self._classes.doctors(top.present))
        # `assignment` may finish a packing that the clock cut short, so another absence may now be highest.
        if top.upper < upper:
            return self.highest_recourse()
        return Recourse(self._classes.missing(self._team, top.present), assignment)
