"""The kernels for doctors who all differ, each by itself against enumeration."""

import math
from concurrent.futures import ThreadPoolExecutor
from itertools import product

import numba
import numpy as np
import pytest
from enumeration import Enumeration
from hypothesis import given
from hypothesis import strategies as st
from instances import BLOCK, make_instance, rhos, small_instances, timed

import teleassign
from teleassign.algorithms.decomposed import stage_bounds, worst_case
from teleassign.algorithms.decomposed.assignment_model import AssignmentModel
from teleassign.algorithms.decomposed.bounds_store import BoundsStore
from teleassign.algorithms.decomposed.effort import BRANCH, Effort
from teleassign.algorithms.decomposed.repairs import Repairs
from teleassign.algorithms.decomposed.stage_bounds import StageBounds
from teleassign.algorithms.decomposed.stages import Stage
from teleassign.algorithms.decomposed.subproblem import Subproblem
from teleassign.algorithms.run import Run
from teleassign.clock import Clock
from teleassign.kernels.best_load import best_load, make_scratch
from teleassign.milp.backend import Backend
from teleassign.milp.outcome import Request
from teleassign.problem.check import tally
from teleassign.problem.settings import Settings

POOL = ThreadPoolExecutor(1)
seeds = st.integers(0, 2**32)


def make_store(instance, recourse=True):
    run = Run(teleassign.Task(instance, Settings(block_minutes=BLOCK, gamma=1, rho=0.5)))
    stage = Stage.of(run.instance, run.recourse_rules if recourse else run.normal_rules)
    return BoundsStore(run, stage, POOL, StageBounds)


def distinct(seed, doctors, patients, scenarios=1, decimals=0, paced=False):
    """So full that the linear relaxation is well short of the optimum."""
    random = np.random.default_rng(seed)
    cost = random.uniform(1, 20, (patients, doctors)).round(decimals)
    cost[1:][random.random((patients - 1, doctors)) < 0.1] = np.inf
    cost[0] = np.arange(doctors)
    return make_instance(
        (random.uniform(0.3, 1.5, (scenarios, patients)) * BLOCK * doctors / patients * 0.9).round(decimals),
        doctors,
        assignment_cost=cost,
        working_cost=random.uniform(0, 25, doctors).round(decimals) * (random.random(doctors) < 0.8),
        penalty=random.uniform(10, 60, patients).round(decimals),
        overtime_cost=random.uniform(0, 4, doctors),
        max_overtime=random.choice([0, 3, 8], doctors) * (random.random() < 0.6),
        pace=random.choice([0, 0.5, 1, 1, 1.5, 1.5], cost.shape) if paced else None,
    )


@numba.njit
def solve_load(gain, minutes, regular, limit, slope, taken, tolerance):
    order, scratch = np.arange(len(gain)), make_scratch(len(gain), tolerance)
    return best_load(gain, minutes, order, regular, limit, slope, taken, scratch)


@given(seeds, st.integers(0, 12), st.sampled_from([0, 6]), st.sampled_from([0.0, 0.0, 0.7]))
def test_a_doctors_best_load(seed, size, decimals, tolerance):
    random = np.random.default_rng(seed)
    minutes = random.uniform(0, 9, size).round(decimals)
    gain = (minutes * random.uniform(0, 2) + random.uniform(-2, 3, size)).round(decimals)
    regular, overtime, slope = random.uniform(0, [25, 12, 3]) * (random.random(3) < 0.8)
    limit, taken, sets = (
        regular + overtime,
        np.zeros(size, bool),
        np.array(list(product([0, 1], repeat=size))),
    )

    def net(sets):
        load = sets @ minutes
        return np.where(load <= limit, sets @ gain - slope * np.maximum(0, load - regular), -np.inf)

    bound, relaxed, rate = solve_load(gain, minutes, regular, limit, slope, taken, tolerance)
    assert net(sets).max() - 1e-9 <= bound <= net(taken) + tolerance + 1e-9
    for patient in range(size):
        forced = net(sets[sets[:, patient] == 1]).max()
        assert forced <= relaxed + min(0, gain[patient] - rate * minutes[patient]) + 1e-9


@given(seeds, st.integers(1, 5), st.integers(2, 18), st.sampled_from([0, 6]), st.booleans(), st.booleans())
def test_branching_alone_reaches_the_optimum_of_a_milp(seed, doctors, patients, decimals, paced, recourse):
    store = make_store(distinct(seed, doctors, patients, 1, decimals, paced), recourse)
    bounds = store.of(range(doctors))
    bounds.pack_greedily()
    bounds.relax()
    if bounds.upper == math.inf:
        return
    model = AssignmentModel(Subproblem.of(store.stage.arrays, 0, bounds.team), None, Clock()).model
    optimum = Backend("highs").solve(model, Request(), Clock()).objective
    # Half of the cases start with the search in several passes.
    for nodes in (1, 3, 100_000) if seed % 2 else (100_000,):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(stage_bounds, "effort", lambda *_, nodes=nodes: Effort(BRANCH, nodes))
            if bounds.next_level(1e-6) is not None:
                bounds.refine(1e-6)
        assert bounds.lower - 1e-5 <= optimum <= bounds.upper + 1e-5
    assert bounds.upper - bounds.lower <= 1e-6


@given(seeds, st.integers(1, 4), st.integers(2, 6), st.sampled_from([0, 6]), st.booleans(), st.booleans())
def test_one_day_is_solved_whole(seed, doctors, patients, decimals, paced, full):
    instance, costing = distinct(seed, doctors, patients, 1, decimals, paced), "full" if full else "paper"
    truth = Enumeration(instance, BLOCK, costing, 0)
    best = min(map(truth.first_stage, truth.rosters(doctors)))
    result = teleassign.solve(instance, block_minutes=BLOCK, gamma=0, rho=1, gap=0, costing=costing)
    assert result.status == ("optimal" if best < math.inf else "infeasible")
    assert best == math.inf or (result.lower_bound, result.objective) == pytest.approx((best, best), abs=1e-5)


def test_one_day_of_facility_location_needs_few_masters():
    random = np.random.default_rng(3)
    doctors, patients = random.random((25, 2)), random.random((100, 2))
    distance = np.linalg.norm(patients[:, None] - doctors, axis=2)
    instance = make_instance(
        random.integers(1, 5, 100),
        25,
        assignment_cost=(100 * distance).round(),
        working_cost=random.integers(60, 140, 25),
    )
    result = teleassign.solve(instance, block_minutes=50, gamma=0, rho=1, gap=0, time_limit=100)
    assert (result.status, result.outer_iterations <= 4) == ("optimal", True)


@given(timed(small_instances), st.integers(1, 3))
def test_every_repair_is_feasible_and_costs_what_it_claims(instance, away):
    store, roster = make_store(instance), np.arange(len(instance.doctors))
    repairs = Repairs(store, roster, min(away, len(roster)))
    assert len(repairs.expected) == math.comb(len(roster), min(away, len(roster)))
    for cost, absent in repairs.costliest_first():
        assignment = repairs.assignment(tuple(absent))
        counted = tally(instance, assignment, BLOCK, instance.max_overtime)
        assert not np.isin(assignment, absent).any()
        assert (counted.load <= instance.regular_minutes(BLOCK) + instance.max_overtime + 1.5e-6).all()
        assert instance.probability @ counted.cost == pytest.approx(cost * store.run.units.cost, abs=2e-5)


@given(seeds, st.integers(1, 3), rhos, st.sampled_from([0, 0.05, 0.3]), st.booleans())
def test_the_robust_optimum_with_repairs_and_branching_forced_on(seed, gamma, rho, gap, paced):
    instance = distinct(seed, 4, 6, 2, 1, paced)
    truth, usual = Enumeration(instance, BLOCK, "full", 0), stage_bounds.effort
    best = min(truth.wtc(roster, gamma, rho) for roster in truth.rosters(4))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(worst_case, "_LISTED_BEFORE_REPAIRS", 0)
        patch.setattr(stage_bounds, "effort", lambda level, *rest: usual(level + 2, *rest))
        result = teleassign.solve(
            instance, block_minutes=BLOCK, gamma=gamma, rho=rho, gap=gap, costing="full"
        )
    roster = tuple(instance.doctors.index(doctor) for doctor in result.roster)
    assert result.status == "optimal"
    assert result.lower_bound - 1e-4 <= best <= truth.wtc(roster, gamma, rho) <= result.objective + 1e-4


def test_repairs_bound_the_absences_that_are_never_packed(monkeypatch):
    packed, pack = set(), StageBounds.pack_greedily
    monkeypatch.setattr(
        StageBounds, "pack_greedily", lambda one, *rest: (packed.add(one.team), pack(one, *rest))
    )
    instance = teleassign.generate(patients=150, doctors=15, scenarios=5, costs="distinct")
    assert teleassign.solve(instance, block_minutes=100, gamma=3, rho=0.5, gap=0.05).status == "optimal"
    assert len(packed) < 60
