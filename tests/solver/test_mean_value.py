"""The baseline's roster and costs, against enumeration."""

import math
from dataclasses import replace

import numpy as np
import pytest
from enumeration import Enumeration
from hypothesis import given
from hypothesis import strategies as st
from instances import BLOCK, gammas, rhos, small_instances, timed
from optimality import positions

import teleassign
from teleassign.problem.settings import Settings
from teleassign.solver.mean_value import solve_mean_value
from teleassign.study.run.comparison import Comparison


def averaged(instance):
    """By the definition, one patient at a time."""
    days = list(zip(instance.probability, instance.shows, instance.duration, strict=True))
    patients = range(len(instance.patients))
    comes = [sum(p * shows[i] for p, shows, _ in days) for i in patients]
    return replace(
        instance,
        scenarios=["mean"],
        probability=[1],
        shows=[[True for _ in patients]],
        duration=[[sum(p * shows[i] * minutes[i] for p, shows, minutes in days) for i in patients]],
        penalty=[instance.penalty[i] * comes[i] for i in patients],
        assignment_cost=[
            [c if c == math.inf else c * comes[i] for c in instance.assignment_cost[i]] for i in patients
        ],
    )


@given(
    timed(small_instances),
    st.sampled_from([("paper", 0), ("full", 0), ("full", 0.5)]),
    gammas,
    rhos,
    st.sampled_from([4, 3, 2]),
)
def test_the_baseline_has_the_enumerated_roster_and_costs(instance, costing, gamma, rho, limit):
    names = dict(zip(("costing", "service_level"), costing, strict=True))
    asked = {"block_minutes": BLOCK, "gamma": gamma, "rho": rho, "max_doctors": limit, "gap": 0, **names}
    solves = [
        teleassign.solve(instance, model=model, **asked).to_dict() for model in ("robust", "stochastic")
    ]
    found = Comparison(instance, *solves, lambda model, _: Settings(model=model, **asked), True).columns()

    on_average, truth = (
        Enumeration(averaged(instance), BLOCK, costing[0]),
        Enumeration(instance, BLOCK, *costing),
    )
    best = min(map(on_average.first_stage, truth.rosters(limit)))
    assert found["status"] == solves[0]["status"]
    if best == math.inf:
        assert [found[name] for name in ("roster_mean", "etc_mean", "wtc_mean", "vss")] == [None] * 4
        return
    roster = positions(instance, found["roster_mean"])
    assert on_average.first_stage(roster) == pytest.approx(best, rel=2e-6, abs=1e-9)
    etc, wtc = truth.etc(roster, instance.absence_probability, rho), truth.wtc(roster, gamma, rho)
    if etc == math.inf:
        assert [found[name] for name in ("etc_mean", "wtc_mean", "vss")] == [None] * 3
        return
    least_etc = min(truth.etc(other, instance.absence_probability, rho) for other in truth.rosters(limit))
    expected = [etc, wtc, etc - least_etc]
    assert [found[name] for name in ("etc_mean", "wtc_mean", "vss")] == pytest.approx(
        expected, rel=2e-6, abs=1e-3
    )


@pytest.mark.parametrize(("costing", "doctors"), [("paper", 8), ("full", 7)])
def test_nearly_equal_averages_that_almost_fill_a_roster_need_no_milp(costing, doctors):
    """They add up to 697 minutes. But two of seven doctors would see 30 patients, and the shortest 30 take over 200."""
    instance = teleassign.generate(seed=12, no_show=0.07)
    found = solve_mean_value(
        instance, Settings(block_minutes=100, gamma=2, rho=0.5, gap=1e-4, costing=costing, time_limit=30)
    )
    minutes = np.sort(found.instance.duration[0])
    assert (minutes.sum() < 700, minutes[:30].sum() > 200) == (True, True)
    assert (len(found.roster), found.roster_proven, found.stopped_by) == (doctors, True, "gap")
    assert "highs" not in found.solver or "cplex" not in found.solver
