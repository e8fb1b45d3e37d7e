"""Checks a whole result against enumeration."""

import math

import numpy as np
import pytest
from enumeration import Enumeration
from instances import BLOCK
from tolerance import about

import teleassign


def positions(instance, ids):
    return tuple(instance.doctors.index(one) for one in ids)


def assert_right(result, instance, gamma, rho, max_doctors, gap):
    """The proof and every reported field, against enumeration."""
    truth, chance, robust = (
        Enumeration(instance, BLOCK, result.settings.costing, result.settings.service_level),
        instance.absence_probability,
        result.settings.model == "robust",
    )

    def cost(roster):
        return truth.wtc(roster, gamma, rho) if robust else truth.etc(roster, chance, rho)

    best = min(map(cost, truth.rosters(max_doctors)))
    if best == math.inf:
        assert result.status == "infeasible"
        reason = result.infeasibility
        assert result.settings.service_level or reason.patient or reason.missing_minutes > 0
        return
    # A billionth of what every roster pays, or of the smallest cost if that is nothing.
    costs = np.concatenate([instance.working_cost, instance.penalty, instance.assignment_cost.ravel()])
    paid = (
        instance.probability
        @ instance.shows
        @ np.minimum(instance.assignment_cost.min(axis=1), instance.penalty)
    )
    nothing = 1e-9 * (paid or costs[np.isfinite(costs)].max())

    def assert_within_gap(reported, exact):
        assert exact * (1 - 2e-6) - nothing <= reported <= exact * (1 + 2e-6) / (1 - gap) + nothing

    roster = positions(instance, result.roster)
    assert (result.status, result.stopped_by, result.estimated) == ("optimal", "gap", False)
    assert result.gap <= gap + 1e-9
    assert result.gap * result.objective == pytest.approx(result.objective - result.lower_bound)
    assert result.lower_bound <= best * (1 + 2e-6) + nothing
    assert_within_gap(result.objective, best)
    assert_within_gap(result.objective, cost(roster))
    assert len(roster) <= max_doctors
    assert result.roster_proven or gap
    if result.roster_proven:
        assert cost(roster) <= best * (1 + 2e-6) + nothing
    # Both stages are within the gap of their own optimum, whatever their weight.
    assert_within_gap(result.first_stage_cost, truth.first_stage(roster))
    unseen = instance.shows & (result.normal_assignment < 0)
    assert result.normal_unserved == pytest.approx(instance.probability @ unseen.sum(axis=1))
    weight = rho if gamma or not robust else 1
    assert result.objective == pytest.approx(
        weight * result.first_stage_cost + (1 - weight) * result.second_stage_cost
    )
    if not robust:
        assert_within_gap(result.second_stage_cost, truth.expected_recourse(roster, chance))
        assert result.unserved * instance.penalty.min() <= result.second_stage_cost * (1 + 1e-9)
    elif gamma:
        assert_within_gap(result.second_stage_cost, truth.worst_case(roster, gamma))
        present = [j for j in roster if j not in positions(instance, result.absent)]
        assert_within_gap(result.second_stage_cost, truth.with_present(roster, present))
        unseen = instance.shows & (result.worst_assignment < 0)
        assert result.unserved == pytest.approx(instance.probability @ unseen.sum(axis=1))
    else:
        assert (result.second_stage_cost, result.unserved, result.absent) == about((0, 0, ()))
    outer = [row for row in result.iterations if row.loop == "outer"]
    assert [row.outer for row in outer] == list(range(1, len(outer) + 1))
    assert all(
        row.lower_bound * (1 - 2e-6) - nothing <= best <= row.upper_bound * (1 + 2e-6) + nothing
        for row in outer
    )


def assert_solves(instance, gamma, rho, max_doctors, gap=0, **options):
    """These take a tenth of a second, so the limit only turns a stall into a failure."""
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
