"""Fresh scenarios for an instance's own doctors, patients and costs."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from teleassign.errors import InputError
from teleassign.problem.instance import Floats, Instance
from teleassign.problem.streams import Purpose, SampleKey, instance_stream
from teleassign.validation.settings import Shifts

# Draws a number of scenarios from the random stream of a sample.
Draw = Callable[[int, SampleKey], Instance]


class CopulaParams(NamedTuple):
    """Resolution of the table from which correlated durations are read. It is made from a pool of scenarios.

    Attributes:
        max_pool_scenarios: The pool has at most this many scenarios.
        max_pool_durations: It has fewer, if it would hold more durations than this over all patients.
        min_pool_scenarios: It has at least this many scenarios.
        max_scores: Durations are tabulated at up to this many evenly spaced normal scores.
        widest_score: The table ends this many standard deviations out, where no pool has a quantile.
    """

    max_pool_scenarios: int = 50_000
    max_pool_durations: int = 1_500_000
    min_pool_scenarios: int = 1000
    max_scores: int = 4_000
    widest_score: float = 4.5


COPULA = CopulaParams()


@dataclass(frozen=True, eq=False)
class World:
    """The distribution from which fresh scenarios come.

    Attributes:
        instance: The instance that was solved. Every sample keeps its doctors, patients and costs.
        source: A function that draws scenarios, or an instance whose scenarios are the only fresh ones.
        shifts: How the world changes the source's scenarios.
        seed: With `replicate`, it selects the random streams.
        replicate: The instance's replicate.
    """

    instance: Instance
    source: Draw | Instance
    shifts: Shifts
    seed: int
    replicate: int

    @property
    def can_draw(self) -> bool:
        """Whether the source gives new scenarios for each sample."""
        return not isinstance(self.source, Instance)

    def sample(self, count: int, key: SampleKey) -> Instance:
        """The instance with `count` fresh scenarios, or with all those of a source that cannot draw."""
        sample = self._unshifted_sample(count, key)
        if not self.shifts.duration_correlation and self.shifts.duration_factor == 1:
            return sample
        duration = sample.duration
        if self.shifts.duration_correlation:
            duration = self._correlated_durations(len(duration), self.stream("day_lengths", key))
        return replace(sample, duration=duration * self.shifts.duration_factor)

    def stream(self, quantity: str, key: SampleKey) -> np.random.Generator:
        return instance_stream(self.seed, self.replicate, quantity, key)

    def _unshifted_sample(self, count: int, key: SampleKey) -> Instance:
        solved = self.instance
        if isinstance(self.source, Instance):
            drawn = self.source
            _require_same_ids(solved, drawn)
        else:
            drawn = self.source(count, key)
            _require_only_scenarios_differ(solved, drawn)
        columns: slice | list[int] = slice(None)
        if drawn.patients != solved.patients:
            position = {patient: column for column, patient in enumerate(drawn.patients)}
            columns = [position[patient] for patient in solved.patients]
        duration = drawn.duration[:, columns]
        fresh = solved.with_days(drawn.scenarios, drawn.probability, duration, drawn.shows[:, columns])
        return fresh if fresh.probability.all() else fresh.with_scenarios(fresh.probability > 0)

    def _correlated_durations(self, count: int, random: np.random.Generator) -> Floats:
        """Draw from a Gaussian copula: each patient's normal score is partly the scenario's, and picks a quantile."""
        correlation = self.shifts.duration_correlation
        patients, steps = self._duration_by_score.shape
        common_part = math.sqrt(correlation) * random.standard_normal((count, 1))
        scores = common_part + math.sqrt(1 - correlation) * random.standard_normal((count, patients))
        steps_per_score = steps / (2 * COPULA.widest_score)
        step = ((scores + COPULA.widest_score) * steps_per_score).astype(np.intp).clip(0, steps - 1)
        # `take` reads the flattened table, in which each patient's row begins here.
        row_start = steps * np.arange(patients)
        return self._duration_by_score.take(step + row_start)

    @cached_property
    def _duration_by_score(self) -> Floats:
        """The quantiles of each patient's duration when they show, with the shape (patients, steps of the score).

        They are those of a separate pool. Reordering the fresh sample would make its scenarios dependent.
        """
        pool_size = min(COPULA.max_pool_scenarios, COPULA.max_pool_durations // len(self.instance.patients))
        pool_size = max(COPULA.min_pool_scenarios, pool_size)
        pool = self._unshifted_sample(pool_size, (Purpose.DURATION_POOL,))
        edges = np.linspace(-COPULA.widest_score, COPULA.widest_score, min(pool_size, COPULA.max_scores) + 1)
        levels = np.array([NormalDist().cdf(score) for score in (edges[:-1] + edges[1:]) / 2])
        quantiles = []
        for minutes, shows in zip(pool.duration.T, pool.shows.T, strict=True):
            # For a patient who never shows, any duration will do.
            rows = np.flatnonzero(shows) if shows.any() else np.arange(1)
            distinct, inverse = np.unique(minutes[rows], return_inverse=True)
            cumulative = np.bincount(inverse, pool.probability[rows]).cumsum()
            quantiles.append(distinct[np.searchsorted(cumulative[:-1], levels * cumulative[-1])])
        return np.array(quantiles)


def _require_same_ids(solved: Instance, source: Instance) -> None:
    for people in ("doctors", "patients"):
        unmatched = set(getattr(solved, people)) ^ set(getattr(source, people))
        if unmatched:
            raise InputError(
                f"The world's instance has other {people} than the one that was solved: {min(unmatched)!r} is in "
                "only one of them. Name an instance with the same doctors and patients."
            )


def _require_only_scenarios_differ(solved: Instance, drawn: Instance) -> None:
    changed = [name for name in ("doctors", "patients") if getattr(solved, name) != getattr(drawn, name)]
    if not changed:
        expected = _fixed_arrays(solved)
        actual = _fixed_arrays(drawn)
        # Another machine may have drawn the stored instance, with other last digits.
        changed = [
            name for name in expected if not np.allclose(expected[name], actual[name], rtol=1e-9, atol=0)
        ]
    if changed:
        raise InputError(
            f"Drawing fresh scenarios also changed the instance's {', '.join(changed)}. A generator must draw "
            "only durations and no-shows from scenario_draws, and a world must change only those."
        )


def _fixed_arrays(instance: Instance) -> dict[str, Floats]:
    """The costs, hours and paces, in a form that storing the instance does not change."""
    return {
        "working_cost": instance.working_cost,
        "overtime_cost": instance.overtime_cost,
        "max_overtime": instance.max_overtime,
        "penalty": instance.penalty,
        "assignment_cost": instance.assignment_cost,
        # A doctor without hours of their own gets -1, since NaN would not equal itself.
        "block_minutes": instance.regular_minutes(-1.0),
        "pace": np.where(instance.allowed, 1.0 if instance.pace is None else instance.pace, 1.0),
    }
