"""Tries a roster and its booking list on fresh scenarios."""

from dataclasses import replace

import numpy as np

from teleassign.algorithms import foresight
from teleassign.algorithms.run import Run
from teleassign.algorithms.task import Task
from teleassign.planning.booking import Booker
from teleassign.planning.result import Fallback, Load, Plan, Policy, Trial
from teleassign.planning.simulation import Estimate, as_booked, first_free
from teleassign.problem.check import Tally, tally
from teleassign.problem.instance import NOBODY, Floats, Instance, load_tolerance


class Rehearsal:
    """The booking list is made on the `planned` scenarios, and judged only on the `fresh` ones."""

    def __init__(self, plan: Plan, planned: Instance, fresh: Instance, usual_minutes: Floats) -> None:
        self._plan, self._fresh, self._usual = plan, fresh, usual_minutes
        self._settings = plan.result.settings
        self._block = self._settings.block_minutes
        self._roster = [planned.doctors.index(doctor) for doctor in plan.result.roster]
        self._working_cost = float(planned.working_cost[self._roster].sum())
        self._booker = Booker(planned, self._block)
        self._booking = self._booker.book(self._roster)

    def completed_plan(self) -> Plan:
        absent = [self._fresh.doctors.index(doctor) for doctor in self._plan.result.absent]
        return replace(
            self._plan,
            working_cost=self._working_cost,
            booking=self._named(self._booking, np.arange(len(self._booking))),
            loads=self._loads(),
            fallbacks=[self._fallback(doctor) for doctor in self._roster],
            trials=self._trials([]) + (self._trials(absent) if absent else []),
        )

    def _named(self, booking: np.ndarray, patients: np.ndarray) -> dict[str, str | None]:
        ids = self._fresh
        return {ids.patients[i]: None if booking[i] == NOBODY else ids.doctors[booking[i]] for i in patients}

    def _loads(self) -> list[Load]:
        minutes = as_booked(self._fresh, self._block, self._usual, self._booking).load
        hours = self._fresh.regular_minutes(self._block)
        return [
            Load(
                self._fresh.doctors[doctor],
                int((self._booking == doctor).sum()),
                float(minutes[:, doctor].mean()),
                float(np.quantile(minutes[:, doctor], 0.9)),
                float((minutes[:, doctor] > hours[doctor] + load_tolerance(self._block)).mean()),
            )
            for doctor in self._roster
        ]

    def _fallback(self, doctor: int) -> Fallback:
        covered = self._booker.cover(self._booking, self._roster, [doctor])
        outcome = as_booked(self._fresh, self._block, self._usual, covered)
        handover = self._named(covered, np.flatnonzero(self._booking == doctor))
        estimates = Estimate.of_mean(outcome.overtime), Estimate.of_mean(outcome.unserved)
        return Fallback(self._fresh.doctors[doctor], handover, *estimates)

    def _trials(self, absent: list[int]) -> list[Trial]:
        fresh, present = self._fresh, [doctor for doctor in self._roster if doctor not in absent]
        run = Run(Task(fresh, replace(self._settings, time_limit=None)))
        covered = self._booker.cover(self._booking, self._roster, absent)
        outcomes: dict[Policy, Tally] = {
            "foresight": tally(fresh, foresight.recourse(run, present), self._block, fresh.max_overtime),
            "booking_list": as_booked(fresh, self._block, self._usual, covered),
            "first_free": first_free(fresh, self._block, self._usual, present),
        }
        overruns = {policy: outcome.overtime + outcome.unserved for policy, outcome in outcomes.items()}
        # The cheapest day may use overtime by choice; whether the day could fit is another question.
        overruns["foresight"] = np.minimum(overruns["foresight"], foresight.overrun(run, present).minutes)
        return [
            Trial(
                "worst" if absent else "normal",
                policy,
                Estimate.of_mean(self._working_cost + outcome.cost),
                Estimate.of_mean(outcome.overtime),
                Estimate.of_mean(outcome.unserved),
                Estimate.of_chance(overruns[policy] > load_tolerance(self._block)),
            )
            for policy, outcome in outcomes.items()
        ]
