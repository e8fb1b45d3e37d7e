"""The master without a MILP: every roster that could still beat the incumbent, with its rating by the cuts."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from teleassign.algorithms.decomposed.cuts import Cut, LinearRow, LogicRow, Row
from teleassign.algorithms.decomposed.roster_space import RosterSpace, bits_of
from teleassign.algorithms.decomposed.teams import Team
from teleassign.algorithms.task import Infeasible
from teleassign.algorithms.units import noise
from teleassign.kernels.bounds import ROUNDING
from teleassign.kernels.ratings import MOST_BITS, RatedArrays, raise_ratings
from teleassign.problem.instance import Floats

# The list keeps this many rosters. The others are rated afresh when their turn comes.
_CAPACITY = 2**17
# The weighted parts of a rating.
_PARTS = {"wages": 0, "normal": 1, "second": 2}


def _unrated(bits: np.ndarray) -> RatedArrays:
    return RatedArrays(
        bits, np.bitwise_count(bits), np.zeros(len(bits), bool), np.zeros((len(bits), len(_PARTS)))
    )


def _summed(bits: np.ndarray, value: Floats) -> Floats:
    """Each roster's sum of `value`, of which none is negative."""
    rated = _unrated(bits)
    raise_ratings(rated, 0, 0.0, -value, 0, MOST_BITS, False, math.inf)
    return rated.parts[:, 0]


class RatedRosters:
    """Those of `bits` that meet the staffing needs. `dropped` is the least rating of any that has been let go."""

    def __init__(self, space: RosterSpace, bits: np.ndarray) -> None:
        self._space, run = space, space.run
        if required := bits_of(run.required):
            bits = bits[bits & required == required]
        for need in (need for need in run.needs if need.count):
            bits = bits[np.bitwise_count(bits & bits_of(np.flatnonzero(need.doctors))) >= need.count]
            if np.ptp((room := run.fit_rules.room * need.doctors)[need.doctors]) > 0:
                bits = bits[_summed(bits, room) >= need.minutes * (1 - 1e-7)]
        self._arrays, self.dropped = _unrated(bits), math.inf
        if space.absences is not None:
            self._arrays.sampled[:] = _summed(bits, space.absences.log_growth) > space.absences.log_most
        for stage, least in space.least.items():
            self._arrays.parts[:, _PARTS[stage]] = space.weight[stage] * least
        self._raise("wages", Cut(0.0, -space.wages), math.inf)

    def __len__(self) -> int:
        return len(self._arrays.bits)

    @property
    def rating(self) -> Floats:
        wages, normal, second = self._arrays.parts.T
        return np.asarray(wages + normal + second)

    def apply(self, rows: Sequence[Row], cutoff: float) -> list[int]:
        """Raise the ratings by the rows, and let go of those that reach `cutoff`. Return how many each row ended."""
        ended, space = [0] * len(rows), self._space
        for number, row in enumerate(rows):
            if not (before := len(self)):
                break
            if isinstance(row, LinearRow):
                weight, away = space.weight[row.stage], 0 if row.absent is None else space.run.settings.gamma
                cut = Cut(weight * row.cut.constant * (1 - ROUNDING), weight * row.cut.value)
                self._raise(row.stage, cut, cutoff, away, row.most_doctors, row.sampled)
            else:
                self._apply_logic(row)
            ended[number] = before - len(self)
        # A cut that says nothing lets go of the rosters that logic rows have ended.
        self._raise("wages", Cut(0.0, np.zeros_like(space.wages)), cutoff)
        return ended

    def keep_lowest(self, count: int) -> None:
        rating = self.rating
        order = np.argpartition(rating, count)
        self.dropped, kept = min(self.dropped, float(rating[order[count]])), np.sort(order[:count])
        self._arrays = RatedArrays(*(array[kept] for array in self._arrays))

    def extend(self, others: Sequence["RatedRosters"]) -> None:
        lists = [self, *others]
        self._arrays = RatedArrays(*map(np.concatenate, zip(*(one._arrays for one in lists), strict=True)))
        self.dropped = min(one.dropped for one in lists)

    def teams_by_rating(self) -> Iterator[Team]:
        """Ratings that differ in their last digits alone count as equal."""
        rating = self.rating
        while (least := rating.min(initial=math.inf)) < math.inf:
            first = np.argmax(rating <= least + noise(least) / 100)
            rating[first] = math.inf
            yield self._space.team(int(self._arrays.bits[first]))

    def _raise(
        self,
        part: str,
        cut: Cut,
        cutoff: float,
        away: int = 0,
        most: int | None = None,
        sampled: bool = False,
    ) -> None:
        limits = min(away, MOST_BITS), MOST_BITS if most is None else most, sampled
        kept, dropped = raise_ratings(self._arrays, _PARTS[part], cut.constant, cut.value, *limits, cutoff)
        self._arrays, self.dropped = (
            RatedArrays(*(array[:kept] for array in self._arrays)),
            min(self.dropped, dropped),
        )

    def _apply_logic(self, row: LogicRow) -> None:
        bits, groups = self._arrays.bits, list(zip(row.groups, row.most, strict=True))
        holds = bits & bits_of(doctor for group, most in groups if not most for doctor in group) == 0
        for group, most in groups:
            if most:
                holds &= np.bitwise_count(bits & bits_of(group)) <= most
        if row.sampled:
            holds &= self._arrays.sampled
        bound = row.cost if row.cost == math.inf else self._space.weight[row.stage] * row.cost
        part = self._arrays.parts[:, _PARTS[row.stage]]
        np.maximum(part, bound, out=part, where=holds)


class Shortlist:
    """`rows` is the master's list, which grows."""

    def __init__(self, space: RosterSpace, rows: list[Row]) -> None:
        self._space, self._rows = space, rows
        # How many rows the list has met, and how many there were when it was made.
        self._applied, self._rows_then = 0, 0
        self._listed = RatedRosters(space, np.zeros(0, np.int64))
        # No roster is listed at first, and each costs at least nothing.
        self._listed.dropped = 0.0

    @staticmethod
    def as_used(row: LinearRow) -> Cut:
        return row.cut

    def solve(self) -> tuple[Team, float]:
        run, cutoff = self._space.run, self._space.run.cutoff
        self._listed.apply(self._rows[self._applied :], cutoff)
        self._applied = len(self._rows)
        rating = float(self._listed.rating.min(initial=cutoff))
        # The listed rosters must be ruled out in any case, so the others wait until the rows have doubled.
        if self._listed.dropped < rating and (not len(self._listed) or self._applied >= 2 * self._rows_then):
            self._list_anew(cutoff)
        rating = float(self._listed.rating.min(initial=math.inf))
        least = min(rating, self._listed.dropped, run.upper_bound)
        if least == math.inf:
            raise Infeasible
        run.improve(lower=least)
        run.clock.check()
        return next(self._listed.teams_by_rating(), self._space.everyone), rating

    def _list_anew(self, cutoff: float) -> None:
        """The rows that have ended the most rosters go first, so that the others have few left to rate."""
        ended, self._rows_then = np.zeros(len(self._rows)), len(self._rows)
        chunks = [RatedRosters(self._space, np.zeros(0, np.int64))]
        for bits in self._space.chunks():
            self._space.run.clock.check()
            chunk, order = RatedRosters(self._space, bits), np.argsort(ended, stable=True)[::-1]
            ended[order] = ended[order] / 2 + chunk.apply([self._rows[number] for number in order], cutoff)
            # A copy frees the chunk's long arrays.
            chunk.extend([])
            chunks.append(chunk)
            if sum(map(len, chunks)) > 2 * _CAPACITY:
                chunks[0].extend(chunks[1:])
                chunks[0].keep_lowest(_CAPACITY)
                chunks, cutoff = chunks[:1], min(cutoff, chunks[0].dropped)
        chunks[0].extend(chunks[1:])
        self._listed = chunks[0]
