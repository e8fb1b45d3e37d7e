"""The independent check counts right, and refuses every kind of wrong answer."""

from dataclasses import replace

import numpy as np
import pytest
from instances import make_instance
from tolerance import about

import teleassign
from teleassign.problem.check import recount
from teleassign.problem.settings import Settings
from teleassign.problem.solution import Recourse, Solution
from teleassign.solver.decomposed.candidate import Candidate

INSTANCE = make_instance(
    [[12, 11, 6, 9]],
    3,
    shows=[True, True, True, False],
    assignment_cost=[[1, 2, 3]] * 2 + [[1, np.inf, 3]] * 2,
)
SETTINGS = Settings(block_minutes=20, gamma=1, rho=0.5, max_doctors=2)


def row(*doctors):
    return np.array([doctors], dtype=np.int16)


def worst(absent, *doctors):
    return (Recourse(absent, row(*doctors)),)


# First stage: 2 × 10 + 1 + 2 + 1. Second: 2 + 2, three minutes of overtime at 0.5, and one penalty of 30.
GOOD = Solution((0, 1), row(0, 1, 0, -1), worst((0,), 1, 1, -1, -1), 24.0, 35.5)


def test_recount_by_hand():
    counted = recount(INSTANCE, SETTINGS, GOOD)
    assert (counted.first_stage_cost, counted.second_stage_cost, counted.unserved) == about((24, 35.5, 1))


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"roster": (0, 1, 2)}, "too large"),
        ({"normal": row(0, 0, 0, -1)}, "works too long"),
        ({"normal": row(0, 1, -1, -1)}, "not seen"),
        ({"normal": row(0, 1, 1, -1)}, "forbidden"),
        ({"normal": row(0, 1, 2, -1)}, "not present"),
        ({"normal": row(0, 1, 0, 0)}, "no-show"),
        ({"recourses": worst((0,), 0, 1, -1, -1)}, "not present"),
        ({"recourses": worst((1,), 0, 0, 0, -1)}, "works too long"),
        ({"recourses": worst((0, 1), -1, -1, -1, -1)}, "too many"),
        ({"recourses": ()}, "worst absence alone"),
        ({"recourses": [Recourse((0,), row(1, 1, -1, -1), 0.5)]}, "add up"),
        ({"roster": (0, 0)}, "distinct positions"),
        ({"roster": (0, -2)}, "distinct positions"),
        ({"roster": ("D0", "D1")}, "distinct positions"),
        ({"normal": row(0, 1, 0, -1) * 1.0}, "array of integers"),
        ({"normal": row(0, 1, 0)}, "scenarios by patients"),
        ({"normal": np.array([[0, 1, 2**16, -1]])}, "unknown"),
        ({"recourses": [None]}, "list of teleassign.Recourse"),
        ({"second_stage_cost": 35.4}, "counts as"),
    ],
)
def test_refusals(change, fault):
    with pytest.raises(teleassign.SolverError, match=fault):
        recount(INSTANCE, SETTINGS, replace(GOOD, **change))


def test_every_solve_is_checked(monkeypatch):
    honest = Candidate.solution
    monkeypatch.setattr(Candidate, "solution", lambda self: replace(honest(self), first_stage_cost=1.0))
    with pytest.raises(teleassign.SolverError, match="independent check"):
        teleassign.solve(INSTANCE, block_minutes=20, gamma=1, rho=0.5)


@pytest.mark.parametrize("method", ["decomposed", "improved"])
def test_decimals_that_add_up_to_the_block_fit(method, solver):
    options = {"block_minutes": 100, "gamma": 0, "rho": 1, "method": method, "solver": solver}
    assert len(teleassign.solve(make_instance([36.6, 26.8, 36.6]), **options).roster) == 1
    for excess, doctors in ((1e-6, 1), (2e-6, 2)):
        assert len(teleassign.solve(make_instance([36.6, 26.8 + excess, 36.6]), **options).roster) == doctors
    assert len(teleassign.solve(make_instance([36.6, 26.8001, 36.6]), **options).roster) == 2
