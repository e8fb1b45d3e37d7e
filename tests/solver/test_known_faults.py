"""Inputs on which an earlier release stalled or was wrong. The right values come from enumeration."""

import pytest
from commands import FAULTS
from enumeration import PlainMilp

import teleassign

# Each case has its block minutes, Γ, ρ, further options and optimum.
OPTIMA = {
    "stale-bound": (60, 3, 0, {"max_doctors": 2, "gap": 0.001}, 4_170_000),
    "stale-bound-stall": (60, 1, 0, {"max_doctors": 4, "gap": 0}, 32.974332),
    "rho-zero": (100, 2, 0, {"max_doctors": 8}, 259.1),
    "rare-absences": (60, 1, 0.5, {"model": "stochastic", "gap": 0}, 28.685122),
    "paper-tolerance": (20, 0, 0.5, {"method": "improved", "gap": 0}, 13),
    "tolerance-edge": (20, 0, 0.5, {"gap": 0}, 13),
    "small-costs": (60, 1, 0.05, {"model": "stochastic", "max_doctors": 3, "gap": 0.001}, 0.00271241),
    "large-costs": (60, 1, 0.05, {"method": "kkt", "max_doctors": 3, "gap": 0}, 21.0875),
}


def solve(name, block, gamma, rho, **options):
    return teleassign.solve(
        FAULTS / "solver" / name, block_minutes=block, gamma=gamma, rho=rho, time_limit=100, **options
    )


@pytest.mark.parametrize("name", OPTIMA)
def test_the_optimum_is_proven(name, solver):
    *settings, options, optimum = OPTIMA[name]
    result = solve(name, *settings, **options, solver=solver)
    assert (result.status, result.stopped_by, result.estimated) == ("optimal", "gap", False)
    assert result.objective == pytest.approx(optimum, rel=result.settings.gap + 2e-6)
    # 259.1 is given to four digits.
    assert result.lower_bound <= optimum * (1 + (2e-4 if name == "rho-zero" else 2e-6))


def test_a_small_roster_among_many_doctors_is_not_sampled():
    result = solve("rare-absences", 60, 1, 0.5, model="stochastic", gap=0)
    assert (result.roster, result.confidence_interval) == (("D2", "D9"), None)


@pytest.mark.slow
def test_a_stage_of_little_weight_names_the_right_absence(solver):
    options = {"block_minutes": 60, "gamma": 1, "rho": 0.99, "max_doctors": 3, "solver": solver}
    robust = teleassign.evaluate(FAULTS / "solver" / "wrong-absent", ["D0", "D1", "D2"], **options).robust
    assert (robust.absent, robust.second_stage_cost) == (("D0",), pytest.approx(86.06, rel=0.01))


@pytest.mark.slow
def test_a_stage_of_little_weight_counts_the_unserved_right():
    result = solve("loose-unserved", 100, 1, 0.99, model="stochastic")
    instance = result.instance
    roster = [instance.doctors.index(doctor) for doctor in result.roster]
    # The absence probability π solves P(Binomial(6, π) ≤ 1) = 0.99.
    exact = PlainMilp(instance, 100).expected_recourse(roster, [0.026763] * 6)
    assert exact * 0.9999 <= result.second_stage_cost <= exact / 0.99
    tight = solve("loose-unserved", 100, 1, 0.99, model="stochastic", gap=1e-4)
    assert tight.second_stage_cost == pytest.approx(exact, rel=2e-4)
    assert result.unserved == pytest.approx(tight.unserved, abs=0.01 * exact / instance.penalty.min())


# Each case ends with its optimum, or with a lower and an upper bound on it.
CHOICES = {
    "loose-objective": (60, 7, 0.5, {"costing": "full", "service_level": 0.9}, [19.3082405]),
    "seven-absent": (60, 7, 0.3, {}, [130.73007]),
    "six-of-fourteen": (60, 5, 0.3, {"costing": "full", "max_doctors": 6}, [111.138454]),
    "few-per-doctor": (60, 2, 0.5, {"costing": "full"}, [214.01, 218.16]),
    "six-specialties": (70, 2, 0.5, {"costing": "full"}, [284.43, 286.10]),
    "slow-report": (36, 2, 0.5, {"model": "stochastic"}, [190.71, 192.13]),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", CHOICES)
def test_a_choice_among_many_distinct_doctors_is_proven_in_few_iterations(name):
    *settings, options, optimum = CHOICES[name]
    result = solve(name, *settings, **options, solver="highs")
    assert (result.status, result.stopped_by) == ("optimal", "gap")
    assert result.lower_bound <= optimum[-1] * (1 + 1e-6)
    assert optimum[0] * (1 - 1e-6) <= result.objective <= optimum[-1] / 0.99
    assert result.outer_iterations < 200
