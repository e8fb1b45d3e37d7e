import math

import numpy as np
import pytest
from instances import make_instance

from teleassign import InputError
from teleassign.problem.absence import matching_absence_probability, poisson_binomial
from teleassign.problem.generator import Recipe, generate
from teleassign.problem.settings import Settings


def test_an_instance_depends_on_its_seed_and_replicate():
    first = generate(Recipe())
    assert np.array_equal(first.duration, generate(Recipe()).duration)
    assert not np.array_equal(first.duration, generate(Recipe(replicate=2)).duration)
    assert not np.array_equal(first.duration, generate(Recipe(seed=1)).duration)


def test_instances_that_differ_in_one_setting_share_the_other_draws():
    few, many = generate(Recipe(no_show=0.1)), generate(Recipe(no_show=0.3, costs="distinct"))
    assert np.array_equal(few.duration, many.duration)
    assert (few.shows >= many.shows).all()
    assert many.shows.mean() == pytest.approx(0.7, abs=0.02)


def test_duration_distributions():
    assert set(generate(Recipe()).duration.ravel()) == {5, 6, 7, 8, 9, 10}
    for name in ("continuous", "lognormal"):
        duration = generate(Recipe(durations=name)).duration
        assert (duration.mean(), duration.var()) == pytest.approx((7.5, 25 / 12), abs=0.1)
        assert (duration.max() > 10) == (name == "lognormal")


def test_distinct_costs_span_their_ranges():
    instance = generate(Recipe(costs="distinct", doctors=300, patients=300, scenarios=1))
    ranges = {"assignment_cost": (1, 3), "working_cost": (15, 25), "overtime_cost": (0.2, 0.4)}
    for name, limits in (ranges | {"max_overtime": (30, 60), "penalty": (40, 80)}).items():
        values = getattr(instance, name)
        assert (values.min(), values.max()) == pytest.approx(limits, rel=0.03)
    assert len(instance.classes()) == 300
    assert len(generate(Recipe()).classes()) == 1


def test_matching_absence_probability():
    chance = matching_absence_probability(10, 2, 0.5)
    assert chance == pytest.approx(0.2586, abs=5e-5)
    by_formula = [math.comb(10, k) * chance**k * (1 - chance) ** (10 - k) for k in range(11)]
    assert poisson_binomial([chance] * 10) == pytest.approx(by_formula)
    assert sum(by_formula[:3]) == pytest.approx(0.5)


def test_bad_settings_are_named_together():
    with pytest.raises(InputError) as refusal:
        Settings(block_minutes=math.nan, gamma=-1, rho=2, max_doctors=3, gap=1.5, method="fast")
    named = [problem.split()[0] for problem in refusal.value.problems]
    assert named == ["block_minutes", "gamma", "rho", "method", "gap"]


@pytest.mark.parametrize("fields", [{"penalty": -1}, {"working_cost": math.nan}, {"probability": 0.5}])
def test_bad_arrays_are_refused(fields):
    with pytest.raises(InputError, match=next(iter(fields))):
        make_instance([5, 5], **fields)


def test_own_hours_and_paces_change_no_other_draw():
    plain, own = generate(Recipe()), generate(Recipe(hours_spread=0.2, pace_spread=0.3, block_minutes=200))
    assert (plain.block_minutes, plain.pace) == (None, None)
    assert np.array_equal(plain.duration, own.duration)
    assert 160 <= own.block_minutes.min() < own.block_minutes.max() <= 240
    assert 0.7 <= own.pace.min() < own.pace.max() <= 1.3
    assert (own.pace == own.pace[0]).all()
    by_pair = generate(Recipe(pace_spread=0.3, pair_pace_spread=0.1)).pace
    assert by_pair.std(axis=0).min() > 0
    assert by_pair == pytest.approx(own.pace, rel=0.11)
