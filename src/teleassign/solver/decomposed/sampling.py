"""A sample of absences, stratified by the number of doctors absent, and the confidence interval that it gives.

A plain sample would miss an absence of chance 0.002 that costs a thousand times the usual. Here every number
absent has its exact probability and draws of its own, and one with few absences has them all listed.
"""

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np

from teleassign.problem.absence import successes
from teleassign.problem.instance import Floats

DRAWS = 256
_LEAST_DRAWS = 4
_NEGLIGIBLE_CHANCE = 1e-12
_LISTED = -1


class Sample(NamedTuple):
    """`absent` is draws by doctors, and the weights add up to 1. `stratum` is -1 where nothing is left to luck."""

    absent: np.ndarray
    weight: Floats
    stratum: np.ndarray

    def margin(self, cost: Floats) -> float:
        """Half the width of the 95% interval of `weight @ cost`, by Student's t with Satterthwaite's degrees."""
        variances, degrees = [], []
        for stratum in set(self.stratum.tolist()) - {_LISTED}:
            weight, own = self.weight[self.stratum == stratum], cost[self.stratum == stratum]
            deviation = weight * (own - np.average(own, weights=weight))
            degrees.append(len(own) - 1)
            variances.append(float(deviation @ deviation) * len(own) / degrees[-1])
        if not (total := sum(variances)):
            return 0.0
        freedom = 1 / sum(
            (part / total) ** 2 / degree for part, degree in zip(variances, degrees, strict=True)
        )
        # The Cornish–Fisher series of t's quantile, within 1% of it from 3 degrees on.
        return (1.96 + 2.372 / freedom + 2.823 / freedom**2 + 2.556 / freedom**3) * math.sqrt(total)


def stratified_sample(chance: Floats, seed: int) -> Sample:
    random, uncertain = np.random.default_rng(seed), np.flatnonzero((chance > 0) & (chance < 1))
    log_odds = np.log(chance[uncertain]) - np.log1p(-chance[uncertain])
    masses = successes(chance[uncertain])
    parts = []
    for count, draws in _allocate(masses).items():
        if draws is None:
            away = np.zeros((math.comb(len(uncertain), count), len(uncertain)), dtype=bool)
            for row, chosen in zip(away, combinations(range(len(uncertain)), count), strict=True):
                row[list(chosen)] = True
            log_weight = away @ log_odds
        else:
            away, log_weight = _draw(log_odds, count, draws, random)
        weight = np.exp(log_weight - log_weight.max())
        stratum = np.full(len(away), _LISTED if draws is None else count)
        parts.append((away, masses[count] * weight / weight.sum(), stratum))
    away, weight, stratum = map(np.concatenate, zip(*parts, strict=True))
    absent = np.tile(chance == 1, (len(away), 1))
    absent[:, uncertain] = away
    return Sample(absent, np.maximum(weight / weight.sum(), 1e-300), stratum)


def _allocate(masses: Floats) -> dict[int, int | None]:
    """The draws for each number absent, or None to list its absences.

    They go by the root of its chance, since the rarer numbers are the costly and the varied ones.
    """
    doctors, budget = len(masses) - 1, DRAWS
    left = {count: math.sqrt(mass) for count, mass in enumerate(masses.tolist()) if mass > _NEGLIGIBLE_CHANCE}
    listed: list[int] = []
    while True:
        total = sum(left.values())
        draws = {count: max(_LEAST_DRAWS, round(budget * share / total)) for count, share in left.items()}
        few = [count for count in left if math.comb(doctors, count) <= 1.25 * draws[count]]
        if not few:
            return {**dict.fromkeys(listed), **draws}
        listed += few
        budget -= sum(math.comb(doctors, count) for count in few)
        left = {count: share for count, share in left.items() if count not in few}


def _draw(log_odds: Floats, count: int, draws: int, random: np.random.Generator) -> tuple[np.ndarray, Floats]:
    """Absences of exactly `count` doctors, and the logarithm of a weight for each.

    Scaling all odds alike leaves their law as it is, so they are scaled until `count` is the mean, and draws of
    another size are rejected. A doctor who is seldom away is drawn more often, and weighted down to match.
    """
    low, high = -800.0, 800.0
    for _ in range(50):
        shift = (low + high) / 2
        chance = (1 + np.tanh((log_odds + shift) / 2)) / 2
        low, high = (shift, high) if chance.sum() < count else (low, shift)
    mean = count / len(chance)
    # The rare doctors' chances are raised by half an absence in all, at most, so the weights stay even.
    chance = chance.clip(min(mean, 0.5 / max(1, int((chance < mean).sum()))), 1 - 1e-9)
    kept = np.zeros((0, len(chance)), dtype=bool)
    while len(kept) < draws:
        tried = random.random((4 * draws, len(chance))) < chance
        kept = np.concatenate([kept, tried[tried.sum(axis=1) == count]])[:draws]
    return kept, kept @ (log_odds - np.log(chance) + np.log1p(-chance))
