"""Describes the fallbacks for doctors who are called away before the block starts, and finds the worst absence."""

import math
from collections import Counter
from collections.abc import Callable
from functools import partial
from itertools import combinations
from typing import NamedTuple

from teleassign.planner.planning import outcomes
from teleassign.planner.planning.absences import AbsentDoctors, grow_absence
from teleassign.planner.planning.out_of_sample import OutOfSampleRoster
from teleassign.planner.planning.result import Absence, Fallback
from teleassign.planner.planning.roster_cost import ScheduledRoster
from teleassign.problem.estimate import significant
from teleassign.problem.instance import NOBODY


class WorstFallbackParams(NamedTuple):
    """Tuning of the search for the worst absence that a plan reports.

    Attributes:
        max_enumerated: With more absences than this, the worst is built up one doctor at a time.
        candidates: Each step then tries this many doctors who are missed most alone, and this many stand-ins.
    """

    max_enumerated: int = 28
    candidates: int = 3


WORST_FALLBACK = WorstFallbackParams()


def fallback_for(tested: OutOfSampleRoster, doctor: int) -> Fallback:
    block = tested.scheduled.block
    normal = tested.scheduled.normal.schedule
    covered = tested.scheduled.cover.from_start((doctor,))
    changes = outcomes.changes(block, normal, covered)
    new_doctor = {change.patient: change.doctor for change in changes}
    displaced = block.patient_ids(sorted(normal.lists[doctor]))
    called_order = {}
    for name, old_list, new_list in zip(block.doctors, normal.lists, covered.lists, strict=True):
        if new_list and new_list != old_list:
            called_order[name] = block.patient_ids(new_list)
    outcome = tested.outcome((doctor,))
    return Fallback(
        doctor=block.doctors[doctor],
        handover={patient: new_doctor[patient] for patient in displaced},
        overtime=outcome.overtime,
        unserved=outcome.unserved,
        cost=outcome.cost,
        waiting=outcome.waiting,
        changes=changes,
        called_order=called_order,
    )


def worst_absence(
    tested: OutOfSampleRoster, size: int, known_bad: AbsentDoctors, on_progress: Callable[[float], None]
) -> Absence:
    """Return the most harmful absence found of up to `size` doctors. A search that is not exact tries `known_bad`."""
    scheduled = tested.scheduled
    block = scheduled.block
    doctors = range(len(block.doctors))
    size = min(size, len(doctors))
    harm = partial(_harm, tested)
    most_missed = sorted(doctors, key=lambda doctor: harm((doctor,)), reverse=True)

    def candidates(absent: AbsentDoctors) -> list[int]:
        on_progress(len(absent) / size)
        present = [doctor for doctor in most_missed if doctor not in absent]
        return present[: WORST_FALLBACK.candidates] + _main_stand_ins(scheduled, absent)

    worst_single = (most_missed[0],)
    tried: list[AbsentDoctors] = [worst_single]
    all_tried = size == 1 or math.comb(len(doctors), size) <= WORST_FALLBACK.max_enumerated
    if all_tried:
        tried += combinations(doctors, size)
    else:
        tried += [step[0] for step in grow_absence(worst_single, size, candidates, harm)]
        if known_bad:
            tried.append(known_bad)
    worst = max(tried, key=harm)
    return Absence(
        doctors=block.doctor_ids(sorted(worst)),
        outcome=tested.outcome(worst),
        changes=outcomes.changes(block, scheduled.normal.schedule, scheduled.cover.from_start(worst)),
        most=size,
        all_tried=all_tried,
    )


def _main_stand_ins(scheduled: ScheduledRoster, absent: AbsentDoctors) -> list[int]:
    """Return the doctors who take over the most patients of the absent ones."""
    new_doctor = scheduled.cover.from_start(absent).doctor_of
    taken_over: Counter[int] = Counter()
    for doctor in absent:
        taken_over.update(
            new_doctor.get(patient, NOBODY) for patient in scheduled.normal.schedule.lists[doctor]
        )
    del taken_over[NOBODY]
    return [doctor for doctor, _ in taken_over.most_common(WORST_FALLBACK.candidates)]


def _harm(tested: OutOfSampleRoster, absent: AbsentDoctors) -> tuple[float, float]:
    """Return the sort key of an absence: its unserved patients to a tenth, and then its cost."""
    outcome = tested.outcome(absent)
    return round(outcome.unserved.mean, 1), significant(outcome.cost.mean)
