"""The kernels that Python calls only when doctors differ. Users with identical doctors never wait for them."""

from functools import cache

import numpy as np

from teleassign.kernels.arrays import Answers, StageArrays
from teleassign.kernels.branching import branch_and_bound
from teleassign.kernels.cache import compiling_alone, entry_point
from teleassign.kernels.repair import RosterArrays, repair
from teleassign.kernels.scenarios import unpack_team, who_comes


@entry_point
def branch(
    stage: StageArrays,
    count: np.ndarray,
    scenarios: np.ndarray,
    wages: np.ndarray,
    cost_step: float,
    rates: np.ndarray,
    nodes: int,
    slack: float,
    answers: Answers,
    stop: np.ndarray,
) -> None:
    """Tighten both bounds of scenarios that have a packing, for a team of one doctor a class at most.

    `rates` are the relaxations'. A doctor who sees anybody costs their class's `wages`. Every total is a multiple
    of `cost_step`, unless that is 0.
    """
    present, team, doctors = unpack_team(stage, count)
    classes, positions = len(team.size), np.empty(stage.shows.shape[1], np.int64)
    wage, slack = np.zeros(classes + 1), max(slack, 0.999 * cost_step)
    for c in range(classes):
        wage[c] = wages[present[c]]
    for scenario in scenarios:
        if stop[0]:
            return
        coming = who_comes(stage, scenario, present, positions)
        where = np.empty(len(coming.size), np.int64)
        lower = answers.lower[scenario]
        upper = answers.upper[scenario]
        np.random.seed((scenario * 7919 + nodes) % 2**32)
        bound, found = branch_and_bound(
            coming, doctors, wage, rates[scenario], lower, upper, slack, nodes, where, stop
        )
        if cost_step > 0:
            bound = min(found, cost_step * np.ceil(bound / cost_step - 5e-4))
        answers.lower[scenario] = max(lower, bound)
        if found < upper:
            answers.upper[scenario] = found
            for row in range(len(where)):
                answers.assignment[scenario, positions[row]] = where[row] if where[row] < classes else -1


@cache
def load(announce: bool = True) -> None:
    """Compile these kernels, or read them from the cache."""
    table, row, places = np.zeros((1, 1)), np.zeros(1), np.zeros((0, 0), np.int16)
    stage = StageArrays(table, np.zeros((1, 1), bool), np.zeros((1, 2)), table, row, row, row)
    nothing, pairs, stop = np.zeros(0, np.int64), np.zeros((0, 0), np.int64), np.zeros(1, np.uint8)
    answers, roster = Answers(row, table, row, places), RosterArrays(table, table, pairs, row, row, row)
    with compiling_alone(announce, "distinct"):
        branch(stage, np.zeros(1, np.int64), nothing, row, 0.0, table, 0, 0.0, answers, stop)
        repair(roster, table, stage.shows, places, row, pairs, 0, row, places, stop)
