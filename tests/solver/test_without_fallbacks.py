"""Each component that has a fallback must do its own work. Here the fallbacks are taken away."""

from importlib import import_module

import numpy as np
import pytest
from instances import make_instance
from tolerance import about

import teleassign
from teleassign.problem.settings import Settings
from teleassign.solver.decomposed.master.problem import Master
from teleassign.solver.decomposed.stage import effort, exact
from teleassign.solver.run import Run

PAPER = {"block_minutes": 100, "rho": 0.5, "time_limit": 60}
PACKING = {"block_minutes": 100, "gamma": 0, "rho": 1, "gap": 0, "time_limit": 60}


def forbid(monkeypatch, owner, name):
    monkeypatch.setattr(owner, name, lambda *_, **__: pytest.fail(f"{name} was needed"))


@pytest.fixture
def no_local_search(monkeypatch):
    # A module that is first imported under the patch would keep the patched value for later tests.
    import_module("teleassign.solver.decomposed.search")
    monkeypatch.setattr(effort, "SEARCH", effort.PACK_GREEDILY)


@pytest.fixture(params=["patterns", "arc flow"])
def one_exact_model(request, monkeypatch):
    forbid(monkeypatch, exact, "AssignmentModel")
    if request.param == "patterns":
        forbid(monkeypatch, exact, "ArcFlowModel")
    else:
        monkeypatch.setattr(exact, "EXACT", exact.EXACT._replace(max_pattern_patients=0))


@pytest.mark.parametrize("decimals", [1, 6])
def test_an_exact_model_finds_a_perfect_packing(no_local_search, one_exact_model, decimals):
    random = np.random.default_rng(1)
    long = random.uniform(38, 49, 10).round(decimals)
    middle = random.uniform(25, 30, 10).round(decimals)
    triplets = np.concatenate([long, middle, (100 - long - middle).round(decimals)])
    result = teleassign.solve(make_instance(triplets, 13), **PACKING)
    assert (result.status, len(result.roster)) == ("optimal", 10)


def test_an_exact_model_proves_that_enough_minutes_do_not_pack(one_exact_model):
    # No 41 shares a block with a 61, and two 41s leave no room: ten 61s and ten 41s need 15 doctors, not 11.
    result = teleassign.solve(
        make_instance([61.01] * 10 + [41.003] * 10, 18, working_cost=np.arange(18) + 1), **PACKING
    )
    assert (result.status, result.objective) == about(("optimal", sum(range(1, 16)) + 20))


@pytest.mark.parametrize(("costs", "gap"), [("identical", 1e-4), ("distinct", 0.01)])
def test_the_kernels_alone_prove_an_overloaded_recourse(monkeypatch, costs, gap):
    """It takes the local search for the upper bound, and the pooled knapsack for the lower one."""
    forbid(monkeypatch, exact, "tighten")
    instance = teleassign.generate(patients=60, doctors=6, scenarios=10, costs=costs, durations="continuous")
    result = teleassign.solve(instance, **PAPER, gamma=4, gap=gap)
    assert result.status == "optimal"
    assert result.unserved > 5


def test_the_greedy_packing_alone_fits_a_loose_block(monkeypatch, no_local_search):
    forbid(monkeypatch, exact, "tighten")
    result = teleassign.solve(make_instance([30, 30, 30, 25, 25, 25], 3), **PACKING)
    assert (result.status, len(result.roster)) == ("optimal", 2)


@pytest.mark.parametrize("model", ["robust", "stochastic"])
def test_linear_cuts_alone_close_the_master(monkeypatch, model):
    for name in ("add_normal_logic_cut", "add_second_logic_cut"):
        monkeypatch.setattr(Master, name, lambda *_, **__: False)
    instance = teleassign.generate(patients=40, doctors=6, scenarios=10, costs="distinct")
    assert teleassign.solve(instance, **PAPER, gamma=1, model=model, gap=0.03).status == "optimal"


def test_staffing_needs_count_minutes_long_consultations_and_specialties():
    def staffing_needs(instance, block, **options):
        return Run(teleassign.Task(instance, Settings(block_minutes=block, gamma=0, rho=1, **options))).needs

    two_scenarios = make_instance([[30] * 7, [10] * 7], 9, block_minutes=[150] + [50] * 8)
    assert staffing_needs(two_scenarios, 100, costing="full", service_level=0.5)[0].count == 1
    assert staffing_needs(two_scenarios, 100, costing="full", service_level=0.6)[0].count == 3
    assert staffing_needs(make_instance([30] * 7, 9), 100)[0].count == 3
    assert staffing_needs(make_instance([51] * 4, 9), 100)[0].count == 4
    confined = make_instance([60, 60, 1], 3, assignment_cost=[[1, 1, np.inf]] * 2 + [[1, 1, 1]])
    specialty_need = staffing_needs(confined, 100)[1]
    assert specialty_need.pool.tolist() == [True, True, False]
    assert specialty_need.count == 2


def test_a_time_limit_finds_an_incumbent_before_the_master_has_one(monkeypatch):
    solve = Master.solve

    def stop_and_solve(master):
        master.space.run.clock.stop()
        return solve(master)

    def only_once(master):
        monkeypatch.setattr(Master, "solve", stop_and_solve)
        return solve(master)

    monkeypatch.setattr(Master, "solve", only_once)
    result = teleassign.solve(make_instance([61] * 4 + [41] * 4, 8), **PACKING)
    assert result.stopped_by == "time"
    assert len(result.roster) >= 6
