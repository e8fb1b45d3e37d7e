"""Extracts one team and one scenario from a stage's arrays, as the records that the kernels work on."""

import numpy as np

from teleassign.jit.compiling import kernel
from teleassign.solver.kernels.arrays import (
    PENALTY_COLUMN,
    Arrivals,
    PresentClasses,
    Relaxations,
    ScenarioResults,
    StageArrays,
    TeamDoctors,
)

# A prime that keeps the seeds of neighbouring scenarios apart.
SEED_STRIDE = 7919
# It is finite, so that the kernels can multiply it by zero.
_UNLIMITED_MINUTES = 1e300


@kernel
def extract_scenario(
    stage: StageArrays, scenario: int, stage_column: np.ndarray, patient_of_row: np.ndarray
) -> Arrivals:
    """Return the patients who show, and write their numbers in the instance to `patient_of_row`.

    A patient is not allowed with a class whose doctors have too few minutes for that one consultation.
    """
    classes = len(stage_column) - 1
    is_paced = len(stage.pace) > 0
    rows = 0
    for patient in range(len(patient_of_row)):
        if stage.shows[scenario, patient]:
            patient_of_row[rows] = patient
            rows += 1
    arrivals = Arrivals(np.empty(rows), np.empty((rows, classes + 1)), np.empty((rows, classes + 1)))
    for row in range(rows):
        patient = patient_of_row[row]
        duration = stage.duration[scenario, patient]
        arrivals.min_minutes[row] = np.inf if is_paced and classes > 0 else duration
        for class_ in range(classes):
            column = stage_column[class_]
            minutes = duration * stage.pace[patient, column] if is_paced else duration
            arrivals.minutes[row, class_] = minutes
            arrivals.min_minutes[row] = min(minutes, arrivals.min_minutes[row])
            fits = minutes <= stage.max_minutes[column]
            arrivals.cost[row, class_] = stage.cost[patient, column] if fits else np.inf
        arrivals.minutes[row, classes] = 0.0
        arrivals.cost[row, classes] = stage.cost[patient, PENALTY_COLUMN]
    return arrivals


@kernel
def extract_team(stage: StageArrays, counts: np.ndarray) -> tuple[np.ndarray, PresentClasses, TeamDoctors]:
    """Extract the team that has `counts` doctors of the stage's classes.

    Return the stage's column for each present class and then for the unserved; those classes; and their doctors.
    """
    stage_column = np.empty(len(counts) + 1, np.int64)
    classes = 0
    places = 1
    for column in range(len(counts)):
        if counts[column] > 0:
            stage_column[classes] = column
            classes += 1
            places += counts[column]
    stage_column[classes] = len(counts)

    team = PresentClasses(
        np.empty(classes, np.int64), np.empty(classes), np.empty(classes), np.empty(classes)
    )
    doctors = TeamDoctors(np.empty(places, np.int64), np.empty(places), np.empty(places), np.empty(places))
    place = 0
    for class_ in range(classes):
        column = stage_column[class_]
        team.doctor_count[class_] = counts[column]
        team.regular_minutes[class_] = stage.regular_minutes[column]
        team.max_minutes[class_] = stage.max_minutes[column]
        team.overtime_cost[class_] = stage.overtime_cost[column]
        for _ in range(counts[column]):
            doctors.class_of[place] = class_
            doctors.regular_minutes[place] = stage.regular_minutes[column]
            doctors.max_minutes[place] = stage.max_minutes[column]
            doctors.overtime_cost[place] = stage.overtime_cost[column]
            place += 1
    doctors.class_of[place] = classes
    doctors.regular_minutes[place] = _UNLIMITED_MINUTES
    doctors.max_minutes[place] = _UNLIMITED_MINUTES
    doctors.overtime_cost[place] = 0.0
    return stage_column[: classes + 1], team, doctors


def example_arguments() -> tuple[
    StageArrays, np.ndarray, np.ndarray, Relaxations, ScenarioResults, np.ndarray
]:
    """Return arguments of the types that every entry point of a stage takes first."""
    matrix = np.zeros((1, 1))
    vector = np.zeros(1)
    indices = np.zeros((1, 1), np.int16)
    stage = StageArrays(matrix, np.zeros((1, 1), bool), np.zeros((1, 2)), matrix, vector, vector, vector)
    counts = np.zeros(1, np.int64)
    scenarios = np.zeros(0, np.int64)
    stop = np.zeros(1, np.uint8)
    return (
        stage,
        counts,
        scenarios,
        Relaxations(matrix, indices),
        ScenarioResults(vector, matrix, vector, indices),
        stop,
    )
