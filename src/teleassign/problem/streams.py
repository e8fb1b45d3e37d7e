"""The independent streams of random numbers that one seed gives to a plan."""

from enum import Enum

import numpy as np


class Stream(Enum):
    """A stream's numbers become part of its seed, so changing them would change every plan."""

    ROSTER_DAYS = (1,)
    TEST_DAYS = (0, 1)
    SEARCH_DAYS = (2, 0)
    FINAL_TIMING_DAYS = (2, 1)
    SEARCH_MOVES = (3,)
    COVER_MOVES = (4,)
    SLOT_TUNING_DAYS = (5,)
    REPLAN_TEST_DAYS = (6,)

    def of(self, seed: int) -> np.random.Generator:
        return np.random.default_rng([seed, *self.value])
