"""Tests a roster on fresh scenarios as the model sees them: without times, and with everyone ready at the start."""

from dataclasses import replace

import numpy as np

from teleassign.planner.planning import outcomes
from teleassign.planner.planning.absences import AbsentDoctors
from teleassign.planner.planning.result import Policy, Trial
from teleassign.planner.planning.roster_cost import ScheduledRoster
from teleassign.planner.scheduling.schedule import Schedule
from teleassign.planner.scheduling.simulator import Simulator
from teleassign.problem.estimate import Estimate
from teleassign.problem.fit import fits
from teleassign.problem.instance import Floats, Instance
from teleassign.problem.settings import Settings
from teleassign.problem.tally import tally
from teleassign.solver import foresight
from teleassign.solver.run import Run
from teleassign.solver.task import Task


def untimed_trials(
    chosen: ScheduledRoster, settings: Settings, fresh: Instance, minutes: Floats, absent: tuple[str, ...]
) -> list[Trial]:
    """Return a trial for each policy. `minutes` holds the scenarios of `fresh` in the simulator's form."""
    block = chosen.block

    def trial(
        policy: Policy, cost: Floats, overtime: Floats, unserved: Floats, day_fits: np.ndarray
    ) -> Trial:
        return Trial(
            day="worst" if absent else "normal",
            policy=policy,
            cost=outcomes.cost_estimate(block, chosen.working_cost + cost),
            overtime=Estimate.of_mean(overtime).or_rare(float(block.mean_minutes.mean()), len(cost)),
            unserved=Estimate.of_mean(unserved).or_rare(1, len(cost)),
            does_not_fit=Estimate.of_chance(~day_fits),
        )

    present = [fresh.doctors.index(doctor) for doctor in block.doctors if doctor not in absent]
    run = Run(Task(fresh, replace(settings, time_limit=None)))
    best = tally(
        fresh, foresight.recourse_assignment(run, present), settings.block_minutes, fresh.max_overtime
    )
    # Neither term of the sum is negative, so it is 0 only if both are.
    fits_already = fits(best.overtime + best.unserved, 0, settings.block_minutes)
    # The cheapest assignment may use overtime by choice, in a scenario that could fit.
    could_fit = fits_already | foresight.scenarios_that_fit(run, present)
    trials = [trial("foresight", best.cost, best.overtime, best.unserved, could_fit)]

    simulator = Simulator(replace(block, waiting_cost=0.0, idle_cost=0.0), minutes)
    for policy, schedule in _untimed_schedules(chosen, tuple(map(block.doctors.index, absent))).items():
        days = simulator.run(schedule)
        trials.append(
            trial(policy, days.cost, days.overtime.sum(axis=1), days.unserved.sum(axis=1), days.clean)
        )
    return trials


def _untimed_schedules(chosen: ScheduledRoster, absent: AbsentDoctors) -> dict[Policy, Schedule]:
    """Return each policy as a schedule whose times are all 0. Patients are called in the order of their table."""
    block = chosen.block
    at_start = np.zeros(len(block.patients))
    lists = (chosen.cover.from_start(absent) if absent else chosen.normal.schedule).lists
    schedules: dict[Policy, Schedule] = {}
    if not block.pooled:
        schedules["booking_list"] = Schedule([sorted(patients) for patients in lists], at_start)
    has_doctor = np.delete(block.allowed, absent, axis=1).any(axis=1)
    room = np.flatnonzero(has_doctor).tolist()
    schedules["first_free"] = Schedule([[] for _ in lists], at_start, room, leaves=dict.fromkeys(absent, 0.0))
    return schedules
