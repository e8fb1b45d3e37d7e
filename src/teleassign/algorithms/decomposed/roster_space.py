"""The rosters that the master chooses from. In a list, a roster is an integer with one bit for each doctor."""

from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np

from teleassign.algorithms.decomposed.teams import Classes, Team, count_absences
from teleassign.algorithms.decomposed.turnouts import AbsenceModel
from teleassign.algorithms.run import Run
from teleassign.kernels.ratings import MOST_BITS

# Twenty-five doctors who all differ make this many rosters.
_MOST_LISTED = 2**25
_ROSTERS_OF_A_CHUNK, _SAMPLED = 2**17, 2**13


def bits_of(doctors: Iterable[int]) -> int:
    return sum(1 << int(doctor) for doctor in doctors)


class RosterSpace:
    """By stage, `weight` is its share of the objective and `least` what it costs anyway. `wages` are weighted."""

    def __init__(self, run: Run, classes: Classes, absences: AbsenceModel | None) -> None:
        self.run, self.classes, self.absences = run, classes, absences
        instance, settings = run.instance, run.settings
        self.weight = {"normal": settings.normal_weight, "second": 1 - settings.normal_weight}
        cheapest = np.where(instance.attendance > 0, instance.assignment_cost.min(axis=1), 0)
        self.least = {
            stage: float(instance.attendance @ np.minimum(cheapest, rules.penalty))
            for stage, rules in (("normal", run.normal_rules), ("second", run.recourse_rules))
        }
        self.wages = settings.mix(1.0, settings.second_stage_wages) * instance.working_cost
        self.least_size = run.needs[0].count if run.needs else 0
        self.everyone = tuple(map(len, classes.members))
        self._sizes = range(self.least_size, min(settings.roster_limit, len(self.wages)) + 1)
        self.has_bits = len(self.everyone) > 1 and len(self.wages) <= MOST_BITS

    @cached_property
    def count(self) -> float:
        return sum(count_absences(self.everyone, size) for size in self._sizes)

    @cached_property
    def is_listable(self) -> bool:
        return self.has_bits and self.count <= _MOST_LISTED

    def team(self, roster: int) -> Team:
        return self.classes.team([doctor for doctor in range(len(self.wages)) if roster >> doctor & 1])

    def chunks(self) -> Iterator[np.ndarray]:
        """Every roster of an allowed size, as the union of one from each half of the classes."""
        halves = [self._parts(self.classes.members[start::2]) for start in (0, 1)]
        for size, parts in enumerate(halves[0]):
            fitting = [others for more, others in enumerate(halves[1]) if size + more in self._sizes]
            if fitting and len(others := np.concatenate(fitting)):
                stride = max(1, _ROSTERS_OF_A_CHUNK // len(others))
                for start in range(0, len(parts), stride):
                    yield (parts[start : start + stride, None] | others).ravel()

    def sample(self) -> np.ndarray:
        """A small share of the rosters. It is empty if they are few, or too many to list."""
        if not (self.is_listable and self.count > _ROSTERS_OF_A_CHUNK):
            return np.zeros(0, np.int64)
        stride = int(self.count // _SAMPLED) | 1
        return np.concatenate(
            [chunk[number % stride :: stride].copy() for number, chunk in enumerate(self.chunks())]
        )

    def neighbours(self, team: Team) -> np.ndarray:
        """With one doctor fewer, one more or one exchanged. A team that is too large can only shrink."""
        groups = list(zip(self.classes.members, team, strict=True))
        leaving = np.array([0, *(1 << group[count - 1] for group, count in groups if count)])
        joining = np.array([0, *(1 << group[count] for group, count in groups if count < len(group))])
        own = bits_of(self.classes.doctors(team))
        rosters = ((own ^ leaving)[:, None] | joining).ravel()[1:]
        return rosters[np.bitwise_count(rosters) <= max(self._sizes.stop, sum(team)) - 1]

    def _parts(self, groups: list[list[int]]) -> list[np.ndarray]:
        """By size, the teams of these classes that can be part of an allowed roster."""
        parts, undecided = np.zeros(1, np.int64), len(self.wages)
        for group in groups:
            undecided -= len(group)
            cheapest = np.array([bits_of(group[:count]) for count in range(len(group) + 1)])
            parts = (cheapest[:, None] | parts).ravel()
            sizes = np.bitwise_count(parts).astype(np.int64)
            parts = parts[(sizes < self._sizes.stop) & (sizes + undecided >= self._sizes.start)]
        sizes = np.bitwise_count(parts)
        return [parts[sizes == size] for size in range(self._sizes.stop)]
