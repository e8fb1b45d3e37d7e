"""What the master knows of the rosters before it has any cut."""

import numpy as np

from teleassign.solver.decomposed.cuts import StageName
from teleassign.solver.decomposed.outcomes import AbsenceModel
from teleassign.solver.decomposed.teams import Classes
from teleassign.solver.run import Run

# The share of the gap that the master's own solve may use up.
GAP_SHARE = 0.02


class RosterSpace:
    """By stage, `weight` is its share of the objective and `least` what it costs anyway. `wages` are weighted."""

    def __init__(self, run: Run, classes: Classes, absences: AbsenceModel | None) -> None:
        self.run = run
        self.classes = classes
        self.absences = absences
        instance, settings = run.instance, run.settings
        self.weight = {"normal": settings.normal_weight, "second": 1 - settings.normal_weight}
        cheapest = np.where(instance.attendance > 0, instance.assignment_cost.min(axis=1), 0)
        self.least: dict[StageName, float] = {
            "normal": float(instance.attendance @ np.minimum(cheapest, run.normal_rules.penalty)),
            "second": float(instance.attendance @ np.minimum(cheapest, run.recourse_rules.penalty)),
        }
        self.wages = settings.mix(1.0, settings.second_stage_wages) * instance.working_cost
        fewest = run.needs[0].count if run.needs else 0
        self.sizes = range(fewest, min(settings.roster_limit, len(self.wages)) + 1)
        # By size: the wages of the cheapest doctors.
        self.least_wages = np.append(0, np.sort(self.wages).cumsum())
