"""A method of your own: `--method examples.greedy:solve`. It tries the cheapest doctors, ever more of them."""

from itertools import combinations

import numpy as np

import teleassign


def solve(task: teleassign.Task) -> None:
    instance, settings = task.instance, task.settings
    hours = instance.regular_minutes(settings.block_minutes)
    by_cost = np.argsort(instance.working_cost).tolist()[: settings.max_doctors]

    # In either stage, each patient who comes costs at least their cheapest option.
    cheapest = np.minimum(instance.assignment_cost.min(axis=1), instance.penalty)
    task.claim_lower_bound(instance.probability @ instance.shows @ cheapest)

    for size in range(1, len(by_cost) + 1):
        roster = by_cost[:size]
        normal, _ = pack(task, roster, hours)
        if (instance.shows & (normal < 0)).any():
            continue
        recourses = []
        for absent in combinations(roster, min(settings.gamma, size)) if settings.gamma else ():
            present = [doctor for doctor in roster if doctor not in absent]
            assignment, cost = pack(task, present, hours + instance.max_overtime)
            recourses = [max([*recourses, (cost, absent, assignment)], key=lambda one: one[0])]
        worst = [teleassign.Recourse(absent, assignment) for _, absent, assignment in recourses]
        task.offer(teleassign.Solution(roster, normal, worst))
        task.end_iteration()


def pack(task: teleassign.Task, present: list[int], limit: np.ndarray) -> tuple[np.ndarray, float]:
    """Each patient in turn goes to the least busy doctor with room. Returns that and its expected cost."""
    task.check_clock()
    instance = task.instance
    scenarios = np.arange(len(instance.scenarios))
    load = np.zeros((len(scenarios), len(instance.doctors)))
    assignment, cost = np.full(instance.duration.shape, -1), np.zeros(len(scenarios))
    may_see = instance.allowed & np.isin(np.arange(len(instance.doctors)), present)
    for patient, comes in enumerate(instance.shows.T):
        after = load + instance.duration[:, [patient]] * (
            1 if instance.pace is None else instance.pace[patient]
        )
        after[(after > limit) | ~may_see[patient]] = np.inf
        doctor, seen = after.argmin(axis=1), comes & (after.min(axis=1) < np.inf)
        assignment[seen, patient] = doctor[seen]
        load[seen, doctor[seen]] = after[seen, doctor[seen]]
        cost += np.where(seen, instance.assignment_cost[patient, doctor], comes * instance.penalty[patient])
    cost += (
        np.maximum(0, load - instance.regular_minutes(task.settings.block_minutes)) @ instance.overtime_cost
    )
    return assignment, instance.probability @ cost
