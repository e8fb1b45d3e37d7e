"""The bounds that cover many absences at once, against enumeration. Small instances reach them by force."""

import math
from contextlib import contextmanager
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from enumeration import Enumeration
from hypothesis import given
from hypothesis import strategies as st
from instances import BLOCK, awkward_instances, make_instance, rhos, small_instances, timed
from stores import distinct_instance, make_store

import teleassign
from teleassign.problem.tally import tally
from teleassign.solver.assignment_costs import AssignmentCosts
from teleassign.solver.decomposed.recourse import repairs as repairs_module
from teleassign.solver.decomposed.recourse import worst_case
from teleassign.solver.decomposed.recourse.backups import bound_by_backups
from teleassign.solver.decomposed.recourse.first_bounds import UnservedBounds
from teleassign.solver.decomposed.recourse.params import REPAIRS, WORST_CASE
from teleassign.solver.decomposed.recourse.repairs import Repairs
from teleassign.solver.decomposed.recourse.stand_ins import StandIns
from teleassign.solver.decomposed.stage import stage_bounds
from teleassign.solver.decomposed.stage.stage_bounds import StageBounds
from teleassign.solver.decomposed.teams import count_absences

seeds = st.integers(0, 2**32)
all_different = st.builds(
    distinct_instance, seeds, st.integers(3, 5), st.just(6), st.just(2), st.just(1), st.booleans()
)
instances = all_different | timed(small_instances)
roomy = st.builds(
    lambda instance, share: replace(instance, duration=instance.duration * share),
    all_different,
    st.floats(0.1, 0.6),
)
PAPER = {"block_minutes": 100, "rho": 0.5, "time_limit": 120}


@contextmanager
def forced(**worst_case_globals):
    """Let polishing try every absence, and replace these globals of the module `worst_case`."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(repairs_module, "REPAIRS", REPAIRS._replace(polish_reach=1e9))
        for name, value in worst_case_globals.items():
            patch.setattr(worst_case, name, value)
        yield patch


@given(instances, st.integers(1, 3), st.lists(st.floats(0.5, 1), max_size=2))
def test_every_repair_is_feasible_and_costs_what_it_claims(instance, num_absent, shares):
    store = make_store(instance)
    roster = np.arange(len(instance.doctors))
    repairs = Repairs.of_all(store, roster, min(num_absent, len(roster)))
    unpolished = repairs.expected_cost.copy()
    with forced():
        for share in shares:
            target = share * repairs.expected_cost.max()
            if repairs.count_polishable(target):
                repairs.polish(target)
    assert len(unpolished) == math.comb(len(roster), min(num_absent, len(roster)))
    assert (repairs.expected_cost <= unpolished * (1 + 1e-12)).all()
    for cost, absent in repairs.costliest_first():
        assignment = repairs.assignment(absent)
        counted = tally(instance, assignment, BLOCK, instance.max_overtime)
        assert not np.isin(assignment, absent).any()
        assert (assignment[~instance.shows] == -1).all()
        assert (counted.load <= instance.regular_minutes(BLOCK) + instance.max_overtime + 1.5e-6).all()
        assert instance.probability @ counted.cost == pytest.approx(cost * store.run.units.cost, abs=2e-5)


@pytest.mark.parametrize("durations", ["whole", "continuous"])
def test_a_repair_leaves_overloaded_doctors_no_idle_minutes(durations):
    """Greedy placing alone leaves each a few minutes, which is 6% of the cost here."""
    store = make_store(
        teleassign.generate(scenarios=20, costs="distinct", durations=durations), block_minutes=100
    )
    repairs = Repairs.of_all(store, np.arange(10), 7)
    relaxed = store.of(np.arange(7, 10))
    relaxed.relax()
    assert relaxed.lower <= repairs.expected_cost[0] <= 1.015 * relaxed.lower


def test_polishing_takes_off_half_of_a_repairs_excess():
    store = make_store(teleassign.generate(scenarios=20, costs="distinct"), block_minutes=100)
    repairs = Repairs.of_all(store, np.arange(10), 4)
    relaxed = store.of(np.arange(4, 10))
    relaxed.relax()
    excess = repairs.expected_cost[0] - relaxed.lower
    while repairs.count_polishable(relaxed.lower):
        repairs.polish(relaxed.lower)
    assert 0 <= repairs.expected_cost[0] - relaxed.lower < 0.5 * excess


@given(instances, st.data(), st.integers(1, 4), st.booleans())
def test_stand_ins_bound_every_absence(instance, data, group_size, packed):
    store = make_store(instance)
    roster = tuple(range(len(instance.doctors)))
    absent = tuple(data.draw(st.sets(st.sampled_from(roster), min_size=1)))
    stand_ins = StandIns(store, np.array(roster), absent)
    if packed:
        stand_ins.packed.refine_up_to(1)
    truth = Enumeration(instance, BLOCK, "paper", 0)
    assert stand_ins.bound(group_size) * store.run.units.cost >= truth.worst_case(roster, len(absent)) - 1e-5


@given(instances | roomy, st.integers(1, 3), st.booleans())
def test_backups_bound_every_absence(instance, num_absent, recourse):
    store = make_store(instance)
    roster = tuple(range(len(instance.doctors)))
    packed = make_store(instance, recourse).of(roster)
    packed.refine_up_to(1)
    if num_absent < len(roster) and packed.upper < math.inf:
        bound = bound_by_backups(store, np.array(roster), num_absent, packed.assignment(roster))
        assert (
            bound * store.run.units.cost >= Enumeration(instance, BLOCK).worst_case(roster, num_absent) - 1e-5
        )


def test_backups_bound_millions_of_absences_among_specialties():
    instance = teleassign.generate(patients=300, doctors=48, scenarios=3, costs="distinct", specialties=3)
    robust = teleassign.evaluate(instance, instance.doctors, **PAPER, gamma=6, gap=0.2).robust
    assert (robust.status, len(robust.absent)) == ("optimal", 6)


def test_stand_ins_who_share_their_time_give_each_patient_the_better_one():
    # Doctors 0 and 1 see patients at 1. Of the stand-ins, each patient has one at 2 and one at 5.
    cost = [[1, 9, 2, 5], [1, 9, 5, 2], [9, 1, 2, 5], [9, 1, 5, 2]]
    store = make_store(make_instance([BLOCK / 2] * 4, 4, assignment_cost=cost, max_overtime=0, penalty=50))
    stand_ins = StandIns(store, np.arange(4), (2, 3))
    stand_ins.packed.refine_up_to(1)
    # Alone, each takes a whole list for 7. Together they cost 8, but one of them alone still costs 7 + 2.
    assert [stand_ins.bound(size) * store.run.units.cost for size in (1, 2)] == pytest.approx([14, 9])


@given(instances, st.integers(1, 3), st.floats(0, 1))
def test_no_more_absences_are_counted_as_open_than_are(instance, num_absent, quantile):
    store = make_store(instance)
    roster = list(range(len(instance.doctors)))
    classes = store.stage.classes
    packed = store.of(roster)
    num_absent = min(num_absent, len(roster))
    packed.pack_greedily()
    unmoved = AssignmentCosts(store.run.instance, store.run.recourse_rules, packed.assignment(roster))
    first_bounds = UnservedBounds(unmoved, classes, packed.team, num_absent)
    costs = np.array([cost for cost, _ in first_bounds.costliest_first()])
    teams = {classes.team(absent) for absent in combinations(roster, num_absent)}
    assert len(costs) == len(teams) == count_absences(packed.team, num_absent) == first_bounds.count_above(-1)
    target = np.quantile(costs, quantile)
    assert first_bounds.count_above(target + 1e-6) <= (costs > target).sum()


@pytest.mark.parametrize(
    "constants",
    [
        {"WORST_CASE": WORST_CASE._replace(listed_before_repairs=0)},
        {"MANY_ABSENCES": 0},
        {
            "MANY_ABSENCES": 0,
            "WORST_CASE": WORST_CASE._replace(open_before_bound_on_all=0),
            "all_differ": lambda _: False,
        },
    ],
    ids=["repairs", "polished repairs", "stand-ins"],
)
@given(
    all_different | timed(awkward_instances), st.integers(1, 3), rhos, st.sampled_from([0, 0.05, 0.3, 0.5])
)
@pytest.mark.slow
def test_the_robust_optimum_with_a_shortcut_and_branching_forced_on(constants, instance, gamma, rho, gap):
    truth = Enumeration(instance, BLOCK, "full", 0)
    effort = stage_bounds.effort
    best = min(truth.wtc(roster, gamma, rho) for roster in truth.rosters(5))
    with forced(**constants) as patch:
        patch.setattr(stage_bounds, "effort", lambda level, *rest: effort(level + 2, *rest))
        result = teleassign.solve(
            instance, block_minutes=BLOCK, gamma=gamma, rho=rho, gap=gap, costing="full", time_limit=60
        )
    roster = tuple(instance.doctors.index(doctor) for doctor in result.roster)
    present = [doctor for doctor in roster if instance.doctors[doctor] not in result.absent]
    tolerance = 1e-5 * result.objective + 1e-9
    assert result.status == "optimal"
    assert (
        result.lower_bound - tolerance
        <= best
        <= truth.wtc(roster, gamma, rho)
        <= result.objective + tolerance
    )
    assert (
        rho * result.first_stage_cost + (1 - rho) * result.second_stage_cost <= result.objective + tolerance
    )
    assert truth.with_present(roster, present) <= result.second_stage_cost * (1 + 1e-5) + tolerance


def record_packed_teams(monkeypatch):
    """Return a set that collects each team that gets a packing of its own."""
    packed = set()

    def recording(pack):
        def record_and_pack(bounds, *arguments):
            packed.add(bounds.team)
            return pack(bounds, *arguments)

        return record_and_pack

    for name in ("pack_greedily", "search_without_greedy"):
        monkeypatch.setattr(StageBounds, name, recording(getattr(StageBounds, name)))
    return packed


def test_repairs_bound_the_absences_that_are_never_packed(monkeypatch):
    packed = record_packed_teams(monkeypatch)
    instance = teleassign.generate(patients=150, doctors=15, scenarios=5, costs="distinct")
    assert teleassign.solve(instance, **PAPER, gamma=3, gap=0.02).status == "optimal"
    assert len(packed) < 60


@pytest.fixture(scope="module")
def sixty_doctors():
    return teleassign.generate(patients=500, doctors=60, scenarios=3, costs="distinct")


def test_stand_ins_bound_billions_of_absences_whatever_the_threads(monkeypatch, sixty_doctors):
    packed = record_packed_teams(monkeypatch)
    serial, parallel = (
        teleassign.solve(sixty_doctors, **PAPER, gamma=8, gap=0.07, threads=threads) for threads in (1, 2)
    )
    assert (serial.status, len(serial.absent), len(packed) < 30) == ("optimal", 8, True)
    assert serial.objective > (serial.first_stage_cost + serial.second_stage_cost) / 2
    assert (serial.objective, serial.lower_bound, serial.absent) == (
        parallel.objective,
        parallel.lower_bound,
        parallel.absent,
    )


def test_a_gap_that_is_out_of_reach_ends_the_search_with_the_true_one(sixty_doctors):
    result = teleassign.evaluate(
        sixty_doctors, sixty_doctors.doctors[:45], **PAPER | {"rho": 0}, gamma=8, gap=1e-3
    )
    assert (result.robust.status, result.robust.stopped_by) == ("time_limit", "method")
    assert 1e-3 < result.robust.gap < 0.2
