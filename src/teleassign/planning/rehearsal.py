"""Tries a roster on fresh scenarios as the model sees them: with every patient ready at the start."""

from dataclasses import replace

import numpy as np

from teleassign.algorithms import foresight
from teleassign.algorithms.run import Run
from teleassign.algorithms.task import Task
from teleassign.planning.result import Plan, Policy, Trial
from teleassign.problem.check import Tally, tally
from teleassign.problem.estimate import Estimate
from teleassign.problem.fit import fits
from teleassign.problem.instance import Floats, Instance
from teleassign.scheduling.untimed import as_booked, first_free


def trials(
    plan: Plan, fresh: Instance, usual: Floats, booking: np.ndarray, absent: tuple[str, ...]
) -> list[Trial]:
    """`booking` gives each patient's doctor on a day without the `absent` ones."""
    settings, block = plan.result.settings, plan.result.settings.block_minutes
    present = [fresh.doctors.index(doctor) for doctor in plan.result.roster if doctor not in absent]
    run = Run(Task(fresh, replace(settings, time_limit=None)))
    outcomes: dict[Policy, Tally] = {
        "foresight": tally(fresh, foresight.recourse(run, present), block, fresh.max_overtime),
        "booking_list": as_booked(fresh, block, usual, booking),
        "first_free": first_free(fresh, block, usual, present),
    }
    overruns = {policy: outcome.overtime + outcome.unserved for policy, outcome in outcomes.items()}
    # The cheapest day may use overtime by choice; whether the day could fit is another question.
    overruns["foresight"] = overruns["foresight"] * ~foresight.fits(run, present)
    return [
        Trial(
            "worst" if absent else "normal",
            policy,
            Estimate.of_mean(plan.working_cost + outcome.cost),
            Estimate.of_mean(outcome.overtime),
            Estimate.of_mean(outcome.unserved),
            Estimate.of_chance(~fits(overruns[policy], 0, block)),
        )
        for policy, outcome in outcomes.items()
    ]
