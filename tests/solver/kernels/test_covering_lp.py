"""The node relaxations' simplex method, against HiGHS."""

import math

import highspy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from teleassign.solver.kernels.covering_lp import CoveringLp, solve_covering_lp


def random_lp(seed, rows, columns, decimals):
    """Return a random LP, which few decimals make degenerate."""
    random = np.random.default_rng(seed)
    matrix = random.uniform(-0.3, 1, (rows, columns)).round(decimals)
    rhs = random.uniform(-1, 0.3 * columns, rows).round(decimals)
    return CoveringLp(
        random.uniform(0, 3, columns).round(decimals), random.choice([1.0, 3.0], columns), matrix, rhs
    )


def optimum_by_highs(lp):
    highs = highspy.Highs()
    highs.silent()
    columns = np.arange(len(lp.cost))
    highs.addVars(len(columns), np.zeros(len(columns)), lp.upper)
    highs.changeColsCost(len(columns), columns, lp.cost)
    for row, rhs in zip(lp.matrix, lp.rhs, strict=True):
        highs.addRow(rhs, math.inf, len(columns), columns, row)
    highs.run()
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return math.inf
    return highs.getObjectiveValue()


lps = st.builds(
    random_lp, st.integers(0, 2**32), st.integers(1, 20), st.integers(1, 10), st.sampled_from([0, 1, 6])
)


@given(lps, st.sampled_from([0.0, 1.0, math.inf]))
def test_the_bound_is_the_optimum_or_reaches_the_cutoff(lp, cutoff):
    x, reduced_cost = np.empty((2, len(lp.cost)))
    bound = solve_covering_lp(lp, cutoff, x, reduced_cost)
    optimum = optimum_by_highs(lp)
    assert min(optimum, cutoff) - 1e-7 <= bound <= optimum + 1e-9
    if optimum < cutoff:
        assert lp.cost @ x == pytest.approx(optimum, abs=1e-7)
        assert (lp.matrix @ x >= lp.rhs - 1e-7).all()
