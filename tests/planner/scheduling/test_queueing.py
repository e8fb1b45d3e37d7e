"""The simulation of a schedule, against cases worked by hand and against Ciw."""

import ciw
import numpy as np
import pytest
from blocks import make_block, run_days, schedule
from timed_day import one_day
from tolerance import about

from teleassign.planner.planning.outcomes import appointments, outcome
from teleassign.planner.scheduling import rules

NO_SHOW = np.nan


def test_waiting_idling_and_overtime_by_hand():
    block = make_block([10] * 4, hours=40, fee=5, waiting_cost=0.5, idle_cost=3)
    days = run_days(
        block,
        schedule([[0, 1, 2, 3]], [0, 10, 20, 35]),
        np.array([[14, 9, 5, 12], [NO_SHOW, 4, NO_SHOW, NO_SHOW], [25, NO_SHOW, 20, 10]]),
    )
    # 0–14, 14–23, 23–28, 35–47; only 10–14; and 0–25, 25–45, 45–55.
    np.testing.assert_equal(days.waiting, [[0, 4, 3, 0], [NO_SHOW, 0, NO_SHOW, NO_SHOW], [0, NO_SHOW, 5, 10]])
    assert days.idle.ravel().tolist() == about([7, 10, 0])
    assert days.overtime.ravel().tolist() == about([7, 0, 15])
    assert sum(days.costs.values()).tolist() == about([20 + 3.5 + 21 + 14, 5 + 30, 15 + 7.5 + 30])


def test_a_patient_who_no_longer_fits_waits_in_vain_and_a_shorter_one_is_seen():
    block = make_block([10, 10, 4, 1], hours=20, max_overtime=5, pace=0.5)
    days = run_days(block, schedule([[0, 1, 2]], [0, 5, 10, NO_SHOW]), np.array([[42.0, 2, 12, 1]]))
    # The first ends at 21. The second would usually end at 26; the third at 23, but takes until 27.
    assert days.unserved.tolist() == [[False, True, False, True]]
    np.testing.assert_equal(days.waiting, [[0, 16, 11, NO_SHOW]])
    assert days.overtime.tolist() == about([[7]])


def test_the_rest_of_a_block_inherits_the_delay_but_not_the_cost():
    days = run_days(make_block([10] * 3), schedule([[0, 1, 2]], [0, 5, 20]), np.array([[15.0, 12, 5]]), 18)
    np.testing.assert_equal(days.waiting, [[NO_SHOW, NO_SHOW, 7]])
    assert not days.unserved.any()


def test_the_usual_rules_by_hand():
    block = make_block([12, 16, 14, 14, 9], 2, pace=[1, 2])
    lists = schedule([[0, 1, 2, 3], [4]], [0] * 5)
    assert rules.equal_slots(block, lists).minute.tolist() == about([0, 15, 30, 40, 0])
    assert rules.bailey_welch(block, lists).minute.tolist() == about([0, 0, 15, 30, 0])
    assert rules.best_equal_slots(
        make_block([10] * 4), schedule([[0, 1, 2, 3]], [0] * 4), 0
    ).minute.tolist() == about([0, 10, 20, 30])


POOL = np.random.default_rng(0).lognormal(2.3, 0.5, 200).tolist()
TIMES = np.array([0, 5, 15, 30, 40, 50])
BLOCK = make_block([POOL] * 6, no_show=0.2, max_overtime=1000)
LIST = schedule([list(range(6))], TIMES)


def by_ciw(times, service, no_show=0, doctors=1):
    """One day's minutes of waiting, idling and overtime. A no-show baulks."""
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Sequential([*np.diff(times, prepend=0).tolist(), float("inf")])],
        service_distributions=[service],
        number_of_servers=[doctors],
        baulking_functions=[lambda *_, **__: no_show],
    )
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(10_000)
    seen = simulation.get_all_records(only=["service"])
    ends = {
        visit.server_id: visit.service_end_date
        for visit in sorted(seen, key=lambda visit: visit.service_end_date)
    }
    return (
        sum(visit.waiting_time for visit in seen),
        sum(ends.values()) - sum(visit.service_time for visit in seen),
        sum(max(0, end - 60) for end in ends.values()),
    )


def by_us(minutes):
    days = run_days(BLOCK, LIST, minutes)
    return np.column_stack([np.nansum(days.waiting, axis=1), days.idle, days.overtime])


def test_ciw_gives_the_same_minutes_on_the_same_days():
    minutes = BLOCK.draw(200, np.random.default_rng([0]))
    theirs = [by_ciw(TIMES[day > 0], ciw.dists.Sequential(day[day > 0].tolist())) for day in minutes]
    np.testing.assert_allclose(by_us(minutes), theirs, atol=1e-9)


@pytest.mark.parametrize("doctors", [2, 3])
def test_ciw_gives_a_waiting_room_the_same_waits_and_overtime(doctors):
    times = np.arange(6 * doctors) * 30 // (3 * doctors) // 5 * 5
    block = make_block([POOL] * len(times), doctors, no_show=0.2, max_overtime=1000, pooled=True)
    minutes = block.draw(200, np.random.default_rng([0]))
    days = run_days(block, schedule([[]] * doctors, times, range(len(times))), minutes)
    theirs = np.array(
        [by_ciw(times[day > 0], ciw.dists.Sequential(day[day > 0].tolist()), 0, doctors) for day in minutes]
    )
    assert min(theirs.mean(axis=0)) > 1
    # Which of two free doctors is called changes only who idles.
    ours = np.column_stack([days.total_waiting, days.overtime.sum(axis=1)])
    np.testing.assert_allclose(ours, theirs[:, [0, 2]], atol=1e-6)


def test_a_room_of_distinct_doctors_runs_as_it_does_event_by_event():
    terms = {"hours": [40, 40, 40], "max_overtime": [0, 10, 25], "pace": [1, 0.8, 1.3]}
    block = make_block([POOL] * 12, 3, no_show=0.1, pooled=True, **terms)
    # Everyone is there from the start, so no two doctors are ever free at once but then.
    planned = schedule([[0], [1], [2, 7]], [0] * 12, [3, 4, 5, 6, 8, 9, 10, 11])
    minutes = block.draw(100, np.random.default_rng(1))
    minutes[:, :3] = np.nan_to_num(minutes[:, :3], nan=7)
    days = run_days(block, planned, minutes)
    doctors = dict(zip(block.doctors, zip(*terms.values(), strict=True), strict=True))
    assert days.unserved.any()
    for number, day in enumerate(minutes):
        coming = {name: length for name, length in zip(block.patients, day, strict=True) if length > 0}
        waited, overtime, unserved = one_day(
            appointments(block, planned), doctors, coming, dict.fromkeys(coming, np.mean(POOL))
        )
        ours = days.total_waiting[number], *days.overtime[number], days.unserved[number].sum()
        assert ours == about((waited, *overtime.values(), len(unserved)))


def test_a_specialist_is_kept_for_those_who_need_one():
    block = make_block([10] * 2, 2, allowed=[[1, 1], [1, 0]], pooled=True)
    days = run_days(block, schedule([[], []], [0, 5], [0, 1]), np.array([[10.0, 7]]))
    assert (days.total_waiting.tolist(), days.work.tolist()) == about(([0], [[7, 10]]))


def test_alike_doctors_take_turns_and_one_whose_hours_are_over_goes_last():
    planned = schedule([[], []], [0, 10, 20, 30], range(4))
    minutes = np.full((1, 4), 5.0)
    assert run_days(make_block([5] * 4, 2, pooled=True), planned, minutes).work.tolist() == about([[10, 10]])
    days = run_days(make_block([5] * 4, 2, hours=[60, 15], pooled=True), planned, minutes)
    assert (days.work.tolist(), days.clean.tolist()) == ([about([15, 5])], [True])


@pytest.mark.slow
def test_ciw_agrees_within_its_interval_on_draws_of_its_own():
    ciw.seed(0)
    theirs = np.array([by_ciw(TIMES, ciw.dists.Empirical(POOL), 0.2) for _ in range(4000)])
    # 95% for the three means together.
    margin = 2.4 * theirs.std(axis=0) / np.sqrt(len(theirs))
    assert (
        abs(by_us(BLOCK.draw(400_000, np.random.default_rng([0]))).mean(axis=0) - theirs.mean(axis=0))
        < margin
    ).all()


def test_the_intervals_of_waiting_cover_the_truth_as_often_as_they_claim():
    block = make_block([np.linspace(2, 25, 50)] * 6, no_show=0.1)
    times = schedule([list(range(6))], [0, 10, 20, 30, 40, 50])
    truth = outcome(run_days(block, times, block.draw(200_000, np.random.default_rng([0]))), 0)
    samples = [
        outcome(run_days(block, times, block.draw(1000, np.random.default_rng([1, seed]))), 0)
        for seed in range(200)
    ]
    for name in ("waiting", "waiting_p90"):
        covered = [
            getattr(sample, name).low < getattr(truth, name).mean < getattr(sample, name).high
            for sample in samples
        ]
        assert np.mean(covered) == pytest.approx(0.95, abs=0.04), name
