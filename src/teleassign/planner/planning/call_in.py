"""Calls a doctor in during the day, whether off the roster or absent, and finds whose coming would help most."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from teleassign.planner.clinic.intake import Reserve
from teleassign.planner.planning.result import Absence, CallIn, Fallback, Plan
from teleassign.planner.planning.state import PlanState
from teleassign.planner.scheduling.block import Block
from teleassign.planner.scheduling.cover import Cover
from teleassign.planner.scheduling.relief import place_with_relief_doctors
from teleassign.planner.scheduling.schedule import Schedule
from teleassign.planner.scheduling.simulator import Simulator
from teleassign.problem.estimate import significant
from teleassign.problem.streams import Stream
from teleassign.tables.values import fold


class CallInParams(NamedTuple):
    """Tuning of the search for the doctor to call in.

    Attributes:
        doctors_tried: This many doctors, the most promising by a rough count, get a trial schedule.
        days: The trial schedules are compared on this many simulated days.
    """

    doctors_tried: int = 3
    days: int = 500


CALL_IN = CallInParams()


class _ReliefTrial(NamedTuple):
    """The block and the schedule with one more doctor, and the patients who gain a place, in the order of calling."""

    doctor: str
    block: Block
    schedule: Schedule
    placed: list[int]


def off_the_roster(state: PlanState) -> dict[str, Reserve]:
    """Return the doctors of the table who are not on the roster, by their ids."""
    reserves = state.intake.reserves or []
    return {reserve.doctor: reserve for reserve in reserves if reserve.doctor not in state.block.doctors}


def added_working_cost(state: PlanState, doctor: str) -> float:
    """Return what calling a doctor in adds. An absent doctor is on the roster, and so is paid already."""
    reserve = off_the_roster(state).get(doctor)
    return 0.0 if reserve is None else reserve.working_cost


def with_doctor(state: PlanState, doctor: str, since: float) -> PlanState:
    """Return the state with this doctor present from `since` on, within their hours, and with an empty list."""
    if doctor in state.away:
        return _with_doctor_back(state, doctor, since)
    reserve = off_the_roster(state)[doctor]
    block = state.block
    larger = replace(
        block,
        doctors=(*block.doctors, doctor),
        hours=np.append(block.hours, reserve.hours),
        max_overtime=np.append(block.max_overtime, reserve.max_overtime),
        overtime_cost=np.append(block.overtime_cost, reserve.overtime_cost),
        pace=np.append(block.pace, reserve.pace),
        duties=(*block.duties, reserve.duty.off_during(0, since)),
        allowed=np.column_stack([block.allowed, _is_qualified(state, reserve)]),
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
    leaves = {absentee: minute for absentee, minute in state.schedule.leaves.items() if absentee != position}
    return replace(
        state,
        block=replace(state.block, duties=tuple(duties)),
        schedule=replace(state.schedule, leaves=leaves),
        away={absentee: minute for absentee, minute in state.away.items() if absentee != doctor},
    )


def _is_qualified(state: PlanState, reserve: Reserve) -> np.ndarray:
    """Return, for each patient, whether the doctor has the specialty that the patient needs."""
    needed = (fold(profile.specialty or "") for profile in state.profiles)
    return np.array([not specialty or specialty in reserve.specialties for specialty in needed])


def minutes_left(state: PlanState, doctor: str, since: float) -> float:
    """Return the regular minutes that a doctor who is not present could still work."""
    if doctor in state.away:
        position = state.block.doctors.index(doctor)
        duty = state.block.duties[position]
        end = float(state.block.hours[position])
    else:
        reserve = off_the_roster(state)[doctor]
        duty = reserve.duty
        end = reserve.hours
    return duty.off_during(0, since).regular_minutes(end) if duty.patient_limit else 0.0


def schedule_with_relief(
    state: PlanState, doctors: Sequence[str], patients: Collection[int], never_earlier: Collection[int] = ()
) -> Schedule:
    """Return the schedule in which these `patients`, who have no place, get one with the `doctors` who have come.

    Each patient's old time is read from `state.former`. Those in `never_earlier` still expect it, so get none
    before it.
    """
    block = state.block
    former_minute = {patient: minute for (patient, _), minute in state.former.items()}
    last_told = {
        patient: former_minute.get(block.patients[patient], 0.0)
        for patient in patients
        if block.may_show[patient]
    }
    if not last_told:
        return state.schedule
    positions = [block.doctors.index(doctor) for doctor in doctors]
    return place_with_relief_doctors(
        block, state.schedule, positions, last_told, never_earlier, state.now, state.seed
    )


def best_to_call(state: PlanState, just_left: Collection[str] = ()) -> CallIn | None:
    """Return the doctor who gives the most patients to rebook a time, weighed by penalty; of equals, the cheapest.

    An absent doctor is named only if nobody off the roster can help, and never one who has `just_left`.
    """
    if not state.to_rebook:
        return None
    absent_for_a_while = [doctor for doctor in state.away if doctor not in just_left]
    for doctors in (list(off_the_roster(state)), absent_for_a_while):
        trials = [_try_doctor(state, doctor) for doctor in _most_promising(state, doctors)]
        useful = [trial for trial in trials if trial.placed]
        if useful:
            return min(
                _evaluate_trials(state, useful),
                key=lambda call: (-_total_penalty(state.block, call.patients), significant(call.extra_cost)),
            )
    return None


def with_doctors_to_call(plan: Plan, state: PlanState, cover: Cover) -> Plan:
    """Return the plan with a doctor to call wherever it, a fallback or the worst absence has patients to rebook."""

    def best_during(absence: Fallback | Absence, doctors: Sequence[str]) -> CallIn | None:
        if all(change.minute is not None for change in absence.changes):
            return None
        schedule = cover.from_start([state.block.doctors.index(doctor) for doctor in doctors])
        covered = replace(state, schedule=schedule, away=dict.fromkeys(doctors, 0.0))
        # The revision's `former` holds the times that patients lose in this fallback.
        return best_to_call(covered.as_revision_of(state), doctors)

    fallbacks = [
        replace(fallback, could_come=best_during(fallback, [fallback.doctor])) for fallback in plan.fallbacks
    ]
    timetable = plan.timetable
    if timetable is not None and timetable.worst_absence is not None:
        worst = timetable.worst_absence
        if len(worst.doctors) == 1:
            could_come = fallbacks[state.block.doctors.index(worst.doctors[0])].could_come
        else:
            could_come = best_during(worst, worst.doctors)
        timetable = replace(timetable, worst_absence=replace(worst, could_come=could_come))
    return replace(plan, fallbacks=fallbacks, timetable=timetable, could_come=best_to_call(state))


def _most_promising(state: PlanState, doctors: list[str]) -> list[str]:
    """Return the few doctors who have time for the highest penalties. Of alike doctors, only the cheapest counts."""
    most_urgent_first = sorted(state.to_rebook, key=lambda patient: -state.block.penalty[patient])
    seen_kinds = set()
    penalty_saved = {}
    for doctor in sorted(doctors, key=lambda doctor: added_working_cost(state, doctor)):
        minutes = minutes_left(state, doctor, state.now)
        block = with_doctor(state, doctor, state.now).block
        position = block.doctors.index(doctor)
        duty = block.duties[position]
        could_see = _could_see(block, position, state.now)
        patients = [patient for patient in most_urgent_first if could_see[patient]]
        kind = (
            tuple(patients),
            duty,
            block.hours[position],
            block.max_overtime[position],
            block.pace[position],
        )
        if not minutes or not patients or kind in seen_kinds:
            continue
        seen_kinds.add(kind)
        penalty_saved[doctor] = _penalty_that_fits(block, position, patients, minutes)
    return sorted(penalty_saved, key=lambda doctor: -penalty_saved[doctor])[: CALL_IN.doctors_tried]


def _penalty_that_fits(block: Block, doctor: int, patients: list[int], regular_minutes: float) -> float:
    """Return the total penalty of as many of the first `patients` as the doctor has time and places for."""
    load = np.cumsum(block.expected_minutes[patients] * block.pace_with_buffer[doctor])
    has_time = load <= regular_minutes + block.max_overtime[doctor]
    has_place = np.arange(len(patients)) < block.duties[doctor].patient_limit
    return float(block.penalty[patients][has_time & has_place].sum())


def _could_see(block: Block, doctor: int, since: float) -> np.ndarray:
    """Return, for each patient, whether the doctor could see them from `since` on."""
    bookings = block.bookings
    in_window = block.duties[doctor].works_within(np.maximum(since, bookings.not_before), bookings.not_after)
    return block.allowed[:, doctor] & in_window & (bookings.not_after >= since) & block.may_show


def _try_doctor(state: PlanState, doctor: str) -> _ReliefTrial:
    joined = with_doctor(state, doctor, state.now)
    schedule = schedule_with_relief(joined, [doctor], state.to_rebook)
    placed = [patient for patient in schedule.order if patient not in state.schedule.doctor_of]
    return _ReliefTrial(doctor, joined.block, schedule, placed)


def _evaluate_trials(state: PlanState, trials: list[_ReliefTrial]) -> list[CallIn]:
    """Return each trial with what it adds to the day's cost, on common random numbers."""
    minutes = state.block.draw(CALL_IN.days, Stream.REPLAN_TEST_DAYS.of(state.seed))
    cost_without = Simulator(state.block, minutes).run(state.schedule, state.now).cost.mean()
    calls = []
    for trial in trials:
        cost_with = Simulator(trial.block, minutes).run(trial.schedule, state.now).cost.mean()
        working_cost = added_working_cost(state, trial.doctor)
        call = CallIn(
            doctor=trial.doctor,
            minute=float(trial.schedule.minute[trial.placed[0]]),
            patients=state.block.patient_ids(trial.placed),
            wages=working_cost,
            extra_cost=round(working_cost + float(cost_with - cost_without), 6),
        )
        calls.append(call)
    return calls


def _total_penalty(block: Block, patients: list[str]) -> float:
    return significant(sum(block.penalty[block.patients.index(patient)] for patient in patients))
