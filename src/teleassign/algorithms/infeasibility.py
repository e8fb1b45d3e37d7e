"""Says why no roster fits the normal case."""

from collections.abc import Sequence

import numpy as np

from teleassign.algorithms import foresight
from teleassign.algorithms.run import Run
from teleassign.algorithms.staffing import StaffingNeed
from teleassign.problem.instance import Instance, load_tolerance
from teleassign.problem.result import Infeasibility
from teleassign.problem.settings import Settings

# Up to this size a few MILPs make the missing minutes exact; beyond it they could take longer than the solve.
_SMALL_PATIENTS, _LONG_STEPS = 20, 4


def impossible_patient(instance: Instance, settings: Settings) -> Infeasibility | None:
    stranded = np.flatnonzero(instance.shows.any(axis=0) & ~instance.allowed.any(axis=1))
    if len(stranded):
        patient = instance.patients[stranded[0]]
        message = f"No doctor can see patient {patient}. Add a doctor with that patient's specialty."
        return Infeasibility(message, patient=patient)
    longest = instance.duration.max(axis=1, where=instance.shows, initial=0)
    row = int(longest.argmax())
    missing = float(longest[row] - settings.block_minutes)
    if missing <= load_tolerance(settings.block_minutes):
        return None
    patient = instance.patients[int((instance.duration[row] * instance.shows[row]).argmax())]
    message = (
        f"In scenario {instance.scenarios[row]}, patient {patient} takes {longest[row]:.6g} minutes: "
        f"{missing:.6g} more than the block. Lengthen the block."
    )
    return Infeasibility(message, instance.scenarios[row], missing, patient)


def shortage(instance: Instance, settings: Settings, needs: Sequence[StaffingNeed]) -> Infeasibility | None:
    """The largest excess of minutes over all the time that the right doctors have."""

    def available(need: StaffingNeed) -> int:
        return min(settings.roster_limit, int(need.doctors.sum()))

    def missing(need: StaffingNeed) -> float:
        return need.minutes - available(need) * settings.block_minutes

    worst = max(needs, key=missing)
    if missing(worst) <= available(worst) * load_tolerance(settings.block_minutes):
        return None
    scenario, who = instance.scenarios[worst.scenario], "the patients"
    if not worst.doctors.all():
        who += f" whom only {', '.join(instance.doctor_ids(np.flatnonzero(worst.doctors).tolist()))} can see"
    message = (
        f"In scenario {scenario}, {who} need {worst.minutes:.6g} minutes, and {available(worst)} doctor(s) "
        f"have {available(worst) * settings.block_minutes:.6g}: {missing(worst):.6g} minutes are missing. "
        "Allow more doctors or lengthen the block."
    )
    return Infeasibility(message, scenario, missing(worst))


def explain_no_packing(run: Run) -> Infeasibility:
    """For an instance proven infeasible with minutes enough in total: how far the widest roster overruns."""
    instance, settings = run.instance, run.settings
    roster = _widest_roster(instance, settings.roster_limit)
    opening = f"No roster of at most {len(roster)} doctor(s) fits every scenario."
    names = ", ".join(instance.doctor_ids(roster))
    stranded = np.flatnonzero(instance.shows.any(axis=0) & ~instance.allowed[:, roster].any(axis=1))
    if len(stranded):
        patient = instance.patients[stranded[0]]
        return Infeasibility(
            f"{opening} With {names}, nobody can see patient {patient}. Allow more doctors.", patient=patient
        )

    overrun = foresight.overrun(run, roster, _LONG_STEPS if len(instance.patients) <= _SMALL_PATIENTS else 0)
    row = int(np.lexsort((overrun.minutes, overrun.proven))[-1])
    minutes, scenario = float(overrun.minutes[row]), instance.scenarios[row]
    if run.clock.remaining <= 0:
        return Infeasibility(f"{opening} Allow more doctors or lengthen the block.")
    message = (
        f"{opening} With {names}, the best packing found for scenario {scenario} "
        f"is {minutes:.6g} minutes short. Allow more doctors or lengthen the block."
    )
    return Infeasibility(message, scenario, minutes)


def _widest_roster(instance: Instance, size: int) -> list[int]:
    """Greedily, the doctors who relieve the patients with the fewest doctors so far."""
    minutes = (instance.duration * instance.shows).max(axis=0) + 1e-3 * instance.shows.any(axis=0)
    roster: list[int] = []
    for _ in range(min(size, len(instance.doctors))):
        served = instance.allowed[:, roster].sum(axis=1)
        relief = (minutes / (served + 1e-6)) @ instance.allowed
        relief[roster] = -1
        roster.append(int(relief.argmax()))
    return roster
