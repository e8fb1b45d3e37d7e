"""The step that divides all durations, on which the bounds rely."""

import numpy as np
import pytest
from tolerance import about

from teleassign.solver.stage_rules import common_step


@pytest.mark.parametrize("usual", [0.0, 10.0])
@pytest.mark.parametrize("position", [0, 500, 1999])
def test_one_odd_duration_sets_the_step_wherever_it_stands(usual, position):
    durations = np.full(2000, usual)
    durations[position] = 2.5
    assert common_step(np.split(durations, 2)) == about(2.5)
