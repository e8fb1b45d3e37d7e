"""Upper bounds on all the absences from one roster, tightened from the highest down."""

import heapq
from itertools import islice
from typing import NamedTuple

from teleassign.problem.solution import Recourse
from teleassign.solver.decomposed.recourse.first_bounds import AbsentDoctors, FirstBounds
from teleassign.solver.decomposed.stage.bounds_store import BoundsStore
from teleassign.solver.decomposed.stage.stage_bounds import StageBounds
from teleassign.solver.decomposed.teams import Classes, Team


class ListedAbsence(NamedTuple):
    """An absence with bounds of its own. `heap_key` is minus its upper bound when that was last read."""

    heap_key: float
    present: Team
    first_bound: float
    absent: AbsentDoctors
    bounds: StageBounds

    @property
    def upper(self) -> float:
        return min(self.first_bound, self.bounds.upper)


class AbsenceList:
    """Lists absences lazily, in falling order of their first bounds. A listed one can get a packing of its own."""

    def __init__(
        self, store: BoundsStore[StageBounds], classes: Classes, team: Team, first_bounds: FirstBounds
    ) -> None:
        self.first_bounds = first_bounds
        self._store = store
        self._classes = classes
        self._team = team
        self._listed: list[ListedAbsence] = []
        self._unlisted = first_bounds.costliest_first()
        self._next_unlisted: tuple[float, AbsentDoctors] | None = next(self._unlisted)

    def __len__(self) -> int:
        """Return the number of absences listed so far."""
        return len(self._listed)

    def highest(self) -> ListedAbsence:
        """Return the absence with the highest upper bound, and list as many as that takes."""
        if not self._listed:
            self._list_next()
        while True:
            top = self._listed[0]
            upper = top.upper
            if upper < -top.heap_key:
                # Upper bounds only fall, so a stale entry needs updating only when it reaches the top.
                heapq.heapreplace(self._listed, top._replace(heap_key=-upper))
                continue
            if self._next_unlisted is None:
                return top
            unlisted_bound, _ = self._next_unlisted
            # No absence costs more than the ceiling, at which nobody is served.
            if upper >= min(unlisted_bound, self._store.ceiling):
                return top
            self._list_next()

    def costliest(self, count: int) -> list[Team]:
        """Return the teams that are left by the `count` absences with the highest first bounds."""
        absences = islice(self.first_bounds.costliest_first(), count)
        return [self._classes.without(self._team, absent) for _, absent in absences]

    def highest_recourse(self) -> Recourse:
        """Return the absence with the highest upper bound, and the assignment behind that bound."""
        top = self.highest()
        upper = top.upper
        if upper < top.bounds.upper:
            return Recourse(top.absent, self.first_bounds.assignment(top.absent))
        assignment = top.bounds.assignment(self._classes.doctors(top.present))
        # `assignment` may finish a packing that the clock cut short, so another absence may now be the highest.
        if top.upper < upper:
            return self.highest_recourse()
        return Recourse(self._classes.missing(self._team, top.present), assignment)

    def _list_next(self) -> None:
        assert self._next_unlisted is not None
        first_bound, absent = self._next_unlisted
        present = self._classes.without(self._team, absent)
        bounds = self._store.of(self._classes.doctors(present))
        heapq.heappush(self._listed, ListedAbsence(-first_bound, present, first_bound, absent, bounds))
        self._next_unlisted = next(self._unlisted, None)
