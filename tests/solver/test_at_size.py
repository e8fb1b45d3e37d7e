"""Instances too large to enumerate."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import teleassign
from teleassign.clock import SolveClock
from teleassign.problem.generator import Recipe, generate
from teleassign.solver.decomposed.recourse import worst_case
from teleassign.solver.decomposed.stage import stage_bounds

PAPER = {"block_minutes": 100, "rho": 0.5}


def pooled_costs(instance, doctors, gamma):
    """Return both stages' costs and the unserved patients by the pooled bound, which integer minutes attain."""
    cumulative = np.cumsum(np.sort(np.where(instance.shows, instance.duration, np.inf), axis=1), axis=1)
    shows = instance.shows.sum(axis=1)
    present = max(0, doctors - gamma)
    served = (cumulative <= 150 * present).sum(axis=1)
    minutes = np.where(cumulative <= 150 * present, cumulative, 0).max(axis=1)
    second = np.mean(2 * served + 60 * (shows - served) + 0.3 * np.maximum(0, minutes - 100 * present))
    return 20 * doctors + 2 * shows.mean(), second, np.mean(shows - served)


def identical_optimum(instance, gamma, rho, max_doctors=10):
    min_size = int(np.ceil((instance.duration * instance.shows).sum(axis=1).max() / 100))
    weights = [rho, 1 - rho, 0] if gamma else [1, 0, 0]
    return min(
        np.dot(weights, pooled_costs(instance, size, gamma)) for size in range(min_size, max_doctors + 1)
    )


def test_the_papers_size_for_every_gamma(solver):
    instance = generate(Recipe(scenarios=200))
    for gamma in range(11):
        result = teleassign.solve(instance, **PAPER, gamma=gamma, gap=1e-4, solver=solver)
        assert (result.status, result.solver) == ("optimal", solver)
        assert result.gap <= 1e-4
        assert result.objective == pytest.approx(identical_optimum(instance, gamma, 0.5), rel=1e-4)


@pytest.mark.slow
def test_the_methods_agree_at_the_size_of_table_3():
    instance = generate(Recipe(patients=30, scenarios=30))
    for gamma, methods in ((0, ["kkt"]), (2, ["improved"])):
        truth = teleassign.solve(instance, **PAPER, gamma=gamma, max_doctors=3, gap=1e-6).objective
        for method in methods:
            result = teleassign.solve(instance, **PAPER, gamma=gamma, max_doctors=3, method=method)
            assert result.status == "optimal"
            assert result.lower_bound - 1e-3 <= truth <= result.objective + 1e-3


@pytest.mark.parametrize("model", ["robust", "stochastic"])
def test_any_thread_count_gives_the_same_answer(model):
    instance = generate(
        Recipe(patients=50, doctors=6, scenarios=20, costs="distinct", durations="continuous")
    )
    serial, parallel = (
        teleassign.solve(instance, **PAPER, gamma=3, model=model, threads=threads) for threads in (1, 3)
    )
    assert (serial.objective, serial.lower_bound, serial.roster) == (
        parallel.objective,
        parallel.lower_bound,
        parallel.roster,
    )
    assert np.array_equal(serial.normal_assignment, parallel.normal_assignment)
    assert np.array_equal(serial.worst_assignment, parallel.worst_assignment)


@pytest.mark.parametrize("rho", [0, 0.99, 1])
@settings(max_examples=settings.default.max_examples // 15)
@given(st.integers(0, 999), st.integers(1, 9), st.sampled_from(["whole", "continuous"]), st.integers(9, 10))
def test_extreme_weights_at_the_papers_size(rho, seed, gamma, durations, max_doctors):
    instance = generate(Recipe(scenarios=30, seed=seed, durations=durations))
    options = {"block_minutes": 100, "gamma": gamma, "rho": rho, "max_doctors": max_doctors}
    result = teleassign.solve(instance, **options, time_limit=60)
    assert (result.status, result.stopped_by, len(result.absent)) == (
        "optimal",
        "gap",
        min(gamma, len(result.roster)),
    )
    first, second, unserved = pooled_costs(instance, len(result.roster), gamma)
    assert result.first_stage_cost == pytest.approx(first)
    assert second - 1e-6 <= result.second_stage_cost <= second / 0.99
    assert result.unserved == pytest.approx(unserved, abs=0.011 * second / 50)
    assert (
        result.lower_bound
        <= identical_optimum(instance, gamma, rho, max_doctors) * 1.001
        <= result.objective * 1.0011
    )


@pytest.mark.parametrize("model", ["robust", "stochastic"])
@pytest.mark.slow
def test_a_time_limit_gives_the_best_roster_and_its_true_gap(model):
    instance = generate(Recipe(patients=200, doctors=30, scenarios=50, costs="distinct"))
    result = teleassign.solve(instance, **PAPER, gamma=8, model=model, gap=0, time_limit=2)
    assert (result.status, result.stopped_by) == ("time_limit", "time")
    assert result.roster
    assert 0 < result.gap == pytest.approx(1 - result.lower_bound / result.objective)


@pytest.mark.parametrize("options", [{}, {"model": "stochastic"}, {"method": "improved"}, {"rho": 1}])
@pytest.mark.slow
def test_a_stop_at_any_moment_gives_valid_bounds(monkeypatch, options):
    """The clock runs out at its n-th reading, which no machine's speed can change."""
    instance = generate(Recipe(patients=12, doctors=5, scenarios=3, costs="distinct"))
    options = {"block_minutes": 30, "gamma": 2, "rho": 0.5, "gap": 0, "solver": "highs"} | options
    best = teleassign.solve(instance, **options | {"method": "decomposed"}).objective
    check = SolveClock.check
    statuses = set()
    for readings in np.unique(np.geomspace(1, 2000, 16).astype(int)):
        countdown = iter(range(readings))

        def counted(clock, countdown=countdown):
            if next(countdown, None) is None:
                clock.stop()
            check(clock)

        monkeypatch.setattr(SolveClock, "check", counted)
        result = teleassign.solve(instance, **options)
        assert result.lower_bound <= best + 1e-5
        assert result.objective is None or result.objective >= best - 1e-5
        statuses.add((result.status, result.objective is None))
    assert statuses >= {("time_limit", True), ("time_limit", False)}


def test_a_greedy_packing_cut_short_is_finished_for_the_answer(monkeypatch):
    instance = generate(Recipe(patients=40, doctors=5, scenarios=8, costs="distinct"))
    dispatch = stage_bounds.BoundsStore.dispatch

    def stop_midway(store, team, scenarios, action, attempts, slack, answers, stop):
        cut_short = action == stage_bounds.PACK_GREEDILY and not len(answers.assignment)
        dispatch(
            store, team, scenarios[:1] if cut_short else scenarios, action, attempts, slack, answers, stop
        )
        if cut_short:
            stop[0] = 1

    monkeypatch.setattr(stage_bounds.BoundsStore, "dispatch", stop_midway)
    monkeypatch.setattr(worst_case, "WORST_CASE", worst_case.WORST_CASE._replace(max_kept_packings=0))
    result = teleassign.solve(instance, **PAPER, gamma=1)
    assert (result.status, len(result.absent)) == ("time_limit", 1)


def test_the_search_leaves_time_to_check_thousands_of_assignments(monkeypatch):
    reserved = []
    reserve = SolveClock.reserve
    monkeypatch.setattr(SolveClock, "reserve", lambda clock, seconds: reserved.append(seconds))
    instance = generate(Recipe(patients=40, doctors=8, scenarios=4, costs="distinct"))
    teleassign.solve(instance, block_minutes=60, gamma=3, rho=0.5, model="stochastic")
    assert max(reserved) > 20 * min(reserved)
    clock = SolveClock(1000)
    reserve(clock, 100)
    assert 800 < clock.remaining < 901
    reserve(clock, 10_000)
    assert 400 < clock.remaining <= 500
