"""Intervals keep their 95% when costly days are rare, and when replicates share scenarios."""

import math

import numpy as np
import pytest
from rare_days import RareDays
from tolerance import about

import teleassign
from teleassign.problem.estimate import Estimate, student_t
from teleassign.study.report.differences import over_replicates
from teleassign.validation.sample_mean import SampleMean


def mean_of(values, extremes=()):
    mean = SampleMean.of(np.asarray(values, float), np.full(len(values), 1 / len(values)))
    return mean.with_extremes(np.array(extremes, float)) if len(extremes) else mean


@pytest.mark.parametrize("expected", [0.5, 2, 8])
@pytest.mark.parametrize("noise", [0, 5])
def test_a_thousand_samples_with_rare_costly_days(expected, noise):
    """A costly day costs 300 more. In the paired case it does so for either roster, and the true difference is 0."""
    random = np.random.default_rng(1)
    days = 500
    held = 0
    false_findings = 0
    for _ in range(1000):
        ordinary = noise * random.standard_normal(days)
        costly = 300 * (random.random(days) < expected / days)
        cost = mean_of(100 + ordinary + costly, [400]).estimate(0)
        held += cost.low <= 100 + 300 * expected / days <= cost.high
        difference = mean_of(
            ordinary + costly * random.choice([-1, 1], days), [-300, 300]
        ).estimate_difference(0)
        false_findings += not difference.low <= 0 <= difference.high
    assert held >= 930
    assert false_findings <= 70


@pytest.mark.parametrize("days", [200, 2000])
def test_an_ordinary_interval_is_nearly_students(days):
    values = 100 + 7 * np.random.default_rng(2).standard_normal(days)
    estimate = mean_of(values, [72, 128]).estimate(20 / days)
    students = 2 * student_t(days - 1) * values.std(ddof=1) / math.sqrt(days)
    assert students <= estimate.high - estimate.low <= 1.1 * students


@pytest.mark.parametrize(
    ("clinic", "from_folder"),
    [
        (RareDays(0.5), True),
        (RareDays(2, patients=3, noise=True), False),
        (RareDays(2, symmetric=True), False),
    ],
)
@pytest.mark.slow
def test_validation_covers_the_enumerated_costs_and_differences(clinic, from_folder):
    """benchmarks/validation.py has 1,000 trials of each kind."""
    trials = [clinic.estimates(seed, from_folder) for seed in range(40)]
    assert min(clinic.coverage(trials).values()) >= 0.93
    assert min(clinic.coverage_over(trials, 2).values()) >= 0.93


def test_a_lognormal_clinic_whose_samples_often_lack_a_costly_day():
    """The true values are from 200,000 fresh scenarios."""
    recipe = {"patients": 5, "doctors": 3, "durations": "lognormal", "no_show": 0, "max_overtime": 0}
    asked = {"block_minutes": 70, "gamma": 1, "rho": 0.5, "absence_probability": 0.1, "costing": "full"}
    for seed in range(4):
        instance = teleassign.generate(seed=seed, scenarios=2, duration_min=5, duration_max=25, **recipe)
        estimate = teleassign.validate(instance, instance.doctors, **asked)
        assert estimate.wtc.low <= 70.00754 <= estimate.wtc.high
        assert estimate.unserved.low <= 0.00024 <= estimate.unserved.high


def replicates(samples, means):
    return [
        Estimate(mean, mean - 20, mean + 30).columns("wtc") | {"fresh_sample": sample}
        for sample, mean in zip(samples, means, strict=True)
    ]


def test_replicates_that_share_scenarios_are_as_unsure_as_one():
    assert list(vars(over_replicates(replicates("aaa", [400] * 3), "wtc")).values()) == about([400, 380, 430])


def test_independent_replicates_keep_students_interval():
    means = [380.0, 400.0, 420.0]
    estimate = over_replicates(replicates("abc", means), "wtc")
    assert vars(estimate) == about(vars(Estimate.of_replicates(np.array(means))))
