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
            f"Change {named('gamma')} or {named('rho')}, or set {named('absence_probability')}."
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
    """Each doctor's own chance, or else the setting's, or else the one that matches Γ and ρ."""
    own, shared = instance.absence_probability, settings.absence_probability
    if own is None:
        if shared is None:
            most = settings.for_instance(instance).roster_limit
            shared = matching_absence_probability(most, settings.gamma, settings.rho)
        return np.full(len(instance.doctors), shared)
    if shared is None and np.isnan(own).any():
        raise InputError(
            f"Doctor {instance.doctors[int(np.isnan(own).argmax())]} has no absence_probability, though others "
            f"have. Type it into the doctors table, or set {named('absence_probability')}."
        )
    return np.where(np.isnan(own), shared or 0.0, own)
