"""Full costing and the service level, beyond what enumeration covers."""

from itertools import pairwise

import pytest
from commands import teleassign as command
from instances import CASES, make_instance
from tolerance import about

import teleassign
from teleassign import InputError, Solution, SolverError

# One doctor fits the first day, two fit the second, and nobody fits the third.
DAYS = make_instance(
    [[5, 5], [15, 15], [25, 1]],
    2,
    probability=[0.5, 0.3, 0.2],
    working_cost=100,
    penalty=1,
    assignment_cost=0,
)


def solve(instance=DAYS, **options):
    return teleassign.solve(
        instance, **{"block_minutes": 20, "gamma": 0, "rho": 0.5, "gap": 0, "costing": "full"} | options
    )


def test_each_level_asks_for_the_doctors_that_its_days_need():
    sizes = [len(solve(service_level=level).roster) for level in (0, 0.01, 0.5, 0.51, 0.8)]
    assert sizes == [0, 1, 1, 2, 2]
    nobody = solve()
    assert (nobody.objective, nobody.normal_unserved) == about((2, 2))
    refused = solve(service_level=0.81)
    assert refused.status == "infeasible"
    assert "probability 0.81" in refused.infeasibility.message


def test_protection_never_gets_cheaper_and_ends_at_the_price_of_a_doctor():
    instance = teleassign.generate(doctors=16, scenarios=30)
    costs = [solve(instance, block_minutes=100, gamma=gamma, gap=1e-5).objective for gamma in range(7)]
    assert all(before < after for before, after in pairwise(costs))
    assert costs[-1] - costs[-2] == pytest.approx(instance.working_cost[0], abs=0.02)


@pytest.mark.parametrize("method", ["improved", "kkt", "dual", "examples.greedy:solve"])
def test_methods_for_the_papers_costing_refuse_the_full_one(method):
    with pytest.raises(InputError, match=r"does not take costing.*full.*decomposed"):
        solve(method=method)


@pytest.mark.slow
def test_a_service_level_needs_full_costing():
    options = ["--block-minutes", 30, "--gamma", 1, "--rho", 0.5, "--service-level", 0.9]
    assert (
        "--service-level needs --costing full"
        in command("solve", CASES / "distinct", *options, status=2).stderr
    )


def sends_everyone_home(task):
    return Solution([0], task.instance.nobody_seen())


sends_everyone_home.costings = ("paper", "full")


def test_the_check_refuses_a_roster_whose_service_level_is_not_shown():
    method = f"{__name__}:sends_everyone_home"
    assert solve(method=method).objective == about(102)
    with pytest.raises(SolverError, match="service level"):
        solve(method=method, service_level=0.5)
