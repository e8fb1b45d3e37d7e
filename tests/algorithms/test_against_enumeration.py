"""Every method and both models find the optimum that trying everything finds."""

import csv
import math

import pytest
from enumeration import Enumeration
from hypothesis import given
from hypothesis import strategies as st
from instances import BLOCK, CASES, gammas, make_instance, rhos, small_instances

import teleassign

METHODS = ["decomposed", "improved", "kkt", "dual"]
EXPECTED = list(csv.DictReader((CASES / "expected.csv").read_text().splitlines()))
limits = st.sampled_from([4, 4, 3, 2])


def close(value):
    return pytest.approx(value, rel=2e-6, abs=2e-6)


def positions(instance, ids):
    return tuple(instance.doctors.index(one) for one in ids)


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
def test_robust_optima_of_the_reference_cases(method, solver):
    for row in EXPECTED:
        result = solve_case(row, method=method, solver=solver)
        assert (result.status, result.solver) == ("optimal", solver)
        assert result.objective == close(float(row["robust"])), row


def test_stochastic_optima_of_the_reference_cases(solver):
    for row in EXPECTED:
        if row["stochastic"]:
            result = solve_case(row, model="stochastic", solver=solver)
            assert result.status == "optimal"
            assert result.objective == close(float(row["stochastic"])), row
        else:
            with pytest.raises(teleassign.InputError, match="1 ≤ Γ < K"):
                solve_case(row, model="stochastic", solver=solver)


def assert_robust_optimum(instance, gamma, rho, max_doctors, **options):
    truth = Enumeration(instance, BLOCK)
    best = min(truth.wtc(roster, gamma, rho) for roster in truth.rosters(max_doctors))
    result = teleassign.solve(
        instance, block_minutes=BLOCK, gamma=gamma, rho=rho, max_doctors=max_doctors, gap=0, **options
    )
    if best == math.inf:
        assert result.status == "infeasible"
        assert result.infeasibility.patient or result.infeasibility.missing_minutes > 0
        return
    roster = positions(instance, result.roster)
    assert result.status == "optimal"
    assert result.objective == close(best)
    assert result.lower_bound == close(best)
    # Both stages are at their own optimum, even one with no weight.
    assert result.first_stage_cost == close(truth.first_stage(roster))
    assert result.second_stage_cost == close(truth.worst_case(roster, gamma) if gamma else 0)
    if gamma:
        present = [j for j in roster if j not in positions(instance, result.absent)]
        assert truth.stage_cost(present, True) == close(result.second_stage_cost)


@pytest.mark.parametrize("method", METHODS)
@given(small_instances, gammas, rhos, limits)
def test_robust_optimum(method, solver, instance, gamma, rho, max_doctors):
    assert_robust_optimum(instance, gamma, rho, max_doctors, method=method, solver=solver)


EDGES = {
    "nobody comes in one scenario": make_instance([[9, 12, 7], [8, 8, 8]], 3, shows=[[True], [False]]),
    "nobody ever comes": make_instance([[9, 12, 7]], 3, shows=False),
    "zero durations": make_instance([[0, 0, 0]], 3),
    "penalty below the assignment cost": make_instance(
        [[9, 12, 7]], 3, penalty=[1, 30, 2], assignment_cost=5
    ),
    "an impossible scenario must still fit": make_instance([[1, 1, 1], [15, 15, 15]], 3, probability=[1, 0]),
    "too many minutes": make_instance([[15, 15, 15]], 2),
    "enough minutes that do not pack": make_instance([[13, 13, 13]], 2),
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("edge", EDGES)
def test_edge_cases(edge, method, solver):
    for gamma, rho in [(0, 0.3), (1, 0.0), (1, 1.0), (2, 0.5), (3, 0.5), (7, 0.5)]:
        assert_robust_optimum(EDGES[edge], gamma, rho, 3, method=method, solver=solver)


@given(small_instances, rhos, limits)
def test_stochastic_optimum(solver, instance, rho, max_doctors):
    truth, chance = Enumeration(instance, BLOCK), instance.absence_probability
    best = min(truth.etc(roster, chance, rho) for roster in truth.rosters(max_doctors))
    result = teleassign.solve(
        instance,
        block_minutes=BLOCK,
        gamma=1,
        rho=rho,
        max_doctors=max_doctors,
        gap=0,
        model="stochastic",
        solver=solver,
    )
    assert result.status == ("infeasible" if best == math.inf else "optimal")
    if best < math.inf:
        assert result.objective == close(best)
        assert result.second_stage_cost == close(
            truth.expected_recourse(positions(instance, result.roster), chance)
        )


@given(small_instances, gammas, rhos, st.sampled_from(METHODS), st.sampled_from([0.01, 0.1, 0.4]))
def test_bounds_bracket_the_optimum_at_every_iteration(instance, gamma, rho, method, gap):
    truth = Enumeration(instance, BLOCK)
    best = min(truth.wtc(roster, gamma, rho) for roster in truth.rosters(4))
    result = teleassign.solve(
        instance, block_minutes=BLOCK, gamma=gamma, rho=rho, gap=gap, method=method, solver="highs"
    )
    if best < math.inf:
        assert result.status == "optimal"
        assert result.gap <= gap + 1e-9
        assert result.objective >= truth.wtc(positions(instance, result.roster), gamma, rho) - 1e-5
        outer = [row for row in result.iterations if row.loop == "outer"]
        assert [row.outer for row in outer] == list(range(1, len(outer) + 1))
        assert all(row.lower_bound - 1e-5 <= best <= row.upper_bound + 1e-5 for row in outer)


@given(small_instances, gammas, rhos, st.data())
def test_evaluation_of_any_roster(instance, gamma, rho, data):
    truth = Enumeration(instance, BLOCK)
    roster = data.draw(st.sampled_from(truth.rosters(4)[::-1]))
    priced = teleassign.evaluate(
        instance, instance.doctor_ids(roster), block_minutes=BLOCK, gamma=gamma, rho=rho, gap=0
    )
    if truth.first_stage(roster) == math.inf:
        assert (priced.status, priced.etc, priced.wtc) == ("infeasible", None, None)
    else:
        assert priced.status == "optimal"
        assert priced.wtc == close(truth.wtc(roster, gamma, rho))
        assert priced.etc == close(truth.etc(roster, instance.absence_probability, rho))
