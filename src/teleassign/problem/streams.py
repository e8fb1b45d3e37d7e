"""The independent streams of random numbers that one seed gives: to a plan, and to each replicate of an instance."""

from enum import Enum, IntEnum

import numpy as np


class Stream(Enum):
    """What a plan draws random numbers for. Each value is part of a seed, so changing it would change every plan.

    A name that ends in DAYS is for simulated days, and one that ends in MOVES for the choices of a local search.
    """

    # The scenarios on which the model chooses the roster.
    ROSTER_DAYS = (1,)
    TEST_DAYS = (0, 1)
    SEARCH_DAYS = (2, 0)
    FINAL_TIMING_DAYS = (2, 1)
    SEARCH_MOVES = (3,)
    COVER_MOVES = (4,)
    SLOT_TUNING_DAYS = (5,)
    REPLAN_TEST_DAYS = (6,)
    # The days on which the times of a waiting room are searched.
    ROOM_DAYS = (7,)
    TRIAGE_DAYS = (8,)
    # The days on which rosters are compared by their timed day, and those of its quick surrogate.
    CHOOSING_DAYS = (9,)
    SURROGATE_DAYS = (10,)
    # The days on which the possible places for one patient are compared.
    OPENING_DAYS = (11,)

    def of(self, seed: int) -> np.random.Generator:
        return np.random.default_rng([seed, *self.value])


class Purpose(IntEnum):
    """What further scenarios of an instance are drawn for."""

    # The fresh scenarios on which a roster is evaluated.
    VALIDATION = 1
    # The pool that gives each patient's quantiles, for correlated durations.
    DURATION_POOL = 2
    # A sample that is solved for the sampling gap.
    GAP_BATCH = 3
    # The further draws that are searched for extreme scenarios.
    EXTREME_DAYS = 4


# Which scenarios of an instance are meant: () for its own, and otherwise a Purpose and perhaps the number of a batch
# or of a chunk.
SampleKey = tuple[int, ...]

# Each quantity has its own stream, so instances that differ in one setting share all other draws.
# Append only: a quantity's position is part of its seed.
_QUANTITIES = """
    duration shows assignment_cost working_cost overtime_cost max_overtime penalty specialty hours_spread
    pace_spread pair_pace_spread own_people own_scenarios day_lengths absences
"""


def instance_stream(seed: int, replicate: int, quantity: str, sample: SampleKey = ()) -> np.random.Generator:
    return np.random.default_rng([seed, replicate, _QUANTITIES.split().index(quantity), *sample])
