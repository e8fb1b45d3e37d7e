"""What the master knows of the rosters before it has any cut."""

from typing import NamedTuple

import numpy as np

from teleassign.problem.instance import Floats
from teleassign.solver.decomposed.cuts import StageName
from teleassign.solver.decomposed.outcomes import AbsenceModel
from teleassign.solver.decomposed.teams import Classes
from teleassign.solver.run import Run


class RosterMasterParams(NamedTuple):
    """Tuning of the master, apart from its tree.

    Attributes:
        gap_share: The master is solved to this share of the gap that was asked for.
        minutes_margin: A staffing row asks for this share fewer minutes than are needed, so that a solver's
            tolerances cut off no feasible roster.
        neighbour_entries_at_once: Neighbours are evaluated in arrays of about this many entries, to save memory.
    """

    gap_share: float = 0.02
    minutes_margin: float = 1e-7
    neighbour_entries_at_once: int = 1_000_000


MASTER = RosterMasterParams()


class StaffingRow(NamedTuple):
    """A staffing need as a row: the rostered doctors' `supply` adds up to `demand`, in doctors or `in_minutes`.

    `doctors` marks those who can meet the need.
    """

    doctors: np.ndarray
    supply: Floats
    demand: float
    in_minutes: bool


class RosterSpace:
    """The rosters that the master chooses from, and the parts of its objective that need no cut.

    Attributes:
        absence_model: The outcomes of the stochastic model, or None in the robust one.
        weight: By stage, its weight in the objective.
        floor: By stage, the unweighted cost that every roster pays, with each patient's cheapest option.
        working_cost: By doctor, weighted as in the objective.
        min_working_cost: By roster size, the working cost of the cheapest doctors.
        sizes: The roster sizes that are allowed.
        staffing_rows: The rows that every roster must meet.
    """

    def __init__(self, run: Run, classes: Classes, absence_model: AbsenceModel | None) -> None:
        self.run = run
        self.classes = classes
        self.absence_model = absence_model
        instance = run.instance
        settings = run.settings
        self.weight = {"normal": settings.normal_weight, "second": 1 - settings.normal_weight}
        # `BoundsStore.floor` is the same cost, but is summed by scenario and so rounds differently.
        cheapest = np.where(instance.attendance > 0, instance.assignment_cost.min(axis=1), 0)
        self.floor: dict[StageName, float] = {
            "normal": float(instance.attendance @ np.minimum(cheapest, run.normal_rules.penalty)),
            "second": float(instance.attendance @ np.minimum(cheapest, run.recourse_rules.penalty)),
        }
        self.working_cost = settings.mix(1.0, settings.second_stage_wages) * instance.working_cost
        self.min_working_cost = np.append(0, np.sort(self.working_cost).cumsum())
        # The first need is that of all patients together.
        num_needed = run.needs[0].count if run.needs else 0
        min_size = max(num_needed, len(run.required))
        self.sizes = range(min_size, min(settings.roster_limit, len(self.working_cost)) + 1)
        self.staffing_rows = _staffing_rows(run)


def _staffing_rows(run: Run) -> list[StaffingRow]:
    """Return a row for each need's count of doctors, and one for its minutes where those doctors' hours differ."""
    rows = []
    for need in run.needs:
        if not need.count:
            continue
        rows.append(StaffingRow(need.pool, need.pool.astype(float), need.count, in_minutes=False))
        minutes = run.fit_rules.room * need.pool
        if np.ptp(minutes[need.pool]) > 0:
            rows.append(StaffingRow(need.pool, minutes, need.minutes, in_minutes=True))
    return rows
