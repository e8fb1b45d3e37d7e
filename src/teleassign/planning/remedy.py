"""How many more doctors, or minutes, an infeasible block would take."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from teleassign.algorithms.driver import optimise
from teleassign.planning.result import Remedy
from teleassign.problem.generator import numbered
from teleassign.problem.instance import MAX_DOCTORS, Instance, load_tolerance
from teleassign.problem.settings import Settings

# A packing that is not found in this time counts as not fitting, so a remedy errs on the safe side.
_SECONDS_PER_TRY = 2.0


def find_remedy(instance: Instance, settings: Settings) -> Remedy:
    """Added doctors can see every patient."""
    minutes = instance.duration * instance.shows
    base = replace(settings, gamma=0, gap=0.99, time_limit=_SECONDS_PER_TRY)
    on_roster = min(settings.roster_limit, len(instance.doctors))

    def fits(more_doctors: int, more_minutes: int) -> bool:
        tried = replace(
            base, max_doctors=on_roster + more_doctors, block_minutes=base.block_minutes + more_minutes
        )
        return optimise(_with_more_doctors(instance, more_doctors), tried).objective is not None

    doctors = None
    if minutes.max() <= settings.block_minutes + load_tolerance(settings.block_minutes):
        most = min(len(instance.patients), MAX_DOCTORS - len(instance.doctors))
        doctors = _least(lambda more: fits(more, 0), most)
    return Remedy(doctors, _least(lambda more: fits(0, more), math.ceil(minutes.sum(axis=1).max())))


def _least(fits: Callable[[int], bool], most: int) -> int | None:
    """Double, then halve."""
    failed, enough = 0, 1
    while not fits(enough):
        if enough >= most:
            return None
        failed, enough = enough, min(2 * enough, most)
    while enough - failed > 1:
        middle = (failed + enough) // 2
        failed, enough = (failed, middle) if fits(middle) else (middle, enough)
    return enough


def _with_more_doctors(instance: Instance, more: int) -> Instance:
    """Only who may see whom matters here, so costs are levelled, which makes most doctors alike."""
    allowed = np.column_stack([instance.allowed, np.ones((len(instance.patients), more), dtype=bool)])
    ones = np.ones(allowed.shape[1])
    return replace(
        instance,
        doctors=numbered("D", len(ones)),
        working_cost=ones,
        overtime_cost=ones,
        max_overtime=ones,
        absence_probability=None,
        assignment_cost=np.where(allowed, 0.0, np.inf),
    )
