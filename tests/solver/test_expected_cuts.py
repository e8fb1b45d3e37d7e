"""The stochastic model's cuts, at every roster for which they claim to hold."""

import math
from dataclasses import replace
from itertools import combinations
from unittest.mock import Mock

import numpy as np
from enumeration import Enumeration
from hypothesis import given
from hypothesis import strategies as st
from instances import BLOCK, small_instances, timed
from stores import distinct_instance, make_store

import teleassign
from teleassign.problem.generator import Recipe, generate
from teleassign.solver.decomposed.outcomes import AbsenceModel
from teleassign.solver.decomposed.recourse.expectation import Expectation
from teleassign.solver.decomposed.recourse.joint_bounds import JointExpectation
from teleassign.solver.decomposed.recourse.shared_prices import bound_by_shared_prices
from teleassign.solver.decomposed.teams import Classes

seeds = st.integers(0, 2**32)
overloaded = st.builds(distinct_instance, seeds, st.integers(3, 5), st.just(6))


def cuts_from(instance, roster, kind):
    """Return each cut's constant and values in the user's units, and the largest roster size for which it holds."""
    store = make_store(instance)
    chance = instance.absence_probability
    master = Mock()
    master.add_cut.return_value = True
    classes = Classes.of(instance, store.stage.classes.of_doctor, chance)
    expectation = kind(store, AbsenceModel(classes, chance, 0), classes.team(roster))
    expectation.relax()
    while expectation.raise_lower(0.0, 1e-6):
        pass
    expectation.add_cuts(master, math.inf)
    unit = store.run.units.cost
    rows = [call.args[0] for call in master.add_cut.call_args_list]
    return [(row.cut.constant * unit, row.cut.value * unit, row.max_doctors) for row in rows]


@given(
    overloaded | timed(small_instances),
    seeds,
    st.booleans(),
    st.sampled_from([Expectation, JointExpectation]),
)
def test_no_cut_overestimates_a_roster(instance, seed, alike, kind):
    random = np.random.default_rng(seed)
    doctors = len(instance.doctors)
    chance = np.resize(random.choice([0, 0.05, 0.3, 0.6, 0.9, 1], 1 if alike else doctors), doctors)
    instance = replace(instance, absence_probability=chance)
    truth = Enumeration(instance, BLOCK)
    for source in truth.rosters(doctors):
        for constant, value, max_doctors in cuts_from(instance, source, kind):
            for roster in truth.rosters(max_doctors):
                cut_bound = constant - value[list(roster)].sum()
                assert cut_bound <= truth.expected_recourse(roster, chance) + 1e-6 * (1 + constant)


def test_spare_doctors_are_not_tried_one_swap_at_a_time():
    instance = generate(Recipe(patients=50, doctors=12, scenarios=10, costs="distinct", seed=7))
    result = teleassign.solve(
        instance,
        model="stochastic",
        block_minutes=100,
        gamma=2,
        rho=0.5,
        max_doctors=6,
        gap=0.02,
        time_limit=60,
    )
    assert result.status == "optimal"
    assert result.outer_iterations <= 20


@given(overloaded | timed(small_instances), st.data())
def test_one_set_of_prices_bounds_every_absence_of_a_size(instance, data):
    store = make_store(instance)
    truth = Enumeration(instance, BLOCK)
    doctors = len(instance.doctors)
    teams = list(combinations(range(doctors), data.draw(st.integers(0, doctors))))
    present = np.array([np.isin(np.arange(doctors), team) for team in teams])
    bounds = bound_by_shared_prices(store, np.arange(doctors), present) * store.run.units.cost
    assert (bounds <= np.array([truth.stage_cost(team, True) for team in teams]) * (1 + 1e-9) + 1e-6).all()


def test_those_prices_come_close_to_each_absences_own():
    store = make_store(teleassign.generate(scenarios=20, costs="distinct"), block_minutes=100)
    relaxed = store.of(np.arange(3, 10))
    relaxed.relax()
    (bound,) = bound_by_shared_prices(store, np.arange(10), np.arange(10)[None] >= 3)
    assert 0.99 * relaxed.lower <= bound <= relaxed.lower
