"""An infeasible result names the scenario, the missing minutes or the patient."""

import numpy as np
import pytest
from instances import make_instance
from tolerance import about

import teleassign

ONLY_FIRST = [[1, np.inf]] * 2 + [[1, 1]]


@pytest.mark.parametrize("method", ["decomposed", "dual"])
@pytest.mark.parametrize(
    ("instance", "max_doctors", "expected"),
    [
        (make_instance([[5, 5, 5], [15, 15, 17]]), 2, ("W1", 7, None)),
        (make_instance([[5, 5, 5], [13, 13, 13]]), 2, ("W1", 6, None)),
        (make_instance([[5, 23.5, 5]]), 2, ("W0", 3.5, "P1")),
        (make_instance([[12, 12, 1]], assignment_cost=ONLY_FIRST), 2, ("W0", 4, None)),
        (make_instance([[5, 5]], assignment_cost=[[1, 1], [np.inf, np.inf]]), 2, (None, None, "P1")),
        (make_instance([[6, 5]], assignment_cost=[[1, np.inf], [np.inf, 1]]), 1, (None, None, "P1")),
    ],
)
def test_the_reason_is_named(instance, max_doctors, expected, method):
    result = teleassign.solve(
        instance, block_minutes=20, gamma=1, rho=0.5, max_doctors=max_doctors, method=method
    )
    reason = result.infeasibility
    assert (result.status, result.objective, result.roster) == ("infeasible", None, ())
    assert (reason.scenario, reason.missing_minutes, reason.patient) == about(expected)
    assert all(str(part) in reason.message for part in expected if part)
