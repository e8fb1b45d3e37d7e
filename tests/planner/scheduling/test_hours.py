"""Starts, breaks, buffers and limits, against days worked by hand and against enumeration."""

from itertools import product

import numpy as np
import pytest
from blocks import make_block, run_days, schedule
from tolerance import about

from teleassign.planner.scheduling.duty import Duty
from teleassign.planner.scheduling.scheduler import make_schedule
from teleassign.planner.scheduling.simulator import Simulator

NO_SHOW = np.nan


def test_a_break_lasts_in_full_after_the_consultation_that_runs_into_it():
    block = make_block([10] * 3, hours=60, duties=(Duty(10, 60, ((25, 40),)),))
    days = run_days(
        block, schedule([[0, 1, 2]], [10, 20, 40]), np.array([[10.0, 12, 16], [5, NO_SHOW, 10], [30, 5, 10]])
    )
    # 10–20, 20–32, the break 32–47, 47–63. Then 10–15, the break 25–40, 40–50. Then 10–40, 40–45, 45–60, 60–70.
    np.testing.assert_equal(days.waiting, [[0, 0, 7], [0, NO_SHOW, 0], [0, 20, 20]])
    assert days.overtime.ravel().tolist() == about([3, 0, 10])
    assert days.idle.ravel().tolist() == about([0, 10, 0])


def test_a_buffer_follows_each_consultation_and_counts_as_work():
    block = make_block([10] * 3, hours=25, max_overtime=10, duties=(Duty(buffer_minutes=3),))
    days = run_days(block, schedule([[0, 1, 2]], [0, 10, 20]), np.array([[10.0, 10, 10], [NO_SHOW, 8, 10]]))
    # 0–13 and 13–26, after which 13 more minutes would pass 35. Then 10–21 and 21–34.
    assert (days.total_waiting.tolist(), days.unserved.sum(axis=1).tolist()) == about(([9, 1], [1, 0]))
    assert (days.work.ravel().tolist(), days.overtime.ravel().tolist()) == about(([26, 24], [1, 9]))


def test_a_room_waits_for_a_start_and_a_break_and_keeps_a_limit():
    duties = Duty(breaks=((10, 30),)), Duty(start=15, max_patients=1)
    block = make_block([10] * 4, 2, duties=duties, pooled=True)
    days = run_days(block, schedule([[], []], [0, 10, 20, 25], range(4)), np.full((1, 4), 10.0))
    # D0 takes the first, and after their break the last two. D1 takes only the second, at 15.
    assert (days.waiting.tolist(), days.work.tolist()) == about(([[0, 5, 10, 15]], [[30, 10]]))


def test_a_reported_delay_replaces_the_simulated_one():
    block = make_block([10] * 3, duties=(Duty().behind(10, 15),))
    days = run_days(block, schedule([[0, 1, 2]], [0, 10, 30]), np.array([[3.0, 10, 10], [50, 10, 10]]), 10)
    assert days.waiting[:, 1:].tolist() == about([[15, 5], [15, 5]])


@pytest.mark.parametrize("pooled", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_tiny_days_with_hours_match_every_doctor_order_and_time(seed, pooled):
    random = np.random.default_rng(seed)
    pools = [(short, short + random.integers(3, 10)) for short in random.integers(4, 10, 3)]
    pause = 5 * int(random.integers(2, 4))
    duties = Duty(0, 35, ((pause, pause + 10),), 2), Duty(15, 35, max_patients=1)
    block = make_block(pools, 2, hours=35, max_overtime=15, fee=5, duties=duties, pooled=pooled)
    block.bookings.not_before[0] = 10
    block.bookings.not_after[1] = 20
    simulator = Simulator(block, np.array(list(product(*pools)), dtype=float))
    places = [(0, time) for time in range(0, 35, 5) if not pause <= time < pause + 10]
    places += [(1, time) for time in range(15, 35, 5)]
    costs = []
    for choice in product({(-1, time) for _, time in places} if pooled else places, repeat=3):
        if choice[0][1] >= 10 and choice[1][1] <= 20 and sum(doctor == 1 for doctor, _ in choice) <= 1:
            for order in ([0, 1, 2], [2, 1, 0]):
                planned = schedule([[], []], [NO_SHOW] * 3)
                for patient in order:
                    planned = planned.with_place(patient, *choice[patient])
                costs.append(simulator.evaluate(planned)[0])
    assert min(costs) - 1e-9 <= simulator.evaluate(make_schedule(block, seed))[0] <= 1.01 * min(costs)
