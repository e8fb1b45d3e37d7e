"""The kernels for doctors who all differ, each by itself against enumeration."""

import math
from dataclasses import replace
from itertools import product

import numba
import numpy as np
import pytest
from enumeration import Enumeration
from hypothesis import given
from hypothesis import strategies as st
from instances import BLOCK, make_instance
from stores import distinct_instance, make_store

import teleassign
from teleassign.clock import SolveClock
from teleassign.solver.decomposed.single_scenario import is_facility_location
from teleassign.solver.decomposed.stage import stage_bounds
from teleassign.solver.decomposed.stage.assignment_model import AssignmentModel
from teleassign.solver.decomposed.stage.effort import BRANCH, LAST_SEARCH, Effort
from teleassign.solver.decomposed.stage.subproblem import Subproblem
from teleassign.solver.kernels.doctor_knapsack import make_workspace, solve_doctor_knapsack
from teleassign.solver.kernels.min_unserved import min_unserved
from teleassign.solver.milp.backend import Backend
from teleassign.solver.milp.request import Request

seeds = st.integers(0, 2**32)


@numba.njit
def solve_knapsack(gain, minutes, regular_minutes, max_minutes, overtime_cost, taken, tolerance):
    order = np.arange(len(gain))
    workspace = make_workspace(len(gain), tolerance)
    return solve_doctor_knapsack(
        gain, minutes, order, regular_minutes, max_minutes, overtime_cost, taken, workspace
    )


@pytest.mark.slow
@given(seeds, st.integers(0, 12), st.sampled_from([0, 6]), st.sampled_from([0.0, 0.0, 0.7]))
def test_a_doctors_knapsack_is_within_its_tolerance(seed, size, decimals, tolerance):
    random = np.random.default_rng(seed)
    minutes = random.uniform(0, 9, size).round(decimals)
    gain = (minutes * random.uniform(0, 2) + random.uniform(-2, 3, size)).round(decimals)
    regular_minutes, overtime, overtime_cost = random.uniform(0, [25, 12, 3]) * (random.random(3) < 0.8)
    max_minutes = regular_minutes + overtime
    taken = np.zeros(size, bool)
    sets = np.array(list(product([0, 1], repeat=size)))

    def net_gain(sets):
        load = sets @ minutes
        return np.where(
            load <= max_minutes, sets @ gain - overtime_cost * np.maximum(0, load - regular_minutes), -np.inf
        )

    bound, lp_bound, minute_price = solve_knapsack(
        gain, minutes, regular_minutes, max_minutes, overtime_cost, taken, tolerance
    )
    assert net_gain(sets).max() - 1e-9 <= bound <= net_gain(taken) + tolerance + 1e-9
    for patient in range(size):
        forced = net_gain(sets[sets[:, patient] == 1]).max()
        assert forced <= lp_bound + min(0, gain[patient] - minute_price * minutes[patient]) + 1e-9


@given(seeds, st.integers(1, 5), st.integers(2, 18), st.sampled_from([0, 6]), st.booleans(), st.booleans())
def test_branching_alone_reaches_the_optimum_of_a_milp(seed, doctors, patients, decimals, paced, recourse):
    store = make_store(distinct_instance(seed, doctors, patients, 1, decimals, paced), recourse)
    bounds = store.of(range(doctors))
    bounds.pack_greedily()
    bounds.relax()
    if bounds.upper == math.inf:
        return
    model = AssignmentModel(Subproblem.of(store.stage.arrays, 0, bounds.team), None, SolveClock()).model
    optimum = Backend("highs").solve(model, Request(), SolveClock()).objective
    # Half of the cases start with the search in several passes.
    node_limits = (1, 3, 100_000) if seed % 2 else (100_000,)
    for nodes in node_limits:
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(stage_bounds, "effort", lambda *_, nodes=nodes: Effort(BRANCH, nodes))
            if bounds.next_level(1e-6) is not None:
                bounds.refine(1e-6)
        assert bounds.lower - 1e-5 <= optimum <= bounds.upper + 1e-5
    assert bounds.upper - bounds.lower <= 1e-6


@numba.njit
def count_unserved(size, max_minutes, at_most):
    return min_unserved(size, max_minutes, at_most)


@pytest.mark.slow
@given(seeds, st.integers(1, 3), st.integers(1, 8), st.sampled_from([0, 0, 3]), st.booleans())
def test_the_fewest_unserved_are_those_of_every_assignment(seed, doctors, patients, decimals, alike):
    random = np.random.default_rng(seed)
    size = random.uniform(2, 7, patients).round(decimals)
    max_minutes = np.resize(random.integers(5, 14, 1 if alike else doctors), doctors) + 1e-9
    assignments = np.array(list(product(range(doctors + 1), repeat=patients)))
    fits = np.all(
        [(assignments == doctor) @ size <= max_minutes[doctor] for doctor in range(doctors)], axis=0
    )
    fewest = (assignments[fits] == doctors).sum(axis=1).min()
    assert (
        count_unserved(size, max_minutes, fewest)
        == count_unserved(size, max_minutes, min(fewest + 2, patients))
        == fewest
    )


def test_a_patient_who_fits_only_in_parts_is_counted_as_unserved():
    # The minutes suffice, and so do fractions of feasible lists, but no packing does.
    minutes = [15, 16, 16, 18, 18, 20, 21, 23, 23, 23, 23, 26, 27, 27, 29, 30, 30, 30]
    cost = np.random.default_rng(0).uniform(1, 2, (18, 7))
    instance = make_instance(minutes, 7, assignment_cost=cost, penalty=500, max_overtime=0)
    store = make_store(instance, block_minutes=60)
    bounds = store.of(range(7))
    bounds.refine_up_to(LAST_SEARCH)
    assert 500 < bounds.lower * store.run.units.cost <= bounds.upper * store.run.units.cost < 540


@given(seeds, st.integers(2, 4), st.integers(3, 6), st.sampled_from([0, 6]), st.booleans(), st.booleans())
def test_a_lagrangian_cut_holds_for_every_team(seed, doctors, patients, decimals, paced, recourse):
    instance = distinct_instance(seed, doctors, patients, 2, decimals, paced)
    store = make_store(instance, recourse)
    truth = Enumeration(instance, BLOCK)
    for source in truth.rosters(doctors):
        while store.of(source).raise_lower(0.0):
            pass
    for team in truth.rosters(doctors):
        working_cost = instance.working_cost[list(team)].sum()
        cost = truth.with_present(team, team) if recourse else truth.first_stage(team) - working_cost
        cut_values = store.cuts.constant - store.cuts.value[:, list(team)].sum(axis=1)
        assert cut_values.max(initial=0) * store.run.units.cost <= cost + 1e-5


def test_the_lagrangian_cut_is_stronger_than_the_linear_one():
    # Each doctor has time for one and a half patients.
    cost = [[1, 2, 3], [2, 3, 1], [3, 1, 2], [2, 2, 2]]
    instance = make_instance(
        BLOCK * np.array([0.61, 0.65, 0.67, 0.7]), 3, assignment_cost=cost, penalty=50, max_overtime=0
    )
    store = make_store(instance)
    bounds = store.of(range(3))
    cut_values = []
    while bounds.raise_lower(0.0):
        cut_values.append((bounds.cut.constant - bounds.cut.value.sum()) * store.run.units.cost)
    assert cut_values[0] < 10 < 50 < cut_values[-1] <= 53 + 1e-6


@given(seeds, st.integers(1, 4), st.integers(2, 6), st.sampled_from([0, 6]), st.booleans(), st.booleans())
def test_a_single_scenario_is_solved_to_the_optimum(seed, doctors, patients, decimals, paced, full):
    instance = distinct_instance(seed, doctors, patients, 1, decimals, paced)
    costing = "full" if full else "paper"
    truth = Enumeration(instance, BLOCK, costing, 0)
    best = min(map(truth.first_stage, truth.rosters(doctors)))
    result = teleassign.solve(instance, block_minutes=BLOCK, gamma=0, rho=1, gap=0, costing=costing)
    assert result.status == ("optimal" if best < math.inf else "infeasible")
    assert best == math.inf or (result.lower_bound, result.objective) == pytest.approx((best, best), abs=1e-5)


def test_facility_location_needs_few_masters():
    random = np.random.default_rng(3)
    doctors = random.random((25, 2))
    patients = random.random((100, 2))
    distance = np.linalg.norm(patients[:, None] - doctors, axis=2)
    instance = make_instance(
        random.integers(1, 5, 100),
        25,
        assignment_cost=(100 * distance).round(),
        working_cost=random.integers(60, 140, 25),
    )
    result = teleassign.solve(instance, block_minutes=50, gamma=0, rho=1, gap=0, time_limit=100)
    assert result.status == "optimal"
    assert result.outer_iterations <= 4


@pytest.mark.parametrize(("working_cost", "branches"), [(0, False), (3, True)])
def test_only_working_costs_make_a_roster_worth_branching_on(working_cost, branches):
    store = make_store(
        make_instance([5, 5], assignment_cost=[[1, 2], [2, 1]], working_cost=working_cost), gamma=0
    )
    assert is_facility_location(store) == branches


@given(seeds, st.integers(2, 3), st.integers(3, 6), st.booleans())
def test_a_step_of_the_costs_divides_every_optimum_with_overtime(seed, doctors, patients, paced):
    instance = distinct_instance(seed, doctors, patients, paced=paced)
    instance = replace(instance, overtime_cost=np.arange(doctors) + 1.5, max_overtime=np.full(doctors, 8.0))
    store = make_store(instance)
    truth = Enumeration(instance, BLOCK)
    step = store.stage.cost_step(store.run.units.cost, np.zeros(0)) * store.run.units.cost
    assert step > 0
    for team in truth.rosters(doctors):
        steps = truth.stage_cost(team, True) / step
        assert steps == pytest.approx(round(steps), abs=1e-4)
