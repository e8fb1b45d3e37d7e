"""The chance that doctors are absent, in the stochastic model."""

import math
from collections.abc import Iterable
from functools import reduce

import numpy as np

from teleassign.errors import InputError
from teleassign.problem.instance import Floats, Instance
from teleassign.problem.settings import Settings
from teleassign.spelling import named

_BITS_OF_A_FLOAT = 52


def poisson_binomial(chances: Iterable[float]) -> Floats:
    """The probabilities that 0, 1, 2 and so on of these independent events happen."""
    return reduce(np.convolve, ([1 - chance, chance] for chance in chances), np.ones(1))


def require_matching_probability(max_doctors: int, gamma: int, rho: float) -> None:
    """Raise InputError unless `matching_absence_probability` exists for these settings."""
    if not (1 <= gamma < max_doctors and 0 < rho < 1):
        raise InputError(
            "The stochastic model derives the chance of absence from P(Binomial(K, π) ≤ Γ) = ρ, which needs "
            f"1 ≤ Γ < K and 0 < ρ < 1; here Γ = {gamma}, K = {max_doctors} and ρ = {rho:g}. "
            f"Change {named('gamma')} or {named('rho')}, or set {named('absence_probability')}."
        )


def matching_absence_probability(max_doctors: int, gamma: int, rho: float) -> float:
    """The π for which P(Binomial(K, π) ≤ Γ) = ρ."""
    require_matching_probability(max_doctors, gamma, rho)
    absences = np.arange(gamma + 1)
    log_binomials = np.array([_log_binomial(max_doctors, count) for count in range(gamma + 1)])
    # The left side falls as π rises, so bisection finds π to the precision of a float.
    low = 0.0
    high = 1.0
    for _ in range(_BITS_OF_A_FLOAT):
        chance = (low + high) / 2
        log_masses = (
            log_binomials + absences * math.log(chance) + (max_doctors - absences) * math.log1p(-chance)
        )
        if np.exp(log_masses).sum() > rho:
            low = chance
        else:
            high = chance
    return (low + high) / 2


def _log_binomial(total: int, chosen: int) -> float:
    return math.lgamma(total + 1) - math.lgamma(chosen + 1) - math.lgamma(total - chosen + 1)


def absence_probabilities(instance: Instance, settings: Settings) -> Floats:
    """Each doctor's own chance, or else the setting's, or else the one that matches Γ and ρ."""
    by_doctor = instance.absence_probability
    default = settings.absence_probability
    if by_doctor is None:
        if default is None:
            roster_limit = settings.for_instance(instance).roster_limit
            default = matching_absence_probability(roster_limit, settings.gamma, settings.rho)
        return np.full(len(instance.doctors), default)
    is_missing = np.isnan(by_doctor)
    if default is None and is_missing.any():
        raise InputError(
            f"Doctor {instance.doctors[int(is_missing.argmax())]} has no absence_probability, though others "
            f"have. Type it into the doctors table, or set {named('absence_probability')}."
        )
    return np.where(is_missing, default or 0.0, by_doctor)
