"""The case in which all doctors are alike, as in Ji et al. (2022). A team is then just a roster size.

There are few sizes, and each has few absences, so the method takes these shortcuts wherever `all_alike` is tested:

- The master objective of every size is computed here, without a solver. The search relaxes the promising sizes
  before the first master solve, since a relaxation costs less than a MILP. One solve is then usually enough.
- The MILP makes every choice, and the tree is not used. Any logic cut may save a MILP solve, so none is withheld.
- What helps to choose among many rosters is skipped: raising a lower bound before packing, the descent over
  neighbours, replacement cuts, and joint bounds on outcomes.
- Near ties get a larger budget, since there is only a rival or two.

A related shortcut applies to one stage. If its doctors are alike, and it has neither overtime nor unserved patients,
then all packings cost the same (`has_one_cost`), and its relaxation is skipped.
"""

from collections.abc import Sequence

import numpy as np

from teleassign.problem.instance import Floats
from teleassign.solver.decomposed.cuts import LinearRow, Row
from teleassign.solver.decomposed.master.roster_space import RosterSpace
from teleassign.solver.decomposed.teams import Classes, Team


def are_all_alike(classes: Classes) -> bool:
    return len(classes.members) == 1


def best_team(space: RosterSpace, rows: Sequence[Row]) -> Team:
    """Return the team with the least master objective under the linear cuts."""
    return (space.sizes[int(_objective_by_size(space, rows).argmin())],)


def teams_below(space: RosterSpace, rows: Sequence[Row], cutoff: float) -> list[Team]:
    """Return the teams whose master objective under the linear cuts is below `cutoff`, the least first."""
    by_objective = sorted(zip(_objective_by_size(space, rows), space.sizes, strict=True))
    return [(size,) for objective, size in by_objective if objective < cutoff]


def _objective_by_size(space: RosterSpace, rows: Sequence[Row]) -> Floats:
    sizes = np.array(space.sizes)
    stage_cost = {stage: np.full(len(sizes), floor) for stage, floor in space.floor.items()}
    for row in rows:
        if isinstance(row, LinearRow):
            num_present = np.maximum(sizes - row.num_absent, 0)
            cut_bound = row.cut.constant - row.cut.value[0] * num_present
            stage_cost[row.stage] = np.maximum(stage_cost[row.stage], cut_bound)
    weighted_cost = sum(space.weight[stage] * cost for stage, cost in stage_cost.items())
    return np.asarray(space.min_working_cost[sizes] + weighted_cost)
