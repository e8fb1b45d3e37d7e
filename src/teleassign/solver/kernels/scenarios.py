"""One scenario and one team, as the kernels that bound and pack them need them."""

import numpy as np

from teleassign.jit.compiling import kernel
from teleassign.solver.kernels.arrays import (
    Answers,
    Arrivals,
    PresentClasses,
    Relaxations,
    StageArrays,
    TeamDoctors,
)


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


def example_arguments() -> tuple[StageArrays, np.ndarray, np.ndarray, Relaxations, Answers, np.ndarray]:
    """What such an entry point takes first: a stage, a team, scenarios, relaxations, answers and the clock's flag."""
    table, row, places = np.zeros((1, 1)), np.zeros(1), np.zeros((1, 1), np.int16)
    stage = StageArrays(table, np.zeros((1, 1), bool), np.zeros((1, 2)), table, row, row, row)
    team, scenarios = np.zeros(1, np.int64), np.zeros(0, np.int64)
    return (
        stage,
        team,
        scenarios,
        Relaxations(table, places),
        Answers(row, table, row, places),
        np.zeros(1, np.uint8),
    )
