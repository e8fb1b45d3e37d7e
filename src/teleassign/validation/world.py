"""Fresh scenarios for an instance's own doctors, patients and costs."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import NormalDist

import numpy as np

from teleassign.errors import InputError
from teleassign.problem.instance import Floats, Instance
from teleassign.problem.streams import Purpose, SampleKey, instance_stream
from teleassign.validation.settings import Shifts

# Gives a number of scenarios from the stream of a sample.
Draw = Callable[[int, SampleKey], Instance]

# A patient's distribution is read off a pool of this many durations, if all pools stay within the second number.
_POOL, _MOST_POOLED = 50_000, 1_500_000
# Durations are tabulated at up to so many evenly spaced normal scores. No pool has a quantile beyond the widest.
_MOST_SCORES = 4_000
_WIDEST_SCORE = 4.5
_COSTS = ("working_cost", "overtime_cost", "max_overtime", "penalty", "assignment_cost")


@dataclass(frozen=True, eq=False)
class World:
    """`source` draws scenarios, or is an instance whose scenarios are the only fresh ones."""

    instance: Instance
    source: Draw | Instance
    shifts: Shifts
    seed: int
    replicate: int

    def sample(self, count: int, key: SampleKey) -> Instance:
        drawn = self._drawn(count, key)
        if not self.shifts.duration_correlation and self.shifts.duration_factor == 1:
            return drawn
        duration = drawn.duration
        if self.shifts.duration_correlation:
            duration = self._correlated(len(duration), self.stream("day_lengths", key))
        return replace(drawn, duration=duration * self.shifts.duration_factor)

    def stream(self, quantity: str, key: SampleKey) -> np.random.Generator:
        return instance_stream(self.seed, self.replicate, quantity, key)

    def _drawn(self, count: int, key: SampleKey) -> Instance:
        own, source = self.instance, self.source
        other = source if isinstance(source, Instance) else source(count, key)
        if isinstance(source, Instance):
            _require_same_ids(own, other)
        else:
            _require_same_people(own, other)
        position = {patient: at for at, patient in enumerate(other.patients)}
        columns = slice(None) if other.patients == own.patients else [position[name] for name in own.patients]
        duration = other.duration[:, columns]
        fresh = own.with_days(other.scenarios, other.probability, duration, other.shows[:, columns])
        return fresh if fresh.probability.all() else fresh.with_scenarios(fresh.probability > 0)

    def _correlated(self, count: int, random: np.random.Generator) -> Floats:
        """A Gaussian copula: each patient's normal score is in part the day's, and picks their quantile."""
        shared = self.shifts.duration_correlation
        patients, steps = self._duration_by_score.shape
        of_day = math.sqrt(shared) * random.standard_normal((count, 1))
        scores = of_day + math.sqrt(1 - shared) * random.standard_normal((count, patients))
        step = ((scores + _WIDEST_SCORE) * (steps / (2 * _WIDEST_SCORE))).astype(np.intp).clip(0, steps - 1)
        return self._duration_by_score.take(step + steps * np.arange(patients))

    @cached_property
    def _duration_by_score(self) -> Floats:
        """Patients by steps of the normal score: the quantile of their durations, on the days when they come.

        The quantiles are those of a separate pool. Reordering the fresh sample would make its scenarios dependent.
        """
        size = max(1000, min(_POOL, _MOST_POOLED // len(self.instance.patients)))
        pool = self._drawn(size, (Purpose.DURATION_POOL,))
        edges = np.linspace(-_WIDEST_SCORE, _WIDEST_SCORE, min(size, _MOST_SCORES) + 1)
        shares = np.array([NormalDist().cdf(score) for score in (edges[:-1] + edges[1:]) / 2])
        quantiles = []
        for minutes, comes in zip(pool.duration.T, pool.shows.T, strict=True):
            rows = np.flatnonzero(comes) if comes.any() else np.arange(1)
            distinct, value_of = np.unique(minutes[rows], return_inverse=True)
            reached = np.bincount(value_of, pool.probability[rows]).cumsum()
            quantiles.append(distinct[np.searchsorted(reached[:-1], shares * reached[-1])])
        return np.array(quantiles)


def _require_same_ids(own: Instance, other: Instance) -> None:
    for people in ("doctors", "patients"):
        if odd := sorted(set(getattr(own, people)) ^ set(getattr(other, people))):
            raise InputError(
                f"The world's instance has other {people} than the one that was solved: {odd[0]!r} is in only "
                "one of them. Name an instance with the same doctors and patients."
            )


def _require_same_people(own: Instance, other: Instance) -> None:
    changed = [name for name in ("doctors", "patients") if getattr(own, name) != getattr(other, name)]
    if not changed:
        ours, theirs = _terms(own), _terms(other)
        # Another machine may have drawn the stored instance, with other last digits.
        changed = [name for name in ours if not np.allclose(ours[name], theirs[name], rtol=1e-9, atol=0)]
    if changed:
        raise InputError(
            f"Drawing fresh scenarios also changed the instance's {', '.join(changed)}. A generator must draw "
            "only durations and no-shows from scenario_draws, and a world must change only those."
        )


def _terms(instance: Instance) -> dict[str, Floats]:
    """The costs, hours and paces, in a form that storing the instance does not change."""
    pace = np.where(instance.allowed, 1.0 if instance.pace is None else instance.pace, 1.0)
    own_time = {"block_minutes": instance.regular_minutes(-1.0), "pace": pace}
    return {name: getattr(instance, name) for name in _COSTS} | own_time
