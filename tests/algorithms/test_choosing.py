"""How the master chooses among doctors who differ: as a MILP and as a shortlist, against enumeration."""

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
from stores import distinct, make_store

import teleassign
from teleassign.algorithms.decomposed import crowd, roster_space, search, shortlist, worst_case
from teleassign.algorithms.decomposed.adversary import dearest_without_limits
from teleassign.algorithms.decomposed.master import Master
from teleassign.algorithms.decomposed.roster_model import RosterModel
from teleassign.algorithms.decomposed.roster_space import RosterSpace, bits_of
from teleassign.algorithms.decomposed.shortlist import RatedRosters
from teleassign.algorithms.decomposed.teams import Classes
from teleassign.algorithms.run import Run
from teleassign.clock import SolveClock
from teleassign.milp.backend import Backend
from teleassign.milp.request import Request
from teleassign.problem.settings import Settings

seeds = st.integers(0, 2**32)
all_different = st.builds(
    distinct, seeds, st.integers(3, 5), st.just(5), st.just(2), st.just(1), st.booleans()
)
instances = all_different | timed(small_instances)
models = st.sampled_from(["robust", "stochastic"])
costings = st.sampled_from(["paper", "full"])
# Small instances reach the code for large ones only by force.
AS_IF_LARGE = [
    (search, "CROWD", 0),
    (worst_case, "CROWD", 0),
    (crowd, "_FIRST_RAISED", 2),
    (crowd, "_MOST_CUTS", 2),
    (shortlist, "_CAPACITY", 1),
    (roster_space, "_ROSTERS_OF_A_CHUNK", 2),
    (roster_space, "_SAMPLED", 2),
]
WAYS = {
    "as it is": [],
    "as if large": AS_IF_LARGE,
    "too many to list": [*AS_IF_LARGE, (roster_space, "_MOST_LISTED", 0)],
    "late": [*AS_IF_LARGE, (search, "_LATE", -1)],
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
    settings, truth = result.settings, Enumeration(instance, BLOCK, result.settings.costing, 0)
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
    if (best := min(costs.values())) == math.inf:
        assert result.status == "infeasible"
        return
    own, tolerance = costs[tuple(map(instance.doctors.index, result.roster))], 1e-5 * (1 + best)
    assert (result.status, result.stopped_by) == ("optimal", "gap")
    assert result.lower_bound - tolerance <= best <= own <= result.objective + tolerance


@given(instances, seeds, gammas, rhos, models, costings, st.sampled_from(list(WAYS)[:2]))
def test_neither_form_of_the_final_master_overrates_a_roster(instance, seed, gamma, rho, model, costing, way):
    """Covers the cuts as the master holds them: with absences, and the logic cuts."""
    instance, options = (
        with_absences(instance, seed),
        {"gamma": gamma, "rho": rho, "model": model, "costing": costing},
    )
    with watched(way) as masters:
        result = teleassign.solve(
            instance, block_minutes=BLOCK, gap=0, max_doctors=4, solver="highs", **options
        )
    for master in masters:
        space, unit = master.space, master.space.run.units.cost
        milp = RosterModel(space, master._rows)
        milp._add_new_rows()
        for roster, cost in true_costs(instance, result, 4).items():
            # The master knows a roster by its counts, as the cheapest doctors of each class.
            wanted = space.classes.includes(space.classes.team(roster))
            if cost < math.inf:
                rated = RatedRosters(space, np.array([bits_of(np.flatnonzero(wanted))]))
                rated.apply(master._rows, math.inf)
                assert rated.rating.item() * unit <= cost + 1e-5
            if cost < math.inf and seed % 3 == len(roster) % 3:
                trial = milp.model.clone()
                trial.fixed = pyo.Constraint(
                    range(len(wanted)), rule=lambda m, j, w=wanted: m.rostered[j] == int(w[j])
                )
                assert Backend("highs").solve(trial, Request(), SolveClock()).bound * unit <= cost + 1e-5


@given(st.lists(st.integers(0, 5), min_size=2, max_size=9), st.integers(1, 9), st.integers(1, 4))
def test_the_chunks_hold_each_team_of_an_allowed_size_once(kinds, limit, needed):
    instance = make_instance([BLOCK] * needed, len(kinds), assignment_cost=[np.add(kinds, 1)] * needed)
    settings = Settings(block_minutes=BLOCK, gamma=0, rho=1, max_doctors=limit)
    classes = Classes.of(instance)
    space = RosterSpace(Run(teleassign.Task(instance, settings)), classes, None)
    sizes = range(needed, limit + 1)
    teams = {classes.team(roster) for size in sizes for roster in combinations(range(len(kinds)), size)}
    listed = [space.team(int(bits)) for chunk in space.chunks() for bits in chunk]
    assert (sorted(listed), space.count) == (sorted(teams), len(teams))


def test_a_roster_of_sixty_doctors_is_rated_like_one_of_six():
    instance = teleassign.generate(patients=3, doctors=62, scenarios=1, costs="distinct")
    results = []
    for way in ("as it is", "too many to list"):
        with watched(way):
            results.append(
                teleassign.solve(instance, block_minutes=100, gamma=1, rho=0.5, max_doctors=2, gap=0)
            )
    costs = true_costs(replace(instance, block_minutes=np.full(62, 100.0)), results[0], 2)
    assert [result.objective for result in results] == pytest.approx([min(costs.values())] * 2)


def test_the_first_guess_at_the_worst_absence_empties_a_specialty():
    # Taking away either doctor of the last patient costs nothing, and taking both costs the penalty.
    cost = [[1, 2, 3, 4, np.inf, np.inf]] * 5 + [[np.inf] * 4 + [1, 1]]
    instance = make_store(make_instance([1] * 6, 6, assignment_cost=cost, penalty=60)).run.instance
    assert dearest_without_limits(instance, np.arange(6), 2).tolist() == [4, 5]
    assert dearest_without_limits(instance, np.arange(6), 3).tolist() == [0, 4, 5]


@pytest.mark.parametrize("model", ["robust", "stochastic"])
def test_the_first_iteration_ends_with_a_good_roster_at_its_true_cost(model):
    instance = teleassign.generate(patients=40, doctors=14, scenarios=3, costs="distinct", specialties=3)
    result = teleassign.solve(
        instance, block_minutes=100, gamma=2, rho=0.5, costing="full", model=model, max_doctors=9
    )
    first = next(iteration for iteration in result.iterations if iteration.loop == "outer")
    assert first.upper_bound <= 1.05 * result.lower_bound
