"""New doctors and times when a doctor is called away."""

import numpy as np
import pytest
from blocks import bookings, make_block, run_days, schedule
from hypothesis import example, given, settings
from hypothesis import strategies as st
from tolerance import about

from teleassign.planner.planning.outcomes import changes
from teleassign.planner.scheduling.budget import Budget
from teleassign.planner.scheduling.cover import Cover
from teleassign.planner.scheduling.scheduler import make_schedule


def moves(block, before, *arguments):
    after = Cover(block, before, 0).without(*arguments)
    return {change.patient: (change.doctor, change.minute) for change in changes(block, before, after)}


def test_a_gap_is_filled_and_nobody_else_moves():
    block = make_block([10] * 4, 2)
    before = schedule([[0, 1], [2, 3]], [0, 10, 0, 20])
    assert set(moves(block, before, [0]).values()) == {("D1", 10), ("D1", 30)}


def test_a_patient_with_no_chance_is_rebooked_and_the_more_urgent_one_is_kept():
    block = make_block([10] * 4, 2, hours=20, max_overtime=10, penalty=[100, 500, 100, 100])
    before = schedule([[0, 1], [2, 3]], [0, 10, 0, 10])
    assert moves(block, before, [0]) == about({"P0": (None, None), "P1": ("D1", 20)})


def test_one_further_patient_moves_if_that_lets_a_specialist_see_one_more():
    allowed = [[1, 1, 0], [1, 1, 0], [1, 1, 1], [1, 1, 1]]
    block = make_block([10] * 4, 3, hours=20, max_overtime=0, allowed=allowed)
    before = schedule([[0], [1, 2], [3]], [10, 0, 10, 0])
    assert moves(block, before, [0]) == about({"P0": ("D1", 10), "P2": ("D2", 10)})


def test_part_way_the_past_stands_unless_a_patient_still_waits():
    block = make_block([10] * 4, 2)
    before = schedule([[0, 1, 2], [3]], [0, 10, 20, 0])
    assert moves(block, before, [0], 17) == about({"P2": ("D1", 20)})
    assert set(moves(block, before, [0], 17, [1]).values()) == {("D1", 20), ("D1", 30)}


@settings(max_examples=settings.default.max_examples // 4)
@given(st.integers(0, 2**32), st.sampled_from([0, 0, 12, 30]))
def test_nobody_comes_earlier_or_goes_to_an_absent_doctor(seed, since):
    random = np.random.default_rng(seed)
    allowed = np.array([[1, 1, 1, 1], [1, 1, 0, 0]], dtype=bool)[random.integers(2, size=12)]
    block = make_block([(5, 10, 20)] * 12, 4, allowed=allowed, hours=40, max_overtime=10, no_show=0.1)
    before = make_schedule(block, seed)
    absent = int(random.integers(4))
    after = Cover(block, before, seed).without([absent], since)
    assert all((np.diff(after.minute[patients]) >= 0).all() for patients in after.lists)
    assert len(list(after.entries())) == len(after.doctor_of)
    for patient, doctor in before.entries():
        new = after.doctor_of.get(patient)
        if before.minute[patient] < since:
            assert (new, after.minute[patient]) == (doctor, before.minute[patient])
        elif new is None:
            assert doctor == absent
        else:
            assert new != absent and allowed[patient, new]
            assert after.minute[patient] >= before.minute[patient] and after.minute[patient] % 5 == 0


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.slow
def test_nobody_is_called_to_a_time_at_which_they_would_mostly_be_turned_away(seed):
    random = np.random.default_rng(seed)
    penalty = random.choice([25, 40, 300], 14)
    block = make_block([(5, 10, 20)] * 14, 4, hours=[60, 60, 40, 20], max_overtime=20, penalty=penalty)
    before = make_schedule(block, seed)
    after = Cover(block, before, seed).without([0])
    unserved = run_days(block, after, block.draw(2000, np.random.default_rng([0]))).unserved.mean(axis=0)
    assert all(unserved[patient] < 0.55 for patient in before.lists[0] if patient in after.doctor_of)


def test_a_booked_patient_of_a_colleague_is_not_moved_for_an_equal_penalty():
    allowed = [[1, 1, 0], [1, 1, 0], [1, 1, 1], [1, 1, 1]]
    booked = bookings([-1, -1, 1, -1], [np.nan] * 4)
    block = make_block([10] * 4, 3, hours=20, max_overtime=0, allowed=allowed, bookings=booked)
    assert moves(block, schedule([[0], [1, 2], [3]], [10, 0, 10, 0]), [0]) == {"P0": (None, None)}


@pytest.mark.parametrize("pooled", [False, True])
@pytest.mark.parametrize(("penalty", "rebooked"), [(200, "P0"), (201, "P2")])
def test_a_booked_patient_gives_way_only_to_over_twice_the_penalty(pooled, penalty, rebooked):
    terms = {"hours": 20, "max_overtime": 0, "penalty": [penalty, 100, 100], "pooled": pooled}
    block = make_block([10] * 3, 2, bookings=bookings([0, 1, 1], [10, 0, 10]), **terms)
    before = schedule([[0], [1, 2]], [10, 0, 10])
    told = changes(block, before, Cover(block, before, 0).without([0]))
    assert [(change.patient, change.gives_way_to) for change in told if change.minute is None] == [
        (rebooked, "P0" if rebooked == "P2" else None)
    ]


def test_a_patient_who_gives_way_goes_to_another_doctor_if_one_has_time():
    terms = {"hours": 10, "max_overtime": 0, "penalty": [900, 100], "allowed": [[1, 1, 0], [1, 1, 1]]}
    block = make_block([10] * 2, 3, bookings=bookings([0, 1], [0, 0]), **terms)
    assert moves(block, schedule([[0], [1], []], [0, 0]), [0]) == about({"P0": ("D1", 0), "P1": ("D2", 0)})


def test_a_room_keeps_its_times_but_for_those_who_would_surely_wait_long():
    block = make_block([10] * 6, 2, hours=50, max_overtime=0, pooled=True)
    before = schedule([[], []], [0, 5, 10, 15, 20, 25], range(6))
    # One doctor starts at 0, 10, 20, 30 and 40, and has no time for a sixth.
    assert moves(block, before, [0]) == about(
        {"P2": (None, 20), "P3": (None, 30), "P4": (None, 40), "P5": (None, None)}
    )
    assert moves(block, before, [0], 26) == {}


def could_have_had(block, after, patient, rival):
    """Whether the patient would mostly be seen in the rival's place, and crowd nobody out."""
    doctor = after.doctor_of[rival]
    swapped = after.without(rival).with_place(patient, doctor, after.minute[rival])
    unserved = run_days(block, swapped, block.draw(2000, np.random.default_rng(0))).unserved.mean(axis=0)
    return (doctor == -1 or block.allowed[patient, doctor]) and unserved[swapped.order].max() < 0.44


@settings(max_examples=settings.default.max_examples // 3)
@given(st.integers(0, 2**32), st.booleans())
# A patient who gave way goes to another doctor, whose last patient would then be turned away.
@example(12524, False)
# So would the last patient of a doctor who takes over a colleague's patient, to make room there.
@example(202797, False)
# A booked patient gives way to an urgent one, for whom a later time would leave no chance.
@example(200762, True)
def test_nobody_is_rebooked_while_a_far_lesser_patient_keeps_their_place(seed, pooled):
    random = np.random.default_rng(seed)
    allowed = np.array([[1, 1, 1], [1, 1, 0]], dtype=bool)[random.integers(2, size=13)]
    pools = [[(5, 10, 15), (12, 14, 22)][kind] for kind in random.integers(2, size=13)]
    penalty = random.choice([120, 200, 9000], 13)
    booked = np.where(random.random(13) < 0.3, 1, -1)
    terms = {"hours": 50, "max_overtime": 10, "penalty": penalty, "allowed": allowed, "pooled": pooled}
    block = make_block(pools, 3, bookings=bookings(booked, [np.nan] * 13), **terms)
    before = make_schedule(block, seed, Budget(0.1))
    after = Cover(block, before, seed).without([0])
    unserved = run_days(block, after, block.draw(2000, random)).unserved.mean(axis=0)
    assert unserved[after.order].max() < 0.57
    for patient in set(before.order) - set(after.doctor_of):
        lesser = [rival for rival in after.order if 2 * penalty[rival] < penalty[patient]]
        later = [rival for rival in lesser if after.minute[rival] >= before.minute[patient]]
        assert not any(could_have_had(block, after, patient, rival) for rival in later if booked[patient] < 0)
    for change in changes(block, before, after):
        patient = block.patients.index(change.patient)
        assert change.minute is None or change.minute >= change.old_minute
        if booked[patient] == 1:
            assert penalty[block.patients.index(change.gives_way_to)] > 2 * penalty[patient]
