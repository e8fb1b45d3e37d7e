"""Doctors who come in during the day, be they off the roster or away; and whose coming would help most."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from teleassign.planner.clinic.intake import Reserve
from teleassign.planner.planning.result import Absence, CallIn, Fallback, Plan
from teleassign.planner.planning.state import PlanState
from teleassign.planner.scheduling.cover import Cover
from teleassign.planner.scheduling.queueing import Simulator
from teleassign.planner.scheduling.relief import with_relief
from teleassign.planner.scheduling.schedule import Schedule
from teleassign.problem.estimate import significant
from teleassign.problem.streams import Stream
from teleassign.tables.values import fold

# So many doctors, the most promising by a rough count, get a schedule before the best is named.
_DOCTORS_TRIED = 3
_TEST_DAYS = 500


def off_the_roster(state: PlanState) -> dict[str, Reserve]:
    reserves = state.intake.reserves or []
    return {reserve.doctor: reserve for reserve in reserves if reserve.doctor not in state.block.doctors}


def wages_of(state: PlanState, doctor: str) -> float:
    """What calling a doctor in adds. One who is away is on the roster, and so is paid already."""
    reserve = off_the_roster(state).get(doctor)
    return 0.0 if reserve is None else reserve.working_cost


def with_doctor(state: PlanState, doctor: str, since: float) -> PlanState:
    """The state with this doctor at work from `since` on, within their hours. Nobody has a place with them yet."""
    if doctor in state.away:
        return _with_doctor_back(state, doctor, since)
    reserve, block = off_the_roster(state)[doctor], state.block
    larger = replace(
        block,
        doctors=(*block.doctors, doctor),
        hours=np.append(block.hours, reserve.hours),
        max_overtime=np.append(block.max_overtime, reserve.max_overtime),
        overtime_cost=np.append(block.overtime_cost, reserve.overtime_cost),
        pace=np.append(block.pace, reserve.pace),
        duties=(*block.duties, reserve.duty.off_during(0, since)),
        allowed=np.column_stack([block.allowed, _qualified(state, reserve)]),
    )
    specialties = [*(state.intake.specialties or []), reserve.specialties]
    return replace(
        state,
        block=larger,
        schedule=replace(state.schedule, lists=[*state.schedule.lists, []]),
        intake=replace(state.intake, specialties=specialties),
    )


def _with_doctor_back(state: PlanState, doctor: str, since: float) -> PlanState:
    position = state.block.doctors.index(doctor)
    duties = list(state.block.duties)
    duties[position] = duties[position].off_during(state.away[doctor], since)
    leaves = {other: minute for other, minute in state.schedule.leaves.items() if other != position}
    return replace(
        state,
        block=replace(state.block, duties=tuple(duties)),
        schedule=replace(state.schedule, leaves=leaves),
        away={other: minute for other, minute in state.away.items() if other != doctor},
    )


def _qualified(state: PlanState, reserve: Reserve) -> np.ndarray:
    needed = (fold(profile.specialty or "") for profile in state.profiles)
    return np.array([not specialty or specialty in reserve.specialties for specialty in needed])


def minutes_left(state: PlanState, doctor: str, since: float) -> float:
    """The regular minutes for which a doctor who is not at work could still come."""
    if doctor in state.away:
        position = state.block.doctors.index(doctor)
        duty, end = state.block.duties[position], float(state.block.hours[position])
    else:
        reserve = off_the_roster(state)[doctor]
        duty, end = reserve.duty, reserve.hours
    return duty.off_during(0, since).minutes(end) if duty.most else 0.0


def relieved(
    state: PlanState, doctors: Sequence[str], patients: Collection[int], still_told: Collection[int] = ()
) -> Schedule:
    """The schedule in which these `patients`, who have no place, get one with the `doctors` who have come.

    Those who are `still_told` their old time never get an earlier one.
    """
    block = state.block
    told = {patient: minute for (patient, _), minute in state.former.items()}
    # A patient who never comes was set aside, since their row contradicts itself.
    last_told = {
        patient: told.get(block.patients[patient], 0.0) for patient in patients if block.no_show[patient] < 1
    }
    if not last_told:
        return state.schedule
    positions = [block.doctors.index(doctor) for doctor in doctors]
    return with_relief(block, state.schedule, positions, last_told, still_told, state.now, state.seed)


def best_to_call(state: PlanState, just_left: Collection[str] = ()) -> CallIn | None:
    """The doctor who gives the most patients to rebook a time, weighed by penalty; of equals, the cheapest.

    A doctor who is away is named only if nobody off the roster can help, and never one who has `just_left`.
    """
    if not state.to_rebook:
        return None
    away_for_a_while = [doctor for doctor in state.away if doctor not in just_left]
    for doctors in (list(off_the_roster(state)), away_for_a_while):
        trials = (_tried(state, doctor) for doctor in _most_promising(state, doctors))
        useful = [call for call in trials if call is not None]
        if useful:
            return min(
                useful, key=lambda call: (-_stakes(state, call.patients), significant(call.extra_cost))
            )
    return None


def with_doctors_to_call(plan: Plan, state: PlanState, cover: Cover) -> Plan:
    """The plan, with a doctor to call wherever it, a fallback or the worst absence has patients to rebook."""

    def during(absence: Fallback | Absence, doctors: Sequence[str]) -> CallIn | None:
        if all(change.minute is not None for change in absence.changes):
            return None
        schedule = cover.from_start([state.block.doctors.index(doctor) for doctor in doctors])
        covered = replace(state, schedule=schedule, away=dict.fromkeys(doctors, 0.0))
        return best_to_call(covered.following(state), doctors)

    fallbacks = [
        replace(fallback, could_come=during(fallback, [fallback.doctor])) for fallback in plan.fallbacks
    ]
    timetable = plan.timetable
    if timetable is not None and (worst := timetable.worst_absence) is not None:
        alone = {(fallback.doctor,): fallback.could_come for fallback in fallbacks}
        could_come = alone[worst.doctors] if len(worst.doctors) == 1 else during(worst, worst.doctors)
        timetable = replace(timetable, worst_absence=replace(worst, could_come=could_come))
    return replace(plan, fallbacks=fallbacks, timetable=timetable, could_come=best_to_call(state))


def _most_promising(state: PlanState, doctors: list[str]) -> list[str]:
    """By the penalties of the patients whose usual minutes would fit. Of alike doctors, only the cheapest is kept."""
    dearest_first = sorted(state.to_rebook, key=lambda patient: -state.block.penalty[patient])
    kinds: dict[object, tuple[float, str]] = {}
    for doctor in sorted(doctors, key=lambda doctor: wages_of(state, doctor)):
        minutes = minutes_left(state, doctor, state.now)
        block = with_doctor(state, doctor, state.now).block
        position, bookings = block.doctors.index(doctor), block.bookings
        duty = block.duties[position]
        in_window = duty.meets(np.maximum(state.now, bookings.not_before), bookings.not_after)
        could_see = (
            block.allowed[:, position] & in_window & (bookings.not_after >= state.now) & (block.no_show < 1)
        )
        patients = np.array([patient for patient in dearest_first if could_see[patient]], int)
        if minutes and len(patients):
            busy = np.cumsum(block.expected[patients] * block.busy_pace[position])
            fit = (busy <= minutes + block.max_overtime[position]) & (np.arange(len(patients)) < duty.most)
            kind = (
                patients.tobytes(),
                duty,
                block.hours[position],
                block.max_overtime[position],
                block.pace[position],
            )
            kinds.setdefault(kind, (float(block.penalty[patients[fit]].sum()), doctor))
    ranked = sorted(kinds.values(), key=lambda promise: -promise[0])
    return [doctor for _, doctor in ranked[:_DOCTORS_TRIED]]


def _tried(state: PlanState, doctor: str) -> CallIn | None:
    joined = with_doctor(state, doctor, state.now)
    schedule = relieved(joined, [doctor], state.to_rebook)
    placed = [patient for patient in schedule.order if patient not in state.schedule.doctor_of]
    if not placed:
        return None
    days = state.block.draw(_TEST_DAYS, Stream.REPLAN_TEST_DAYS.of(state.seed))
    cost_without = Simulator(state.block, days).run(state.schedule, state.now).cost.mean()
    cost_with = Simulator(joined.block, days).run(schedule, state.now).cost.mean()
    wages = wages_of(state, doctor)
    return CallIn(
        doctor=doctor,
        minute=float(schedule.minute[placed[0]]),
        patients=[state.block.patients[patient] for patient in placed],
        wages=wages,
        extra_cost=round(wages + float(cost_with - cost_without), 6),
    )


def _stakes(state: PlanState, patients: list[str]) -> float:
    block = state.block
    return significant(sum(block.penalty[block.patients.index(patient)] for patient in patients))
