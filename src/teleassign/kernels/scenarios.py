"""The main kernel that Python calls: bound and pack a list of scenarios for a team."""

from functools import cache

import numpy as np

from teleassign.kernels.arrays import Answers, Arrivals, PresentClasses, Relaxations, StageArrays, TeamDoctors
from teleassign.kernels.bounds import ROUNDING, doctor_value, pooled_bound, time_value
from teleassign.kernels.cache import compiling_alone
from teleassign.kernels.compiling import entry_point, kernel
from teleassign.kernels.packing import greedy, search, spread, total_cost
from teleassign.kernels.simplex import dual_simplex
from teleassign.kernels.transport import transport

# What `bound_and_pack` can be asked to do.
RELAX, PACK_GREEDILY, SEARCH = range(3)


@entry_point
def bound_and_pack(
    stage: StageArrays,
    count: np.ndarray,
    scenarios: np.ndarray,
    action: int,
    attempts: int,
    slack: float,
    answers: Answers,
    kept: Relaxations,
    stop: np.ndarray,
) -> None:
    """RELAX raises `lower`. The other actions lower `upper`, and write the assignment behind it.

    RELAX and SEARCH fill `cut`, if it has rows. `count` is the team. Assignments number its doctors class by class.
    A search ends within `slack` of the lower bound. A scenario's answer depends on no other, so any split over
    threads gives the same answers.
    """
    present, team, doctors = unpack_team(stage, count)
    classes, unseen = len(team.size), len(doctors.class_of) - 1
    rate, positions = np.empty(classes + 1), np.empty(stage.shows.shape[1], np.int64)

    for scenario in scenarios:
        if stop[0]:
            return
        coming = who_comes(stage, scenario, present, positions)
        size = len(coming.size)
        where, choice = np.empty(size, np.int64), np.empty(size, np.int64)

        if action == PACK_GREEDILY:
            greedy(coming, doctors, where)
            found = total_cost(where, coming, doctors)
        else:
            if action == SEARCH and len(kept.rate):
                for c in range(classes + 1):
                    rate[c] = kept.rate[scenario, c]
                for row in range(size):
                    choice[row] = kept.choice[scenario, row]
            elif (
                dual_simplex(coming.minutes, coming.cost, team, rate, choice, stop)
                if len(stage.pace)
                else transport(coming.size, coming.cost, team, rate, choice, stop)
            ):
                bound = pooled_bound(coming, team, rate, choice, len(stage.pace) == 0)
                answers.lower[scenario] = max(answers.lower[scenario], bound)
            else:
                answers.lower[scenario] = np.inf
                continue
            if len(answers.cut):
                _fill_cut(stage, scenario, positions, coming, present, rate, answers.cut[scenario])
            if action == RELAX:
                if len(kept.rate):
                    for c in range(classes + 1):
                        kept.rate[scenario, c] = rate[c]
                    for row in range(size):
                        kept.choice[scenario, row] = choice[row]
                continue
            np.random.seed((scenario * 7919 + attempts) % 2**32)
            spread(coming, choice, team.size, where)
            found = search(coming, doctors, rate, attempts, answers.lower[scenario] + slack, where, stop)

        if found < answers.upper[scenario]:
            answers.upper[scenario] = found
            if len(answers.assignment):
                for row in range(size):
                    answers.assignment[scenario, positions[row]] = where[row] if where[row] < unseen else -1


@kernel
def who_comes(stage: StageArrays, scenario: int, present: np.ndarray, positions: np.ndarray) -> Arrivals:
    """Also writes each one's place in the instance to `positions`. A class that is too short for one is forbidden."""
    size, classes = 0, len(present) - 1
    for patient in range(len(positions)):
        if stage.shows[scenario, patient]:
            positions[size] = patient
            size += 1
    coming = Arrivals(np.empty(size), np.empty((size, classes + 1)), np.empty((size, classes + 1)))
    for row in range(size):
        patient = positions[row]
        duration = stage.duration[scenario, patient]
        coming.size[row] = np.inf if len(stage.pace) and classes else duration
        for c in range(classes):
            minutes = duration * stage.pace[patient, present[c]] if len(stage.pace) else duration
            coming.minutes[row, c], coming.size[row] = minutes, min(minutes, coming.size[row])
            coming.cost[row, c] = (
                stage.cost[patient, present[c]] if minutes <= stage.limit[present[c]] else np.inf
            )
        coming.minutes[row, classes], coming.cost[row, classes] = 0.0, stage.cost[patient, -1]
    return coming


@kernel
def unpack_team(stage: StageArrays, count: np.ndarray) -> tuple[np.ndarray, PresentClasses, TeamDoctors]:
    """The stage's column for each class that is present and then for "not seen"; those classes; their doctors."""
    present, classes, places = np.empty(len(count) + 1, np.int64), 0, 1
    for c in range(len(count)):
        if count[c] > 0:
            present[classes] = c
            classes += 1
            places += count[c]
    present[classes] = len(count)
    team = PresentClasses(
        np.empty(classes, np.int64), np.empty(classes), np.empty(classes), np.empty(classes)
    )
    doctors = TeamDoctors(np.empty(places, np.int64), np.empty(places), np.empty(places), np.empty(places))
    place = 0
    for c in range(classes):
        regular, limit, slope = stage.regular[present[c]], stage.limit[present[c]], stage.slope[present[c]]
        team.size[c], team.regular[c], team.limit[c], team.slope[c] = count[present[c]], regular, limit, slope
        for _ in range(team.size[c]):
            doctors.class_of[place], doctors.slope[place] = c, slope
            doctors.regular[place], doctors.limit[place] = regular, limit
            place += 1
    doctors.class_of[place], doctors.slope[place] = classes, 0.0
    doctors.regular[place] = doctors.limit[place] = 1e300
    return present[: classes + 1], team, doctors


@kernel
def _fill_cut(
    stage: StageArrays,
    scenario: int,
    positions: np.ndarray,
    coming: Arrivals,
    present: np.ndarray,
    rate: np.ndarray,
    cut: np.ndarray,
) -> None:
    """The cut  cost(A) ≥ Σ_i π_i − Σ_{j∈A} β_j,  for every team A.

    It is the Lagrangian bound of "each patient is placed once", with multipliers π_i of at most the penalty.
    What is left falls apart by doctor, and β_j is at least doctor j's best gain Σ_i (π_i − c_ij) less overtime.
    """
    size = len(coming.size)
    price, gain, minutes = np.empty(size), np.empty(size), np.empty(size)
    cut[-1] = 0.0
    for row in range(size):
        price[row] = np.inf
        for c in range(len(rate)):
            price[row] = min(price[row], coming.cost[row, c] + rate[c] * coming.minutes[row, c])
        cut[-1] += price[row] * (1 - ROUNDING)
    rank = 0
    for c in range(len(stage.limit)):
        if c == present[rank]:
            cut[c] = time_value(rate[rank], stage.regular[c], stage.limit[c], stage.slope[c])
            rank += 1
        else:
            for row in range(size):
                patient = positions[row]
                gain[row] = price[row] - stage.cost[patient, c]
                minutes[row] = stage.duration[scenario, patient]
                if len(stage.pace):
                    minutes[row] *= stage.pace[patient, c]
            cut[c] = doctor_value(minutes, gain, stage.regular[c], stage.limit[c], stage.slope[c])


@cache
def load(announce: bool = True) -> None:
    """Compile the kernels, or read them from the cache."""
    table, row = np.zeros((1, 1)), np.zeros(1)
    stage = StageArrays(table, np.zeros((1, 1), bool), np.zeros((1, 2)), table, row, row, row)
    answers = Answers(row, table, row, np.zeros((1, 1), np.int16))
    kept = Relaxations(table, answers.assignment)
    nothing = np.zeros(0, np.int64)
    with compiling_alone(announce):
        bound_and_pack(
            stage, np.zeros(1, np.int64), nothing, RELAX, 0, 0.0, answers, kept, np.zeros(1, np.uint8)
        )
