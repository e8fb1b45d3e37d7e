"""The chance that doctors are absent, in the stochastic model."""

import math
from collections.abc import Iterable
from functools import reduce

import numpy as np

from teleassign.errors import InputError
from teleassign.problem.instance import Floats, Instance
from teleassign.problem.settings import Settings
from teleassign.spelling import named


def successes(chances: Iterable[float]) -> Floats:
    """The probabilities that 0, 1, 2 and so on of these independent events happen."""
    return reduce(np.convolve, ([1 - chance, chance] for chance in chances), np.ones(1))


def require_matching_probability(max_doctors: int, gamma: int, rho: float) -> None:
    if not (1 <= gamma < max_doctors and 0 < rho < 1):
        raise InputError(
            "The stochastic model derives the chance of absence from P(Binomial(K, π) ≤ Γ) = ρ, which needs "
            f"1 ≤ Γ < K and 0 < ρ < 1; here Γ = {gamma}, K = {max_doctors} and ρ = {rho:g}. "
            f"Change {named('gamma')} or {named('rho')}, or give the doctors table an absence_probability column."
        )


def matching_absence_probability(max_doctors: int, gamma: int, rho: float) -> float:
    """The π for which P(Binomial(K, π) ≤ Γ) = ρ."""
    require_matching_probability(max_doctors, gamma, rho)
    absent = np.arange(gamma + 1)
    log_ways = np.array(
        [math.lgamma(max_doctors + 1) - math.lgamma(k + 1) - math.lgamma(max_doctors - k + 1) for k in absent]
    )
    low, high = 0.0, 1.0
    for _ in range(52):
        chance = (low + high) / 2
        log_masses = log_ways + absent * math.log(chance) + (max_doctors - absent) * math.log1p(-chance)
        low, high = (chance, high) if np.exp(log_masses).sum() > rho else (low, chance)
    return (low + high) / 2


def absence_probabilities(instance: Instance, settings: Settings) -> Floats:
    if instance.absence_probability is not None:
        return instance.absence_probability
    shared = matching_absence_probability(
        settings.for_instance(instance).roster_limit, settings.gamma, settings.rho
    )
    return np.full(len(instance.doctors), shared)
