"""The step that divides all durations, on which the bounds rely."""

import numpy as np
import pytest
from tolerance import about

from teleassign.solver.stage_rules import common_step


@pytest.mark.parametrize("common_duration", [0.0, 10.0])
@pytest.mark.parametrize("position", [0, 500, 1999])
def test_one_odd_duration_sets_the_step_wherever_it_stands(common_duration, position):
    durations = np.full(2000, common_duration)
    durations[position] = 2.5
    assert common_step(np.split(durations, 2)) == about(2.5)
