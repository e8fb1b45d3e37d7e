"""The one kernel that Python calls: bound and pack a list of scenarios for a team."""

from functools import cache
from typing import NamedTuple

import numpy as np

from teleassign.kernels.bounds import doctor_value, pooled_bound, time_value
from teleassign.kernels.cache import compiling_alone, entry_point, kernel
from teleassign.kernels.packing import greedy, search, spread, total_cost
from teleassign.kernels.transport import transport

# Values of `attempts` that ask for something other than a local search.
BOUND = 0
GREEDY = -1


class Stage(NamedTuple):
    """The normal case or the recourse. `cost` is patients by classes, then a column of penalties."""

    duration: np.ndarray
    shows: np.ndarray
    cost: np.ndarray
    block: float
    limit: np.ndarray
    slope: np.ndarray


class Answers(NamedTuple):
    """One row per scenario. A row of `cut` is the value of a doctor of each class, then the constant."""

    lower: np.ndarray
    cut: np.ndarray
    upper: np.ndarray
    assignment: np.ndarray


@entry_point
def work(
    stage: Stage,
    count: np.ndarray,
    scenarios: np.ndarray,
    attempts: int,
    slack: float,
    answers: Answers,
    stop: np.ndarray,
) -> None:
    """With BOUND, raise `lower` and fill `cut`. Otherwise lower `upper`, and write the assignment behind it.

    Assignments number the team's doctors class by class. A search ends within `slack` of the lower bound.
    A scenario's answer depends on no other scenario, so any split over threads gives the same answers.
    """
    present, classes, places = np.empty(len(count) + 1, np.int64), 0, 1
    for c in range(len(count)):
        if count[c] > 0:
            present[classes] = c
            classes += 1
            places += count[c]
    present[classes] = len(count)
    team, limit, slope = np.empty(classes, np.int64), np.empty(classes), np.empty(classes)
    doctors = (np.empty(places, np.int64), np.empty(places), np.empty(places))
    place = 0
    for c in range(classes):
        team[c], limit[c], slope[c] = count[present[c]], stage.limit[present[c]], stage.slope[present[c]]
        for _ in range(team[c]):
            doctors[0][place], doctors[1][place], doctors[2][place] = c, limit[c], slope[c]
            place += 1
    doctors[0][place], doctors[1][place], doctors[2][place] = classes, np.inf, 0.0
    rate, coming = np.empty(classes + 1), np.empty(stage.shows.shape[1], np.int64)

    for scenario in scenarios:
        if stop[0]:
            return
        size = 0
        for patient in range(len(coming)):
            if stage.shows[scenario, patient]:
                coming[size] = patient
                size += 1
        duration, cost = np.empty(size), np.empty((size, classes + 1))
        for row in range(size):
            duration[row] = stage.duration[scenario, coming[row]]
            for c in range(classes + 1):
                fits = c == classes or duration[row] <= limit[c]
                cost[row, c] = stage.cost[coming[row], present[c]] if fits else np.inf
        where, choice = np.empty(size, np.int64), np.empty(size, np.int64)

        if attempts == GREEDY:
            greedy(duration, cost, doctors, stage.block, where)
            found = total_cost(where, duration, cost, doctors, stage.block)
        else:
            if not transport(duration, cost, team, stage.block, limit, slope, rate, choice, stop):
                answers.lower[scenario] = np.inf
                continue
            bound = pooled_bound(duration, cost, team, stage.block, limit, slope, rate, choice)
            answers.lower[scenario] = max(answers.lower[scenario], bound)
            if attempts == BOUND:
                _fill_cut(stage, coming, duration, cost, present, rate, answers.cut[scenario])
                continue
            np.random.seed((scenario * 7919 + attempts) % 2**32)
            spread(duration, choice, team, where)
            target = answers.lower[scenario] + slack
            found = search(duration, cost, doctors, stage.block, rate, attempts, target, where, stop)

        if found < answers.upper[scenario]:
            answers.upper[scenario] = found
            if len(answers.assignment):
                for row in range(size):
                    answers.assignment[scenario, coming[row]] = where[row] if where[row] < places - 1 else -1


@kernel
def _fill_cut(
    stage: Stage,
    coming: np.ndarray,
    duration: np.ndarray,
    cost: np.ndarray,
    present: np.ndarray,
    rate: np.ndarray,
    cut: np.ndarray,
) -> None:
    """Price out "each patient once": any team costs at least the prices less its doctors' values."""
    price, gain = np.empty(len(duration)), np.empty(len(duration))
    cut[-1] = 0.0
    for row in range(len(duration)):
        price[row] = np.inf
        for c in range(len(rate)):
            price[row] = min(price[row], cost[row, c] + rate[c] * duration[row])
        cut[-1] += price[row]
    rank = 0
    for c in range(len(stage.limit)):
        if c == present[rank]:
            cut[c] = time_value(rate[rank], stage.block, stage.limit[c], stage.slope[c])
            rank += 1
        else:
            for row in range(len(duration)):
                gain[row] = price[row] - stage.cost[coming[row], c]
            cut[c] = doctor_value(duration, gain, stage.block, stage.limit[c], stage.slope[c])


@cache
def load(announce: bool = True) -> None:
    """Compile the kernels, or read them from the cache."""
    table, row = np.zeros((1, 1)), np.zeros(1)
    stage = Stage(table, np.zeros((1, 1), bool), np.zeros((1, 2)), 1.0, row, row)
    answers = Answers(row, table, row, np.zeros((1, 1), np.int16))
    nothing = np.zeros(0, np.int64)
    with compiling_alone(announce):
        work(stage, np.zeros(1, np.int64), nothing, BOUND, 0.0, answers, np.zeros(1, np.uint8))
