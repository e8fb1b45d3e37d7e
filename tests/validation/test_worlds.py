"""Each world has the moments that it claims."""

import math

import numpy as np
import pytest
from instances import make_instance
from tolerance import about

from teleassign.problem.generator import Recipe, generate
from teleassign.problem.streams import Purpose
from teleassign.solver.decomposed.teams import Classes
from teleassign.validation.absences import AbsenceDistribution
from teleassign.validation.settings import Shifts
from teleassign.validation.world import World

DAYS = 20_000


def fresh(shifts=None, **recipe):
    def draw(scenarios, sample):
        return generate(Recipe(patients=6, scenarios=scenarios, **recipe), None, sample)

    instance = generate(Recipe(patients=6, scenarios=5))
    return World(instance, draw, Shifts(**shifts or {}), 0, 1).sample(DAYS, (Purpose.VALIDATION,))


def mean_correlation(columns):
    return np.corrcoef(columns.T)[np.triu_indices(columns.shape[1], 1)].mean()


def test_the_same_world_has_the_generators_moments():
    days = fresh()
    assert (days.duration.mean(), days.duration.var(), days.shows.mean()) == pytest.approx(
        (7.5, 35 / 12, 0.9), rel=0.01
    )
    assert mean_correlation(days.duration) == pytest.approx(0, abs=0.01)


def test_a_factor_scales_the_same_draws():
    np.testing.assert_allclose(fresh({"duration_factor": 1.2}).duration, 1.2 * fresh().duration)


def test_a_setting_of_the_generator_changes_only_its_own_draws():
    days = fresh(no_show=0.4)
    assert days.shows.mean() == pytest.approx(0.6, abs=0.005)
    np.testing.assert_allclose(days.duration, fresh().duration)


@pytest.mark.parametrize("durations", ["whole", "continuous", "lognormal"])
@pytest.mark.parametrize("correlation", [0.3, 0.8])
def test_correlated_durations_keep_their_distribution(durations, correlation):
    plain, days = (
        fresh(shifts, durations=durations).duration for shifts in ({}, {"duration_correlation": correlation})
    )
    assert days.mean(axis=0) == pytest.approx(plain.mean(axis=0), rel=0.01)
    assert days.std(axis=0) == pytest.approx(plain.std(axis=0), rel=0.03)
    assert mean_correlation(days) == pytest.approx(correlation, abs=0.045)


@pytest.mark.parametrize(("chance", "correlation"), [(0.2, 0.3), (0.05, 0.9), (0.6, 0.01)])
def test_the_number_absent_is_beta_binomial(chance, correlation):
    def log_beta(a, b):
        return math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)

    a = chance * (1 / correlation - 1)
    b = (1 - chance) * (1 / correlation - 1)
    expected = {
        (7 - num_absent,): math.comb(7, num_absent)
        * math.exp(log_beta(num_absent + a, 7 - num_absent + b) - log_beta(a, b))
        for num_absent in range(8)
    }
    absences = AbsenceDistribution(np.full(7, chance), correlation)
    assert absences.outcomes(Classes.of(make_instance([1], 7)), (7,)) == about(expected)
    absent = absences.draw(100_000, np.random.default_rng(0))
    assert (absent.mean(), mean_correlation(absent)) == pytest.approx((chance, correlation), abs=0.01)


def test_unequal_chances_keep_their_means():
    absences = AbsenceDistribution(np.array([0, 0.1, 0.5, 1]), 0.4)
    assert list(absences.state_weight @ absences.absence_probability) == about([0, 0.1, 0.5, 1])
