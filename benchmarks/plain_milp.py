"""The obvious model of a problem without absences, over all scenarios, on HiGHS with one thread."""

import time
from multiprocessing import get_context

import highspy
import numpy as np


def solve_plainly(problem, gap, seconds):
    """Return whether the gap was proven, and the seconds that HiGHS took. Building the model is not counted.

    On a large model HiGHS overruns its limit many times over, so it runs in a process that can be ended.
    """
    context = get_context("spawn")
    ours, theirs = context.Pipe()
    child = context.Process(target=_solve, args=(problem, gap, seconds, theirs))
    child.start()
    theirs.close()
    ours.recv()
    outcome = ours.recv() if ours.poll(seconds + 1) else (False, seconds)
    child.kill()
    child.join()
    return outcome


def _solve(problem, gap, seconds, pipe):
    instance, full = problem.instance, problem.options.get("costing") == "full"
    patients, doctors = instance.allowed.shape
    pace = np.ones((patients, doctors)) if instance.pace is None else instance.pace
    highs = highspy.Highs()
    highs.silent()
    for name, value in {"threads": 1, "mip_rel_gap": float(gap), "time_limit": float(seconds)}.items():
        highs.setOptionValue(name, value)

    def columns(cost, most=1.0, whole=True):
        first, count = highs.getNumCol(), np.size(cost)
        index = np.arange(first, first + count, dtype=np.int32)
        highs.addVars(count, np.zeros(count), np.broadcast_to(most, count).astype(float))
        highs.changeColsCost(count, index, np.ravel(cost))
        highs.changeColsIntegrality(count, index, np.full(count, whole, np.uint8))
        return index.reshape(np.shape(cost))

    def row(index, values, least=-np.inf, most=0.0):
        highs.addRow(least, most, len(index), np.array(index, np.int32), np.array(values, float))

    rostered = columns(instance.working_cost)
    for chance, shows, duration in zip(instance.probability, instance.shows, instance.duration, strict=True):
        sees, minutes = columns(chance * instance.assignment_cost[shows]), (duration[:, None] * pace)[shows]
        unseen = columns(chance * instance.penalty[shows], full)
        overtime = columns(chance * instance.overtime_cost, instance.max_overtime * full, whole=False)
        for i in range(len(sees)):
            row([*sees[i], unseen[i]], np.ones(doctors + 1), 1, 1)
            for j in range(doctors):
                row([sees[i, j], rostered[j]], [1, -1])
        for j in range(doctors):
            row([*sees[:, j], overtime[j], rostered[j]], [*minutes[:, j], -1, -instance.block_minutes[j]])
    pipe.send("built")
    started = time.perf_counter()
    highs.run()
    pipe.send((highs.getModelStatus() == highspy.HighsModelStatus.kOptimal, time.perf_counter() - started))
