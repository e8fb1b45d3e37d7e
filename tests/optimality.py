"""Checks a whole result against enumeration."""

import math

import numpy as np
import pytest
from enumeration import Enumeration
from instances import BLOCK
from tolerance import about

import teleassign


def positions(instance, ids):
    return tuple(instance.doctors.index(doctor) for doctor in ids)


def assert_right(result, instance, gamma, rho, max_doctors, gap):
    """Check the proof and every reported field, against enumeration."""
    truth = Enumeration(instance, BLOCK, result.settings.costing, result.settings.service_level)
    absence_probability = instance.absence_probability
    robust = result.settings.model == "robust"

    def cost(roster):
        return truth.wtc(roster, gamma, rho) if robust else truth.etc(roster, absence_probability, rho)

    best = min(map(cost, truth.rosters(max_doctors)))
    if best == math.inf:
        assert result.status == "infeasible"
        reason = result.infeasibility
        assert result.settings.service_level or reason.patient or reason.missing_minutes > 0
        return
    # The tolerance is a billionth of what every roster pays, or of the largest cost if that is zero.
    costs = np.concatenate([instance.working_cost, instance.penalty, instance.assignment_cost.ravel()])
    unavoidable = (
        instance.probability
        @ instance.shows
        @ np.minimum(instance.assignment_cost.min(axis=1), instance.penalty)
    )
    tolerance = 1e-9 * (unavoidable or costs[np.isfinite(costs)].max())

    def assert_within_gap(reported, exact):
        assert exact * (1 - 2e-6) - tolerance <= reported <= exact * (1 + 2e-6) / (1 - gap) + tolerance

    roster = positions(instance, result.roster)
    assert (result.status, result.stopped_by, result.estimated) == ("optimal", "gap", False)
    assert result.gap <= gap + 1e-9
    assert result.gap * result.objective == pytest.approx(result.objective - result.lower_bound)
    assert result.lower_bound <= best * (1 + 2e-6) + tolerance
    assert_within_gap(result.objective, best)
    assert_within_gap(result.objective, cost(roster))
    assert len(roster) <= max_doctors
    assert result.roster_proven or gap
    if result.roster_proven:
        assert cost(roster) <= best * (1 + 2e-6) + tolerance
    # Both stages are within the gap of their own optimum, whatever their weight.
    assert_within_gap(result.first_stage_cost, truth.first_stage(roster))
    is_unserved = instance.shows & (result.normal_assignment < 0)
    assert result.normal_unserved == pytest.approx(instance.probability @ is_unserved.sum(axis=1))
    weight = rho if gamma or not robust else 1
    assert result.objective == pytest.approx(
        weight * result.first_stage_cost + (1 - weight) * result.second_stage_cost
    )
    if not robust:
        assert_within_gap(result.second_stage_cost, truth.expected_recourse(roster, absence_probability))
        assert result.unserved * instance.penalty.min() <= result.second_stage_cost * (1 + 1e-9)
    elif gamma:
        assert_within_gap(result.second_stage_cost, truth.worst_case(roster, gamma))
        present = [doctor for doctor in roster if doctor not in positions(instance, result.absent)]
        assert_within_gap(result.second_stage_cost, truth.with_present(roster, present))
        is_unserved = instance.shows & (result.worst_assignment < 0)
        assert result.unserved == pytest.approx(instance.probability @ is_unserved.sum(axis=1))
    else:
        assert (result.second_stage_cost, result.unserved, result.absent) == about((0, 0, ()))
    outer = [row for row in result.iterations if row.loop == "outer"]
    assert [row.outer for row in outer] == list(range(1, len(outer) + 1))
    assert all(
        row.lower_bound * (1 - 2e-6) - tolerance <= best <= row.upper_bound * (1 + 2e-6) + tolerance
        for row in outer
    )


def assert_solves(instance, gamma, rho, max_doctors, gap=0, **options):
    """Solve and check the result. A solve takes a tenth of a second, so the limit only turns a stall into a failure."""
    result = teleassign.solve(
        instance,
        block_minutes=BLOCK,
        gamma=gamma,
        rho=rho,
        max_doctors=max_doctors,
        gap=gap,
        time_limit=60,
        **options,
    )
    assert_right(result, instance, gamma, rho, max_doctors, gap)
