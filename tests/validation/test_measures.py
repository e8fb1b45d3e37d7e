"""Validation against enumeration."""

from dataclasses import replace

import numpy as np
import pytest
from enumeration import Enumeration, PlainMilp
from hypothesis import given
from hypothesis import strategies as st
from instances import BLOCK, make_instance, random_instance
from known_distribution import KnownClinic
from tolerance import about

import teleassign
from teleassign import InputError
from teleassign.problem.estimate import student_t
from teleassign.validation import enumeration

PAPER = {"block_minutes": 100, "gamma": 2, "rho": 0.5, "scenarios": 100}


@pytest.mark.parametrize("max_assignments", [0, 4096])
@given(seed=st.integers(0, 10**6), gamma=st.integers(0, 2), kinds=st.integers(1, 3))
def test_the_costs_on_another_instance_are_the_enumerated_ones(max_assignments, seed, gamma, kinds):
    fresh = random_instance(seed, 3, 4, 3, kinds, 1, 16, 0.1)
    fresh = replace(fresh, absence_probability=np.array([0.1, 0.3, 0.3]))
    truth = Enumeration(fresh, BLOCK, "full")
    roster = (0, 1, 2)[seed % 2 :]
    settings = {"block_minutes": BLOCK, "gamma": gamma, "rho": 0.4, "costing": "full", "gap": 0}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            enumeration, "ENUMERATION", enumeration.ENUMERATION._replace(max_assignments=max_assignments)
        )
        validation = teleassign.validate(
            fresh, fresh.doctor_ids(roster), world={"instance": fresh}, **settings
        )
    fits = [truth.scenario_cost(day, roster, False) < np.inf for day in range(3)]
    expected = {
        "wtc": truth.wtc(roster, gamma, 0.4),
        "etc": truth.etc(roster, fresh.absence_probability, 0.4),
        "fit_share": fresh.probability @ fits,
    }
    for name, true in expected.items():
        estimate = getattr(validation, name)
        assert estimate.low - 1e-6 <= true <= estimate.high + 1e-6
        # The searches may leave a packing's gap open, and the interval then covers it.
        assert not max_assignments or estimate.mean == pytest.approx(true)


@pytest.mark.parametrize("costing", ["paper", "full"])
@given(seed=st.integers(0, 10**6), are_flat=st.booleans())
def test_the_normal_day_has_its_enumerated_cost_at_flat_costs_too(costing, seed, are_flat):
    """Some days fit and others do not, some pairs are forbidden, and some penalties are below the assignment cost."""
    fresh = random_instance(seed, 3, 4, 3, 3, 1, 16, 0.2)
    if are_flat:
        fresh = replace(fresh, assignment_cost=np.where(fresh.allowed, np.arange(1.0, 5.0)[:, None], np.inf))
    settings = {"block_minutes": BLOCK, "gamma": 0, "rho": 1, "costing": costing, "gap": 0}
    validation = teleassign.validate(fresh, fresh.doctors, world={"instance": fresh}, **settings)
    truth = Enumeration(fresh, BLOCK)
    roster = (0, 1, 2)
    within_hours = np.array([truth.scenario_cost(day, roster, False) for day in range(3)])
    recourse = np.array([truth.scenario_cost(day, roster, True) for day in range(3)])
    days = recourse if costing == "full" else np.where(within_hours < np.inf, within_hours, recourse)
    assert validation.normal_cost.mean == pytest.approx(truth.wages(roster) + fresh.probability @ days)


def test_long_days_of_many_patients_cost_the_same_as_in_the_plain_milp():
    instance = teleassign.generate(patients=14, doctors=3, scenarios=4)
    world = {"instance": instance, "duration_factor": 1.2}
    validation = teleassign.validate(
        instance, instance.doctors, world=world, block_minutes=30, gamma=1, rho=0.5, costing="full"
    )
    truth = PlainMilp(replace(instance, duration=1.2 * instance.duration), 30, "full")
    true = (truth.first_stage((0, 1, 2)) + truth.with_present((0, 1, 2), (0, 1))) / 2
    assert validation.wtc.mean == pytest.approx(true, rel=0.01)


@pytest.mark.slow
def test_the_intervals_cover_the_truth_as_often_as_they_claim():
    coverage = KnownClinic(distinct=True, costing="full").interval_coverage(("D0", "D1"), 1000)
    assert all(0.93 <= share <= 0.98 for share in coverage.values()), coverage


@pytest.mark.slow
def test_the_sampling_gap_bounds_the_true_one():
    """benchmarks/intervals.py has 1,000 trials."""
    held, wrong = KnownClinic(costing="full", wage=22).gap_coverage("robust", 30)
    assert held >= 0.9
    assert wrong > 0.2


def test_without_foresight_each_patient_goes_to_the_first_free_doctor():
    # Knowing the lengths, 10 + 10 and 20 fit. In turn, one doctor gets 10 + 20.
    day = make_instance([10, 10, 20], max_overtime=15)
    validation = teleassign.validate(
        day, day.doctors, world={"instance": day}, block_minutes=20, gamma=0, rho=1
    )
    assert (validation.normal_cost.mean, validation.cost_without_foresight.mean) == about((23, 23 + 10 * 0.5))
    assert (validation.etc, validation.fit_share.mean) == (None, 1)


def test_fresh_scenarios_are_not_the_sample_and_repeat_with_the_seed():
    instance = teleassign.generate()
    first, again = (teleassign.validate(instance, instance.doctors[:9], **PAPER) for _ in range(2))
    in_sample = teleassign.validate(instance, instance.doctors[:9], world={"instance": instance}, **PAPER)
    assert first == again
    assert 0 < abs(first.wtc.mean - in_sample.wtc.mean) < 3


def test_a_later_history_is_a_backtest():
    instance = teleassign.generate(history=[5, 6], patients=10, doctors=2, no_show=0)
    settings = {"block_minutes": 30, "gamma": 0, "rho": 1, "scenarios": 50}
    shares = [
        teleassign.validate(instance, instance.doctors, world=world, **settings).fit_share.mean
        for world in ({}, {"history": [7, 8]})
    ]
    assert shares == about([1, 0])


@pytest.mark.parametrize(
    ("world", "pattern"),
    [
        ({}, "nothing to draw fresh scenarios from"),
        ({"duration_facter": 2}, "Did you mean duration_factor"),
        ({"instance": make_instance([1, 2, 3])}, "other patients"),
    ],
)
def test_a_world_that_cannot_be_drawn_is_refused(world, pattern):
    with pytest.raises(InputError, match=pattern):
        teleassign.validate(make_instance([1, 2]), ["D0"], world=world, **PAPER)


def test_a_generator_that_draws_costs_with_its_scenarios_is_refused():
    instance = teleassign.generate(
        generator=lambda _, days, count: make_instance([1, 2], penalty=days.random())
    )
    with pytest.raises(InputError, match="also changed the instance's penalty"):
        teleassign.validate(instance, ["D0"], **PAPER)


def test_students_t_has_the_tabulated_quantiles():
    quantiles = [student_t(degrees) for degrees in (1, 4, 30, 2000)] + [student_t(9, 0.95)]
    assert quantiles == pytest.approx([12.7062, 2.7764, 2.0423, 1.9612, 1.8331], abs=1e-4)
