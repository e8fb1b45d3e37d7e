"""The simulation against cases whose answers are known."""

import numpy as np
import pytest
from instances import make_instance
from tolerance import about

from teleassign.planner.planning.remedy import find_remedy
from teleassign.planner.planning.result import Remedy
from teleassign.problem.estimate import Estimate
from teleassign.problem.settings import Settings
from teleassign.validation.untimed import simulate_first_free_doctor


def test_one_doctors_day_by_hand():
    # D0 has worked 22 minutes when P2 is due; 22 + 8 passes the limit of 25, so P2 is not seen.
    day = simulate_first_free_doctor(make_instance([12, 10, 1]), 20, np.full(3, 8.0), [0])
    assert (day.overtime, day.unserved, day.cost) == about((2, 1, 2 + 0.5 * 2 + 30))


def test_a_started_consultation_runs_to_its_end():
    day = simulate_first_free_doctor(make_instance([10, 40]), 20, np.full(2, 10.0), [0])
    assert (day.overtime, day.unserved) == about((30, 0))


def test_first_free_doctor_by_hand():
    # P2 stays away, and only D0 may see P4.
    costs = [[1, 1]] * 4 + [[1, np.inf]]
    instance = make_instance([12, 3, 9, 4, 5], shows=[True, True, False, True, True], assignment_cost=costs)
    assert simulate_first_free_doctor(instance, 20, np.full(5, 5.0), [0, 1]).load.tolist() == about([[17, 7]])
    assert simulate_first_free_doctor(instance, 20, np.full(5, 5.0), [1]).unserved == about(1)
    assert simulate_first_free_doctor(instance, 20, np.full(5, 5.0), []).unserved == about(4)


def test_a_doctor_who_could_not_finish_in_time_is_passed_over():
    # D0 is free first, but at their pace P2's usual 8 minutes would end at 10 + 16, past the limit of 25.
    instance = make_instance([5, 12, 9], pace=[2, 1])
    assert simulate_first_free_doctor(instance, 20, np.full(3, 8.0), [0, 1]).load.tolist() == about(
        [[10, 21]]
    )


def test_overtime_matches_its_closed_form():
    # The sum of two uniforms on 0..20 passes 20 half the time, by 20/6 in expectation.
    instance = make_instance(np.random.default_rng(0).uniform(0, 20, (20_000, 2)), 1, max_overtime=100)
    day = simulate_first_free_doctor(instance, 20, np.full(2, 10.0), [0])
    overtime = Estimate.of_mean(day.overtime)
    chance = Estimate.of_chance(day.overtime > 0)
    assert overtime.low < 20 / 6 < overtime.high < overtime.low + 0.15
    assert chance.low < 0.5 < chance.high


def test_intervals_against_textbook_values():
    assert list(vars(Estimate.of_chance(np.zeros(100))).values()) == pytest.approx([0, 0, 0.0370], abs=1e-4)
    assert list(vars(Estimate.of_chance(np.arange(100) < 50)).values()) == pytest.approx(
        [0.5, 0.4038, 0.5962], abs=1e-4
    )


@pytest.mark.parametrize(
    ("instance", "expected"),
    [
        (make_instance([13] * 5), Remedy(more_doctors=3, more_minutes=19)),
        (make_instance([25, 5]), Remedy(more_doctors=None, more_minutes=5)),
        (make_instance([5], assignment_cost=np.inf), Remedy(more_doctors=1, more_minutes=None)),
    ],
)
def test_remedies(instance, expected):
    assert find_remedy(instance, Settings(block_minutes=20, gamma=1, rho=0.5, max_doctors=2)) == expected
