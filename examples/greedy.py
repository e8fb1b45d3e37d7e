"""A method of your own: `--method examples.greedy:solve`. It tries the cheapest doctors, ever more of them."""

from itertools import combinations

import numpy as np

import teleassign


def solve(task: teleassign.Task) -> None:
    instance = task.instance
    regular_minutes = instance.regular_minutes(task.settings.block_minutes)
    by_cost = np.argsort(instance.working_cost).tolist()[: task.settings.max_doctors]

    # In either stage, each patient who shows costs at least their cheapest option.
    cheapest = np.minimum(instance.assignment_cost.min(axis=1), instance.penalty)
    task.claim_lower_bound(instance.probability @ instance.shows @ cheapest)

    for size in range(1, len(by_cost) + 1):
        roster = by_cost[:size]
        normal, _ = pack(task, roster, regular_minutes)
        if (instance.shows & (normal < 0)).any():
            continue
        recourses = [worst_recourse(task, roster)] if task.settings.gamma else []
        task.offer(teleassign.Solution(roster, normal, recourses))
        task.end_iteration()


def worst_recourse(task: teleassign.Task, roster: list[int]) -> teleassign.Recourse:
    """Pack every absence, and return the costliest."""
    max_minutes = task.instance.regular_minutes(task.settings.block_minutes) + task.instance.max_overtime
    worst_cost = -np.inf
    for absent in combinations(roster, min(task.settings.gamma, len(roster))):
        present = [doctor for doctor in roster if doctor not in absent]
        assignment, cost = pack(task, present, max_minutes)
        if cost > worst_cost:
            worst = teleassign.Recourse(absent, assignment)
            worst_cost = cost
    return worst


def pack(task: teleassign.Task, present: list[int], max_minutes: np.ndarray) -> tuple[np.ndarray, float]:
    """Give each patient in turn to the least busy doctor with room. Return that and its expected cost."""
    task.check_clock()
    instance = task.instance
    pace = np.ones(instance.allowed.shape) if instance.pace is None else instance.pace
    may_see = instance.allowed & np.isin(np.arange(len(instance.doctors)), present)
    # All scenarios are packed at once: each array has a row for each.
    load = np.zeros((len(instance.scenarios), len(instance.doctors)))
    assignment = np.full(instance.duration.shape, -1)
    cost = np.zeros(len(instance.scenarios))
    for patient, shows in enumerate(instance.shows.T):
        new_load = load + instance.duration[:, [patient]] * pace[patient]
        new_load[(new_load > max_minutes) | ~may_see[patient]] = np.inf
        doctor = new_load.argmin(axis=1)
        served = shows & (new_load.min(axis=1) < np.inf)
        assignment[served, patient] = doctor[served]
        load[served, doctor[served]] = new_load[served, doctor[served]]
        cost[served] += instance.assignment_cost[patient, doctor[served]]
        cost[shows & ~served] += instance.penalty[patient]
    overtime = np.maximum(0, load - instance.regular_minutes(task.settings.block_minutes))
    return assignment, instance.probability @ (cost + overtime @ instance.overtime_cost)
