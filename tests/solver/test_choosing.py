"""How the master chooses among doctors who differ: the search tree and its cuts, against enumeration."""

import math
from contextlib import contextmanager
from dataclasses import replace
from itertools import combinations

import numpy as np
import pyomo.core as pyo
import pytest
from enumeration import Enumeration
from hypothesis import given
from hypothesis import strategies as st
from instances import BLOCK, gammas, make_instance, rhos, small_instances, timed
from stores import POOL, distinct_instance, make_store

import teleassign
from teleassign.clock import SolveClock
from teleassign.problem.settings import Settings
from teleassign.solver.decomposed import candidates, heuristics, search
from teleassign.solver.decomposed.cuts import LinearRow
from teleassign.solver.decomposed.master import roster_tree
from teleassign.solver.decomposed.master.neighbours import neighbours
from teleassign.solver.decomposed.master.problem import Master
from teleassign.solver.decomposed.master.relaxation import MasterRelaxation
from teleassign.solver.decomposed.master.roster_model import RosterModel
from teleassign.solver.decomposed.recourse import joint_bounds, worst_case
from teleassign.solver.decomposed.recourse.adversary import guess_worst_absence
from teleassign.solver.kernels.master_arrays import FREE, IN, OUT, Quotas
from teleassign.solver.milp.backend import Backend
from teleassign.solver.milp.request import Request
from teleassign.solver.run import Run

seeds = st.integers(0, 2**32)
all_different = st.builds(
    distinct_instance, seeds, st.integers(3, 5), st.just(5), st.just(2), st.just(1), st.booleans()
)
instances = all_different | timed(small_instances)
models = st.sampled_from(["robust", "stochastic"])
costings = st.sampled_from(["paper", "full"])
# Small instances reach the code for large ones only by force.
EAGER_HEURISTICS = heuristics.HEURISTICS._replace(long_search_iterations=1, moves_per_added_doctor=2)
EAGER_TREE = roster_tree.TREE._replace(
    nodes_per_choice=1, first_pause=2, nodes_per_rounding=1, min_specialty_rise=0.01
)
AS_IF_LARGE = [
    (candidates, "MANY_ABSENCES", 0),
    (worst_case, "MANY_ABSENCES", 0),
    (joint_bounds, "JOINT_BOUNDS", joint_bounds.JOINT_BOUNDS._replace(first_sample=2, max_new_cuts=2)),
    (heuristics, "HEURISTICS", EAGER_HEURISTICS),
    (roster_tree, "TREE", EAGER_TREE),
]
WAYS = {
    "as it is": [],
    "as if large": AS_IF_LARGE,
    "depth first": [*AS_IF_LARGE, (roster_tree, "TREE", EAGER_TREE._replace(max_open_nodes=1))],
    "late": [*AS_IF_LARGE, (heuristics, "HEURISTICS", EAGER_HEURISTICS._replace(late_time_share=-1))],
}


@contextmanager
def watched(way):
    masters = []

    class Watched(Master):
        def __init__(self, *arguments):
            super().__init__(*arguments)
            masters.append(self)

    with pytest.MonkeyPatch.context() as patch:
        for owner, name, value in [*WAYS[way], (search, "Master", Watched)]:
            patch.setattr(owner, name, value)
        yield masters


def with_absences(instance, seed):
    chance = np.random.default_rng(seed).choice([0, 0.1, 0.3, 0.3, 0.6, 1], len(instance.doctors))
    return replace(instance, absence_probability=chance)


def true_costs(instance, result, limit):
    settings = result.settings
    truth = Enumeration(instance, BLOCK, settings.costing, 0)
    if settings.model == "robust":
        return {roster: truth.wtc(roster, settings.gamma, settings.rho) for roster in truth.rosters(limit)}
    chance = instance.absence_probability
    return {roster: truth.etc(roster, chance, settings.rho) for roster in truth.rosters(limit)}


@pytest.mark.parametrize("way", list(WAYS)[1:])
@given(instances, seeds, gammas, rhos, models, costings, st.integers(2, 5), st.sampled_from([0, 0.01, 0.2]))
def test_the_optimum_is_found_however_the_rosters_are_searched(
    way, instance, seed, gamma, rho, model, costing, limit, gap
):
    instance = with_absences(instance, seed)
    options = {
        "gamma": gamma,
        "rho": rho,
        "model": model,
        "costing": costing,
        "max_doctors": limit,
        "gap": gap,
    }
    with watched(way):
        result = teleassign.solve(instance, block_minutes=BLOCK, solver="highs", time_limit=60, **options)
    costs = true_costs(instance, result, limit)
    best = min(costs.values())
    if best == math.inf:
        assert result.status == "infeasible"
        return
    roster_cost = costs[tuple(map(instance.doctors.index, result.roster))]
    tolerance = 1e-5 * (1 + best)
    assert (result.status, result.stopped_by) == ("optimal", "gap")
    assert result.lower_bound - tolerance <= best <= roster_cost <= result.objective + tolerance


def final_masters(instance, seed, way="as it is", **options):
    """Yield the master that a solve ends with, and each team's true cost in the master's units."""
    instance = with_absences(instance, seed)
    with watched(way) as masters:
        result = teleassign.solve(
            instance, block_minutes=BLOCK, gap=0, max_doctors=4, solver="highs", **options
        )
    for master in masters:
        classes = master.space.classes
        costs = {}
        for roster, cost in true_costs(instance, result, 4).items():
            if sorted(classes.doctors(classes.team(roster))) == sorted(roster):
                costs[classes.team(roster)] = cost / master.space.run.units.cost
        yield master, costs


def relaxation_of(space, rows):
    relaxation = MasterRelaxation(space)
    relaxation.add_new_rows(rows)
    return relaxation


@given(instances, seeds, gammas, rhos, models, costings, st.sampled_from(list(WAYS)[:2]))
def test_the_final_cuts_overestimate_no_roster(instance, seed, gamma, rho, model, costing, way):
    for master, costs in final_masters(
        instance, seed, way, gamma=gamma, rho=rho, model=model, costing=costing
    ):
        relaxation = relaxation_of(master.space, master._rows)
        for team, cost in costs.items():
            assert relaxation.objective(team) <= cost * (1 + 1e-7) + 1e-7


@given(seeds, st.integers(2, 4), gammas, rhos, models, costings)
def test_the_milp_and_the_tree_read_the_cuts_on_alike_doctors_alike(
    seed, doctors, gamma, rho, model, costing
):
    random = np.random.default_rng(seed)
    instance = make_instance(
        random.integers(1, BLOCK // 2, (2, 5)),
        doctors,
        working_cost=random.integers(0, 30, doctors),
        max_overtime=4,
    )
    options = {"gamma": gamma, "rho": rho, "model": model, "costing": costing}
    with watched("as it is") as masters:
        teleassign.solve(
            replace(instance, absence_probability=np.full(doctors, 0.3)),
            block_minutes=BLOCK,
            gap=0,
            **options,
        )
    for master in masters:
        milp = RosterModel(master.space)
        relaxation = relaxation_of(master.space, master._rows)
        milp.add_new_rows(master._rows)
        for size in master.space.sizes:
            trial = milp.model.clone()
            trial.size = pyo.Constraint(expr=sum(trial.rostered.values()) == size)
            bound = Backend("highs").solve(trial, Request(), SolveClock()).bound
            assert bound == pytest.approx(relaxation.objective((size,)), rel=1e-6, abs=1e-6)


@given(all_different, seeds, gammas, rhos, models, costings)
def test_no_node_is_bounded_above_its_best_roster(instance, seed, gamma, rho, model, costing):
    """This covers the chords under the worst-case cuts, with quotas."""
    random = np.random.default_rng(seed)
    for master, costs in final_masters(instance, seed, gamma=gamma, rho=rho, model=model, costing=costing):
        relaxation = relaxation_of(master.space, master._rows)
        doctors = len(instance.doctors)
        rosters = np.array([master.space.classes.includes(team) for team in costs])
        objectives = np.array([relaxation.objective(team) for team in costs])
        for _ in range(30):
            state = random.choice(np.array([IN, OUT, FREE, FREE, FREE], np.int8), doctors)
            member = np.array([np.ones(doctors, bool), *(random.random((2, doctors)) < 0.6)])
            size = random.integers(0, min(doctors, 4) + 1)
            min_count = np.array([size, *random.integers(0, 3, 2)])
            max_count = np.array([size, *(min_count[1:] + random.integers(0, 4, 2))])
            counts = rosters.astype(int) @ member.T
            inside = ((rosters == state) | (state == FREE)).all(axis=1)
            inside &= ((counts >= min_count) & (counts <= max_count)).all(axis=1)
            relaxed = relaxation.solve(state, Quotas(member, min_count, max_count), math.inf)
            for roster, objective in zip(rosters[inside], objectives[inside], strict=True):
                forced_rise = np.where(roster, relaxed.reduced_cost, -relaxed.reduced_cost).clip(min=0)
                assert relaxed.bound + forced_rise.max() <= objective * (1 + 1e-9) + 1e-9


@given(seeds, st.integers(1, 3), costings)
def test_a_node_with_few_completions_is_bounded_by_the_best_of_them(seed, gamma, costing):
    """The chords alone would give a lower bound."""
    instance = teleassign.generate(patients=12, doctors=9, scenarios=2, costs="distinct", seed=seed)
    with watched("as it is") as masters:
        teleassign.solve(instance, block_minutes=40, gamma=gamma, rho=0.5, costing=costing)
    space = masters[0].space
    relaxation = relaxation_of(space, [row for row in masters[0]._rows if isinstance(row, LinearRow)])
    size = np.array([6])
    relaxed = relaxation.solve(np.full(9, FREE, np.int8), Quotas(np.ones((1, 9), bool), size, size), math.inf)
    teams = [space.classes.team(roster) for roster in combinations(range(9), 6)]
    assert relaxed.bound == pytest.approx(min(map(relaxation.objective, teams)))


@given(seeds, gammas, rhos, models)
def test_no_node_with_many_completions_is_bounded_above_one_of_them(seed, gamma, rho, model):
    """The small nodes above are enumerated. These have too many rosters for that, and keep the simplex's bound."""
    random = np.random.default_rng(seed)
    instance = teleassign.generate(
        patients=12, doctors=30, scenarios=2, costs="distinct", specialties=3, seed=seed
    )
    options = {"gamma": min(gamma, 3) or 1, "rho": rho, "model": model, "absence_probability": 0.2}
    with watched("as it is") as masters:
        teleassign.solve(instance, block_minutes=30, costing="full", max_doctors=6, gap=0.2, **options)
    relaxation = relaxation_of(masters[0].space, masters[0]._rows)
    roster = np.isin(np.arange(30), random.choice(30, 6, replace=False))
    state = np.where(random.random(30) < 0.1, roster, FREE).astype(np.int8)
    member = np.array([np.ones(30, bool), *instance.allowed[:3]])
    counts = member.astype(int) @ roster
    below, above = random.integers(0, 2, (2, 4)) * [0, 1, 1, 1]
    relaxed = relaxation.solve(state, Quotas(member, counts - below, counts + above), math.inf)
    forced_rise = np.where(roster, relaxed.reduced_cost, -relaxed.reduced_cost).clip(min=0)
    team = masters[0].space.classes.team(np.flatnonzero(roster))
    assert relaxed.bound + forced_rise.max() <= relaxation.objective(team) * (1 + 1e-9)


@given(all_different, seeds, gammas, rhos, costings)
def test_neighbours_come_in_the_order_of_their_linear_cuts(instance, seed, gamma, rho, costing):
    for master, costs in final_masters(instance, seed, gamma=gamma, rho=rho, model="robust", costing=costing):
        relaxation = relaxation_of(master.space, [row for row in master._rows if isinstance(row, LinearRow)])
        team = list(costs)[seed % len(costs)]
        nearby_teams = []
        for other_team in costs:
            change = np.subtract(other_team, team)
            if change.clip(min=0).sum() <= 1 and change.clip(max=0).sum() >= -1:
                nearby_teams.append(other_team)
        expected = sorted(filter(math.isfinite, map(relaxation.objective, nearby_teams)))
        master.space.run.clock = SolveClock()
        objectives = list(map(relaxation.objective, neighbours(master.space, relaxation, team, math.inf)))
        assert objectives == pytest.approx(expected, rel=1e-5)


def test_a_long_descent_does_not_relax_a_roster_of_every_size():
    """With a hundred doctors and many scenarios, those relaxations would use up the time limit."""
    instance = teleassign.generate(patients=500, doctors=60, scenarios=1, costs="distinct")
    settings = Settings(block_minutes=100, gamma=2, rho=0.5, costing="full")
    run = Run(teleassign.Task(instance, settings))
    rosters = candidates.Candidates(run, POOL)
    master = Master(run, rosters.classes, None)
    start = rosters.of(rosters.classes.team(range(3)))
    rosters.relax(start)
    rosters.add_cuts(start, master)

    heuristics.Heuristics(run, rosters, master)._descend()

    doctors_added = len(rosters.best_bound().roster) - len(start.roster)
    assert doctors_added > 15
    assert len(rosters.relaxed) < 0.75 * doctors_added


def test_two_of_a_hundred_doctors_are_chosen_as_enumeration_would():
    instance = teleassign.generate(patients=3, doctors=100, scenarios=1, costs="distinct")
    result = teleassign.solve(instance, block_minutes=100, gamma=1, rho=0.5, max_doctors=2, gap=0)
    costs = true_costs(replace(instance, block_minutes=np.full(100, 100.0)), result, 2)
    assert result.objective == pytest.approx(min(costs.values()))


@pytest.mark.parametrize(("doctors", "specialties", "gap"), [(26, 0, 0.01), (30, 4, 0.01), (60, 4, 0.02)])
def test_nine_of_many_doctors_are_chosen_with_a_proof(doctors, specialties, gap):
    recipe = {"doctors": doctors, "specialties": specialties, "seed": 4100 + doctors}
    instance = teleassign.generate(scenarios=30, costs="distinct", **recipe)
    result = teleassign.solve(
        instance, block_minutes=100, gamma=2, rho=0.5, costing="full", gap=gap, time_limit=60
    )
    assert result.status == "optimal"


def test_the_papers_cell_needs_one_master_on_cplex(monkeypatch):
    pytest.importorskip("cplex")
    solves = []
    solve = Backend.solve

    def counted_solve(*arguments):
        solves.append(1)
        return solve(*arguments)

    monkeypatch.setattr(Backend, "solve", counted_solve)
    result = teleassign.solve(teleassign.generate(), block_minutes=100, gamma=2, rho=0.5, gap=1e-4)
    assert (result.status, result.solver, len(solves)) == ("optimal", "cplex", 1)


def test_the_first_guess_at_the_worst_absence_empties_a_specialty():
    # Taking away either doctor of the last patient costs nothing, and taking both costs the penalty.
    cost = [[1, 2, 3, 4, np.inf, np.inf]] * 5 + [[np.inf] * 4 + [1, 1]]
    instance = make_store(make_instance([1] * 6, 6, assignment_cost=cost, penalty=60)).run.instance
    assert guess_worst_absence(instance, np.arange(6), 2).tolist() == [4, 5]
    assert guess_worst_absence(instance, np.arange(6), 3).tolist() == [0, 4, 5]


@pytest.mark.parametrize("model", ["robust", "stochastic"])
def test_a_search_that_is_cut_short_has_evaluated_a_good_roster(monkeypatch, model):
    """The clock is late from the fourth iteration, and stops once the best-bound candidate has been refined."""
    instance = teleassign.generate(patients=40, doctors=14, scenarios=3, costs="distinct", specialties=3)
    options = {
        "block_minutes": 100,
        "gamma": 2,
        "rho": 0.5,
        "costing": "full",
        "model": model,
        "max_doctors": 9,
    }
    proven = teleassign.solve(instance, **options)
    refine = heuristics.Heuristics.refine_before_time_limit

    def refine_and_stop(self):
        refine(self)
        self._run.clock.stop()

    monkeypatch.setattr(heuristics.Heuristics, "is_late", property(lambda self: self._run.iteration >= 4))
    monkeypatch.setattr(heuristics.Heuristics, "refine_before_time_limit", refine_and_stop)
    result = teleassign.solve(instance, gap=0, **options)
    assert result.stopped_by == "time"
    assert result.objective <= 1.05 * proven.lower_bound


@pytest.mark.parametrize(("longest", "fits"), [(BLOCK, True), (1.1 * BLOCK, False)])
def test_the_busiest_scenarios_rule_out_only_a_team_that_does_not_fit(longest, fits):
    duration = np.ones((100, 2))
    duration[37] = longest
    bounds = make_store(make_instance(duration, assignment_cost=[[1, 2], [2, 1]]), recourse=False).of([0, 1])
    bounds.relax_busiest()
    assert (bounds.lower < math.inf) == fits


@pytest.mark.parametrize(("share_used", "waits"), [(0.0, True), (0.5, False)])
def test_a_long_packing_waits_only_while_there_is_time(monkeypatch, share_used, waits):
    instance = teleassign.generate(patients=200, doctors=20, scenarios=5, costs="distinct")
    run = make_store(instance, block_minutes=100, gamma=3).run
    rosters = candidates.Candidates(run, POOL)
    everyone = rosters.of((1,) * 20)
    rosters.relax(everyone)
    monkeypatch.setattr(SolveClock, "share_used", share_used)
    monkeypatch.setattr(heuristics, "HEURISTICS", EAGER_HEURISTICS)
    heuristics.Heuristics(run, rosters, Master(run, rosters.classes, None)).pack_best_bound()
    assert (rosters.incumbent is None) == waits
