"""At the default gap, the roster is the cheapest wherever that can be settled cheaply."""

from dataclasses import replace
from itertools import product

import pytest
from hypothesis import given
from hypothesis import strategies as st
from instances import CASES, gammas, rhos, small_instances, timed
from optimality import assert_solves

import teleassign
from teleassign.problem.settings import Settings
from teleassign.solver.driver import optimise


def test_the_manuals_example_takes_nine_doctors():
    """Eight cost 271.09, which is within the default gap."""
    result = teleassign.solve(teleassign.generate(), block_minutes=100, gamma=2, rho=0.5)
    assert (len(result.roster), result.roster_proven) == (9, True)
    assert result.objective == pytest.approx(270.18, abs=0.01)


@pytest.mark.parametrize("model", ["robust", "stochastic"])
def test_alike_doctors_get_the_roster_of_a_tiny_gap(model):
    for seed, no_show, gamma in product((5, 6), (0, 0.3), (2, 5, 9)):
        instance = teleassign.generate(scenarios=30, seed=seed, no_show=no_show)
        options = {"block_minutes": 100, "gamma": gamma, "rho": 0.5, "model": model}
        wide, exact = (teleassign.solve(instance, gap=gap, **options) for gap in (0.01, 1e-6))
        assert (wide.roster, wide.roster_proven) == (exact.roster, True)


@given(
    timed(small_instances),
    gammas,
    rhos,
    st.sampled_from(["robust", "stochastic"]),
    st.sampled_from([0.05, 0.4]),
)
def test_a_proven_roster_is_the_enumerated_best_however_wide_the_gap(instance, gamma, rho, model, gap):
    assert_solves(instance, gamma, rho, 4, gap, model=model, costing="full")


def test_distinct_doctors_are_settled_where_rivals_are_few():
    for seed in range(5):
        instance = teleassign.generate(patients=12, doctors=5, scenarios=5, costs="distinct", seed=seed)
        options = {"block_minutes": 35, "gamma": 1, "rho": 0.5, "costing": "full"}
        wide, exact = (teleassign.solve(instance, gap=gap, **options) for gap in (0.1, 0))
        assert (wide.roster, wide.roster_proven) == (exact.roster, True)


def test_many_rivals_leave_the_roster_unproven():
    instance = teleassign.generate(doctors=24, scenarios=30, costs="distinct")
    result = teleassign.solve(instance, block_minutes=100, gamma=2, rho=0.5, costing="full", gap=0.05)
    assert (result.status, result.roster_proven) == ("optimal", False)


def test_an_evaluated_roster_and_a_claimed_one_are_not_proven():
    options = {"block_minutes": 30, "gamma": 1, "rho": 0.5}
    evaluated = teleassign.evaluate(CASES / "distinct", ["D0", "D1", "D2"], gap=0, **options)
    claimed = teleassign.solve(CASES / "distinct", method="examples.greedy:solve", gap=0.99, **options)
    assert (evaluated.robust.status, claimed.status) == ("optimal", "optimal")
    assert not evaluated.robust.roster_proven
    assert not claimed.roster_proven


def test_required_doctors_stay_although_fewer_would_be_cheaper():
    instance = teleassign.generate(patients=20, doctors=4, scenarios=10, durations="continuous")
    settings = Settings(block_minutes=50, gamma=1, rho=0.5, costing="full", gap=0.3)
    result = optimise(replace(instance, working_cost=instance.working_cost * 9), settings, required=range(4))
    assert result.roster == instance.doctors
