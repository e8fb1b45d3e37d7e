"""New doctors and times when a doctor is called away."""

import numpy as np
import pytest
from blocks import make_block, schedule
from hypothesis import given, settings
from hypothesis import strategies as st
from tolerance import about

from teleassign.planning.outcomes import changes
from teleassign.scheduling.block import Bookings
from teleassign.scheduling.cover import Cover
from teleassign.scheduling.queueing import run_days
from teleassign.scheduling.search import make_schedule


def moves(block, before, *arguments):
    after = Cover(block, before, 0).without(*arguments)
    return {one.patient: (one.doctor, one.minute) for one in changes(block, before, after)}


def test_a_gap_is_filled_and_nobody_else_moves():
    block, before = make_block([10] * 4, 2), schedule([[0, 1], [2, 3]], [0, 10, 0, 20])
    assert set(moves(block, before, [0]).values()) == {("D1", 10), ("D1", 30)}


def test_a_patient_with_no_chance_is_rebooked_and_the_dearer_one_is_kept():
    block = make_block([10] * 4, 2, hours=20, max_overtime=10, penalty=[100, 500, 100, 100])
    before = schedule([[0, 1], [2, 3]], [0, 10, 0, 10])
    assert moves(block, before, [0]) == about({"P0": (None, None), "P1": ("D1", 20)})


def test_one_other_patient_moves_if_that_lets_a_specialist_see_one_more():
    allowed = [[1, 1, 0], [1, 1, 0], [1, 1, 1], [1, 1, 1]]
    block = make_block([10] * 4, 3, hours=20, max_overtime=0, allowed=allowed)
    before = schedule([[0], [1, 2], [3]], [10, 0, 10, 0])
    assert moves(block, before, [0]) == about({"P0": ("D1", 10), "P2": ("D2", 10)})


def test_part_way_the_past_stands_unless_a_patient_still_waits():
    block, before = make_block([10] * 4, 2), schedule([[0, 1, 2], [3]], [0, 10, 20, 0])
    assert moves(block, before, [0], 17) == about({"P2": ("D1", 20)})
    assert set(moves(block, before, [0], 17, [1]).values()) == {("D1", 20), ("D1", 30)}


@settings(max_examples=settings.default.max_examples // 4)
@given(st.integers(0, 2**32), st.sampled_from([0, 0, 12, 30]))
def test_nobody_comes_earlier_or_goes_to_an_absent_doctor(seed, since):
    random = np.random.default_rng(seed)
    allowed = np.array([[1, 1, 1, 1], [1, 1, 0, 0]], dtype=bool)[random.integers(2, size=12)]
    block = make_block([(5, 10, 20)] * 12, 4, allowed=allowed, hours=40, max_overtime=10, no_show=0.1)
    before, away = make_schedule(block, Bookings.none(12), seed), int(random.integers(4))
    after = Cover(block, before, seed).without([away], since)
    assert all((np.diff(after.minute[patients]) >= 0).all() for patients in after.lists)
    assert len(list(after.entries())) == len(after.doctor_of)
    for patient, doctor in before.entries():
        new = after.doctor_of.get(patient)
        if before.minute[patient] < since:
            assert (new, after.minute[patient]) == (doctor, before.minute[patient])
        elif new is None:
            assert doctor == away
        else:
            assert new != away and allowed[patient, new]
            assert after.minute[patient] >= before.minute[patient] and after.minute[patient] % 5 == 0


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.slow
def test_nobody_is_called_to_a_time_at_which_they_would_mostly_be_turned_away(seed):
    random = np.random.default_rng(seed)
    penalty = random.choice([25, 40, 300], 14)
    block = make_block([(5, 10, 20)] * 14, 4, hours=[60, 60, 40, 20], max_overtime=20, penalty=penalty)
    before = make_schedule(block, Bookings.none(14), seed)
    after = Cover(block, before, seed).without([0])
    missed = run_days(block, after, block.draw(2000, np.random.default_rng([0]))).unseen.mean(axis=0)
    assert all(missed[patient] < 0.55 for patient in before.lists[0] if patient in after.doctor_of)
