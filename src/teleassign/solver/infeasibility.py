"""Says why no roster is allowed."""

from typing import NamedTuple

import numpy as np

from teleassign.problem.fit import capacity, fits, room_to_check
from teleassign.problem.instance import Floats, Instance
from teleassign.problem.result import Infeasibility
from teleassign.solver import foresight
from teleassign.solver.run import Run
from teleassign.solver.staffing import StaffingNeed


class InfeasibilityParams(NamedTuple):
    """Effort that is spent on finding how many minutes are missing.

    Attributes:
        long_searches: The number of long searches and MILPs, which make the missing minutes exact.
        max_patients: With more patients than this, no long search runs, since it could outlast the solve.
    """

    long_searches: int = 4
    max_patients: int = 20


INFEASIBILITY = InfeasibilityParams()
_ADVICE = "Allow more doctors or lengthen the block."


def find_evident_reason(run: Run) -> Infeasibility | None:
    """Look for a reason that takes no search. It is valid only where every scenario must fit."""
    return _patient_without_doctor(run) or _overlong_consultation(run) or _shortage_of_minutes(run)


def explain(run: Run) -> Infeasibility:
    """Explain an infeasibility that a search has proven, by showing how a largest roster fails."""
    instance = run.instance
    settings = run.settings
    roster = _largest_roster(run)
    names = ", ".join(instance.doctor_ids(roster))
    opening = _opening_sentence(run, len(roster))

    without_doctor = _patients_whom_none_may_see(instance, roster)
    if len(without_doctor) and not settings.service_level:
        patient = instance.patients[without_doctor[0]]
        message = f"{opening} With {names}, nobody can see patient {patient}. Allow more doctors."
        return Infeasibility(message, patient=patient)

    is_small = len(instance.patients) <= INFEASIBILITY.max_patients
    overrun = foresight.min_overrun(run, roster, INFEASIBILITY.long_searches if is_small else 0)
    if run.clock.remaining <= 0:
        return Infeasibility(f"{opening} {_ADVICE}")
    if settings.service_level:
        has_no_overrun = fits(overrun.minutes / run.units.time, 0, settings.block_minutes)
        share = instance.probability @ has_no_overrun
        return Infeasibility(
            f"{opening} With {names}, those found to fit have probability {share:.6g}. "
            "Lower the service level, allow more doctors, or lengthen the block."
        )
    # The scenario with the longest overrun is named, among the proven ones if there are any.
    row = int(np.lexsort((overrun.minutes, overrun.is_proven))[-1])
    minutes = float(overrun.minutes[row])
    scenario = instance.scenarios[row]
    message = (
        f"{opening} With {names}, the best packing found for scenario {scenario} is {minutes:.6g} minutes short. "
        f"{_ADVICE}"
    )
    return Infeasibility(message, scenario, minutes)


def _patients_whom_none_may_see(instance: Instance, doctors: list[int] | slice) -> np.ndarray:
    """The positions of the patients who show in some scenario, and whom none of these doctors may see."""
    return np.flatnonzero(instance.shows.any(axis=0) & ~instance.allowed[:, doctors].any(axis=1))


def _patient_without_doctor(run: Run) -> Infeasibility | None:
    instance = run.instance
    without_doctor = _patients_whom_none_may_see(instance, slice(None))
    if not len(without_doctor):
        return None
    patient = instance.patients[without_doctor[0]]
    message = f"No doctor can see patient {patient}. Add a doctor with that patient's specialty."
    return Infeasibility(message, patient=patient)


def _overlong_consultation(run: Run) -> Infeasibility | None:
    """Find the consultation that most exceeds the hours of every doctor who may hold it, if any does."""
    instance = run.instance
    pacing = run.pacing
    ever_shows = np.asarray(instance.shows.any(axis=0))
    longest = instance.duration.max(axis=0, where=instance.shows, initial=0)[:, None]
    if instance.pace is not None:
        longest = longest * instance.pace
    # Both arrays have the shape (patients, doctors).
    minutes = np.where(instance.allowed, longest, np.inf)
    excess = minutes - pacing.clock_minutes
    patient = int(np.where(ever_shows, excess.min(axis=1), -np.inf).argmax())
    doctor = int(excess[patient].argmin())
    if not ever_shows[patient]:
        return None
    if fits(minutes[patient, doctor], pacing.clock_minutes[doctor], pacing.block_minutes):
        return None

    scenario = instance.scenarios[int((instance.duration[:, patient] * instance.shows[:, patient]).argmax())]
    needed = float(minutes[patient, doctor]) * run.units.time
    missing = float(excess[patient, doctor]) * run.units.time
    if instance.pace is None and instance.block_minutes is None:
        available = "the block"
    else:
        available = f"the hours of {instance.doctors[doctor]}, who comes closest"
    message = (
        f"In scenario {scenario}, patient {instance.patients[patient]} takes {needed:.6g} minutes: "
        f"{missing:.6g} more than {available}. Lengthen the block."
    )
    return Infeasibility(message, scenario, missing, instance.patients[patient])


def _shortage_of_minutes(run: Run) -> Infeasibility | None:
    """Find the staffing need that most exceeds the time which its doctors can offer, if any does."""
    instance = run.instance
    pacing = run.pacing

    def offered_minutes(minutes: Floats, need: StaffingNeed) -> Floats:
        """The minutes at pace 1 of those of the need's doctors who offer the most, as many as a roster holds."""
        return np.sort(pacing.at_pace_one(minutes)[need.pool])[::-1][: run.settings.roster_limit]

    def shortfall(need: StaffingNeed) -> float:
        return float(need.minutes - offered_minutes(pacing.clock_minutes, need).sum())

    need = max(run.needs, key=shortfall)
    capacities = capacity(pacing.clock_minutes, pacing.block_minutes)
    if need.minutes <= room_to_check(offered_minutes(capacities, need).sum()):
        return None

    available = offered_minutes(pacing.clock_minutes, need) * run.units.time
    needed = need.minutes * run.units.time
    missing = float(needed - available.sum())
    scenario = instance.scenarios[need.scenario]
    patients = "the patients"
    if not need.pool.all():
        names = ", ".join(instance.doctor_ids(np.flatnonzero(need.pool).tolist()))
        patients += f" whom only {names} can see"
    unit = "minutes" if instance.pace is None else "minutes at pace 1"
    message = (
        f"In scenario {scenario}, {patients} need {needed:.6g} {unit}, and {len(available)} doctor(s) have "
        f"{available.sum():.6g}: {missing:.6g} minutes are missing. {_ADVICE}"
    )
    return Infeasibility(message, scenario, missing)


def _opening_sentence(run: Run, roster_size: int) -> str:
    subject = f"No roster of at most {roster_size} doctor(s)"
    if run.required:
        subject += ", with those who have bookings,"
    if run.settings.service_level:
        return f"{subject} fits scenarios of probability {run.settings.service_level:g}."
    return f"{subject} fits every scenario."


def _largest_roster(run: Run) -> list[int]:
    """Build a largest roster greedily, by adding whoever best relieves the patients with the fewest doctors."""
    instance = run.instance
    capacities = capacity(run.fit_rules.max_minutes, run.settings.block_minutes)
    # The small term makes a patient count who shows and takes no time.
    demand = (instance.duration * instance.shows).max(axis=0) + 1e-3 * instance.shows.any(axis=0)
    roster = list(run.required)
    while len(roster) < min(run.settings.roster_limit, len(instance.doctors)):
        doctors_per_patient = instance.allowed[:, roster].sum(axis=1)
        # The small term puts a patient who has no doctor yet far ahead of the others.
        demand_per_doctor = demand / (doctors_per_patient + 1e-6)
        # By doctor, this is the demand of the patients whom they may see, times the doctor's capacity.
        relief = demand_per_doctor @ instance.allowed * capacities
        relief[roster] = -1
        roster.append(int(relief.argmax()))
    return roster
