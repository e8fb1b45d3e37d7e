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
    """The mean-value instance by its definition, one patient at a time."""
    scenarios = list(zip(instance.probability, instance.shows, instance.duration, strict=True))
    patients = range(len(instance.patients))
    attendance = [sum(p * shows[i] for p, shows, _ in scenarios) for i in patients]
    return replace(
        instance,
        scenarios=["mean"],
        probability=[1],
        shows=[[True for _ in patients]],
        duration=[[sum(p * shows[i] * minutes[i] for p, shows, minutes in scenarios) for i in patients]],
        penalty=[instance.penalty[i] * attendance[i] for i in patients],
        assignment_cost=[
            [c if c == math.inf else c * attendance[i] for c in instance.assignment_cost[i]] for i in patients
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
    options = {"block_minutes": BLOCK, "gamma": gamma, "rho": rho, "max_doctors": limit, "gap": 0, **names}
    solves = [
        teleassign.solve(instance, model=model, **options).to_dict() for model in ("robust", "stochastic")
    ]
    columns = Comparison(instance, *solves, lambda model, _: Settings(model=model, **options), True).columns()

    on_average = Enumeration(averaged(instance), BLOCK, costing[0])
    truth = Enumeration(instance, BLOCK, *costing)
    best = min(map(on_average.first_stage, truth.rosters(limit)))
    assert columns["status"] == solves[0]["status"]
    if best == math.inf:
        assert [columns[name] for name in ("roster_mean", "etc_mean", "wtc_mean", "vss")] == [None] * 4
        return
    roster = positions(instance, columns["roster_mean"])
    assert on_average.first_stage(roster) == pytest.approx(best, rel=2e-6, abs=1e-9)
    etc = truth.etc(roster, instance.absence_probability, rho)
    wtc = truth.wtc(roster, gamma, rho)
    if etc == math.inf:
        assert [columns[name] for name in ("etc_mean", "wtc_mean", "vss")] == [None] * 3
        return
    least_etc = min(truth.etc(rival, instance.absence_probability, rho) for rival in truth.rosters(limit))
    expected = [etc, wtc, etc - least_etc]
    assert [columns[name] for name in ("etc_mean", "wtc_mean", "vss")] == pytest.approx(
        expected, rel=2e-6, abs=1e-3
    )


@pytest.mark.parametrize(("costing", "doctors"), [("paper", 8), ("full", 7)])
def test_nearly_equal_averages_that_almost_fill_a_roster_need_no_milp(costing, doctors):
    """They add up to 697 minutes. But two of seven doctors would see 30 patients, and the shortest 30 take over 200."""
    instance = teleassign.generate(seed=12, no_show=0.07)
    result = solve_mean_value(
        instance, Settings(block_minutes=100, gamma=2, rho=0.5, gap=1e-4, costing=costing, time_limit=30)
    )
    minutes = np.sort(result.instance.duration[0])
    assert (minutes.sum() < 700, minutes[:30].sum() > 200) == (True, True)
    assert (len(result.roster), result.roster_proven, result.stopped_by) == (doctors, True, "gap")
    assert "highs" not in result.solver or "cplex" not in result.solver
