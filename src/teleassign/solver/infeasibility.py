"""Says why no roster is allowed."""

import numpy as np

from teleassign.problem.fit import capacity, fits, room_to_check
from teleassign.problem.result import Infeasibility
from teleassign.solver import foresight
from teleassign.solver.run import Run
from teleassign.solver.staffing import StaffingNeed

# Up to this size a few MILPs make the missing minutes exact; beyond it they could take longer than the solve.
_SMALL_PATIENTS, _LONG_STEPS = 20, 4
_CURE = "Allow more doctors or lengthen the block."


def evident(run: Run) -> Infeasibility | None:
    """A reason that takes no search, where every scenario must fit."""
    return _impossible_patient(run) or _shortage(run)


def _impossible_patient(run: Run) -> Infeasibility | None:
    instance, pacing = run.instance, run.pacing
    comes = np.asarray(instance.shows.any(axis=0))
    for stranded in np.flatnonzero(comes & ~instance.allowed.any(axis=1)):
        patient = instance.patients[stranded]
        message = f"No doctor can see patient {patient}. Add a doctor with that patient's specialty."
        return Infeasibility(message, patient=patient)
    longest = instance.duration.max(axis=0, where=instance.shows, initial=0)[:, None]
    minutes = np.where(
        instance.allowed, longest if instance.pace is None else longest * instance.pace, np.inf
    )
    excess = minutes - pacing.own_minutes
    index = int(np.where(comes, excess.min(axis=1), -np.inf).argmax())
    doctor = int(excess[index].argmin())
    if not comes[index] or fits(minutes[index, doctor], pacing.own_minutes[doctor], pacing.block_minutes):
        return None
    scenario = instance.scenarios[int((instance.duration[:, index] * instance.shows[:, index]).argmax())]
    taken, missing = (float(value[index, doctor]) * run.units.time for value in (minutes, excess))
    alike = instance.pace is None and instance.block_minutes is None
    limit = "the block" if alike else f"the hours of {instance.doctors[doctor]}, who comes closest"
    message = (
        f"In scenario {scenario}, patient {instance.patients[index]} takes {taken:.6g} minutes: "
        f"{missing:.6g} more than {limit}. Lengthen the block."
    )
    return Infeasibility(message, scenario, missing, instance.patients[index])


def _shortage(run: Run) -> Infeasibility | None:
    """The largest excess of minutes over all the time that the right doctors have."""
    instance, pacing = run.instance, run.pacing

    def longest(hours: np.ndarray, need: StaffingNeed) -> np.ndarray:
        return np.sort(pacing.at_pace_one(hours)[need.doctors])[::-1][: run.settings.roster_limit]

    need = max(run.needs, key=lambda one: one.minutes - longest(pacing.own_minutes, one).sum())
    if need.minutes <= room_to_check(longest(capacity(pacing.own_minutes, pacing.block_minutes), need).sum()):
        return None
    hours = longest(pacing.own_minutes, need) * run.units.time
    needed, scenario, who = need.minutes * run.units.time, instance.scenarios[need.scenario], "the patients"
    if not need.doctors.all():
        who += f" whom only {', '.join(instance.doctor_ids(np.flatnonzero(need.doctors).tolist()))} can see"
    message = (
        f"In scenario {scenario}, {who} need {needed:.6g} minutes{' at pace 1' * (instance.pace is not None)}, and "
        f"{len(hours)} doctor(s) have {hours.sum():.6g}: {needed - hours.sum():.6g} minutes are missing. {_CURE}"
    )
    return Infeasibility(message, scenario, float(needed - hours.sum()))


def explain(run: Run) -> Infeasibility:
    """For an instance that a search has proven infeasible: how the widest roster fares."""
    instance, settings = run.instance, run.settings
    roster = _widest_roster(run)
    wanted = (
        f"scenarios of probability {settings.service_level:g}" if settings.service_level else "every scenario"
    )
    booked = ", with those who have bookings," * bool(run.required)
    opening = f"No roster of at most {len(roster)} doctor(s){booked} fits {wanted}."
    names = ", ".join(instance.doctor_ids(roster))
    stranded = np.flatnonzero(instance.shows.any(axis=0) & ~instance.allowed[:, roster].any(axis=1))
    if len(stranded) and not settings.service_level:
        patient = instance.patients[stranded[0]]
        return Infeasibility(
            f"{opening} With {names}, nobody can see patient {patient}. Allow more doctors.", patient=patient
        )

    overrun = foresight.overrun(run, roster, _LONG_STEPS if len(instance.patients) <= _SMALL_PATIENTS else 0)
    if run.clock.remaining <= 0:
        return Infeasibility(f"{opening} {_CURE}")
    if settings.service_level:
        share = instance.probability @ fits(overrun.minutes / run.units.time, 0, settings.block_minutes)
        cure = "Lower the service level, allow more doctors, or lengthen the block."
        return Infeasibility(
            f"{opening} With {names}, those found to fit have probability {share:.6g}. {cure}"
        )
    row = int(np.lexsort((overrun.minutes, overrun.proven))[-1])
    minutes, scenario = float(overrun.minutes[row]), instance.scenarios[row]
    message = f"{opening} With {names}, the best packing found for scenario {scenario} is {minutes:.6g} minutes short."
    return Infeasibility(f"{message} {_CURE}", scenario, minutes)


def _widest_roster(run: Run) -> list[int]:
    """A largest roster, built by adding whoever best relieves the patients with the fewest doctors."""
    instance, room = run.instance, capacity(run.fit_rules.limit, run.settings.block_minutes)
    minutes = (instance.duration * instance.shows).max(axis=0) + 1e-3 * instance.shows.any(axis=0)
    roster = list(run.required)
    for _ in range(len(roster), min(run.settings.roster_limit, len(instance.doctors))):
        served = instance.allowed[:, roster].sum(axis=1)
        relief = (minutes / (served + 1e-6)) @ instance.allowed * room
        relief[roster] = -1
        roster.append(int(relief.argmax()))
    return roster
