"""Every method and both models find the optimum that enumeration finds."""

import csv
import math

import numpy as np
import pytest
from enumeration import Enumeration
from hypothesis import given, settings
from hypothesis import strategies as st
from instances import (
    BLOCK,
    CASES,
    PACES,
    awkward,
    awkward_instances,
    gammas,
    make_instance,
    random_instance,
    rescaled,
    rhos,
    small_instances,
    timed,
    with_extreme_costs,
    with_loads_on_the_limit,
    with_nearly_identical_doctors,
    with_own_time,
    with_rare_absences,
)
from optimality import assert_solves, positions

import teleassign
from teleassign.problem.settings import Settings
from teleassign.solver.driver import optimise

METHODS = ["decomposed", "improved", "kkt", "dual"]
THOROUGH = settings.default.max_examples > 1000
EXPECTED = list(csv.DictReader((CASES / "expected.csv").read_text().splitlines()))
limits = st.sampled_from([4, 4, 3, 2])
gaps = st.sampled_from([0, 0, 0, 0.001, 0.01, 0.1, 0.4])
factors = st.sampled_from([1e-7, 1e7, 1e-3, 3.7e3]).flatmap(
    lambda factor: st.sampled_from([(factor, 1), (1, factor), (factor, factor)])
)


def close(value):
    return pytest.approx(value, rel=2e-6, abs=2e-6)


def solve_case(row, **options):
    return teleassign.solve(
        CASES / row["case"],
        block_minutes=float(row["block_minutes"]),
        max_doctors=int(row["max_doctors"]),
        gamma=int(row["gamma"]),
        rho=float(row["rho"]),
        gap=0,
        **options,
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.slow
def test_robust_optima_of_the_reference_cases(method, solver):
    # The paper's methods are slow, so they share the rows out: each row meets one of them on each solver.
    turn = (METHODS.index(method) + (solver == "highs")) % 3
    rows = EXPECTED if method == "decomposed" or THOROUGH else EXPECTED[turn::3]
    for row in rows:
        result = solve_case(row, method=method, solver=solver)
        assert (result.status, result.solver) == ("optimal", solver)
        assert result.objective == close(float(row["robust"])), row


@pytest.mark.slow
def test_stochastic_optima_of_the_reference_cases(solver):
    for row in EXPECTED:
        if row["stochastic"]:
            result = solve_case(row, model="stochastic", solver=solver)
            assert result.status == "optimal"
            assert result.objective == close(float(row["stochastic"])), row
        else:
            with pytest.raises(teleassign.InputError, match="1 ≤ Γ < K"):
                solve_case(row, model="stochastic", solver=solver)


@pytest.mark.parametrize("method", METHODS)
@given(awkward_instances, gammas, rhos, limits, gaps)
def test_robust_optimum(method, solver, instance, gamma, rho, max_doctors, gap):
    assert_solves(instance, gamma, rho, max_doctors, gap, method=method, solver=solver)


@given(awkward_instances, rhos, limits, gaps)
def test_stochastic_optimum(solver, instance, rho, max_doctors, gap):
    assert_solves(instance, 1, rho, max_doctors, gap, model="stochastic", solver=solver)


@pytest.mark.parametrize("model", ["robust", "stochastic"])
@pytest.mark.parametrize("costing", ["paper", "full", "service level"])
@pytest.mark.parametrize("pace", PACES)
@pytest.mark.parametrize("hours", [False, True])
@settings(max_examples=settings.default.max_examples // 5)
@given(st.data(), gammas, rhos, limits, gaps)
@pytest.mark.slow
def test_every_combination_of_hours_pace_costing_and_model(
    solver, hours, pace, costing, model, data, gamma, rho, max_doctors, gap
):
    instance = data.draw(timed(awkward_instances, hours, pace))
    options = {"costing": costing}
    if costing == "service level":
        level = data.draw(
            st.sampled_from([*instance.probability, 1 - instance.probability[0], 1, 0.5, 0.95, 0])
        )
        options = {"costing": "full", "service_level": level}
    assert_solves(instance, gamma, rho, max_doctors, gap, model=model, solver=solver, **options)


@pytest.mark.parametrize("method", METHODS[1:])
@settings(max_examples=settings.default.max_examples // 2)
@given(timed(awkward_instances), gammas, rhos, limits, gaps)
@pytest.mark.slow
def test_the_papers_methods_with_own_hours_and_paces(method, solver, instance, gamma, rho, max_doctors, gap):
    assert_solves(instance, gamma, rho, max_doctors, gap, method=method, solver=solver)


@settings(max_examples=settings.default.max_examples // 2)
@given(small_instances, gammas, rhos, st.sampled_from(["paper", "full"]), st.data())
def test_the_best_roster_that_holds_given_doctors(instance, gamma, rho, costing, data):
    required = data.draw(st.lists(st.sampled_from(range(len(instance.doctors))), min_size=1, unique=True))
    max_doctors = data.draw(st.integers(len(required), 4))
    solve_settings = Settings(
        block_minutes=BLOCK, gamma=gamma, rho=rho, max_doctors=max_doctors, gap=0, costing=costing
    )
    result = optimise(instance, solve_settings, required=required)
    truth = Enumeration(instance, BLOCK, costing)
    best = min(
        truth.wtc(roster, gamma, rho) for roster in truth.rosters(max_doctors) if set(required) <= set(roster)
    )
    if best == math.inf:
        assert result.status == "infeasible"
    else:
        assert (result.status, result.objective) == ("optimal", close(best))
        assert set(required) <= set(positions(instance, result.roster))


def test_alike_doctors_who_are_all_required_stay_although_fewer_would_be_cheaper():
    instance = random_instance(
        seed=4725645, doctors=2, patients=6, scenarios=2, doctor_kinds=2, decimals=9, longest=20, forbidden=0
    )
    problem = {"block_minutes": BLOCK, "gamma": 1, "rho": 0.99, "gap": 0, "costing": "full"}
    result = optimise(instance, Settings(**problem), required=[0, 1])
    assert result.objective == close(Enumeration(instance, BLOCK, "full").wtc((0, 1), 1, 0.99))
    assert optimise(instance, Settings(**problem, max_doctors=1), required=[0, 1]).status == "infeasible"


def twisted(seed, sizes, twist_seed, twists, scale):
    names = ("doctors", "patients", "scenarios", "doctor_kinds", "decimals", "longest", "forbidden")
    return awkward(
        random_instance(seed=seed, **dict(zip(names, sizes, strict=True))), twist_seed, twists, scale
    )


NEAR = with_nearly_identical_doctors
EXTREME = with_extreme_costs
RARE = with_rare_absences
# Each entry has the instance, Γ, ρ and K, and may add a gap.
RARE_FAULTS = {
    "an absence saves all cost": (
        twisted(4, (4, 4, 1, 4, 0, 12, 0), 517, [EXTREME, with_loads_on_the_limit], 1),
        1,
        0.5,
        2,
    ),
    "large costs cancel": (twisted(58556, (3, 2, 3, 3, 1, 12, 0.2), 54112, [NEAR, EXTREME], 1), 1, 0.99, 2),
    "only assignments cost": (twisted(270, (4, 6, 1, 3, 9, 16, 0), 933610736, [RARE, NEAR], 1e-7), 2, 0.0, 3),
    "presolve is misled": (twisted(0, (4, 2, 3, 4, 0, 16, 0), 0, [NEAR, RARE], 7e4), 3, 0.2, 4),
    "coefficient reduction cuts off the optimum": (
        twisted(2, (2, 6, 2, 2, 0, 16, 0), 44981341, [with_loads_on_the_limit, EXTREME], 7e4),
        1,
        0.0,
        3,
    ),
    "the inner master seems unbounded": (
        twisted(3673, (4, 5, 3, 3, 1, 20, 0), 1174240, [EXTREME, with_loads_on_the_limit], 1),
        5,
        0.5,
        3,
        0.4,
    ),
    "a tolerance on a capped penalty": (
        with_own_time(
            twisted(2, (3, 6, 2, 2, 9, 12, 0), 362879, [EXTREME, NEAR], 1), 16777217, True, "doctor"
        ),
        1,
        0.5,
        3,
    ),
    "overtime dwarfs the rest of its row": (
        with_own_time(
            twisted(488605861, (3, 5, 1, 2, 1, 12, 0.2), 1241, [EXTREME, with_loads_on_the_limit], 3e-4),
            2**32,
            False,
            "doctor",
        ),
        5,
        0.5,
        4,
    ),
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("fault", RARE_FAULTS)
@pytest.mark.slow
def test_faults_that_random_instances_seldom_reach(fault, method, solver):
    assert_solves(*RARE_FAULTS[fault], method=method, solver=solver)


EDGES = {
    "nobody comes in one scenario": make_instance([[9, 12, 7], [8, 8, 8]], 3, shows=[[True], [False]]),
    "nobody ever comes": make_instance([[9, 12, 7]], 3, shows=False),
    "zero durations": make_instance([[0, 0, 0]], 3),
    "penalty below the assignment cost": make_instance(
        [[9, 12, 7]], 3, penalty=[1, 30, 2], assignment_cost=5
    ),
    "an impossible scenario must still fit": make_instance([[1, 1, 1], [15, 15, 15]], 3, probability=[1, 0]),
    "a pace of 0": make_instance([[90, 120, 7]], 3, pace=[1, 0, 1], working_cost=[1, 50, 1]),
    "one pair with a pace of 0": make_instance([[90, 12, 7]], 3, pace=[[1, 0, 1], [1, 1, 1], [1, 2, 1]]),
    "a doctor with 0 minutes": make_instance(
        [[4, 0, 17]], 3, block_minutes=[0, 0, np.nan], working_cost=[1, 1, 9]
    ),
    "nobody has minutes": make_instance([[4, 0, 3]], 3, block_minutes=[0, 0, 0]),
    "nobody is worth their wages": make_instance([[9, 12, 7]], 3, working_cost=500),
    "too many minutes": make_instance([[15, 15, 15]], 2),
    "enough minutes that do not pack": make_instance([[13, 13, 13]], 2),
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("edge", EDGES)
@pytest.mark.slow
def test_edge_cases(edge, method, solver):
    for gamma, rho in [(0, 0.3), (1, 0.0), (1, 1.0), (2, 0.5), (3, 0.5), (7, 0.5)]:
        assert_solves(EDGES[edge], gamma, rho, 3, method=method, solver=solver)
        if method == "decomposed":
            for level in (0, 0.5, 1):
                assert_solves(EDGES[edge], gamma, rho, 3, costing="full", service_level=level, solver=solver)


@given(timed(small_instances), gammas, rhos, st.sampled_from([*METHODS, "stochastic"]), factors)
def test_scaling_costs_or_times_scales_the_answer_and_nothing_else(
    solver, instance, gamma, rho, method, factor
):
    cost, time = factor
    options = {"gamma": gamma, "rho": rho, "gap": 0, "solver": solver, "time_limit": 60}
    options |= {"model": method} if method == "stochastic" else {"method": method}
    plain = teleassign.solve(instance, block_minutes=BLOCK, **options)
    scaled = teleassign.solve(rescaled(instance, cost, time), block_minutes=BLOCK * time, **options)
    assert scaled.status == plain.status
    if plain.infeasibility:
        assert scaled.infeasibility.patient == plain.infeasibility.patient
        assert (scaled.infeasibility.missing_minutes or 0) / time == close(
            plain.infeasibility.missing_minutes or 0
        )
    else:
        assert (scaled.objective / cost, scaled.lower_bound / cost) == (
            close(plain.objective),
            close(plain.lower_bound),
        )


@given(
    timed(awkward_instances),
    gammas,
    rhos,
    st.sampled_from([("paper", 0), ("full", 0), ("full", 0.5)]),
    st.data(),
)
def test_evaluation_of_any_roster(instance, gamma, rho, costing, data):
    truth = Enumeration(instance, BLOCK, *costing)
    roster = data.draw(st.sampled_from(truth.rosters(4)[::-1]))
    options = {
        "block_minutes": BLOCK,
        "gamma": gamma,
        "rho": rho,
        "gap": 0,
        "costing": costing[0],
        "service_level": costing[1],
    }
    evaluation = teleassign.evaluate(instance, instance.doctor_ids(roster), **options)
    if truth.first_stage(roster) == math.inf:
        assert (evaluation.status, evaluation.etc, evaluation.wtc) == ("infeasible", None, None)
    else:
        assert evaluation.status == "optimal"
        assert evaluation.wtc == close(truth.wtc(roster, gamma, rho))
        assert evaluation.etc == close(truth.etc(roster, instance.absence_probability, rho))
