"""Tries a roster on fresh scenarios as the model sees them: with every patient ready at the start."""

from dataclasses import replace

import numpy as np

from teleassign.planner.planning import outcomes
from teleassign.planner.planning.pricing import PricedRoster
from teleassign.planner.planning.result import Policy, Trial
from teleassign.planner.scheduling.queueing import Simulator
from teleassign.planner.scheduling.schedule import Schedule
from teleassign.problem.estimate import Estimate
from teleassign.problem.fit import fits
from teleassign.problem.instance import Floats, Instance
from teleassign.problem.settings import Settings
from teleassign.problem.tally import tally
from teleassign.solver import foresight
from teleassign.solver.run import Run
from teleassign.solver.task import Task


def trials(
    chosen: PricedRoster, settings: Settings, fresh: Instance, minutes: Floats, absent: tuple[str, ...]
) -> list[Trial]:
    """`minutes` are the same days for the simulator. Patients are called in the order of their table."""
    block, away = chosen.block, tuple(map(chosen.block.doctors.index, absent))

    def trial(policy: Policy, cost: Floats, overtime: Floats, unserved: Floats, fit: np.ndarray) -> Trial:
        return Trial(
            "worst" if absent else "normal",
            policy,
            outcomes.cost_estimate(block, chosen.wages + cost),
            Estimate.of_mean(overtime).or_rare(float(block.usual.mean()), len(cost)),
            Estimate.of_mean(unserved).or_rare(1, len(cost)),
            Estimate.of_chance(~fit),
        )

    present = [fresh.doctors.index(doctor) for doctor in block.doctors if doctor not in absent]
    run = Run(Task(fresh, replace(settings, time_limit=None)))
    best = tally(fresh, foresight.recourse(run, present), settings.block_minutes, fresh.max_overtime)
    # The cheapest day may use overtime by choice; whether the day could fit is another question.
    fit = fits(best.overtime + best.unserved, 0, settings.block_minutes) | foresight.fits(run, present)
    found = [trial("foresight", best.cost, best.overtime, best.unserved, fit)]

    start = np.zeros(len(block.patients))
    everyone = np.flatnonzero(np.delete(block.allowed, away, axis=1).any(axis=1)).tolist()
    lists = (chosen.cover.from_start(away) if away else chosen.normal.schedule).lists
    untimed: dict[Policy, Schedule] = (
        {} if block.pooled else {"booking_list": Schedule(list(map(sorted, lists)), start)}
    )
    untimed["first_free"] = Schedule([[] for _ in lists], start, everyone, dict.fromkeys(away, 0.0))
    free_of_time = replace(block, waiting_cost=0.0, idle_cost=0.0)
    simulator = Simulator(free_of_time, minutes)
    for policy, schedule in untimed.items():
        days = simulator.run(schedule)
        found.append(trial(policy, days.cost, days.overtime.sum(axis=1), days.unseen.sum(axis=1), days.clean))
    return found
