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
from instances import BLOCK, gammas, rhos, small_instances

import teleassign
from teleassign.algorithms.decomposed import search
from teleassign.algorithms.decomposed.arc_flow import ArcFlowModel
from teleassign.algorithms.decomposed.assignment_model import AssignmentModel
from teleassign.algorithms.decomposed.master import Master
from teleassign.algorithms.decomposed.patterns import PatternSearch
from teleassign.algorithms.decomposed.pricing import Pricer
from teleassign.algorithms.decomposed.stages import duration_step, normal_stage, recourse_stage
from teleassign.algorithms.decomposed.subproblem import Subproblem
from teleassign.algorithms.demand import demands
from teleassign.algorithms.run import Run
from teleassign.clock import Clock
from teleassign.kernels.knapsack import knapsack
from teleassign.milp.backend import Backend
from teleassign.milp.columns import ColumnLp
from teleassign.milp.outcome import Request
from teleassign.problem.check import tally
from teleassign.problem.settings import Settings

POOL = ThreadPoolExecutor(1)
SLACK = 2e-5


def make_pricer(instance, recourse, solver="highs"):
    run = Run(
        instance, Settings(block_minutes=BLOCK, gamma=1, rho=0.5, max_doctors=4), Backend(solver), Clock()
    )
    return Pricer(
        run, (recourse_stage if recourse else normal_stage)(instance, BLOCK, duration_step(instance)), POOL
    )


@numba.njit
def solve_knapsack(profit, weight, capacity, taken):
    return knapsack(profit, weight, capacity, taken)


@given(st.integers(0, 2**32), st.integers(0, 12), st.sampled_from([0, 6]))
def test_knapsack_is_exact(seed, size, decimals):
    random = np.random.default_rng(seed)
    profit, weight = random.uniform(-2, 9, size).round(decimals), random.uniform(0, 9, size).round(decimals)
    capacity, taken = random.uniform(0, 35), np.zeros(size, dtype=bool)
    sets = np.array(list(product([0, 1], repeat=size)))
    best = (sets @ profit)[sets @ weight <= capacity].max()
    assert solve_knapsack(profit, weight, capacity, taken) == pytest.approx(best)
    assert profit[taken].sum() == pytest.approx(best)
    assert weight[taken].sum() <= capacity


@given(small_instances, st.booleans())
def test_bounds_hold_for_their_team_and_cuts_for_every_team(instance, recourse):
    truth, pricer = Enumeration(instance, BLOCK), make_pricer(instance, recourse)
    for team in truth.rosters(4):
        pricing = pricer.of(team)
        pricing.bound()
        for scenario, bound in enumerate(pricing.lower_by_scenario):
            assert bound <= truth.scenario_cost(scenario, team, recourse) + SLACK
    for cut, team in product(pricer.cuts, truth.rosters(4)):
        assert cut.constant - cut.value[list(team)].sum() <= truth.stage_cost(team, recourse) + SLACK


@given(small_instances, st.booleans())
def test_every_level_packs_feasibly_and_the_last_is_exact(instance, recourse):
    truth, pricer = Enumeration(instance, BLOCK), make_pricer(instance, recourse)
    overtime = instance.max_overtime * recourse
    for team in truth.rosters(4):
        pricing = pricer.of(team)
        while pricing.next_level(1e-6) is not None:
            pricing.refine(1e-6)
            assignment, packed = pricing.assignment(team), np.isfinite(pricing.upper_by_scenario)
            counted = tally(instance, assignment, BLOCK, overtime)
            assert set(assignment.ravel()) <= {-1, *team}
            assert (counted.load[packed] <= BLOCK + overtime + 1e-6).all()
            assert recourse or not counted.unserved[packed].any()
            assert counted.cost[packed] == pytest.approx(pricing.upper_by_scenario[packed], abs=SLACK)
        assert pricing.lower == pytest.approx(truth.stage_cost(team, recourse), abs=SLACK)


@given(small_instances, st.booleans())
def test_the_exact_models_and_their_rounded_relaxation(solver, instance, recourse):
    pricer, everyone = make_pricer(instance, recourse, solver), tuple(range(len(instance.doctors)))
    problem = Subproblem.of(pricer.stage.arrays, 0, pricer.of(everyone).team)
    best, clock = Enumeration(instance, BLOCK).scenario_cost(0, everyone, recourse), Clock()
    models = [ArcFlowModel(problem, 1e-8, clock)]
    if recourse or np.isfinite(problem.cost).any(axis=1).all():
        models.append(AssignmentModel(problem, None, clock))
    for model in models:
        outcome = pricer.run.backend.solve(model.model, Request(), clock)
        assert outcome.bound == pytest.approx(best, abs=SLACK)
        assert best == math.inf or problem.value(model.assignment()) == pytest.approx(best, abs=SLACK)
    assert (
        pricer.run.backend.solve(ArcFlowModel(problem, 2.7, clock).model, Request(), clock).bound
        <= best + SLACK
    )


@given(small_instances)
def test_the_pattern_search_is_never_wrong(instance):
    truth, pricer = Enumeration(instance, BLOCK), make_pricer(instance, recourse=False)
    for team in truth.rosters(4)[1:]:
        problem = Subproblem.of(pricer.stage.arrays, 0, pricer.of(team).team)
        lp = ColumnLp(len(problem.duration) + len(problem.limit))
        patterns = PatternSearch(problem, pricer.stage.step, lp, Clock())
        if truth.scenario_cost(0, team, False) == math.inf:
            assert patterns.dive(100) is None
        elif len(problem.duration):
            assert not patterns.proves_infeasible()
            where = patterns.dive(100)
            assert where is None or problem.value(where) < math.inf


@given(small_instances)
def test_no_feasible_roster_breaks_a_demand(instance):
    truth = Enumeration(instance, BLOCK)
    feasible = [list(roster) for roster in truth.rosters(4) if truth.first_stage(roster) < math.inf]
    for demand in demands(instance, BLOCK) if feasible else ():
        assert all(demand.doctors[roster].sum() >= demand.count for roster in feasible)


@given(small_instances, gammas, rhos, st.sampled_from(["robust", "stochastic"]))
def test_the_final_master_overrates_no_roster(instance, gamma, rho, model):
    """Covers the cuts as the master holds them: with absences, floors and no-goods."""
    masters = []

    class Watched(Master):
        def __init__(self, *arguments):
            super().__init__(*arguments)
            masters.append(self)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(search, "Master", Watched)
        teleassign.solve(
            instance, block_minutes=BLOCK, gamma=gamma, rho=rho, gap=0, model=model, solver="highs"
        )
    truth = Enumeration(instance, BLOCK)
    for master, roster in product(masters, truth.rosters(4)):
        cost = (
            truth.wtc(roster, gamma, rho)
            if model == "robust"
            else truth.etc(roster, instance.absence_probability, rho)
        )
        if cost < math.inf:
            # The master knows a roster by its counts, as the cheapest doctors of each class.
            trial = master.model.clone()
            wanted = master._classes.includes(master._classes.team(roster))
            trial.fixed = pyo.Constraint(
                range(len(wanted)), rule=lambda m, j, w=wanted: m.rostered[j] == int(w[j])
            )
            assert Backend("highs").solve(trial, Request(), Clock()).bound <= cost + SLACK
