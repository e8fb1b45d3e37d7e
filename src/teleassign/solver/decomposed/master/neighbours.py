"""The neighbourhood of a roster: the rosters with one doctor dropped, added or exchanged."""

from collections.abc import Iterator

import numpy as np

from teleassign.problem.instance import NOBODY, Floats
from teleassign.solver.decomposed.master.relaxation import MasterRelaxation
from teleassign.solver.decomposed.master.roster_space import MASTER, RosterSpace
from teleassign.solver.decomposed.teams import Team
from teleassign.solver.kernels.master_arrays import NEED, NORMAL, SECOND, LinearCuts


def neighbours(space: RosterSpace, relaxation: MasterRelaxation, team: Team, cutoff: float) -> Iterator[Team]:
    """Yield the neighbours whose master objective under the linear cuts is below `cutoff`, the least first."""
    classes = space.classes
    leaving, joining = _movable_doctors(space, team)
    rostered = classes.includes(team)
    entries = len(relaxation.linear.constant) * len(leaving) * len(joining)
    chunks = np.array_split(leaving, 1 + entries // MASTER.neighbour_entries_at_once)
    objective = np.concatenate([_objectives(space, relaxation, rostered, chunk, joining) for chunk in chunks])
    # Rounding keeps the last digits, which vary with the processor, out of the order.
    for flat_index in np.argsort(objective.astype(np.float32), axis=None, stable=True):
        row, column = divmod(flat_index, len(joining))
        if objective[row, column] >= cutoff:
            return
        # NOBODY indexes the extra entry at the end.
        neighbour = np.append(rostered, False)
        neighbour[leaving[row]] = False
        neighbour[joining[column]] = True
        yield classes.team(np.flatnonzero(neighbour[:-1]))


def _movable_doctors(space: RosterSpace, team: Team) -> tuple[np.ndarray, np.ndarray]:
    """Return who may leave and who may join, each after NOBODY. A team holds the cheapest doctors of each class."""
    leaving = [NOBODY]
    joining = [NOBODY]
    for members, count in zip(space.classes.members, team, strict=True):
        if count and members[count - 1] not in space.run.required:
            leaving.append(members[count - 1])
        if count < len(members):
            joining.append(members[count])
    return np.array(leaving), np.array(joining)


def _objectives(
    space: RosterSpace,
    relaxation: MasterRelaxation,
    rostered: np.ndarray,
    leaving: np.ndarray,
    joining: np.ndarray,
) -> Floats:
    """Return the neighbours' master objectives under the linear cuts, as leaving by joining doctors."""
    space.run.clock.check()
    cuts = relaxation.linear
    cut_bound = _cut_bounds(cuts, rostered, leaving, joining)
    num_leaving = leaving[:, None] != NOBODY
    num_joining = joining != NOBODY
    size = np.count_nonzero(rostered) - num_leaving + num_joining
    # A replacement cut says nothing of a larger roster.
    cut_bound[size > cuts.max_doctors[:, None, None]] = 0.0

    working_cost = np.append(space.working_cost, 0.0)
    objective = space.working_cost @ rostered - working_cost[leaving, None] + working_cost[joining]
    for stage in (NORMAL, SECOND):
        objective += cut_bound[cuts.stage == stage].max(axis=0, initial=relaxation.floor[stage])
    misses_need = (cut_bound[cuts.stage == NEED] > 1e-9).any(axis=0)
    objective[misses_need | (size >= space.sizes.stop)] = np.inf
    return np.asarray(objective)


def _cut_bounds(cuts: LinearCuts, rostered: np.ndarray, leaving: np.ndarray, joining: np.ndarray) -> Floats:
    """Return each cut's bound on each neighbour, as cuts by leaving by joining doctors.

    In a worst-case cut, the Γ most valuable doctors are absent. So a doctor who leaves removes at most the value of
    the best present doctor, and one who joins adds at most the value of the least valuable absent doctor.
    """
    num_cuts = len(cuts.constant)
    rows = np.arange(num_cuts)
    sorted_value = -np.sort(-cuts.value * rostered)
    # The padding covers cuts with nobody absent, and cuts with everybody absent.
    padded_value = np.column_stack([np.full(num_cuts, np.inf), sorted_value, np.zeros(num_cuts)])
    least_absent = padded_value[rows, cuts.num_absent, None]
    best_present = padded_value[rows, cuts.num_absent + 1, None]
    present_value = sorted_value.sum(axis=1, where=np.arange(len(rostered)) >= cuts.num_absent[:, None])
    # NOBODY indexes the extra column, and so has no value.
    value = np.column_stack([cuts.value, np.zeros(num_cuts)])

    after_leaving = (cuts.constant - present_value)[:, None] + np.minimum(value[:, leaving], best_present)
    # If an absent doctor leaves, the best present one becomes the least valuable of the absent.
    max_added = np.where(value[:, leaving] > best_present, best_present, least_absent)
    return np.asarray(after_leaving[:, :, None] - np.minimum(value[:, None, joining], max_added[:, :, None]))
