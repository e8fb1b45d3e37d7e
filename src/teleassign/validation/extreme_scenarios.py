"""Finds a world's extreme scenarios among many more than are evaluated, since drawing one is far cheaper.

A sample often holds none of the scenarios that are rare and costly. These show how costly such a scenario can be.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from teleassign.problem.generator import numbered
from teleassign.problem.instance import Floats, Instance
from teleassign.problem.streams import Purpose
from teleassign.validation.world import World


class ExtremeScenarioParams(NamedTuple):
    """Tuning of the search for extreme scenarios.

    Attributes:
        draws_per_scenario: The further draws for each fresh scenario. A kind of scenario that they miss adds little
            to the mean.
        pairs_per_chunk: They are drawn in chunks of about this many pairs of patient and scenario, to save memory.
        kept_per_measure: The scenarios that are kept for each measure of how demanding one is.
        max_repeats: Only this many of the highest scenarios are searched for distinct ones, since a scenario that
            repeats more often is not rare.
        max_specialties: The number of specialties, the largest first, whose minutes are a measure.
    """

    draws_per_scenario: int = 10
    pairs_per_chunk: int = 250_000
    kept_per_measure: int = 4
    max_repeats: int = 500
    max_specialties: int = 6


EXTREMES = ExtremeScenarioParams()


@dataclass(frozen=True)
class ExtremeScenarios:
    """The most demanding scenarios of a world.

    Attributes:
        instance: The instance that has these scenarios.
        drawn: The number of scenarios from which they were chosen, the fresh sample's included.
    """

    instance: Instance
    drawn: int

    @staticmethod
    def of(world: World, fresh: Instance) -> "ExtremeScenarios":
        """Choose them from the fresh sample and, if the world can draw more, from further draws."""
        candidates = [_most_extreme(fresh)]
        drawn = len(fresh.scenarios)
        if world.can_draw:
            draws = EXTREMES.draws_per_scenario * len(fresh.scenarios)
            max_chunk_size = max(len(fresh.scenarios), EXTREMES.pairs_per_chunk // len(fresh.patients))
            chunks = math.ceil(draws / max_chunk_size)
            for chunk in range(chunks):
                sample = world.sample(math.ceil(draws / chunks), (Purpose.EXTREME_DAYS, chunk))
                candidates.append(_most_extreme(sample))
                drawn += len(sample.scenarios)
        return ExtremeScenarios(_most_extreme(_concatenate(candidates)), drawn)


def _most_extreme(sample: Instance) -> Instance:
    """The highest scenarios by each measure that can make one costly, and the quietest for an interval's low end."""
    minutes = sample.duration * sample.shows
    total_minutes = minutes.sum(axis=1)
    total_penalty = np.einsum("wi,i->w", sample.shows, sample.penalty)
    measures = [total_minutes, minutes.max(axis=1), total_penalty]
    if not sample.allowed.all():
        _, specialty_of, sizes = np.unique(sample.allowed, axis=0, return_inverse=True, return_counts=True)
        largest = np.argsort(-sizes, stable=True)[: EXTREMES.max_specialties]
        measures += [minutes[:, specialty_of == specialty].sum(axis=1) for specialty in largest]
    rows = {int(total_minutes.argmin())}
    for measure in measures:
        rows.update(_highest_rows(measure, minutes, total_minutes))
    return sample.with_scenarios(np.array(sorted(rows)), np.ones(len(rows)))


def _highest_rows(measure: Floats, minutes: Floats, total_minutes: Floats) -> list[int]:
    """The distinct scenarios with the highest values, and among equal values the busiest."""
    # The last digits of a sum vary with the processor, and must not choose the scenarios.
    rounded = measure.astype(np.float32)
    count = min(EXTREMES.max_repeats, len(rounded))
    threshold = np.partition(rounded, -count)[-count]
    rows = np.flatnonzero(rounded >= threshold)
    highest_first = rows[np.lexsort((-total_minutes[rows].astype(np.float32), -rounded[rows]))]
    distinct: dict[bytes, int] = {}
    for row in highest_first[:count].tolist():
        distinct.setdefault(minutes[row].tobytes(), row)
        if len(distinct) == EXTREMES.kept_per_measure:
            break
    return list(distinct.values())


def _concatenate(samples: list[Instance]) -> Instance:
    """One instance with all these samples' scenarios, at equal probabilities."""
    duration = np.concatenate([sample.duration for sample in samples])
    shows = np.concatenate([sample.shows for sample in samples])
    count = len(duration)
    return samples[0].with_days(numbered("S", count), np.full(count, 1 / count), duration, shows)
