"""Lower bounds on all outcomes with the same number of absent doctors, from one relaxation.

The Lagrangian bound holds at any minute prices. These come from the whole roster with its hours cut by the absent
share, since time is then as scarce as in the outcomes.
"""

import numpy as np

from teleassign.problem.instance import Floats
from teleassign.solver.decomposed.recourse.params import REPAIRS
from teleassign.solver.decomposed.recourse.repairs import roster_arrays
from teleassign.solver.decomposed.stage.bounds_store import BoundsStore
from teleassign.solver.decomposed.stage.stage_bounds import StageBounds
from teleassign.solver.kernels.outcome_bounds import bound_outcomes


def bound_by_shared_prices(
    store: BoundsStore[StageBounds], roster: np.ndarray, present: np.ndarray
) -> Floats:
    """Return a lower bound for each outcome. `present` is outcomes by the roster's doctors, with equal row sums."""
    run = store.run
    stage = store.stage
    team = stage.classes.team(roster)
    relaxations = store.relaxations(team, present[0].sum() / len(roster))
    # The relaxations have a column for each class that the team has.
    column = np.searchsorted(np.flatnonzero(team), stage.classes.of_doctor[roster])
    minute_price = np.ascontiguousarray(relaxations.minute_price[:, column])
    # A read-only array has another type to Numba, which would compile the kernel again.
    probability = run.instance.probability.copy()
    arrays = roster_arrays(store, roster)
    bounds = np.zeros(len(present))

    def bound_part(part: slice) -> None:
        bound_outcomes(
            arrays,
            stage.arrays.duration,
            stage.arrays.shows,
            minute_price,
            probability,
            np.ascontiguousarray(present[part]),
            bounds[part],
            run.clock.flag,
        )

    work = len(present) * run.instance.shows.size // REPAIRS.pairs_per_work
    store.in_threads(bound_part, len(present), work)
    run.clock.check()
    return bounds
