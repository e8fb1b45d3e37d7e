"""Sampled absences: rare ones count, and the 95% interval covers about 95% of the time."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from enumeration import Enumeration
from hypothesis import given
from hypothesis import strategies as st
from instances import BLOCK, make_instance, small_instances

import teleassign
from teleassign.solver.decomposed import outcomes, sampling

DOCTORS = 14
WORTH = np.random.default_rng(0).uniform(0.5, 1.5, DOCTORS)
CHANCES = {
    "common": np.full(DOCTORS, 0.3),
    "rare": np.full(DOCTORS, 0.002),
    "mixed": np.linspace(0.01, 0.5, DOCTORS),
    "one rare and essential": np.array([0.002] + [0.3] * (DOCTORS - 1)),
    "some certain": np.array([0, 1] + [0.2] * (DOCTORS - 2)),
}


def cost(absent):
    """The cost rises steeply once capacity runs short, and the first doctor alone can see some patients."""
    lost = absent @ WORTH
    return 100 + 5 * lost + 300 * np.maximum(0, lost - 4) + 5000 * absent[:, 0]


@pytest.mark.parametrize("name", CHANCES)
@pytest.mark.slow
def test_the_interval_covers_about_95_percent_of_the_time(name):
    absences = np.array(list(product([False, True], repeat=DOCTORS)))
    truth = np.where(absences, CHANCES[name], 1 - CHANCES[name]).prod(axis=1) @ cost(absences)
    samples = [sampling.stratified_sample(CHANCES[name], seed) for seed in range(300)]
    error = np.array([sample.weight @ cost(sample.absent) - truth for sample in samples])
    margin = np.array([sample.margin(cost(sample.absent)) for sample in samples])
    assert 0.91 <= (abs(error) <= margin).mean() <= 0.985
    assert abs(error.mean()) < 0.25 * error.std()


@pytest.mark.slow
def test_an_estimate_is_marked_repeatable_and_covers_the_truth(monkeypatch):
    instance = teleassign.generate(patients=30, doctors=10, scenarios=1, costs="distinct")
    instance = replace(instance, absence_probability=np.full(10, 0.5))

    def evaluated(seed):
        options = {"block_minutes": 60, "gamma": 1, "rho": 0.5, "seed": seed}
        return teleassign.evaluate(instance, instance.doctors, **options).stochastic

    truth = evaluated(0)
    assert not truth.estimated
    monkeypatch.setattr(outcomes, "MAX_OUTCOMES", 8)
    estimates = [evaluated(seed) for seed in range(10)]
    assert all(estimate.to_dict()["estimated"] for estimate in estimates)
    intervals = [estimate.confidence_interval for estimate in estimates]
    assert sum(low <= truth.objective <= high for low, high in intervals) >= 8
    assert evaluated(3).objective == estimates[3].objective != estimates[4].objective


@given(small_instances, st.sampled_from([1, 2, 4]), st.sampled_from([0.5, 0.1]))
def test_exact_and_sampled_rosters_compete_in_one_search(instance, max_outcomes, rho):
    """So few doctors have all their absences listed, which makes the sampled costs true as well."""
    truth = Enumeration(instance, BLOCK)
    best = min(truth.etc(roster, instance.absence_probability, rho) for roster in truth.rosters(4))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(outcomes, "MAX_OUTCOMES", max_outcomes)
        result = teleassign.solve(instance, block_minutes=BLOCK, gamma=1, rho=rho, gap=0, model="stochastic")
    objective = np.inf if result.objective is None else result.objective
    assert objective == pytest.approx(best, rel=2e-6, abs=1e-9)


def test_a_small_roster_is_exact_even_if_large_ones_were_estimated(monkeypatch):
    monkeypatch.setattr(outcomes, "MAX_OUTCOMES", 16)
    monkeypatch.setattr(sampling, "SAMPLING", sampling.SAMPLING._replace(draws=8))
    # The master first tries five cheap doctors, who can each see one patient, at a high cost.
    cost = np.column_stack([np.where(np.eye(5), 30, np.inf), np.ones((5, 3))])
    instance = make_instance(
        [7] * 5, 8, assignment_cost=cost, working_cost=[1] * 5 + [10] * 3, absence_probability=np.full(8, 0.3)
    )
    result = teleassign.solve(instance, block_minutes=40, gamma=1, rho=0.5, gap=0, model="stochastic")
    roster = [instance.doctors.index(doctor) for doctor in result.roster]
    assert result.estimated and len(roster) <= 4
    assert result.objective == pytest.approx(Enumeration(instance, 40).etc(roster, np.full(8, 0.3), 0.5))
