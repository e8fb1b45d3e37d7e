"""Every lower bound and cut is valid against enumeration, and every packing is feasible."""

import math
from concurrent.futures import ThreadPoolExecutor
from itertools import product

import numba
import numpy as np
import pyomo.core as pyo
import pytest
from enumeration import Enumeration
from hypothesis import given
from hypothesis import strategies as st
from instances import BLOCK, make_instance, small_instances, timed

from teleassign.clock import SolveClock
from teleassign.problem.settings import Settings
from teleassign.problem.tally import tally
from teleassign.solver.decomposed.stage.arc_flow import ArcFlowModel
from teleassign.solver.decomposed.stage.assignment_model import AssignmentModel
from teleassign.solver.decomposed.stage.bounds_store import BoundsStore
from teleassign.solver.decomposed.stage.patterns import PatternSearch
from teleassign.solver.decomposed.stage.stage_bounds import StageBounds
from teleassign.solver.decomposed.stage.stages import Stage
from teleassign.solver.decomposed.stage.subproblem import Subproblem
from teleassign.solver.kernels.knapsack import knapsack
from teleassign.solver.milp.backend import Backend
from teleassign.solver.milp.columns import ColumnLp
from teleassign.solver.milp.request import Request
from teleassign.solver.run import Run
from teleassign.solver.task import Task
from teleassign.solver.units import Units

POOL = ThreadPoolExecutor(1)
TOLERANCE = 2e-5


@pytest.fixture(autouse=True, scope="module")
def users_units():
    """Keep the user's units, so that bounds can be compared with the enumeration as they are."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Units, "of", lambda *_: Units(1.0, 1.0))
        yield


def make_store(instance, recourse, solver="highs"):
    run = Run(Task(instance, Settings(block_minutes=BLOCK, gamma=1, rho=0.5, solver=solver)))
    stage = Stage.of(instance, run.recourse_rules if recourse else run.normal_rules)
    return BoundsStore(run, stage, POOL, StageBounds)


@numba.njit
def solve_knapsack(profit, weight, capacity, taken):
    return knapsack(profit, weight, capacity, taken)


@pytest.mark.slow
@given(st.integers(0, 2**32), st.integers(0, 12), st.sampled_from([0, 6]))
def test_knapsack_is_exact(seed, size, decimals):
    random = np.random.default_rng(seed)
    profit = random.uniform(-2, 9, size).round(decimals)
    weight = random.uniform(0, 9, size).round(decimals)
    capacity = random.uniform(0, 35)
    taken = np.zeros(size, dtype=bool)
    sets = np.array(list(product([0, 1], repeat=size)))
    best = (sets @ profit)[sets @ weight <= capacity].max()
    assert solve_knapsack(profit, weight, capacity, taken) == pytest.approx(best)
    assert profit[taken].sum() == pytest.approx(best)
    assert weight[taken].sum() <= capacity


@given(timed(small_instances), st.booleans())
def test_bounds_hold_for_their_team_and_cuts_for_every_team(instance, recourse):
    truth = Enumeration(instance, BLOCK)
    store = make_store(instance, recourse)
    for team in truth.rosters(4):
        bounds = store.of(team)
        bounds.relax()
        for scenario, bound in enumerate(bounds.lower_by_scenario):
            assert bound <= truth.scenario_cost(scenario, team, recourse) + TOLERANCE
    for cut, team in product(store.cuts, truth.rosters(4)):
        assert cut.constant - cut.value[list(team)].sum() <= truth.stage_cost(team, recourse) + TOLERANCE


@given(st.integers(0, 2**32), st.integers(1, 8), st.integers(1, 60), st.booleans(), st.booleans())
def test_the_dual_simplex_solves_the_linear_relaxation(seed, doctors, patients, recourse, ties):
    random = np.random.default_rng(seed)
    cost, pace = random.uniform(0.2, 3, (2, patients, doctors)).round(0 if ties else 9)
    cost[random.random(cost.shape) < 0.1] = np.inf
    minutes = random.uniform(0.5, 2.5, patients) * min(6, BLOCK * doctors / patients)
    instance = make_instance(
        minutes / 2,
        doctors,
        assignment_cost=cost,
        pace=pace,
        overtime_cost=random.random(doctors),
        penalty=random.uniform(0, 30, patients),
    )
    store = make_store(instance, recourse)
    bounds = store.of(range(doctors))
    bounds.relax()
    problem = Subproblem.of(store.stage.arrays, 0, bounds.team)
    expected = math.inf
    if recourse or np.isfinite(problem.cost).any(axis=1).all():
        model = AssignmentModel(problem, None, SolveClock()).model
        model.sees.domain = model.unserved.domain = pyo.UnitInterval
        expected = Backend("highs").solve(model, Request(), SolveClock()).bound
    assert bounds.lower == pytest.approx(expected, rel=1e-6, abs=1e-6) or not len(store.stage.arrays.pace)


@given(timed(small_instances), st.booleans())
def test_every_level_packs_feasibly_and_the_last_is_exact(instance, recourse):
    truth = Enumeration(instance, BLOCK)
    store = make_store(instance, recourse)
    overtime = instance.max_overtime if recourse else np.zeros_like(instance.max_overtime)
    for team in truth.rosters(4):
        bounds = store.of(team)
        while bounds.next_level(1e-6) is not None:
            bounds.refine(1e-6)
            assignment = bounds.assignment(team)
            packed = np.isfinite(bounds.upper_by_scenario)
            counted = tally(instance, assignment, BLOCK, overtime)
            assert set(assignment.ravel()) <= {-1, *team}
            assert (counted.load[packed] <= instance.regular_minutes(BLOCK) + overtime + 1.5e-6).all()
            assert recourse or not counted.unserved[packed].any()
            assert counted.cost[packed] == pytest.approx(bounds.upper_by_scenario[packed], abs=TOLERANCE)
        assert bounds.lower == pytest.approx(truth.stage_cost(team, recourse), abs=TOLERANCE)


@given(timed(small_instances), st.booleans())
def test_the_exact_models_and_their_rounded_relaxation(solver, instance, recourse):
    store = make_store(instance, recourse, solver)
    everyone = tuple(range(len(instance.doctors)))
    problem = Subproblem.of(store.stage.arrays, 0, store.of(everyone).team)
    best = Enumeration(instance, BLOCK).scenario_cost(0, everyone, recourse)
    clock = SolveClock()
    models = [ArcFlowModel(problem, 1e-8, clock)]
    if recourse or np.isfinite(problem.cost).any(axis=1).all():
        models.append(AssignmentModel(problem, None, clock))
    for model in models:
        outcome = store.run.backend.solve(model.model, Request(), clock)
        assert outcome.bound == pytest.approx(best, abs=TOLERANCE)
        assert best == math.inf or problem.total_cost(model.assignment()) == pytest.approx(
            best, abs=TOLERANCE
        )
    rounded = ArcFlowModel(problem, 2.7, clock)
    assert store.run.backend.solve(rounded.model, Request(), clock).bound <= best + TOLERANCE


@given(timed(small_instances))
def test_the_pattern_search_is_never_wrong(instance):
    truth = Enumeration(instance, BLOCK)
    store = make_store(instance, recourse=False)
    for team in truth.rosters(4)[1:]:
        problem = Subproblem.of(store.stage.arrays, 0, store.of(team).team)
        lp = ColumnLp(problem.patient_count + problem.class_count)
        patterns = PatternSearch(problem, store.stage.load_step, lp, SolveClock())
        if truth.scenario_cost(0, team, False) == math.inf:
            assert patterns.dive(100) is None
        elif problem.patient_count > 0:
            assert not patterns.proves_infeasible()
            doctor_of = patterns.dive(100)
            assert doctor_of is None or problem.total_cost(doctor_of) < math.inf


def pattern_search(durations, doctors):
    store = make_store(make_instance(durations, doctors), recourse=False)
    problem = Subproblem.of(store.stage.arrays, 0, (doctors,))
    return problem, PatternSearch(problem, store.stage.load_step, ColumnLp(len(durations) + 1), SolveClock())


def test_the_pattern_search_finds_a_perfect_packing():
    problem, patterns = pattern_search([9.1, 5.5, 5.4, 8.3, 6.6, 5.1, 7.7, 6.2, 6.1], 3)
    assert problem.loads(patterns.dive(100)) == pytest.approx([BLOCK] * 3)


def test_the_pattern_search_proves_that_enough_minutes_do_not_fit():
    assert pattern_search([12.2] * 2 + [8.2] * 3, 3)[1].proves_infeasible()
    assert not pattern_search([12.2] * 2 + [8.2] * 3, 4)[1].proves_infeasible()


@given(timed(small_instances))
def test_no_feasible_roster_breaks_a_staffing_need(instance):
    truth = Enumeration(instance, BLOCK)
    feasible = [list(roster) for roster in truth.rosters(4) if truth.first_stage(roster) < math.inf]
    if not feasible:
        return
    for need in make_store(instance, recourse=False).run.needs:
        assert all(need.pool[roster].sum() >= need.count for roster in feasible)
