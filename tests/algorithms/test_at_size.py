"""Instances too large to enumerate."""

from dataclasses import replace

import numpy as np
import pytest
from instances import make_instance

import teleassign
from teleassign.algorithms.decomposed import exact, expectation, pricing, worst_case
from teleassign.clock import Clock
from teleassign.problem.generator import Recipe, generate

PAPER = {"block_minutes": 100, "rho": 0.5}


def identical_optimum(instance, gamma, rho):
    """The pooled bound, written apart from the library. With whole minutes from 5 to 10 it is attained."""
    served = np.cumsum(np.sort(np.where(instance.shows, instance.duration, np.inf), axis=1), axis=1)
    coming = instance.shows.sum(axis=1)

    def recourse(doctors):
        seen = (served <= 150 * doctors).sum(axis=1)
        minutes = np.where(served <= 150 * doctors, served, 0).max(axis=1)
        return np.mean(2 * seen + 60 * (coming - seen) + 0.3 * np.maximum(0, minutes - 100 * doctors))

    least = int(np.ceil((instance.duration * instance.shows).sum(axis=1).max() / 100))
    weight = rho if gamma else 1
    return min(
        weight * (20 * k + 2 * coming.mean()) + (1 - weight) * recourse(max(0, k - gamma))
        for k in range(least, 11)
    )


def test_the_papers_size_for_every_gamma(solver):
    instance = generate(Recipe(scenarios=200))
    for gamma in range(11):
        result = teleassign.solve(instance, **PAPER, gamma=gamma, gap=1e-4, solver=solver)
        assert (result.status, result.solver) == ("optimal", solver)
        assert result.gap <= 1e-4
        assert result.objective == pytest.approx(identical_optimum(instance, gamma, 0.5), rel=1e-4)


def test_the_methods_agree_at_the_size_of_table_3():
    instance = generate(Recipe(patients=30, scenarios=30))
    for gamma, methods in ((0, ["kkt"]), (2, ["improved", "dual"])):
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
    one, three = (teleassign.solve(instance, **PAPER, gamma=3, model=model, threads=n) for n in (1, 3))
    assert (one.objective, one.lower_bound, one.roster) == (three.objective, three.lower_bound, three.roster)
    assert np.array_equal(one.normal_assignment, three.normal_assignment)
    assert np.array_equal(one.worst_assignment, three.worst_assignment)


@pytest.fixture(params=["patterns", "arc flow"])
def exact_model(request, monkeypatch):
    if request.param == "arc flow":
        monkeypatch.setattr(exact, "PATTERN_PATIENTS", (0, 0))


@pytest.mark.parametrize("decimals", [1, 6])
def test_an_exact_model_finds_a_perfect_packing_when_the_search_fails(exact_model, monkeypatch, decimals):
    monkeypatch.setattr(pricing, "_attempts", lambda level: pricing.GREEDY)
    random = np.random.default_rng(1)
    long, middle = random.uniform(38, 49, 10).round(decimals), random.uniform(25, 30, 10).round(decimals)
    triplets = np.concatenate([long, middle, (100 - long - middle).round(decimals)])
    result = teleassign.solve(make_instance(triplets, 13), block_minutes=100, gamma=0, rho=1, gap=0)
    assert (result.status, len(result.roster)) == ("optimal", 10)


def test_an_exact_model_proves_that_enough_minutes_do_not_pack(exact_model):
    # No 41 shares a block with a 61, and two 41s leave no room: ten 61s and ten 41s need 15 doctors, not 11.
    instance = make_instance([61.01] * 10 + [41.003] * 10, 18, working_cost=np.arange(18) + 1)
    result = teleassign.solve(instance, block_minutes=100, gamma=0, rho=1, gap=0)
    assert (result.status, result.objective) == ("optimal", sum(range(1, 16)) + 20)


@pytest.mark.parametrize("model", ["robust", "stochastic"])
def test_a_time_limit_gives_the_best_roster_and_its_true_gap(model):
    instance = generate(Recipe(patients=200, doctors=30, scenarios=50, costs="distinct"))
    result = teleassign.solve(instance, **PAPER, gamma=8, model=model, gap=0, time_limit=2)
    assert (result.status, result.stopped_by) == ("time_limit", "time")
    assert result.roster
    assert 0 < result.gap == pytest.approx(1 - result.lower_bound / result.objective)


def test_sampled_absences_are_marked_and_their_interval_covers_the_truth(monkeypatch):
    instance = generate(Recipe(patients=40, doctors=6, scenarios=5, costs="distinct"))
    instance = replace(instance, absence_probability=np.full(6, 0.4))

    def priced(seed):
        return teleassign.evaluate(instance, instance.doctors, **PAPER, gamma=1, seed=seed).stochastic

    truth = priced(0)
    assert truth.confidence_interval is None
    monkeypatch.setattr(expectation, "MAX_OUTCOMES", 8)
    estimates = [priced(seed) for seed in range(10)]
    assert all(one.to_dict()["estimated"] for one in estimates)
    assert (
        sum(low <= truth.objective <= high for low, high in (one.confidence_interval for one in estimates))
        >= 8
    )
    assert priced(3).objective == estimates[3].objective != estimates[4].objective
    chosen = teleassign.solve(instance, **PAPER, gamma=1, model="stochastic")
    assert chosen.objective <= estimates[0].objective * 1.01


@pytest.mark.parametrize("options", [{}, {"model": "stochastic"}, {"method": "improved"}, {"rho": 1}])
def test_a_stop_at_any_moment_gives_valid_bounds(monkeypatch, options):
    """The clock runs out at its n-th reading, which no machine's speed can change."""
    instance = generate(Recipe(patients=12, doctors=5, scenarios=3, costs="distinct"))
    options = {"block_minutes": 30, "gamma": 2, "rho": 0.5, "gap": 0, "solver": "highs"} | options
    best = teleassign.solve(instance, **options | {"method": "decomposed"}).objective
    check, statuses = Clock.check, set()
    for readings in np.unique(np.geomspace(1, 2000, 16).astype(int)):
        countdown = iter(range(readings))

        def counted(clock, countdown=countdown):
            if next(countdown, None) is None:
                clock.stop()
            check(clock)

        monkeypatch.setattr(Clock, "check", counted)
        result = teleassign.solve(instance, **options)
        assert result.lower_bound <= best + 1e-5
        assert result.objective is None or result.objective >= best - 1e-5
        statuses.add((result.status, result.objective is None))
    assert statuses >= {("time_limit", True), ("time_limit", False)}


def test_a_greedy_packing_cut_short_is_finished_for_the_answer(monkeypatch):
    instance = generate(Recipe(patients=40, doctors=5, scenarios=8, costs="distinct"))
    dispatch = pricing.Pricer.dispatch

    def stop_midway(pricer, team, scenarios, attempts, slack, answers, stop):
        cut_short = attempts == pricing.GREEDY and not len(answers.assignment)
        dispatch(pricer, team, scenarios[:1] if cut_short else scenarios, attempts, slack, answers, stop)
        stop[0] = stop[0] or cut_short

    monkeypatch.setattr(pricing.Pricer, "dispatch", stop_midway)
    monkeypatch.setattr(worst_case, "_KEPT_SKETCHES", 0)
    result = teleassign.solve(instance, **PAPER, gamma=1)
    assert (result.status, len(result.absent)) == ("time_limit", 1)
