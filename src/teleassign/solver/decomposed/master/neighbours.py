"""The rosters that have one doctor fewer than a given one, one more, or one exchanged, in the order of their cuts."""

from collections.abc import Iterator

import numpy as np

from teleassign.problem.instance import NOBODY, Floats
from teleassign.solver.decomposed.master.relaxation import MasterRelaxation
from teleassign.solver.decomposed.master.roster_space import RosterSpace
from teleassign.solver.decomposed.teams import Team
from teleassign.solver.kernels.master_arrays import NEED, NORMAL, SECOND

# So many triples of a cut, a doctor who leaves and one who joins are evaluated at once.
_TRIPLES_AT_ONCE = 1_000_000


def neighbours(space: RosterSpace, relaxation: MasterRelaxation, team: Team, below: float) -> Iterator[Team]:
    """Those whose objective under the linear cuts lies `below` a cost, the lowest first."""
    classes = space.classes
    groups = list(zip(classes.members, team, strict=True))
    dearest = [group[count - 1] for group, count in groups if count]
    leaving = np.array([NOBODY, *(doctor for doctor in dearest if doctor not in space.run.required)])
    joining = np.array([NOBODY, *(group[count] for group, count in groups if count < len(group))])
    rostered = classes.includes(team)
    parts = 1 + len(relaxation.linear.constant) * len(leaving) * len(joining) // _TRIPLES_AT_ONCE
    objective = np.concatenate(
        [_objectives(space, relaxation, rostered, part, joining) for part in np.array_split(leaving, parts)]
    )
    # Rounding keeps the last digits, which vary with the processor, out of the order.
    for place in np.argsort(objective.astype(np.float32), axis=None, stable=True):
        row, column = divmod(place, len(joining))
        if objective[row, column] >= below:
            return
        # The last entry stands for nobody.
        changed = np.append(rostered, False)
        changed[leaving[row]] = False
        changed[joining[column]] = True
        yield classes.team(np.flatnonzero(changed[:-1]))


def _objectives(
    space: RosterSpace,
    relaxation: MasterRelaxation,
    rostered: np.ndarray,
    leaving: np.ndarray,
    joining: np.ndarray,
) -> Floats:
    """Doctors who leave by doctors who join.

    Under a cut, the worst case takes away the Γ most valuable doctors. So one who leaves takes no more with them
    than the best who stayed is worth, and one who joins adds no more than the least who is still taken away.
    """
    space.run.clock.check()
    cuts = relaxation.linear
    rows = np.arange(len(cuts.constant))
    falling = -np.sort(-cuts.value * rostered)
    ranked = np.column_stack([np.full(len(rows), np.inf), falling, np.zeros(len(rows))])
    last_away = ranked[rows, cuts.away, None]
    first_staying = ranked[rows, cuts.away + 1, None]
    staying = falling.sum(axis=1, where=np.arange(len(rostered)) >= cuts.away[:, None])
    value = np.column_stack([cuts.value, np.zeros(len(rows))])

    after_leaving = (cuts.constant - staying)[:, None] + np.minimum(value[:, leaving], first_staying)
    most_added = np.where(value[:, leaving] > first_staying, first_staying, last_away)
    level = after_leaving[:, :, None] - np.minimum(value[:, None, joining], most_added[:, :, None])
    size = np.count_nonzero(rostered) - (leaving[:, None] != NOBODY) + (joining != NOBODY)
    level[size > cuts.most_doctors[:, None, None]] = 0.0

    wages = np.append(space.wages, 0.0)
    objective = space.wages @ rostered - wages[leaving, None] + wages[joining]
    for stage in (NORMAL, SECOND):
        objective += level[cuts.stage == stage].max(axis=0, initial=relaxation.floor[stage])
    objective[(level[cuts.stage == NEED] > 1e-9).any(axis=0) | (size >= space.sizes.stop)] = np.inf
    return np.asarray(objective)
