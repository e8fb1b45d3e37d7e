"""A sample of absences, stratified by the number of doctors absent, and the confidence interval that it gives.

A plain sample would miss an absence of probability 0.002 that costs a thousand times the mean. Here each stratum has
its exact probability and draws of its own, and a stratum with few absences is enumerated.
"""

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np

from teleassign.problem.absence import poisson_binomial
from teleassign.problem.instance import Floats

_ENUMERATED = -1
# The log-odds of any positive float lie within this distance of 0.
_MAX_LOG_ODDS = 800.0


class AbsenceSamplingParams(NamedTuple):
    """Tuning of the stratified sample.

    Attributes:
        draws: The number of draws that the strata share.
        min_draws: Each sampled stratum gets at least this many.
        negligible_probability: A stratum that is no likelier than this is left out.
        enumeration_factor: A stratum is enumerated if it has at most this many absences for each of its draws.
        max_added_absences: Importance sampling raises the expected number of absent doctors by at most this, so
            that the weights stay even.
        proposals_per_draw: Rejection sampling proposes this many absences at a time for each one that it needs.
        bisection_steps: The steps that find the factor on a stratum's odds.
    """

    draws: int = 256
    min_draws: int = 4
    negligible_probability: float = 1e-12
    enumeration_factor: float = 1.25
    max_added_absences: float = 0.5
    proposals_per_draw: int = 4
    bisection_steps: int = 50


SAMPLING = AbsenceSamplingParams()


class AbsenceSample(NamedTuple):
    """A weighted sample of absences.

    Attributes:
        absent: Draws by doctors.
        weight: By draw. The weights add up to 1.
        stratum: By draw, the number of uncertain doctors who are absent, or -1 in an enumerated stratum.
    """

    absent: np.ndarray
    weight: Floats
    stratum: np.ndarray

    def margin(self, cost: Floats) -> float:
        """Return half the width of the 95% interval of `weight @ cost`, with Satterthwaite's degrees of freedom."""
        variances = []
        degrees = []
        for stratum in set(self.stratum.tolist()) - {_ENUMERATED}:
            in_stratum = self.stratum == stratum
            weights = self.weight[in_stratum]
            costs = cost[in_stratum]
            deviation = weights * (costs - np.average(costs, weights=weights))
            degrees.append(len(costs) - 1)
            variances.append(float(deviation @ deviation) * len(costs) / degrees[-1])
        total_variance = sum(variances)
        if not total_variance:
            return 0.0
        effective_degrees = 1 / sum(
            (variance / total_variance) ** 2 / degree
            for variance, degree in zip(variances, degrees, strict=True)
        )
        return _approximate_t_quantile(effective_degrees) * math.sqrt(total_variance)


def stratified_sample(absence_probability: Floats, seed: int) -> AbsenceSample:
    random = np.random.default_rng(seed)
    uncertain = np.flatnonzero((absence_probability > 0) & (absence_probability < 1))
    probability = absence_probability[uncertain]
    log_odds = np.log(probability) - np.log1p(-probability)
    stratum_probability = poisson_binomial(probability)
    strata = []
    for num_absent, draws in _allocate_draws(stratum_probability).items():
        if draws is None:
            absent = _all_absences(len(uncertain), num_absent)
            log_weight = absent @ log_odds
        else:
            absent, log_weight = _draw_absences(log_odds, num_absent, draws, random)
        relative_weight = np.exp(log_weight - log_weight.max())
        weight = stratum_probability[num_absent] * relative_weight / relative_weight.sum()
        stratum = np.full(len(absent), _ENUMERATED if draws is None else num_absent)
        strata.append(AbsenceSample(absent, weight, stratum))
    uncertain_absent, weight, stratum = map(np.concatenate, zip(*strata, strict=True))
    absent = np.tile(absence_probability == 1, (len(weight), 1))
    absent[:, uncertain] = uncertain_absent
    # No weight may underflow to 0, since an outcome's draws are divided by their sum.
    return AbsenceSample(absent, np.maximum(weight / weight.sum(), 1e-300), stratum)


def _approximate_t_quantile(degrees: float) -> float:
    """Return the 97.5% quantile of Student's t by its Cornish–Fisher series, within 1% from 3 degrees on.

    The degrees are fractional here, whereas `estimate.student_t` integrates and caches for each integer.
    """
    return 1.96 + 2.372 / degrees + 2.823 / degrees**2 + 2.556 / degrees**3


def _allocate_draws(stratum_probability: Floats) -> dict[int, int | None]:
    """Return the draws for each number of absent doctors, or None where that stratum is enumerated.

    Draws go by the square root of the probability, since the rarer strata are the costlier and more varied ones.
    """
    num_doctors = len(stratum_probability) - 1
    budget = SAMPLING.draws
    shares = {
        stratum: math.sqrt(probability)
        for stratum, probability in enumerate(stratum_probability.tolist())
        if probability > SAMPLING.negligible_probability
    }
    enumerated: list[int] = []
    while True:
        total = sum(shares.values())
        draws = {
            stratum: max(SAMPLING.min_draws, round(budget * share / total))
            for stratum, share in shares.items()
        }
        small_strata = [
            stratum
            for stratum in shares
            if math.comb(num_doctors, stratum) <= SAMPLING.enumeration_factor * draws[stratum]
        ]
        if not small_strata:
            return {**dict.fromkeys(enumerated), **draws}
        for stratum in small_strata:
            enumerated.append(stratum)
            budget -= math.comb(num_doctors, stratum)
            del shares[stratum]


def _all_absences(num_doctors: int, num_absent: int) -> np.ndarray:
    """Return every absence of this size, as absences by doctors."""
    absent = np.zeros((math.comb(num_doctors, num_absent), num_doctors), dtype=bool)
    for row, doctors in zip(absent, combinations(range(num_doctors), num_absent), strict=True):
        row[list(doctors)] = True
    return absent


def _draw_absences(
    log_odds: Floats, num_absent: int, draws: int, random: np.random.Generator
) -> tuple[np.ndarray, Floats]:
    """Return absences of exactly this size, as draws by doctors, and the logarithm of each one's weight.

    Draws of another size are rejected. A doctor who is seldom absent is drawn more often, and weighted down to match.
    """
    probability = _tilted_probabilities(log_odds, num_absent)
    mean = num_absent / len(probability)
    num_rare = int((probability < mean).sum())
    min_probability = min(mean, SAMPLING.max_added_absences / max(1, num_rare))
    probability = probability.clip(min_probability, 1 - 1e-9)
    accepted = np.zeros((0, len(probability)), dtype=bool)
    while len(accepted) < draws:
        proposed = random.random((SAMPLING.proposals_per_draw * draws, len(probability))) < probability
        accepted = np.concatenate([accepted, proposed[proposed.sum(axis=1) == num_absent]])[:draws]
    return accepted, accepted @ (log_odds - np.log(probability) + np.log1p(-probability))


def _tilted_probabilities(log_odds: Floats, num_absent: int) -> Floats:
    """Scale all odds by one factor, found by bisection, until `num_absent` doctors are absent on average.

    That makes rejections rare, and leaves the distribution of the absences of one size as it is.
    """
    low = -_MAX_LOG_ODDS
    high = _MAX_LOG_ODDS
    for _ in range(SAMPLING.bisection_steps):
        shift = (low + high) / 2
        # This is the logistic function, in a form that cannot overflow.
        probability: Floats = (1 + np.tanh((log_odds + shift) / 2)) / 2
        if probability.sum() < num_absent:
            low = shift
        else:
            high = shift
    return probability
