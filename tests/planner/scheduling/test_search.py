"""The schedule against a published optimum, a linear programme, and enumeration."""

from itertools import combinations_with_replacement, pairwise, permutations, product

import highspy
import numpy as np
import pytest
from blocks import bookings, make_block, run_days, schedule
from hypothesis import given, settings
from hypothesis import strategies as st
from tolerance import about

from teleassign.planner.scheduling import timing
from teleassign.planner.scheduling.budget import Budget
from teleassign.planner.scheduling.cover import Cover
from teleassign.planner.scheduling.kernels import appointments, records
from teleassign.planner.scheduling.scheduler import ServiceLevelSearch, make_schedule
from teleassign.planner.scheduling.simulator import Simulator


def free_schedule(block):
    return make_schedule(block, 0)


def test_the_ten_patients_of_mahes_mandjes_and_boon():
    """Their optimum is 46.94 (GitHub Roshanmahes/Appointment-Scheduling)."""
    pool = -10 * np.log((np.arange(20_000) + 0.5) / 20_000)
    block = make_block([pool] * 10, hours=1000, waiting_cost=0.5, idle_cost=0.5, slot=0)
    planned = free_schedule(block)
    fresh = np.random.default_rng(1).exponential(10, (400_000, 10))
    assert run_days(block, planned, fresh).cost.mean() == pytest.approx(46.94, rel=0.005)


def filled_records(record_type, count, **fields):
    table = np.zeros(count, record_type)
    for name, value in fields.items():
        table[name] = value
    return table


def least_by_linear_programme(minutes, hours, overtime_cost, waiting_cost, idle_cost, grid):
    """Return the least cost of one order, with NaN minutes for a no-show. Times lie on the `grid`, if any."""
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("mip_rel_gap", 0)
    times = [grid * highs.addIntegral() if grid else highs.addVariable() for _ in minutes.T]
    for earlier, later in pairwise(times):
        highs.addConstr(earlier <= later)
    cost = 0
    for day in minutes:
        end = 0
        late = highs.addVariable()
        for time, length in zip(times, day, strict=True):
            if not np.isnan(length):
                start = highs.addVariable()
                highs.addConstr(start >= time)
                highs.addConstr(start >= end)
                cost = cost + waiting_cost * (start - time) + idle_cost * (start - end)
                end = start + length
        highs.addConstr(late >= end - hours)
        cost = cost + overtime_cost * late
    highs.minimize(cost)
    return highs.getObjectiveValue() / len(minutes)


@pytest.mark.parametrize(("seed", "grid"), [(0, 0), (1, 0), (2, 5), (3, 5), (4, 2)])
def test_the_times_of_an_order_are_those_of_the_linear_programme(seed, grid):
    random = np.random.default_rng(seed)
    durations = np.sort(random.lognormal(2.2, 0.6, 300))
    draws = random.random((6, 2, 40))
    no_show = random.uniform(0, 0.3, 6)
    waiting, idle = random.uniform(0.3, 2, 2)
    patients = filled_records(
        records.PATIENT, 6, pool_size=300, mean_minutes=durations.mean(), no_show=no_show, latest=np.inf
    )
    costs = {"overtime_cost": 1.5, "waiting_cost": waiting, "idle_cost": idle}
    limits = {"max_minutes": 1e4, "last_time": np.inf, "leaves": np.inf, "max_patients": np.inf}
    doctors = filled_records(records.DOCTOR, 1, end=80, pace=1, grid=grid or 0.01, **costs, **limits)
    pauses = np.zeros((1, 0), records.PAUSE)
    steps = np.array([grid], dtype=float) if grid else 0.01 * 2.0 ** np.arange(7, -1, -1)
    cost, _, turned_away = appointments.time_list(patients, doctors, pauses, 0, durations, draws, steps, 8)
    minutes = np.where(no_show <= draws[:, 1].T, durations[(300 * draws[:, 0].T).astype(int)], np.nan)
    least = least_by_linear_programme(minutes, 80, 1.5, waiting, idle, grid)
    assert least - 1e-6 <= cost <= least * 1.001
    assert not turned_away.any()


def exact_costs(block, doctor, order, times):
    """Return the expected cost of each row of `times`, over every way that the day can go."""
    ways = [
        [
            (None, block.no_show[patient]),
            *((length, (1 - block.no_show[patient]) / 2) for length in block.pools[block.pool[patient]]),
        ]
        for patient in order
    ]
    pace = block.pace[doctor]
    limit = block.hours[doctor] + block.max_overtime[doctor]
    expected = 0
    for day in product(*ways):
        free = cost = np.zeros(len(times))
        for patient, (length, _), due in zip(order, day, times.T, strict=True):
            if length is not None:
                start = np.maximum(free, due)
                seen = start + pace * block.pools[block.pool[patient]].mean() <= limit + 1e-9
                cost = cost + block.waiting_cost * (start - due)
                cost += np.where(
                    seen, block.fee[patient] + block.idle_cost * (start - free), block.penalty[patient]
                )
                free = np.where(seen, start + pace * length, free)
        cost += block.overtime_cost[doctor] * np.maximum(0, free - block.hours[doctor])
        expected += np.prod([chance for _, chance in day]) * cost
    return expected


def least_by_enumeration(block):
    def best_list(doctor, patients):
        grid = np.arange(0, block.hours[doctor], block.slot)
        times = np.array(list(combinations_with_replacement(grid, len(patients))))
        return min(exact_costs(block, doctor, order, times).min() for order in permutations(patients))

    options = [np.flatnonzero(row).tolist() for row in block.allowed]
    splits = [
        [
            (doctor, tuple(patient for patient, assigned in enumerate(choice) if assigned == doctor))
            for doctor in set(choice)
        ]
        for choice in product(*options)
    ]
    best = {part: best_list(*part) for part in {part for split in splits for part in split}}
    return min(sum(best[part] for part in split) for split in splits)


def excess_over_enumeration(days, seed):
    doctors = 1 + seed % 2
    random = np.random.default_rng(seed)
    allowed = random.random((4, doctors)) < 0.8
    allowed[np.arange(4), random.integers(doctors, size=4)] = True
    block = make_block(
        [(short, short + random.integers(1, 12)) for short in random.integers(2, 9, 4)],
        doctors,
        allowed=allowed,
        hours=random.choice([40, 50], doctors) / doctors,
        max_overtime=random.choice([15, 60], doctors),
        pace=random.choice([0.8, 1], doctors),
        no_show=random.choice([0, 0.1, 0.4], 4),
        penalty=random.choice([100, 200], 4),
        fee=1,
        waiting_cost=random.choice([0.3, 1]),
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(timing, "LIST_TIMING", timing.LIST_TIMING._replace(search_days=days))
        planned = free_schedule(block)
    ours = sum(
        exact_costs(block, doctor, order, planned.minute[None, order])[0]
        for doctor, order in enumerate(planned.lists)
        if order
    )
    return ours / least_by_enumeration(block) - 1


@pytest.mark.hypothesis
@pytest.mark.parametrize(
    ("days", "most"), [(timing.LIST_TIMING.search_days, 0.03), (timing.LIST_TIMING.final_days, 0.02)]
)
def test_tiny_blocks_match_every_assignment_order_and_time(days, most):
    """The search sees a sample of days, which can swap two lists that nearly tie. A sample's worst luck has no
    bound, so the seeds are fixed in every profile."""
    excess = [excess_over_enumeration(days, seed) for seed in range(settings.default.max_examples // 6)]
    assert max(excess) <= most
    assert np.mean(excess) <= most / 10


def test_times_stay_within_the_hours_unless_overtime_is_free_or_needed():
    def last(pool, overtime_cost):
        block = make_block([pool] * 3, hours=30, max_overtime=60, overtime_cost=overtime_cost, idle_cost=0)
        return free_schedule(block).minute.max()

    assert [last((1, 20), 0.01), last((1, 20), 0), last(20, 0.01)] == about([25, 40, 40])


@pytest.mark.parametrize("seed", range(4))
def test_no_tie_hangs_on_the_last_digits_of_a_cost(monkeypatch, seed):
    random = np.random.default_rng(seed)
    exact = appointments.time_list
    block = make_block(
        [(5, 10, 15)] * 12, 3, hours=50, penalty=random.choice([60, 90.7], 12), waiting_cost=0.7
    )

    def lists():
        planned = free_schedule(block)
        return planned.lists, planned.minute.tolist(), Cover(block, planned, 0).without([0]).lists

    def on_another_processor(*arguments):
        cost, *rest = exact(*arguments)
        return cost * (1 + 1e-15 * random.normal()), *rest

    here = lists()
    monkeypatch.setattr(timing, "time_list", on_another_processor)
    assert lists() == here


def test_the_less_variable_patient_goes_first():
    assert free_schedule(make_block([(1, 19), (10, 10)])).lists == [[1, 0]]


def test_bookings_are_kept_and_the_others_fit_round_them():
    booked = bookings([1, 1, -1, 0, -1, -1], [12, np.nan, 20, np.nan, np.nan, np.nan])
    block = make_block([10] * 6, 2, overtime_cost=[2, 3], bookings=booked)
    planned = make_schedule(block, 0)
    assert [planned.doctor_of[patient] for patient in (0, 1, 3)] == [1, 1, 0]
    assert planned.minute[[0, 2]].tolist() == about([12, 20])
    # Two minutes before the one booked at 12, and nothing else.
    assert run_days(block, planned, block.draw(1, np.random.default_rng([0]))).cost == about(2)


@settings(max_examples=settings.default.max_examples // 3)
@given(st.integers(0, 2**32), st.sampled_from([0, 1, 5, 7.5, 100]), st.booleans())
def test_every_schedule_is_one_that_can_be_sent_out(seed, slot, pooled):
    random = np.random.default_rng(seed)
    booked = np.where(random.random(6) < 0.4, random.uniform(0, 20, 6).round(1), np.nan)
    block = make_block(
        [random.uniform(1, 30, 3) for _ in range(6)],
        2,
        allowed=random.random((6, 2)) < 0.7,
        hours=random.choice([0, 20, 90], 2),
        max_overtime=random.choice([0, 30], 2),
        no_show=random.choice([0, 0.3, 1], 6),
        penalty=random.choice([0, 100], 6),
        waiting_cost=random.choice([0, 1]),
        idle_cost=random.choice([0, 1]),
        slot=slot,
        pooled=pooled,
        bookings=bookings([-1] * 6, booked),
    )
    planned = make_schedule(block, seed, Budget(0.3))
    assert len(planned.order) == len(list(planned.entries())) == (~np.isnan(planned.minute)).sum()
    days = run_days(block, planned, block.draw(4000, random))
    assert (days.unserved.mean(axis=0) <= 0.56 * (1 - block.no_show))[planned.order].all()
    if block.hours.min() == 90 and slot < 100:
        assert len(planned.order) >= min(4, block.allowed.any(axis=1).sum())
    assert all((np.diff(planned.minute[patients]) >= 0).all() for patients in planned.lists)
    for patient, doctor in planned.entries():
        minute = planned.minute[patient]
        assert (doctor == -1 and block.allowed[patient].any()) if pooled else block.allowed[patient, doctor]
        if np.isnan(booked[patient]):
            assert minute >= 0 and minute / block.grid == pytest.approx(round(minute / block.grid))
        else:
            assert minute == booked[patient]


@pytest.mark.parametrize("seed", range(3))
def test_a_tiny_room_matches_every_choice_of_times(seed):
    random = np.random.default_rng(seed)
    pools = [(short, short + random.integers(4, 14)) for short in random.integers(4, 12, 4)]
    block = make_block(
        pools, 2, hours=25, max_overtime=20, idle_cost=0, allowed=[[1, 0]] + [[1, 1]] * 3, pooled=True
    )
    # Every way that the day can go, once.
    simulator = Simulator(block, np.array(list(product(*pools)), dtype=float))
    every = (
        schedule([[], []], times, order)
        for times in product(range(0, 25, 5), repeat=4)
        for order in ([0, 1, 2, 3], [3, 2, 1, 0])
    )
    assert (
        simulator.evaluate(free_schedule(block))[0]
        <= min(simulator.evaluate(candidate)[0] for candidate in every) + 0.5
    )


@pytest.mark.parametrize("pooled", [False, True])
def test_earlier_times_buy_a_service_level(pooled):
    block = make_block(
        [np.linspace(4, 16, 25)] * 8, 2, hours=50, overtime_cost=0.2, idle_cost=0, pooled=pooled
    )
    minutes = block.draw(4000, np.random.default_rng(1))
    fresh_minutes = block.draw(20_000, np.random.default_rng(2))
    free, kept, unreachable = (
        ServiceLevelSearch(block, minutes, level, 0).best(Budget(0.2)) for level in (0, 0.8, 0.999)
    )
    assert run_days(block, free.schedule, fresh_minutes).clean.mean() < 0.7
    assert run_days(block, kept.schedule, fresh_minutes).clean.mean() > 0.79
    assert free.cost < kept.cost < unreachable.cost
    assert (kept.meets_level, unreachable.meets_level) == (True, False)
